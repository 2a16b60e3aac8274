//! Binds an address and accepts its connections, up to a limit.

use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::net::{TcpListener, UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;

use super::Address;
use super::connection::{Protocol, Settings, Stream};
use super::tls::Tls;
use crate::{Error, Result, limits};

pub(super) struct Socket {
    /// The address as bound.
    pub address: Address,
    bound: Bound,
    tls: Option<Arc<Tls>>,
}

enum Bound {
    Tcp(TcpListener),
    Unix(UnixListener),
}

impl Socket {
    pub async fn bind(flag: &str, address: &Address, tls: Option<Arc<Tls>>) -> Result<Self> {
        let socket = match address {
            Address::Tcp(address) => TcpListener::bind(address).await.and_then(|bound| {
                Ok(Self { address: Address::Tcp(bound.local_addr()?), bound: Bound::Tcp(bound), tls })
            }),
            Address::Unix(path) => {
                bind_unix(path).await.map(|bound| Self { address: address.clone(), bound: Bound::Unix(bound), tls })
            }
        };
        socket
            .map_err(|error| Error::invalid(format!("can't listen on {address}: {error}; choose another with {flag}")))
    }

    /// Accepts connections until the server drains.
    pub async fn accept_all(self, protocol: Protocol, settings: Arc<Settings>, tasks: TaskTracker) {
        let places = Arc::new(Semaphore::new(limits::OPEN_CONNECTIONS.max));
        let mut refusing = false;
        while let Some(accepted) = settings.draining.run_until_cancelled(self.accept()).await {
            match (accepted, places.clone().try_acquire_owned()) {
                (Ok(stream), Ok(place)) => {
                    refusing = false;
                    tasks.spawn(self.serve(stream, protocol.clone(), &settings).map(|()| drop(place)));
                }
                (Ok(_), Err(_)) if refusing => {}
                (Ok(_), Err(_)) => {
                    refusing = true;
                    tracing::warn!(address = %self.address, "closing new connections: {}", limits::OPEN_CONNECTIONS.exceeded());
                }
                (Err(error), _) => {
                    tracing::warn!(address = %self.address, %error, "can't accept a connection");
                    // Out of file descriptors, accepting again at once would spin.
                    tokio::time::sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }

    fn serve(&self, stream: Box<dyn Stream>, protocol: Protocol, settings: &Arc<Settings>) -> BoxFuture<'static, ()> {
        let Some(tls) = &self.tls else { return settings.serve(stream, protocol) };
        let (handshake, settings) = (tls.accept(stream), settings.clone());
        Box::pin(async move {
            match settings.draining.run_until_cancelled(handshake).await {
                Some(Ok(stream)) => settings.serve(stream, protocol).await,
                Some(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
                None => {}
            }
        })
    }

    async fn accept(&self) -> io::Result<Box<dyn Stream>> {
        Ok(match &self.bound {
            Bound::Tcp(bound) => {
                let (stream, _) = bound.accept().await?;
                // This fails only if the peer has already gone, which the first read reports.
                let _ = stream.set_nodelay(true);
                Box::new(stream)
            }
            Bound::Unix(bound) => Box::new(bound.accept().await?.0),
        })
    }
}

/// Replaces a socket that a killed server left behind, but never a live one, nor any other file.
async fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    if path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket())
        && UnixStream::connect(path).await.is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    UnixListener::bind(path)
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.address {
            // If it stays, the next start replaces it.
            let _ = std::fs::remove_file(path);
        }
    }
}
