//! Why a request failed. A denial is an answer, never an [`Error`], and an error never allows.

use std::fmt::Display;
use std::sync::Arc;

/// The result of anything that the engine is asked.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failed request: a stable [`reason`](Self::reason) for programs, and a message for people.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Error(Arc<Cause>);

#[derive(Debug, PartialEq, Eq)]
struct Cause {
    kind: ErrorKind,
    code: Option<String>,
    message: String,
}

/// The classes of [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model doesn't declare the type.
    UnknownType,
    /// The type doesn't declare the permission.
    UnknownPermission,
    /// The request is malformed, or doesn't fit the model.
    Invalid,
    /// Too many links or nested groups were followed.
    TooDeep,
    /// The request is past a limit on size.
    TooLarge,
    /// The revision couldn't be confirmed with the store in time.
    Stale,
    /// The store failed or can't be reached.
    Unavailable,
    /// A guard or an invariant refused the write. The reason is its code.
    Refused,
    /// Other writes kept changing what this one read. Nothing was applied.
    Contended,
    /// The store was opened read-only.
    ReadOnly,
    /// The log no longer holds the revision that a reader resumes from.
    TooFarBehind,
    /// The caller has no valid credential.
    Unauthenticated,
    /// The caller's credential doesn't permit the request.
    Forbidden,
    /// The server has too much in hand. Nothing was done.
    Overloaded,
    /// The request's deadline passed. A write may or may not have been applied.
    TimedOut,
    /// The server is stopping.
    ShuttingDown,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Arc::new(Cause { kind, code: None, message: message.into() }))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub(crate) fn refused(code: &str, message: impl Into<String>) -> Self {
        Self(Arc::new(Cause { kind: ErrorKind::Refused, code: Some(code.to_owned()), message: message.into() }))
    }

    /// The same error, with the place where it arose before its message.
    pub(crate) fn at(&self, place: impl Display) -> Self {
        let Cause { kind, code, message } = &*self.0;
        Self(Arc::new(Cause { kind: *kind, code: code.clone(), message: format!("{place}: {message}") }))
    }

    /// Whether a write was refused for who its actor is, and not for the state that it would leave.
    pub(crate) fn is_about_the_actor(&self) -> bool {
        matches!(self.reason(), "NOT_PERMITTED" | "ABOVE_OWN_ROLE")
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// A stable name such as `UNKNOWN_PERMISSION`, or the code of the rule that refused a write.
    pub fn reason(&self) -> &str {
        match self.0.kind {
            ErrorKind::UnknownType => "UNKNOWN_TYPE",
            ErrorKind::UnknownPermission => "UNKNOWN_PERMISSION",
            ErrorKind::Invalid => "INVALID",
            ErrorKind::TooDeep => "TOO_DEEP",
            ErrorKind::TooLarge => "TOO_LARGE",
            ErrorKind::Stale => "STALE",
            ErrorKind::Unavailable => "STORE_UNAVAILABLE",
            ErrorKind::Refused => self.0.code.as_deref().unwrap_or("NOT_PERMITTED"),
            ErrorKind::Contended => "CONTENDED",
            ErrorKind::ReadOnly => "READ_ONLY",
            ErrorKind::TooFarBehind => "TOO_FAR_BEHIND",
            ErrorKind::Unauthenticated => "UNAUTHENTICATED",
            ErrorKind::Forbidden => "FORBIDDEN",
            ErrorKind::Overloaded => "OVERLOADED",
            ErrorKind::TimedOut => "DEADLINE_EXCEEDED",
            ErrorKind::ShuttingDown => "SHUTTING_DOWN",
        }
    }
}
