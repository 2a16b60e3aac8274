//! The connections to one file. Each kind of work has its own, so none can starve another, and all but the follower's
//! close when idle.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Sqlite, SqlitePool, Transaction};
use tokio::sync::{MappedMutexGuard, Mutex, MutexGuard};

use super::failure::{Attempt, Failure};
use super::follower::Follower;
use super::schema;
use crate::{Error, ErrorKind};

/// How long to wait for another process's write to end.
pub(super) const LOCK_WAIT: Duration = Duration::from_secs(15);
const IDLE: Duration = Duration::from_secs(20);
/// How long closing waits for work in progress.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

pub(super) struct Connections {
    follower: Mutex<Option<Follower>>,
    readers: SqlitePool,
    snapshots: SqlitePool,
    /// None if the store is read-only.
    writer: Option<SqlitePool>,
    identity: Option<Identity>,
    /// The `-wal` and `-shm` files. The follower holds them open, so their identities aren't reused.
    companions: [(PathBuf, Option<Identity>); 2],
    distrusted: Arc<AtomicBool>,
}

/// Tells a file from another that later has its path.
type Identity = (u64, u64);

#[cfg(unix)]
fn identity(path: &Path) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// Elsewhere, a file that is open can't be replaced.
#[cfg(not(unix))]
fn identity(_: &Path) -> Option<Identity> {
    None
}

impl Connections {
    pub async fn open(path: &Path, read_only: bool) -> Attempt<Self> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .read_only(read_only)
            .busy_timeout(LOCK_WAIT)
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            // In KiB. The operating system caches the file too, and shares that between processes.
            .pragma("cache_size", "-512")
            // A container may have nowhere to put a temporary file.
            .pragma("temp_store", "MEMORY")
            .pragma("journal_size_limit", "8388608")
            .statement_cache_capacity(48)
            .thread_name(|_| "sqlite".to_owned())
            .disable_statement_logging();
        let mut connection = options.clone().create_if_missing(!read_only).connect().await?;
        let opened = identity(path);
        if !read_only {
            schema::migrate(&mut connection).await?;
        }
        let distrusted = Arc::<AtomicBool>::default();
        let follower = Follower::start(connection, read_only, distrusted.clone()).await?;
        let real_path = path.canonicalize()?;
        let companions = ["-wal", "-shm"].map(|suffix| {
            let mut name = real_path.clone().into_os_string();
            name.push(suffix);
            let found = identity(name.as_ref());
            (name.into(), found)
        });
        let pool = |size| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .idle_timeout(IDLE)
                .max_lifetime(None)
                .acquire_timeout(2 * LOCK_WAIT)
                .test_before_acquire(false)
                .connect_lazy_with(options.clone())
        };
        Ok(Self {
            follower: Mutex::new(Some(follower)),
            readers: pool(4),
            snapshots: pool(16),
            writer: (!read_only).then(|| pool(1)),
            identity: opened,
            companions,
            distrusted,
        })
    }

    pub fn are_current(&self, path: &Path) -> bool {
        !self.distrusted.load(Ordering::Acquire) && identity(path) == self.identity
    }

    pub fn distrust(&self) {
        self.distrusted.store(true, Ordering::Release);
    }

    pub async fn follower(&self) -> Attempt<MappedMutexGuard<'_, Follower>> {
        MutexGuard::try_map(self.follower.lock().await, Option::as_mut).map_err(|_| sqlx::Error::PoolClosed.into())
    }

    pub async fn reader(&self) -> Attempt<PoolConnection<Sqlite>> {
        Ok(self.readers.acquire().await?)
    }

    pub async fn snapshot(&self) -> Attempt<Transaction<'static, Sqlite>> {
        Ok(self.snapshots.begin().await?)
    }

    /// A transaction that holds the file's one write lock.
    pub async fn writer(&self) -> Attempt<Transaction<'static, Sqlite>> {
        Ok(self.writable()?.begin_with("BEGIN IMMEDIATE").await?)
    }

    /// The writer's connection with a large cache. It never goes back to the pool, so neither does that memory.
    pub async fn importer(&self) -> Attempt<PoolConnection<Sqlite>> {
        let mut connection = self.writable()?.acquire().await?;
        connection.close_on_drop();
        sqlx::query("PRAGMA cache_size = -32768").execute(&mut *connection).await?;
        Ok(connection)
    }

    fn writable(&self) -> Attempt<&SqlitePool> {
        self.writer.as_ref().ok_or_else(|| Error::new(ErrorKind::ReadOnly, "the store was opened read-only").into())
    }

    /// Closes everything, and clears the way for the file that is at `path` now.
    pub async fn abandon(&self, path: &Path) -> Attempt<()> {
        self.distrust();
        let replaced = identity(path) != self.identity;
        // SQLite would apply the old file's write-ahead log to the new one. Another process may have dealt with that.
        let leftovers =
            self.companions.iter().filter(|(path, ours)| replaced && ours.is_some() && identity(path) == *ours);
        let leftovers: Vec<_> = leftovers.collect();
        if self.writer.is_none() && !leftovers.is_empty() {
            return Err(Failure::Unfit(
                "the file was replaced, but the old one's -wal and -shm files are still beside it; delete them".into(),
            ));
        }
        for (path, _) in &leftovers {
            std::fs::remove_file(path).or_else(|error| if path.exists() { Err(error) } else { Ok(()) })?;
        }
        if let (false, Ok(mut follower)) = (leftovers.is_empty(), self.follower().await) {
            // The old file may have been moved aside to be kept, so it gets its last writes.
            follower.checkpoint().await;
        }
        self.close().await;
        Ok(())
    }

    pub async fn close(&self) {
        let pools = [&self.readers, &self.snapshots].into_iter().chain(&self.writer).map(SqlitePool::close);
        let _still_in_use = tokio::time::timeout(CLOSE_WAIT, futures_util::future::join_all(pools)).await;
        if let Some(follower) = self.follower.lock().await.take() {
            follower.close().await;
        }
    }
}
