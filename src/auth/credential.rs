//! Finds the one credential in a request's headers.

use http::HeaderMap;

use super::{api_key, unauthenticated};
use crate::Result;

/// A request's headers, however they came.
pub(crate) trait Headers: Sync {
    /// Each value of the header, whose name is in lower case.
    fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]>;
}

impl Headers for HeaderMap {
    fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.get_all(name).into_iter().map(|value| value.as_bytes())
    }
}

pub(super) enum Credential<'a> {
    Token(&'a [u8]),
    Key(&'a [u8]),
}

impl<'a> Credential<'a> {
    /// Two credentials are refused: an application behind us might believe the other one.
    pub fn find(headers: &'a impl Headers, key_header: Option<&str>) -> Result<Option<Self>> {
        let keys = key_header.filter(|name| *name != "authorization").into_iter().flat_map(|name| headers.values(name));
        let mut found = headers.values("authorization").map(Self::bearer).chain(keys.map(|key| Ok(Self::Key(key))));
        match (found.next(), found.next()) {
            (first, None) => first.transpose(),
            _ => Err(unauthenticated("the request has more than one credential; send one")),
        }
    }

    fn bearer(value: &'a [u8]) -> Result<Self> {
        match value.split_at_checked("bearer ".len()).map(|(scheme, token)| (scheme, token.trim_ascii())) {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"bearer ") => {
                Ok(if token.starts_with(api_key::PREFIX.as_bytes()) { Self::Key(token) } else { Self::Token(token) })
            }
            _ => Err(unauthenticated("the authorization header must be `Bearer`, a space, and a JWT or an API key")),
        }
    }
}
