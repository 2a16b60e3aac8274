//! The PostgreSQL store, which a fleet of sidecars shares.
//!
//! Every request is one script in the simple query protocol. So it is one round trip, it passes a transaction pooler,
//! and the server commits it without waiting for a sidecar that may have stopped.

mod address;
mod columns;
mod failure;
mod import;
mod listener;
mod log;
mod pool;
mod scan;
mod schema;
mod slices;
mod sql;
#[cfg(test)]
mod tests;
mod transaction;
mod write;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::stream::BoxStream;
use jiff::Timestamp;
use sqlx::postgres::PgRow;
use tokio::time::Instant;

use self::address::Address;
use self::failure::{Failure, LOCK_NOT_AVAILABLE};
use self::listener::Listener;
use self::pool::{Lane, Pool};
use self::transaction::Transaction;
use super::{
    Access, Commit, Committed, History, HistoryFilter, ImportBatch, Loaded, Mark, Position, ScanPage, Snapshot, Store,
    Tail,
};
use crate::facts::{ObjectRef, Query, Row, Shape};
use crate::{Error, ErrorKind, Result};

/// How long the follower waits for an answer. Well under the default staleness bound, so that a silent connection is
/// replaced before any check fails.
const FOLLOWING: Duration = Duration::from_secs(4);
const LOADING: Duration = Duration::from_secs(8);
const SCANNING: Duration = Duration::from_secs(30);

/// One snapshot for all of a script's statements, each of which has an index made for it.
const READING: &str = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL enable_seqscan = off; SET LOCAL jit = off;";

/// A snapshot taken before a TRUNCATE commits sees that table empty, so the locks come before the snapshot. The wait is
/// shorter than `deadlock_timeout`, so that in a deadlock the reader gives way, and never the application.
const LOCK_FACTS: &str = "SET LOCAL lock_timeout = 300;
    LOCK postern.objects, postern.links, postern.members, postern.removals, postern.grants, postern.api_keys
    IN ACCESS SHARE MODE;";

const HEAD: &str = "SELECT revision, token FROM postern.head();";

struct Postgres {
    pool: Arc<Pool>,
    listener: Listener,
    read_only: bool,
}

pub(super) async fn ask(url: &str, script: &str) -> Result<Option<String>> {
    let pool = Pool::new(Address::parse(url)?);
    let rows = pool.run(&format!("SET TRANSACTION READ ONLY; {script}"), SCANNING).await;
    pool.close().await;
    let text = rows.and_then(|rows| Ok(rows.last().map(|row| sqlx::Row::try_get(row, 0)).transpose()?));
    text.map_err(|failure| pool.explain(failure))
}

/// Opens a `postgres://` URL.
pub(super) async fn open(url: &str, access: &Access) -> Result<Arc<dyn Store>> {
    let address = Address::parse(url)?;
    let direct = access.listen_url.as_deref().map(Address::parse).transpose();
    let direct = direct.map_err(|error| error.at("the URL for LISTEN"))?.unwrap_or_else(|| address.clone());
    let pool = Pool::new(address);
    schema::prepare(&pool, access.migrate && !access.read_only).await?;
    let store = Postgres { listener: Listener::new(direct, pool.clone()), pool, read_only: access.read_only };
    Ok(Arc::new(store))
}

impl Postgres {
    /// Runs `statements` in one snapshot, after `locks`, and gives its position with their rows.
    async fn read(
        &self,
        lane: Lane,
        locks: &str,
        statements: &str,
        patience: Duration,
    ) -> Result<(Position, Vec<PgRow>), Failure> {
        let script = format!("{READING}{locks}{HEAD}{statements}");
        with_head(until_unlocked(|| self.pool.run_repeatable(lane, &script, patience)).await?)
    }

    fn writable(&self) -> Result<&Arc<Pool>> {
        if self.read_only {
            return Err(Error::new(ErrorKind::ReadOnly, "the store was opened read-only"));
        }
        Ok(&self.pool)
    }

    fn report<T>(&self, result: Result<T, Failure>) -> Result<T> {
        result.map_err(|failure| self.pool.explain(failure))
    }
}

