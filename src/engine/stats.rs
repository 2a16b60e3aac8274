//! What the engine counts about itself.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use super::Engine;

/// The engine's counters and gauges.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stats {
    /// Questions that the cache answered whole.
    pub hits: u64,
    /// Questions that were evaluated, from cached slices or from the store.
    pub misses: u64,
    /// Round trips to the store that filled the cache.
    pub loads: u64,
    pub cache_bytes: u64,
    pub revision: u64,
    /// Revisions that the store is known to have and the engine has yet to apply.
    pub lag: u64,
    /// The time since the revision was last confirmed.
    pub staleness: Duration,
}

#[derive(Default)]
pub(super) struct Counters {
    pub hits: Counter,
    pub misses: Counter,
    pub loads: Counter,
}

/// A count kept in a line of memory for each thread, so that threads don't slow one another.
#[derive(Default)]
pub(super) struct Counter([Line; 16]);

#[derive(Default)]
#[repr(align(128))]
struct Line(AtomicU64);

impl Counter {
    #[inline]
    pub fn add(&self, amount: usize) {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static THREAD: usize = THREADS.fetch_add(1, Relaxed));
        if let Some(line) = self.0.get(THREAD.with(|thread| thread % self.0.len())) {
            line.0.fetch_add(amount as u64, Relaxed);
        }
    }

    fn total(&self) -> u64 {
        self.0.iter().map(|line| line.0.load(Relaxed)).sum()
    }
}

impl Engine {
    pub(crate) fn stats(&self) -> Stats {
        let (counters, follower) = (&self.0.counters, &self.0.follower);
        let state = follower.state.load();
        Stats {
            hits: counters.hits.total(),
            misses: counters.misses.total(),
            loads: counters.loads.total(),
            cache_bytes: state.cache.as_ref().map_or(0, |cache| cache.bytes()),
            revision: state.revision(),
            lag: follower.lag(),
            staleness: follower.staleness(),
        }
    }
}
