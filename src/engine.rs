//! The engine: answers questions and applies writes, over one model, one store and one cache.

mod answering;
mod audit;
mod check;
mod cycles;
mod doctor;
mod flights;
mod follower;
mod import;
mod invariants;
mod lists;
mod missing;
mod options;
pub(crate) mod page_token;
mod paging;
mod read;
mod reading;
mod retention;
mod seats;
mod state;
mod stats;
#[cfg(test)]
mod tests;
mod view;
mod warm;
mod watch;
mod write;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub(crate) use doctor::{Doctor, Finding, Kind, Place, Repair};
pub use options::Options;
pub(crate) use read::ReadFacts;
use tokio::sync::{RwLock, Semaphore};
use tokio::task::JoinSet;
pub(crate) use watch::{WatchRequest, Watched};

use self::follower::Follower;
use self::stats::Counters;
use crate::model::{RuleId, Set};
use crate::store::{self, Store};
use crate::{Error, ErrorKind, Model, Result};

/// The most loads that wait on the store at once. Others queue where a caller who gives up leaves no work behind.
const LOADS_AT_ONCE: usize = 16;
/// The most lists that are worked out at once. Each holds a snapshot and some megabytes.
const LISTS_AT_ONCE: usize = 4;
/// The most writes between their snapshot and their commit. A commit is compared with every one since its snapshot, so
/// a longer queue would slow each write in it.
const WRITES_AT_ONCE: u32 = 8;

/// A running engine. Clones share it, and it needs a Tokio runtime for as long as it is used.
///
/// Every answer equals an uncached evaluation of the facts at the revision that it reports.
#[derive(Clone)]
pub struct Engine(Arc<Core>);

struct Core {
    store: Arc<dyn Store>,
    read_only: bool,
    follower: Arc<Follower>,
    loading: Arc<Semaphore>,
    loading_in_batches: Semaphore,
    listing: Semaphore,
    /// Writes share it, until one keeps conflicting and takes it alone.
    write_turn: RwLock<()>,
    counters: Counters,
    exercised: Option<Mutex<Set<RuleId>>>,
    /// Stopped when the last clone of the engine is dropped.
    tasks: Mutex<JoinSet<()>>,
}

/// How far the engine has followed the log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Progress {
    pub revision: u64,
    /// Grows each time the follower loses its place in the log, as after a restore.
    pub epoch: u64,
}

impl Engine {
    /// Opens `store`, which is a path, a `sqlite:` URL or a `postgres://` URL, and starts to follow its changes.
    pub async fn open(model: Model, store: &str, options: Options) -> Result<Self> {
        let Options { read_only, migrate, .. } = options;
        let access = store::Access { read_only, migrate, listen_url: options.listen_url.clone() };
        Self::over(model, store::open(store, &access).await?, &options).await
    }

    async fn over(model: Model, store: Arc<dyn Store>, options: &Options) -> Result<Self> {
        if options.max_staleness.is_zero() {
            return Err(Error::invalid(
                "the most staleness can't be zero; ask with `latest` for the store's own revision",
            ));
        }
        if !options.read_only {
            store.publish(&model.shape()).await?;
        }
        let asked = Instant::now();
        let follower = Arc::new(Follower::new(model, options, store.head().await?, asked));
        let mut tasks = JoinSet::new();
        tasks.spawn(follower.clone().run(store.clone()));
        if let Some(retention) = options.retention.filter(|_| !options.read_only) {
            tasks.spawn(retention::enforce(store.clone(), retention));
        }
        Ok(Self(Arc::new(Core {
            store,
            read_only: options.read_only,
            follower,
            loading: Arc::new(Semaphore::new(LOADS_AT_ONCE)),
            write_turn: RwLock::with_max_readers((), WRITES_AT_ONCE),
            loading_in_batches: Semaphore::new(answering::LOADING_IN_BATCHES),
            listing: Semaphore::new(LISTS_AT_ONCE),
            counters: Counters::default(),
            exercised: options.track_rules.then(Mutex::default),
            tasks: Mutex::new(tasks),
        })))
    }

    /// The model in use.
    pub fn model(&self) -> Arc<Model> {
        self.0.follower.state.load().model.clone()
    }

    /// Replaces the model. No cached answer outlives the old one.
    pub async fn set_model(&self, model: Model) {
        let shape = model.shape();
        self.0.follower.set_model(model);
        if let Ok(store) = self.writable_store()
            && let Err(error) = store.publish(&shape).await
        {
            tracing::warn!(%error, "the audit log will name tenants by the old model's hierarchy");
        }
    }

    /// Stops following the log and closes the store. Every later request fails.
    pub async fn close(&self) {
        let mut tasks = std::mem::take(&mut *locked(&self.0.tasks));
        tasks.shutdown().await;
        self.0.follower.close();
        self.0.store.close().await;
    }

    /// Fails with `STALE` past the staleness bound.
    pub(crate) fn ready(&self) -> Result<()> {
        self.0.follower.ready()
    }

    /// The rules that have taken effect, with `Options::track_rules`.
    pub(crate) fn exercised(&self) -> Set<RuleId> {
        self.0.exercised.as_ref().map(|exercised| locked(exercised).clone()).unwrap_or_default()
    }

    pub(crate) fn store(&self) -> &Arc<dyn Store> {
        &self.0.store
    }

    /// The store, or `READ_ONLY`.
    pub(crate) fn writable_store(&self) -> Result<&Arc<dyn Store>> {
        if self.0.read_only {
            return Err(Error::new(ErrorKind::ReadOnly, "this process is read-only; write through one that isn't"));
        }
        Ok(&self.0.store)
    }

    /// Makes a revision that this process committed visible to its later requests, or has them fail until it is.
    pub(crate) async fn see_own(&self, revision: u64) {
        if self.0.follower.see_commit(revision).await.is_err() {
            self.0.follower.distrust();
        }
    }

    pub(crate) fn progress(&self) -> tokio::sync::watch::Receiver<Progress> {
        self.0.follower.progress.subscribe()
    }
}

/// No lock here guards anything that a panic could leave half changed.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