/// Tries again while [`LOCK_FACTS`] gives way.
async fn until_unlocked<T, F: Future<Output = Result<T, Failure>>>(attempt: impl Fn() -> F) -> Result<T, Failure> {
    let deadline = Instant::now() + LOADING;
    loop {
        match attempt().await {
            Err(failure) if failure.is(LOCK_NOT_AVAILABLE) && Instant::now() < deadline => {}
            result => return result,
        }
    }
}

/// Splits the row of [`HEAD`] from those after it.
fn with_head(mut rows: Vec<PgRow>) -> Result<(Position, Vec<PgRow>), Failure> {
    let position = columns::position(rows.first().ok_or(sqlx::Error::RowNotFound)?)?;
    rows.remove(0);
    Ok((position, rows))
}

#[async_trait]
impl Store for Postgres {
    async fn load(&self, queries: &[Query], shape: &Shape) -> Result<Loaded> {
        let read = self.read(Lane::Read, LOCK_FACTS, &slices::statement(queries, shape), LOADING).await;
        self.report(read.and_then(|(position, rows)| Ok(Loaded { position, slices: slices::decode(&rows)? })))
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        let script = format!("{READING}{LOCK_FACTS}{HEAD}");
        let begun = until_unlocked(|| Transaction::begin(&self.pool, Lane::Snapshot, &script, LOADING)).await;
        let (transaction, rows) = self.report(begun)?;
        let (position, _) = self.report(with_head(rows))?;
        Ok(Box::new(Reading { transaction, position, pool: self.pool.clone() }))
    }

    async fn commit(&self, commit: &Commit) -> Result<Committed> {
        write::commit(self.writable()?, commit).await
    }

    async fn import(
        &self,
        batches: BoxStream<'_, Result<ImportBatch>>,
        shape: &Shape,
        only_if_new: bool,
    ) -> Result<Option<u64>> {
        import::run(self.writable()?, batches, shape, only_if_new).await
    }

    async fn head(&self) -> Result<Position> {
        Ok(self.report(self.read(Lane::Log, "", "", FOLLOWING).await)?.0)
    }

    async fn holds(&self, position: Position) -> Result<bool> {
        let (_, rows) = self.report(self.read(Lane::Read, "", &log::tail_statement(position, 0), LOADING).await)?;
        Ok(!rows.is_empty())
    }

    async fn tail(&self, after: Position, limit: usize) -> Result<Tail> {
        let read = self.read(Lane::Log, "", &log::tail_statement(after, limit), FOLLOWING).await;
        self.report(read.and_then(|(head, rows)| log::decode_tail(head, &rows, limit)))
    }

    async fn changed(&self) {
        self.listener.changed().await;
    }

    async fn history(&self, filter: &HistoryFilter, after: Mark, limit: usize) -> Result<History> {
        let read = self.read(Lane::History, "", &log::history_statements(filter, after, limit), SCANNING).await;
        self.report(read.and_then(|(head, rows)| log::decode_history(head, &rows)))
    }

    async fn prune(&self, time: Timestamp) -> Result<()> {
        self.report(log::prune(self.writable()?, time).await)
    }

    async fn publish(&self, shape: &Shape) -> Result<()> {
        self.report(write::publish(self.writable()?, shape).await)
    }

    async fn close(&self) {
        self.listener.close();
        self.pool.close().await;
    }
}

/// A read-only transaction.
struct Reading {
    transaction: Transaction,
    position: Position,
    pool: Arc<Pool>,
}

#[async_trait]
impl Snapshot for Reading {
    fn position(&self) -> Position {
        self.position
    }

    async fn load(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>> {
        let rows = self.transaction.run(&slices::statement(queries, shape), LOADING).await;
        rows.and_then(|rows| slices::decode(&rows)).map_err(|failure| self.pool.explain(failure))
    }

    async fn scan(&mut self, pages: &[ScanPage]) -> Result<Vec<Vec<Row>>> {
        let rows = self.transaction.run(&scan::statements(pages), SCANNING).await;
        rows.and_then(|rows| scan::decode(pages, &rows)).map_err(|failure| self.pool.explain(failure))
    }

    async fn known(&mut self, type_name: &str, after: Option<&ObjectRef>, limit: usize) -> Result<Vec<ObjectRef>> {
        let rows = self.transaction.run(&scan::known(type_name, after, limit), SCANNING).await;
        rows.and_then(|rows| scan::names(&rows)).map_err(|failure| self.pool.explain(failure))
    }
}
