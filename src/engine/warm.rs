//! Decisions from the cache alone, with no waiting. This is the whole of a warm check.

use std::sync::Arc;

use arc_swap::Guard;

use super::Engine;
use super::answering::recall;
use super::state::State;
use crate::{Check, Decision, Freshness};

/// The cache at one revision. It is for a moment's use, since staleness is checked only at its start.
pub(crate) struct Warm<'a> {
    engine: &'a Engine,
    state: Guard<Arc<State>>,
    revision: u64,
}

impl Engine {
    /// The cache, if it is as fresh as asked.
    #[inline]
    pub(crate) fn warm(&self, freshness: Freshness) -> Option<Warm<'_>> {
        self.0.follower.ready().ok()?;
        let state = self.0.follower.state.load();
        Some(Warm { engine: self, revision: state.revision(), state }).filter(|warm| warm.meets(freshness))
    }
}

impl Warm<'_> {
    /// The decision, if the cache holds it and is as fresh as the check asks.
    #[inline]
    pub fn check(&self, check: &Check) -> Option<Decision> {
        recall(check, self.state.cache.as_ref().filter(|_| self.meets(check.freshness))?, self.revision)
    }

    /// Counts the decisions that were used, and gives their revision.
    #[inline]
    pub fn finish(self, hits: usize) -> u64 {
        self.engine.0.counters.hits.add(hits);
        self.revision
    }

    #[inline]
    fn meets(&self, freshness: Freshness) -> bool {
        !freshness.latest && self.revision >= freshness.at_least
    }
}
