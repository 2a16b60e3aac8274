//! Where a server listens.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::str::FromStr;

use crate::auth::Listener;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    pub fn listener(&self) -> Listener {
        match self {
            Self::Tcp(address) if !address.ip().to_canonical().is_loopback() => Listener::Remote,
            Self::Tcp(_) | Self::Unix(_) => Listener::Local,
        }
    }

    /// Whether both can't be bound at once.
    pub(super) fn collides_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Tcp(a), Self::Tcp(b)) => {
                let overlap = a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified();
                a.port() != 0 && a.port() == b.port() && a.is_ipv4() == b.is_ipv4() && overlap
            }
            _ => self == other,
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = match text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:")) {
            Some("") => None,
            Some(path) => Some(Self::Unix(path.into())),
            // `localhost` may have both kinds of address, and more clients try IPv4.
            None => text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6)).map(Self::Tcp),
        };
        address
            .ok_or_else(|| format!("{text:?} isn't an address; write HOST:PORT, such as 127.0.0.1:7410, or unix:PATH"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_unix_sockets_are_local() {
        let is_local = |text: &str| text.parse::<Address>().unwrap().listener() == Listener::Local;
        assert!(["127.0.0.1:1", "127.9.9.9:1", "[::1]:1", "localhost:1", "unix:a.sock"].into_iter().all(is_local));
        assert!(!["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "[::ffff:192.0.2.1]:1"].into_iter().any(is_local));
    }
}
