//! What can go wrong with a store's file, and how to say it.

use std::path::Path;

use crate::Error;

pub(super) type Attempt<T> = Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error(transparent)]
    Sql(#[from] sqlx::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    /// The file can't be used as it is. The text says why, and what to do.
    #[error("{0}")]
    Unfit(String),
    /// Not the file's fault, and passed on unchanged.
    #[error(transparent)]
    Caller(#[from] Error),
}

// SQLite's primary result codes.
const BUSY: i32 = 5;
const READ_ONLY: i32 = 8;
const CORRUPT: i32 = 11;
const FULL: i32 = 13;
const CANT_OPEN: i32 = 14;
const NOT_A_DATABASE: i32 = 26;

impl Failure {
    pub fn is_busy(&self) -> bool {
        self.code() == Some(BUSY)
    }

    /// Whether new connections might fare better, as they do once a file that was overwritten is whole again.
    pub fn calls_for_reopening(&self) -> bool {
        matches!(self.code(), Some(CORRUPT | NOT_A_DATABASE))
    }

    fn code(&self) -> Option<i32> {
        let Self::Sql(sqlx::Error::Database(error)) = self else { return None };
        Some(error.code()?.parse::<i32>().ok()? & 0xff)
    }

    pub fn about(self, path: &Path) -> Error {
        let remedy = match self.code() {
            Some(BUSY) => "; another process is in a long write, so try again when it ends",
            Some(READ_ONLY | CANT_OPEN) => "; check that this user may write the file and its folder",
            Some(CORRUPT) => "; restore it from a backup",
            Some(FULL) => "; free some space on its disk",
            Some(NOT_A_DATABASE) => "; give a SQLite file, a path for a new one, or a postgres:// URL",
            _ => "",
        };
        let cause = match self {
            Self::Caller(error) => return error,
            Self::Sql(sqlx::Error::Database(error)) => error.message().to_owned(),
            Self::Sql(sqlx::Error::PoolTimedOut) => "every connection is busy; try again".to_owned(),
            Self::Sql(sqlx::Error::PoolClosed) => "it has been closed".to_owned(),
            other => other.to_string(),
        };
        Error::unavailable(format!("can't use the store {}: {cause}{remedy}", path.display()))
    }
}
