//! The engine: answers questions and applies writes, over one model, one store and one cache.

mod audit;
mod import;
mod options;
pub(crate) mod page_token;
mod read;
mod watch;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use audit::AuditPage;
pub use options::Options;
pub(crate) use read::{FactsPage, ReadFacts};
pub(crate) use watch::{WatchRequest, Watched};

use crate::facts::{KeyRow, ObjectRef};
use crate::model::{RuleId, Set};
use crate::store::{Snapshot, Store};
use crate::{
    Access, AccessRequest, Batch, Check, Decision, Fact, Freshness, ListResources, ListSubjects, Listed, Model, Result,
    Seats, SeatsRequest, Write, Written,
};

/// A running engine. Clones share it.
#[derive(Clone)]
pub struct Engine(Arc<()>);

/// How far the engine has followed the log.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Progress {
    pub revision: u64,
    /// Grows each time the follower loses its place in the log, as after a restore.
    pub epoch: u64,
}

/// The engine's counters and gauges.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stats {
    pub hits: u64,
    pub misses: u64,
    /// Round trips to the store for slices.
    pub loads: u64,
    pub cache_bytes: u64,
    pub revision: u64,
    /// Revisions that the store is known to have and the engine has yet to apply.
    pub lag: u64,
    /// The time since the revision was last confirmed.
    pub staleness: Duration,
}

impl Engine {
    /// Opens `store`: a path, a `sqlite:` URL or a `postgres://` URL.
    pub async fn open(model: Model, store: &str, options: Options) -> Result<Self> {
        todo!()
    }
    /// Decides one check.
    pub async fn check(&self, check: &Check) -> Result<Decision> {
        todo!()
    }
    /// Decides many checks at one revision, which is as fresh as `freshness` and each check ask.
    pub async fn check_many(&self, checks: &[Check], freshness: Freshness) -> Result<Batch> {
        todo!()
    }
    /// Everything that a subject may do to a resource.
    pub async fn access(&self, request: &AccessRequest) -> Result<Access> {
        todo!()
    }
    /// A page of resources.
    pub async fn list_resources(&self, request: &ListResources) -> Result<Listed> {
        todo!()
    }
    /// A page of subjects.
    pub async fn list_subjects(&self, request: &ListSubjects) -> Result<Listed> {
        todo!()
    }
    /// Counts seats.
    pub async fn seats(&self, request: &SeatsRequest) -> Result<Seats> {
        todo!()
    }
    /// Applies a write.
    pub async fn write(&self, write: &Write) -> Result<Written> {
        todo!()
    }
    /// The model in use.
    pub fn model(&self) -> Arc<Model> {
        todo!()
    }
    /// Replaces the model. No cached answer outlives the old one.
    pub async fn set_model(&self, model: Model) {
        todo!()
    }
    /// Stops following the log and closes the store.
    pub async fn close(&self) {
        todo!()
    }

    /// Fails with `STALE` past the staleness bound.
    pub(crate) fn ready(&self) -> Result<()> {
        todo!()
    }
    pub(crate) fn stats(&self) -> Stats {
        todo!()
    }
    /// An API key, through the cache.
    pub(crate) async fn key(&self, key: &ObjectRef) -> Result<Option<KeyRow>> {
        todo!()
    }
    /// The rules that have taken effect, with `Options::track_rules`.
    pub(crate) fn exercised(&self) -> Set<RuleId> {
        todo!()
    }
    pub(crate) fn store(&self) -> &Arc<dyn Store> {
        todo!()
    }
    /// The store, or `READ_ONLY`.
    pub(crate) fn writable_store(&self) -> Result<&Arc<dyn Store>> {
        todo!()
    }
    /// A snapshot as fresh as asked, which the engine has caught up with.
    pub(crate) async fn snapshot(&self, freshness: Freshness) -> Result<Box<dyn Snapshot>> {
        todo!()
    }
    /// Makes a revision that this process committed visible to its later requests.
    pub(crate) async fn see_own(&self, revision: u64) {
        todo!()
    }
    pub(crate) fn progress(&self) -> tokio::sync::watch::Receiver<Progress> {
        todo!()
    }
}
