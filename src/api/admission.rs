//! Bounds the work in progress, by count, by bytes and by time. What doesn't fit is refused at once.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;

use crate::limits::{self, Limit};
use crate::{Error, ErrorKind, Result};

/// The deadline of a caller that sets none.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// A message up to this size is bounded by the count of requests alone, so bulk traffic can't crowd out checks.
const SMALL_BYTES: usize = 16 << 10;

/// How many bytes of batches may be decoded at once, in each lane. Decoded and answered, they take twenty times that.
const DECODED_BYTES: usize = 1 << 20;

/// A batch of up to about thirty checks never waits for its turn.
const SHORT_BATCH_BYTES: usize = 2 << 10;

/// Each kind of request has a bound of its own, so that a pile of slow lists or writes leaves room for checks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lane {
    /// Decisions, which the cache answers.
    Checks,
    /// Lists, reads and writes, which go to the store.
    Store,
    Watches,
}

pub(crate) struct Admission {
    checks: Arc<Gauge>,
    store: Arc<Gauge>,
    watches: Arc<Gauge>,
    bytes: Arc<Gauge>,
    decoded_checks: Semaphore,
    decoded_changes: Semaphore,
}

struct Gauge {
    limit: Limit,
    used: AtomicUsize,
}

/// A part of a bounded amount, given back when dropped.
pub(crate) struct Share {
    gauge: Arc<Gauge>,
    amount: usize,
}

impl Admission {
    pub fn new(max_requests: usize) -> Self {
        let requests = limits::OPEN_REQUESTS.set_to(max_requests);
        let [checks, store, watches, bytes] = [requests, requests, limits::OPEN_WATCHES, limits::BUFFERED_BYTES]
            .map(|limit| Arc::new(Gauge { limit, used: AtomicUsize::new(0) }));
        let [decoded_checks, decoded_changes] = [DECODED_BYTES; 2].map(Semaphore::new);
        Self { checks, store, watches, bytes, decoded_checks, decoded_changes }
    }

    /// A place for one request, or `OVERLOADED`.
    pub fn enter(&self, lane: Lane) -> Result<Share> {
        match lane {
            Lane::Checks => self.checks.take(1),
            // A small request here may have a large response, so there must be room left.
            Lane::Store => self.bytes.take(0).and_then(|_| self.store.take(1)),
            Lane::Watches => self.watches.take(1),
        }
    }

    /// Keeps an admitted batch in its compact form until few others are being worked on. More at once would finish no
    /// sooner, and would fill the memory and starve the task that follows the store's log.
    pub async fn turn(&self, lane: Lane, bytes: usize) -> Option<SemaphorePermit<'_>> {
        if bytes <= SHORT_BATCH_BYTES {
            return None;
        }
        let decoded = if lane == Lane::Checks { &self.decoded_checks } else { &self.decoded_changes };
        // No one batch takes it all, since that one may be waiting for a revision.
        decoded.acquire_many(u32::try_from(bytes.min(DECODED_BYTES / 2)).ok()?).await.ok()
    }

    /// Resolves once nothing has been in progress for a second.
    pub async fn stays_idle(&self) {
        let gauges = [&self.checks, &self.store, &self.watches, &self.bytes];
        let mut idle_looks = 0;
        while idle_looks < 20 {
            tokio::time::sleep(Duration::from_millis(50)).await;
            let idle = gauges.iter().all(|gauge| gauge.used.load(Ordering::Relaxed) == 0);
            idle_looks = if idle { idle_looks + 1 } else { 0 };
        }
    }

    /// Makes `room` hold a request that has grown to `bytes`, or fails with `OVERLOADED`.
    pub(super) fn make_room(&self, room: &mut Option<Share>, bytes: usize) -> Result<()> {
        if bytes > SMALL_BYTES {
            *room = None;
            *room = Some(self.bytes.take(bytes)?);
        }
        Ok(())
    }

    /// Counts a response until its last byte has left, so that callers who don't read can't pile up more.
    pub fn hold_until_sent(&self, response: Vec<u8>) -> Bytes {
        struct Held {
            response: Vec<u8>,
            _room: Share,
        }
        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.response
            }
        }
        if response.len() <= SMALL_BYTES {
            return response.into();
        }
        let (_room, _) = self.bytes.add(response.len());
        Bytes::from_owner(Held { response, _room })
    }
}

impl Gauge {
    /// The share, and the total with it.
    fn add(self: &Arc<Self>, amount: usize) -> (Share, usize) {
        (Share { gauge: self.clone(), amount }, self.used.fetch_add(amount, Ordering::Relaxed) + amount)
    }

    fn take(self: &Arc<Self>, amount: usize) -> Result<Share> {
        let (share, total) = self.add(amount);
        self.limit.check(total).map(|()| share)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.gauge.used.fetch_sub(self.amount, Ordering::Relaxed);
    }
}

/// Gives up on `work` after the caller's timeout. Work that never waits, as a warm check doesn't, costs no timer.
pub(crate) async fn within<T>(
    timeout: impl FnOnce() -> Option<Duration>,
    mut work: Pin<&mut impl Future<Output = Result<T>>>,
) -> Result<T> {
    if let Poll::Ready(result) = futures_util::poll!(work.as_mut()) {
        return result;
    }
    let timeout = timeout().unwrap_or(DEFAULT_TIMEOUT);
    Box::pin(tokio::time::timeout(timeout, work)).await.unwrap_or_else(|_| Err(timed_out()))
}

/// Resolves at the deadline, if there is one.
pub(super) async fn passed(deadline: Option<Instant>) -> Error {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline).await,
        None => std::future::pending().await,
    }
    timed_out()
}

fn timed_out() -> Error {
    Error::new(ErrorKind::TimedOut, "the request's deadline passed before it was done")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_lane_refuses_until_a_place_is_given_back_and_leaves_the_others_open() {
        let admission = Admission::new(1);
        let place = admission.enter(Lane::Store).unwrap();
        assert_eq!(admission.enter(Lane::Store).err().unwrap().reason(), "OVERLOADED");
        assert!(admission.enter(Lane::Checks).is_ok());
        drop(place);
        assert!(admission.enter(Lane::Store).is_ok());
    }

    #[test]
    fn a_third_long_batch_waits_its_turn_but_a_short_one_or_a_write_does_not() {
        use futures_util::FutureExt;
        let admission = Admission::new(8);
        let turn = |lane, bytes| admission.turn(lane, bytes).now_or_never();
        let [first, _second] = [(); 2].map(|()| turn(Lane::Checks, 4 << 20).unwrap());
        assert!(turn(Lane::Checks, SHORT_BATCH_BYTES + 1).is_none());
        assert!(turn(Lane::Checks, SHORT_BATCH_BYTES).is_some() && turn(Lane::Store, 4 << 20).is_some());
        drop(first);
        assert!(turn(Lane::Checks, 4 << 20).is_some());
    }

    #[test]
    fn unsent_responses_keep_out_bulk_requests_but_not_small_checks() {
        let admission = Admission::new(8);
        let unsent = admission.hold_until_sent(vec![0; limits::BUFFERED_BYTES.max + 1]).slice(..1);
        assert!(admission.enter(Lane::Store).is_err());
        assert!(admission.make_room(&mut None, SMALL_BYTES + 1).is_err());
        assert!(admission.enter(Lane::Checks).is_ok() && admission.make_room(&mut None, SMALL_BYTES).is_ok());
        drop(unsent);
        assert!(admission.enter(Lane::Store).is_ok());
    }
}
