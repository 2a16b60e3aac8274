//! Keeps a web page on another origin from using a sidecar that trusts whoever can reach it.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use http::header::{CACHE_CONTROL, HOST, ORIGIN, X_CONTENT_TYPE_OPTIONS};
use http::uri::Authority;
use http::{HeaderValue, Uri};

use crate::{Error, ErrorKind, Result};

/// The names by which a listener may be called.
#[derive(Debug, Clone)]
pub(crate) enum Hosts {
    /// Any name, since a browser can't reach the listener or can't use it without a credential.
    Any,
    /// `localhost`, IP addresses and these. A page can point any other name at loopback, through its own DNS.
    LocalOr(Vec<String>),
}

pub(super) async fn guard(State(hosts): State<Arc<Hosts>>, request: Request, next: Next) -> Response {
    let mut response = match hosts.admit(&request) {
        Ok(()) => next.run(request).await,
        Err(error) => error.into_response(),
    };
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

impl Hosts {
    fn admit(&self, request: &Request) -> Result<()> {
        let Self::LocalOr(allowed) = self else { return Ok(()) };
        let listed = |host: &str| allowed.iter().any(|name| name.eq_ignore_ascii_case(host));
        let header = |name| request.headers().get(name).map(|value| String::from_utf8_lossy(value.as_bytes()));
        // Browsers always name the host, so a request that doesn't isn't from one.
        let Some(named) = request.uri().authority().map(|name| name.as_str().into()).or_else(|| header(HOST)) else {
            return Ok(());
        };
        let authority = named.parse::<Authority>().ok();
        if !authority.as_ref().is_some_and(|authority| is_local(authority.host()) || listed(authority.host())) {
            return Err(forbidden(format!(
                "this server doesn't answer to the host {named:?}; call it as localhost, or start it with --allow-host"
            )));
        }
        let Some(origin) = header(ORIGIN) else { return Ok(()) };
        let page = origin.parse::<Uri>().ok().filter(|page| page.scheme().is_some());
        if page.is_some_and(|page| page.authority() == authority.as_ref() || page.host().is_some_and(listed)) {
            return Ok(());
        }
        Err(forbidden(format!("a page from {origin:?} can't call this server; call it from your own back end")))
    }
}

fn is_local(host: &str) -> bool {
    let host = host.strip_suffix('.').unwrap_or(host);
    host.eq_ignore_ascii_case("localhost") || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

fn forbidden(message: String) -> Error {
    Error::new(ErrorKind::Forbidden, message)
}
