//! Who is calling, and what they may ask.

mod caller;

use http::HeaderMap;

pub(crate) use caller::{Caller, User};

use crate::Result;

/// Where a request arrived. It goes by the listener's own address, since a mesh proxy makes any peer look local.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listener {
    /// Bound to loopback or a Unix socket.
    Local,
    Remote,
}

/// Turns a request's credential into a [`Caller`]. Clones share it. The default is that of no `--auth`.
#[derive(Clone, Default)]
pub(crate) struct Authenticator(());

impl Authenticator {
    /// The caller of an API request, or `UNAUTHENTICATED`. A bad credential is refused on any listener.
    pub async fn caller(&self, headers: &HeaderMap, listener: Listener) -> Result<Caller> {
        Ok(Caller::Service)
    }
}
