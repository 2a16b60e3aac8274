//! A real store, with a way for a test to act between its answers and the engine.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use jiff::Timestamp;

use crate::facts::{Query, Row, Shape};
use crate::store::{
    self, Access, Commit, Committed, Edit, History, HistoryFilter, ImportBatch, Loaded, Logged, Mark, Position,
    Snapshot, Store, Tail,
};
use crate::{Error, Result};

type AfterLoad = Box<dyn FnMut() -> BoxFuture<'static, ()> + Send>;

pub(super) struct Meddled {
    real: Arc<dyn Store>,
    /// Runs once a load has read its rows, and before the engine has them.
    pub after_load: Mutex<Option<AfterLoad>>,
    /// Rows whose changes are kept from the engine, which breaks invalidation.
    pub hidden: Mutex<fn(&Row) -> bool>,
    pub unreachable: AtomicBool,
    /// Every slice that a load was asked for.
    pub asked: Mutex<Vec<Query>>,
}

impl Meddled {
    pub async fn open() -> Arc<Self> {
        let (after_load, unreachable, asked) = Default::default();
        let real = store::open(":memory:", &Access::default()).await.unwrap();
        Arc::new(Self { real, after_load, hidden: Mutex::new(|_| false), unreachable, asked })
    }

    /// Commits as another process would, without telling the engine.
    pub async fn edit(&self, edits: Vec<Edit>) -> u64 {
        let commit = Commit { base: self.real.head().await.unwrap(), reads: Vec::new(), edits, actor: None };
        let Committed::At(revision) = self.real.commit(&commit).await.unwrap() else { panic!("it read nothing") };
        revision
    }

    fn reach(&self) -> Result<&dyn Store> {
        if self.unreachable.load(SeqCst) { Err(Error::unavailable("unplugged")) } else { Ok(&*self.real) }
    }
}

#[async_trait]
impl Store for Meddled {
    async fn load(&self, queries: &[Query], shape: &Shape) -> Result<Loaded> {
        self.asked.lock().unwrap().extend_from_slice(queries);
        let loaded = self.reach()?.load(queries, shape).await?;
        let meddling = self.after_load.lock().unwrap().as_mut().map(|meddle| meddle());
        if let Some(meddling) = meddling {
            meddling.await;
        }
        Ok(loaded)
    }

    async fn tail(&self, after: Position, limit: usize) -> Result<Tail> {
        let mut tail = self.reach()?.tail(after, limit).await?;
        if let Tail::Changes { changes, .. } = &mut tail {
            let hidden = *self.hidden.lock().unwrap();
            changes.retain(|(_, logged)| match logged {
                Logged::Row { before, after } => !before.iter().chain(after).any(hidden),
                Logged::Truncated(_) => true,
            });
        }
        Ok(tail)
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.reach()?.snapshot().await
    }

    async fn commit(&self, commit: &Commit) -> Result<Committed> {
        self.reach()?.commit(commit).await
    }

    async fn import(&self, rows: BoxStream<'_, Result<ImportBatch>>, shape: &Shape, new: bool) -> Result<Option<u64>> {
        self.reach()?.import(rows, shape, new).await
    }

    async fn head(&self) -> Result<Position> {
        self.reach()?.head().await
    }

    async fn holds(&self, position: Position) -> Result<bool> {
        self.reach()?.holds(position).await
    }

    async fn changed(&self) {
        self.real.changed().await;
    }

    async fn history(&self, filter: &HistoryFilter, after: Mark, limit: usize) -> Result<History> {
        self.reach()?.history(filter, after, limit).await
    }

    async fn prune(&self, time: Timestamp) -> Result<()> {
        self.reach()?.prune(time).await
    }

    async fn publish(&self, shape: &Shape) -> Result<()> {
        self.reach()?.publish(shape).await
    }

    async fn close(&self) {
        self.real.close().await;
    }
}
