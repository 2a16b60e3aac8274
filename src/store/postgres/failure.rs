//! What goes wrong with PostgreSQL, and what to tell the user to do about it.

use std::time::Duration;

use sqlx::postgres::{PgDatabaseError, PgSeverity};

use super::address::Address;
use crate::{Error, ErrorKind};

pub(super) const LOCK_NOT_AVAILABLE: &str = "55P03";
pub(super) const SERIALIZATION_FAILURE: &str = "40001";
pub(super) const UNIQUE_VIOLATION: &str = "23505";
pub(super) const DEADLOCK: &str = "40P01";

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Driver(#[from] sqlx::Error),
    #[error("no answer within {} s", .0.as_secs())]
    Silent(Duration),
    #[error("every connection has been busy for {} s", .0.as_secs())]
    Busy(Duration),
    #[error("the connection has been closed")]
    Closed,
    /// The connection broke once a write had been sent.
    #[error("{0}; the write may or may not have been applied, and repeating it is harmless")]
    InDoubt(Box<Failure>),
}

impl Failure {
    fn refusal(&self) -> Option<&PgDatabaseError> {
        match self {
            Self::Driver(sqlx::Error::Database(error)) => error.try_downcast_ref(),
            _ => None,
        }
    }

    /// Whether the server answered with this SQLSTATE.
    pub fn is(&self, code: &str) -> bool {
        self.refusal().is_some_and(|refusal| refusal.code() == code)
    }

    /// Whether the server refused only the script, so that the connection is still good.
    pub fn is_refusal(&self) -> bool {
        self.refusal().is_some_and(|refusal| refusal.severity() == PgSeverity::Error && refusal.code() != "08P01")
    }

    /// This failure, as that of a script which commits.
    pub fn while_committing(self) -> Self {
        if self.is_refusal() { self } else { Self::InDoubt(Box::new(self)) }
    }

    pub fn explain(&self, address: &Address) -> Error {
        let Some(refusal) = self.refusal() else {
            return Error::unavailable(format!("{address}: {self}"));
        };
        let (kind, remedy) = match refusal.code() {
            "22021" | "22P05" => (ErrorKind::Invalid, "Remove the character U+0000, which PostgreSQL can't store."),
            "54000" | "54001" => (ErrorKind::TooLarge, "Shorten the names or values."),
            "25006" => (ErrorKind::ReadOnly, "Connect to the primary, or pass --read-only."),
            "42501" => (
                ErrorKind::Unavailable,
                "Grant the role the rights in docs/postgresql.md; one that can only SELECT needs --read-only.",
            ),
            "3F000" | "42P01" | "42883" => (ErrorKind::Unavailable, "Run `postern migrate`."),
            LOCK_NOT_AVAILABLE => (ErrorKind::Unavailable, "Another transaction holds a lock on the facts; end it."),
            _ => (ErrorKind::Unavailable, refusal.hint().unwrap_or_default()),
        };
        Error::new(kind, format!("{address}: {}. {remedy}", refusal.message()).trim_end())
    }
}
