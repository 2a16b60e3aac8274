//! The one connection that stays open: it polls the log, and notices when the file is no longer what was opened.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use sqlx::{Connection, SqliteConnection};

use super::failure::Attempt;
use super::{log, schema};
use crate::store::{Position, Tail};

/// How long after the last change the write-ahead log is copied into the file.
const QUIET: Duration = Duration::from_secs(1);

pub(super) struct Follower {
    connection: SqliteConnection,
    read_only: bool,
    /// Set when every connection should be opened anew.
    distrusted: Arc<AtomicBool>,
    /// SQLite's count of changes to the schema, when that was last verified.
    verified: Option<i64>,
    head: Position,
    /// When the head last moved, if there has been no checkpoint since.
    moved: Option<Instant>,
}

impl Follower {
    pub async fn start(connection: SqliteConnection, read_only: bool, distrusted: Arc<AtomicBool>) -> Attempt<Self> {
        let mut follower =
            Self { connection, read_only, distrusted, verified: None, head: Position::default(), moved: None };
        schema::verify(&mut follower.connection).await?;
        follower.head().await?;
        Ok(follower)
    }

    pub async fn head(&mut self) -> Attempt<Position> {
        // With its own cache emptied, SQLite reads what is in the file, even if that was overwritten behind its back.
        const POLL: &str = "PRAGMA shrink_memory;
            SELECT revision, token, (SELECT * FROM pragma_schema_version) FROM postern_revisions ORDER BY 1 DESC LIMIT 1";
        let polled: Vec<(u64, i64, i64)> = sqlx::query_as(POLL).fetch_all(&mut self.connection).await?;
        let &(revision, token, schema_changes) = polled.first().ok_or(sqlx::Error::RowNotFound)?;
        if self.verified != Some(schema_changes) {
            schema::verify(&mut self.connection).await?;
            self.verified = Some(schema_changes);
        }
        let head = Position { revision, token };
        if head != self.head {
            if self.head != Position::default() && log::has_forked_from(&mut self.connection, self.head).await? {
                self.distrusted.store(true, Ordering::Release);
            }
            (self.head, self.moved) = (head, Some(Instant::now()));
        }
        Ok(head)
    }

    pub async fn tail(&mut self, after: Position, limit: usize) -> Attempt<Tail> {
        if self.head().await? != after {
            let mut snapshot = self.connection.begin().await?;
            let tail = log::tail(&mut snapshot, after, limit).await?;
            snapshot.rollback().await?;
            return Ok(tail);
        }
        if self.moved.take_if(|moved| moved.elapsed() > QUIET).is_some() {
            self.checkpoint().await;
        }
        Ok(Tail::Changes { positions: Vec::new(), changes: Vec::new() })
    }

    /// Makes the file whole by itself, so that a copy of an idle store misses nothing. It blocks no one.
    pub async fn checkpoint(&mut self) {
        if self.read_only {
            return;
        }
        if let Err(error) = sqlx::query("PRAGMA wal_checkpoint(PASSIVE)").execute(&mut self.connection).await {
            tracing::warn!(%error, "can't copy the write-ahead log into the store's file");
        }
    }

    pub async fn close(self) {
        if let Err(error) = self.connection.close().await {
            tracing::warn!(%error, "can't close the store's file");
        }
    }
}
