//! Every limit on a request or a model. `docs/operations.md` lists the same table.

use crate::{Error, ErrorKind, Result};

/// A named maximum.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    pub what: &'static str,
    pub max: usize,
    kind: ErrorKind,
}

pub(crate) const ID_BYTES: Limit = size("bytes in an id", 1_024);
pub(crate) const BATCH_CHECKS: Limit = size("checks in a batch", 10_000);
pub(crate) const WRITE_CHANGES: Limit = size("changes in a write", 10_000);
pub(crate) const PAGE_ITEMS: Limit = size("items in a page", 1_000);
pub(crate) const REQUEST_BYTES: Limit = size("bytes in a request", 4 << 20);
pub(crate) const HEADER_BYTES: Limit = size("bytes of headers", 64 << 10);
pub(crate) const CONTEXT_BYTES: Limit = size("bytes of context or properties", 64 << 10);
pub(crate) const CONTEXT_LEVELS: Limit = depth("levels of context or properties", 32);
pub(crate) const MODEL_BYTES: Limit = size("bytes in a model after aliases expand", 4 << 20);
pub(crate) const MODEL_ENTRIES: Limit = size("entries in a compiled model", 16 << 20);
pub(crate) const EXPRESSION_LEVELS: Limit = depth("levels in an expression", 64);
pub(crate) const BATCH_DEFAULT_BYTES: Limit = size("bytes of defaults copied into an AuthZEN batch's items", 8 << 20);
pub(crate) const TOKEN_BYTES: Limit = size("bytes in a token", 32 << 10);
pub(crate) const JWKS_BYTES: Limit = size("bytes in a fetched JWKS", 1 << 20);
pub(crate) const LINKS_FOLLOWED: Limit = depth("links followed", 64);
pub(crate) const NESTED_GROUPS: Limit = depth("nested groups", 64);
pub(crate) const NESTED_RULES: Limit = depth("conditions, roles and decisions that wait on one another", 2_048);
pub(crate) const OPEN_REQUESTS: Limit = load("requests in progress", 1_024);
pub(crate) const OPEN_WATCHES: Limit = load("open watches", 256);
pub(crate) const OPEN_CONNECTIONS: Limit = load("connections to one port", 1_024);
pub(crate) const BUFFERED_BYTES: Limit = load("bytes of large requests and responses in progress", 16 << 20);

const fn load(what: &'static str, max: usize) -> Limit {
    Limit { what, max, kind: ErrorKind::Overloaded }
}

const fn size(what: &'static str, max: usize) -> Limit {
    Limit { what, max, kind: ErrorKind::TooLarge }
}

const fn depth(what: &'static str, max: usize) -> Limit {
    Limit { what, max, kind: ErrorKind::TooDeep }
}

impl Limit {
    /// The same limit at the value that an operator chose.
    pub fn set_to(self, max: usize) -> Self {
        Self { max, ..self }
    }

    /// Refuses an `amount` past the limit.
    pub fn check(self, amount: usize) -> Result<()> {
        if amount > self.max { Err(self.exceeded()) } else { Ok(()) }
    }

    /// The error that names this limit and its value.
    pub fn exceeded(self) -> Error {
        Error::new(self.kind, format!("too many {}: the limit is {}", self.what, self.max))
    }
}
