//! Evaluation inside one snapshot of the store, without the cache: for lists and writes, and when writes keep winning.

use std::sync::Arc;

use async_trait::async_trait;
use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::Engine;
use super::state::State;
use crate::eval::{Facts, Slice};
use crate::facts::{Query, Row, Shape};
use crate::store::Snapshot;
use crate::{Error, ErrorKind, Freshness, Model, Result};

/// Where [`Slices`] get their rows: a snapshot, or one with a write laid over it.
#[async_trait]
pub(super) trait Source: Send {
    /// The rows of each query, and perhaps of others.
    async fn rows(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>>;
}

#[async_trait]
impl Source for Box<dyn Snapshot> {
    async fn rows(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>> {
        self.load(queries, shape).await
    }
}

/// The slices that have been read from one source.
pub(super) struct Slices {
    state: Arc<State>,
    loaded: HashMap<Query, Arc<Slice>>,
    missing: HashSet<Query>,
}

impl Slices {
    pub fn new(state: Arc<State>) -> Self {
        Self { state, loaded: HashMap::default(), missing: HashSet::default() }
    }

    /// Repeats `pass`, loading what it missed, until it misses nothing. A pass that evaluates many things should try
    /// them all before it looks at their errors, so that they share round trips.
    pub async fn settle<T: Send>(
        &mut self,
        source: &mut dyn Source,
        mut pass: impl FnMut(&Model, &mut dyn Facts) -> T + Send,
    ) -> Result<T> {
        let state = self.state.clone();
        loop {
            let result = pass(&state.model, self);
            if self.missing.is_empty() {
                return Ok(result);
            }
            let missing: Vec<Query> = self.missing.drain().collect();
            for (query, rows) in source.rows(&missing, &state.shape).await? {
                self.loaded.entry(query).or_insert_with_key(|query| state.slice(query, &rows));
            }
            if let Some(query) = missing.iter().find(|query| !self.loaded.contains_key(query)) {
                return Err(Error::unavailable(format!("the store didn't answer {query:?}")));
            }
        }
    }

    /// Frees what has been read once it is much, so that a long walk runs in flat memory.
    pub fn trim(&mut self) {
        const KEPT: usize = 2_048;
        if self.loaded.len() > KEPT {
            self.loaded.clear();
        }
    }
}

impl Facts for Slices {
    fn slice(&mut self, query: Query) -> Option<Arc<Slice>> {
        let slice = self.loaded.get(&query).cloned();
        self.missing.extend(slice.is_none().then_some(query));
        slice
    }
}

/// The model and the facts, at one revision and one time.
pub(super) struct View {
    pub state: Arc<State>,
    pub snapshot: Box<dyn Snapshot>,
    pub slices: Slices,
    pub now: Timestamp,
}

impl View {
    pub fn revision(&self) -> u64 {
        self.snapshot.position().revision
    }

    /// See [`Slices::settle`].
    pub async fn settle<T: Send>(&mut self, pass: impl FnMut(&Model, &mut dyn Facts) -> T + Send) -> Result<T> {
        self.slices.settle(&mut self.snapshot, pass).await
    }
}

impl Engine {
    /// A snapshot as fresh as asked. The engine has caught up with it, so no later answer is older.
    pub(crate) async fn snapshot(&self, freshness: Freshness) -> Result<Box<dyn Snapshot>> {
        let follower = &self.0.follower;
        follower.freshen(freshness).await?;
        let before = *follower.progress.borrow();
        let snapshot = self.0.store.snapshot().await?;
        let revision = snapshot.position().revision;
        if revision < before.revision {
            follower.round(|| false).await?;
            if follower.progress.borrow().epoch == before.epoch || revision < freshness.at_least {
                let message = format!("the store answered at revision {revision}, having been at {}", before.revision);
                return Err(Error::new(ErrorKind::Stale, message));
            }
        }
        follower.catch_up(revision).await?;
        Ok(snapshot)
    }

    pub(super) async fn view(&self, freshness: Freshness) -> Result<View> {
        let snapshot = self.snapshot(freshness).await?;
        let state = self.0.follower.state.load_full();
        Ok(View { slices: Slices::new(state.clone()), state, snapshot, now: Timestamp::now() })
    }
}
