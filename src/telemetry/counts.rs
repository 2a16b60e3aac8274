//! The numbers that requests add to. Each has a fixed place, so counting a success takes no lock and no lookup.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::{Door, Operation, Outcome};

/// The upper bounds of the buckets of latency, in microseconds: from a cached check to the default deadline.
const BOUNDS: [u32; 16] =
    [5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 100_000, 500_000, 2_500_000, 30_000_000];

/// The code of a request that succeeded.
const OK: &str = "OK";

#[derive(Default)]
pub(super) struct Counts {
    decisions: [[Count; Outcome::ALL.len()]; Door::ALL.len()],
    requests: [[Requests; Operation::ALL.len()]; Door::ALL.len()],
    reloads: [Reloads; Reloaded::ALL.len()],
    pub shadow_denials: Count,
    pub dropped_decisions: Count,
    pub export_failures: Count,
}

#[expect(clippy::indexing_slicing, reason = "each array is as long as the enum that indexes it")]
impl Counts {
    #[inline]
    pub fn decisions(&self, door: Door, outcome: Outcome) -> &Count {
        &self.decisions[door as usize][outcome as usize]
    }

    #[inline]
    pub fn requests(&self, door: Door, operation: Operation) -> &Requests {
        &self.requests[door as usize][operation as usize]
    }

    pub fn reloads(&self, file: Reloaded) -> &Reloads {
        &self.reloads[file as usize]
    }
}

#[derive(Default)]
pub(super) struct Count(AtomicU64);

impl Count {
    #[inline]
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// The requests for one operation at one door.
#[derive(Default)]
pub(super) struct Requests {
    succeeded: Count,
    /// By reason. Postern and the model choose those, never a caller, so there are few.
    failed: Mutex<BTreeMap<String, u64>>,
    nanoseconds: Count,
    buckets: [Count; BOUNDS.len() + 1],
}

impl Requests {
    #[inline]
    pub fn add(&self, failure: Option<&str>, took: Duration) {
        match failure {
            None => self.succeeded.add(1),
            Some(reason) => self.fail(reason),
        }
        let nanoseconds = u64::try_from(took.as_nanos()).unwrap_or(u64::MAX);
        self.nanoseconds.add(nanoseconds);
        let below = BOUNDS.iter().take_while(|&&bound| u64::from(bound) * 1_000 < nanoseconds).count();
        self.buckets.get(below).inspect(|bucket| bucket.add(1));
    }

    #[cold]
    fn fail(&self, reason: &str) {
        *self.failed.lock().unwrap_or_else(PoisonError::into_inner).entry(reason.to_owned()).or_default() += 1;
    }

    /// The count of each code that has occurred.
    pub fn by_code(&self) -> BTreeMap<String, u64> {
        let mut codes = self.failed.lock().unwrap_or_else(PoisonError::into_inner).clone();
        *codes.entry(OK.to_owned()).or_default() += self.succeeded.get();
        codes.retain(|_, count| *count > 0);
        codes
    }

    pub fn seconds(&self) -> f64 {
        Duration::from_nanos(self.nanoseconds.get()).as_secs_f64()
    }

    /// Each bucket's bound in seconds, and its own count. The last bound is `f64::MAX`.
    pub fn buckets(&self) -> Vec<(f64, u64)> {
        bounds().chain([f64::MAX]).zip(self.buckets.iter().map(Count::get)).collect()
    }
}

/// In seconds.
pub(super) fn bounds() -> impl Iterator<Item = f64> {
    BOUNDS.into_iter().map(|microseconds| f64::from(microseconds) / 1e6)
}

/// A file that the server reads again when it changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reloaded {
    Model,
    Routes,
    Tls,
}

impl Reloaded {
    pub(super) const ALL: [(Self, &str); 3] = [(Self::Model, "model"), (Self::Routes, "routes"), (Self::Tls, "tls")];
}

#[derive(Default)]
pub(super) struct Reloads {
    pub failures: Count,
    failing: AtomicBool,
}

impl Reloads {
    pub fn note(&self, refused: bool) {
        self.failures.add(refused.into());
        self.failing.store(refused, Relaxed);
    }

    pub fn is_failing(&self) -> bool {
        self.failing.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_falls_in_the_first_bucket_whose_bound_it_does_not_pass() {
        let requests = Requests::default();
        for nanoseconds in [0, 5_000, 5_001, 31_000_000_000] {
            requests.add(None, Duration::from_nanos(nanoseconds));
        }
        let used: Vec<_> = requests.buckets().into_iter().filter(|(_, count)| *count > 0).collect();
        assert_eq!(used, [(0.000_005, 2), (0.000_01, 1), (f64::MAX, 1)]);
        assert_eq!(requests.seconds(), 31.000_010_001);
    }
}
