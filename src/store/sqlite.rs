//! The store on SQLite: one file in WAL mode, which other processes may write with plain SQL.

mod bulk;
mod columns;
mod connections;
mod failure;
mod file;
mod follower;
mod import;
mod load;
mod log;
mod scan;
mod schema;
#[cfg(test)]
mod tests;
mod write;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::stream::BoxStream;
use jiff::Timestamp;
use sqlx::{Sqlite, Transaction};
use tokio::sync::Notify;

use self::file::File;
use super::{
    Access, Commit, Committed, History, HistoryFilter, ImportBatch, Loaded, Mark, Position, ScanPage, Snapshot, Store,
    Tail,
};
use crate::Result;
use crate::facts::{ObjectRef, Query, Row, Shape};

/// SQLite has no way to announce another process's commit.
const POLL: Duration = Duration::from_millis(40);

struct SqliteStore {
    file: Arc<File>,
    committed: Notify,
}

struct SqliteSnapshot {
    file: Arc<File>,
    transaction: Transaction<'static, Sqlite>,
    position: Position,
}

pub(super) async fn open(location: &str, access: &Access) -> Result<Arc<dyn Store>> {
    let file = File::open(location, access.read_only).await?;
    Ok(Arc::new(SqliteStore { file: Arc::new(file), committed: Notify::new() }))
}

#[async_trait]
impl Store for SqliteStore {
    async fn load(&self, queries: &[Query], shape: &Shape) -> Result<Loaded> {
        let load = async { load::slices(&mut *self.file.connections().await?.reader().await?, queries, shape).await };
        self.file.report(load.await)
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        let start = async {
            let mut transaction = self.file.connections().await?.snapshot().await?;
            let position = log::head(&mut transaction).await?;
            Ok(SqliteSnapshot { file: self.file.clone(), transaction, position })
        };
        Ok(Box::new(self.file.report(start.await)?))
    }

    async fn commit(&self, commit: &Commit) -> Result<Committed> {
        let apply = async { write::commit(self.file.connections().await?.writer().await?, commit).await };
        self.file.report(apply.await).inspect(|_| self.committed.notify_one())
    }

    async fn import(
        &self,
        batches: BoxStream<'_, Result<ImportBatch>>,
        shape: &Shape,
        only_if_new: bool,
    ) -> Result<Option<u64>> {
        let import = async {
            let mut connection = self.file.connections().await?.importer().await?;
            import::import(&mut connection, batches, shape, only_if_new).await
        };
        self.file.report(import.await).inspect(|_| self.committed.notify_one())
    }

    async fn head(&self) -> Result<Position> {
        let head = async { self.file.connections().await?.follower().await?.head().await };
        self.file.report(head.await)
    }

    async fn holds(&self, position: Position) -> Result<bool> {
        let holds = async { log::reaches(&mut *self.file.connections().await?.reader().await?, position).await };
        self.file.report(holds.await)
    }

    async fn tail(&self, after: Position, limit: usize) -> Result<Tail> {
        let tail = async { self.file.connections().await?.follower().await?.tail(after, limit).await };
        self.file.report(tail.await)
    }

    async fn changed(&self) {
        let _hinted = tokio::time::timeout(POLL, self.committed.notified()).await;
    }

    async fn history(&self, filter: &HistoryFilter, after: Mark, limit: usize) -> Result<History> {
        let read =
            async { log::history(&mut *self.file.connections().await?.snapshot().await?, filter, after, limit).await };
        self.file.report(read.await)
    }

    async fn prune(&self, time: Timestamp) -> Result<()> {
        let prune = async {
            while log::prune_some(self.file.connections().await?.writer().await?, time).await? {
                // Another process gets the lock only by trying while it is free.
                tokio::time::sleep(POLL).await;
            }
            Ok(())
        };
        self.file.report(prune.await)
    }

    async fn publish(&self, shape: &Shape) -> Result<()> {
        let publish = async {
            let connections = self.file.connections().await?;
            if schema::is_published(&mut *connections.reader().await?, shape).await? {
                return Ok(());
            }
            schema::publish(connections.writer().await?, shape).await
        };
        self.file.report(publish.await)
    }

    async fn close(&self) {
        self.file.close().await;
    }
}

#[async_trait]
impl Snapshot for SqliteSnapshot {
    fn position(&self) -> Position {
        self.position
    }

    async fn load(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>> {
        Ok(self.file.report(load::slices(&mut self.transaction, queries, shape).await)?.slices)
    }

    async fn scan(&mut self, pages: &[ScanPage]) -> Result<Vec<Vec<Row>>> {
        let mut found = Vec::with_capacity(pages.len());
        for page in pages {
            found.push(self.file.report(scan::page(&mut self.transaction, page).await)?);
        }
        Ok(found)
    }

    async fn known(&mut self, type_name: &str, after: Option<&ObjectRef>, limit: usize) -> Result<Vec<ObjectRef>> {
        self.file.report(scan::known(&mut self.transaction, type_name, after, limit).await)
    }
}
