//! Where facts live: one interface over SQLite and PostgreSQL, each with a log of changes in commit order.

mod conflict;
#[cfg(test)]
mod conformance;
mod decode;
mod encode;
mod known;
mod log;
mod postgres;
mod role_change;
mod sqlite;

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::stream::BoxStream;
use jiff::Timestamp;

pub(crate) use log::{Entry, History, HistoryFilter, Logged, Mark, Position, Tail};

use crate::facts::{ObjectRef, Query, Row, Scan, Shape};
use crate::{Error, Result};

/// How to open a store.
#[derive(Clone, Default)]
pub(crate) struct Access {
    /// Never write, not even to migrate or prune.
    pub read_only: bool,
    /// Bring a PostgreSQL schema up to date. SQLite's always is, unless it is read-only.
    pub migrate: bool,
    /// A direct PostgreSQL URL for LISTEN, where the store's own goes through a pooler.
    pub listen_url: Option<String>,
}

/// Opens a path, a `sqlite:` URL or a `postgres://` URL.
pub(crate) async fn open(location: &str, access: &Access) -> Result<Arc<dyn Store>> {
    match location.split_once("://") {
        _ if is_postgres(location) => postgres::open(location, access).await,
        None | Some(("sqlite", _)) => sqlite::open(location, access).await,
        // The rest of a URL may hold a password.
        Some((scheme, _)) => Err(Error::invalid(format!(
            "no kind of store is called {scheme:?}; give a path, a `sqlite:` URL or a `postgres://` URL"
        ))),
    }
}

pub(crate) fn is_postgres(location: &str) -> bool {
    matches!(location.split_once("://"), Some(("postgres" | "postgresql", _)))
}

/// The text that a read-only script ends by selecting. None unless `location` is a PostgreSQL URL.
pub(crate) async fn ask_postgres(location: &str, script: &str) -> Result<Option<String>> {
    if is_postgres(location) { postgres::ask(location, script).await } else { Ok(None) }
}

/// Slices, all read at one position.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub position: Position,
    /// Each slice asked for, empty ones too, and those that the store read ahead. Each is whole and comes once.
    pub slices: Vec<(Query, Vec<Row>)>,
}

/// The outcome of a planned write.
#[derive(Debug)]
pub(crate) struct Commit {
    /// Where the plan read its facts.
    pub base: Position,
    /// What it read. The commit conflicts if a change after `base` touches a row that one of these selects.
    pub reads: Vec<Scan>,
    /// At most one edit for each key.
    pub edits: Vec<Edit>,
    pub actor: Option<ObjectRef>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Edit {
    /// Inserts the row, or replaces the one with its key.
    Put(Row),
    /// Deletes the row with this one's key.
    Delete(Row),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Committed {
    /// Durable, as one revision, or at the head if no row changed.
    At(u64),
    /// Nothing was applied. Plan again.
    Conflict,
}

/// Rows for [`Store::import`]. They are upserted in order, and an object's attributes merge into the stored ones.
#[derive(Debug, Default)]
pub(crate) struct ImportBatch {
    pub rows: Vec<Row>,
}

/// Every method gives up within a bounded time on a connection that has gone silent, and may be cancelled.
#[async_trait]
pub(crate) trait Store: Send + Sync + 'static {
    /// Reads slices and the position in one snapshot and one round trip.
    ///
    /// To save later trips it reads ahead, up to a bound of its own: the `Object` at the far end of each single link
    /// of an `Object` that it returns; the `Object` of each source in an `Inverse`; and the `Groups`, `Object` and
    /// `NullGrants` of each group in a `Groups`.
    async fn load(&self, queries: &[Query], shape: &Shape) -> Result<Loaded>;

    /// Starts a run of reads that all see one position.
    async fn snapshot(&self) -> Result<Box<dyn Snapshot>>;

    /// Applies edits whole, unless what they were planned on has changed.
    async fn commit(&self, commit: &Commit) -> Result<Committed>;

    /// Stores every batch as one revision, in flat memory, or nothing if the stream yields an error. A row of a single
    /// link replaces that link's other targets. A member row replaces the subject's other roles there, unless its
    /// object's type is among `shape.several_roles`. With `only_if_new`, it stores nothing and returns `None` if a
    /// fact has ever been written.
    async fn import(
        &self,
        batches: BoxStream<'_, Result<ImportBatch>>,
        shape: &Shape,
        only_if_new: bool,
    ) -> Result<Option<u64>>;

    /// The latest position.
    async fn head(&self) -> Result<Position>;

    /// Whether `position` is in this database's history, with nothing after it pruned.
    async fn holds(&self, position: Position) -> Result<bool>;

    /// What has been committed since `after`, in one round trip, if that is at most `limit` changes.
    async fn tail(&self, after: Position, limit: usize) -> Result<Tail>;

    /// Resolves when `tail` is worth calling: on a hint of a commit since it last resolved, or when a poll is due.
    /// One task calls it.
    async fn changed(&self);

    /// Up to `limit` entries after `after`, in commit order.
    async fn history(&self, filter: &HistoryFilter, after: Mark, limit: usize) -> Result<History>;

    /// Forgets whole revisions committed before `time`. The head stays.
    async fn prune(&self, time: Timestamp) -> Result<()>;

    /// Tells the log's triggers how to find an object's tenant.
    async fn publish(&self, shape: &Shape) -> Result<()>;

    /// Closes the connections.
    async fn close(&self);
}

/// Reads at one position. Dropping it ends the transaction.
#[async_trait]
pub(crate) trait Snapshot: Send {
    fn position(&self) -> Position;

    /// As [`Store::load`].
    async fn load(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>>;

    /// One page of each scan, in one round trip.
    async fn scan(&mut self, pages: &[ScanPage]) -> Result<Vec<Vec<Row>>>;

    /// Up to `limit` objects of a type that a fact names in any column, past `after`, in byte order.
    async fn known(&mut self, type_name: &str, after: Option<&ObjectRef>, limit: usize) -> Result<Vec<ObjectRef>>;
}

/// Up to `limit` rows of a scan. They come in byte order of `object`, `other` (none first) and `name`.
///
/// An index serves a scan that fixes `object` or `other`, or the type of `object`, so that a page costs the same
/// however many rows follow it. For links by `other`, that needs `name` too.
#[derive(Debug, Clone)]
pub(crate) struct ScanPage {
    pub scan: Scan,
    pub after: After,
    pub limit: usize,
}

/// Where a page of a scan starts.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum After {
    #[default]
    Start,
    /// Past every row whose `object` is this or lower.
    Object(ObjectRef),
    /// Past the row with this key, which need not exist. A missing part sorts first.
    Key { object: ObjectRef, other: Option<ObjectRef>, name: Option<crate::facts::Name> },
}

impl After {
    pub fn row(row: &Row) -> Self {
        Self::Key { object: row.object().clone(), other: row.other().cloned(), name: row.name().cloned() }
    }
}
