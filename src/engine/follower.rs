//! Follows the store's log: stamps each change, publishes the revision, and knows how lately that was confirmed.
//!
//! One task reads the log, in numbered rounds. A request that needs a later revision asks for a round and waits.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;

use super::state::State;
use super::{Options, Progress, locked};
use crate::facts::Query;
use crate::store::{Logged, Position, Store, Tail};
use crate::{Error, ErrorKind, Freshness, Model, Result};

/// The most changes that are read to keep the cache. Past that, dropping it costs less memory and time.
const BACKLOG: usize = 20_000;
const RETRY: Duration = Duration::from_millis(100);
/// The least time that a request waits for the follower, however short the staleness bound.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Follower {
    pub state: ArcSwap<State>,
    pub progress: watch::Sender<Progress>,
    /// The greatest revision that the store is known to have.
    heard_of: AtomicU64,
    cache_size: u64,
    max_staleness: Duration,
    born: Instant,
    /// In nanoseconds after `born`: when the last good round began, and until when that may be relied on.
    confirmed: AtomicU64,
    fresh_until: AtomicU64,
    /// Held to change the state. It holds the first round that may confirm the revision.
    first_trusted: Mutex<u64>,
    begun: AtomicU64,
    finished: watch::Sender<(u64, Result<()>)>,
    wake: Notify,
}

impl Follower {
    /// Starts at `head`, which the store was asked for at `asked`.
    pub fn new(model: Model, options: &Options, head: Position, asked: Instant) -> Self {
        Self {
            state: ArcSwap::from_pointee(State::new(Arc::new(model), options.cache_size, head)),
            progress: watch::Sender::new(Progress { revision: head.revision, epoch: 0 }),
            heard_of: head.revision.into(),
            cache_size: options.cache_size,
            max_staleness: options.max_staleness,
            born: asked,
            confirmed: 0.into(),
            fresh_until: nanoseconds(options.max_staleness).into(),
            first_trusted: Mutex::new(0),
            begun: 0.into(),
            finished: watch::Sender::new((0, Ok(()))),
            wake: Notify::new(),
        }
    }

    pub async fn run(self: Arc<Self>, store: Arc<dyn Store>) {
        let mut sweeper = Sweeper::default();
        loop {
            tokio::select! {
                () = store.changed() => {}
                () = self.wake.notified() => {}
                () = tokio::time::sleep((self.max_staleness / 4).min(PATIENCE)) => {}
            }
            let (round, began) = (self.begun.fetch_add(1, AcqRel) + 1, self.born.elapsed());
            let tail = store.tail(self.state.load_full().position(), BACKLOG).await;
            let result = tail.map(|tail| sweeper.after(self.apply(tail, round, began), self.state.load_full()));
            let (_, previous) = self.finished.send_replace((round, result.clone()));
            match (previous, &result) {
                (Ok(()), Err(error)) => tracing::error!(%error, "can't read the store's log; retrying"),
                (Err(_), Ok(())) => tracing::info!("reading the store's log again"),
                _ => {}
            }
            if result.is_err() {
                tokio::time::sleep(RETRY).await;
                self.wake.notify_one();
            }
        }
    }

    /// Returns the number of slices stamped.
    fn apply(&self, tail: Tail, round: u64, began: Duration) -> usize {
        let first_trusted = locked(&self.first_trusted);
        let (state, mut stamped) = (self.state.load_full(), 0);
        let start_over = |head| self.state.store(Arc::new(State::new(state.model.clone(), self.cache_size, head)));
        let lost = matches!(tail, Tail::Lost { .. });
        match tail {
            Tail::Lost { head } => {
                let (from, to) = (state.revision(), head.revision);
                tracing::warn!(
                    from,
                    to,
                    "dropping the cache: the log is far ahead or pruned, or the store was restored"
                );
                start_over(head);
                self.heard_of.store(head.revision, Relaxed);
            }
            Tail::Changes { positions, changes } => {
                if changes.iter().any(|(_, logged)| matches!(logged, Logged::Truncated(_))) {
                    start_over(positions.last().copied().unwrap_or(state.position()));
                } else {
                    stamped = stamp(&state, &changes);
                    state.advance(&positions);
                }
            }
        }
        if round >= *first_trusted {
            self.confirmed.store(nanoseconds(began), Relaxed);
            self.fresh_until.store(nanoseconds(began.saturating_add(self.max_staleness)), Release);
        }
        let revision = self.state.load().revision();
        self.progress.send_if_modified(|progress| {
            let now = Progress { revision, epoch: progress.epoch + u64::from(lost) };
            std::mem::replace(progress, now) != now
        });
        stamped
    }

    pub fn set_model(&self, model: Model) {
        let _changing = locked(&self.first_trusted);
        self.state.store(Arc::new(State::new(Arc::new(model), self.cache_size, self.state.load().position())));
    }

    /// Fails past the staleness bound. Call it before reading the state, which is then at least as new as was confirmed.
    pub fn ready(&self) -> Result<()> {
        if nanoseconds(self.born.elapsed()) < self.fresh_until.load(Acquire) {
            return Ok(());
        }
        let (age, most) = (self.staleness().as_secs_f64(), self.max_staleness);
        let message = format!("the store last confirmed the facts {age:.1}s ago, and the most allowed is {most:?}");
        Err(Error::new(ErrorKind::Stale, message))
    }

    pub fn staleness(&self) -> Duration {
        self.born.elapsed().saturating_sub(Duration::from_nanos(self.confirmed.load(Relaxed)))
    }

    pub fn lag(&self) -> u64 {
        self.heard_of.load(Relaxed).saturating_sub(self.state.load().revision())
    }

    /// Answers nothing until a round that has yet to begin succeeds.
    pub fn distrust(&self) {
        let mut first_trusted = locked(&self.first_trusted);
        *first_trusted = self.begun.load(Acquire) + 1;
        self.fresh_until.store(0, Release);
    }

    /// Ends every wait, for good. The task must have been stopped.
    pub fn close(&self) {
        self.distrust();
        self.finished.send_modify(|last| *last = (u64::MAX, Err(Error::unavailable("the engine is closed"))));
    }

    /// Waits until the engine is as fresh as a request asks.
    pub async fn freshen(&self, freshness: Freshness) -> Result<()> {
        let behind = || self.state.load().revision() < freshness.at_least;
        if freshness.latest {
            self.round(|| false).await?;
        } else if behind() {
            // The revision may yet arrive, so a round that fails is no reason to stop waiting.
            self.wake.notify_one();
        }
        if behind() {
            let mut progress = self.progress.subscribe();
            let arrival = progress.wait_for(|progress| progress.revision >= freshness.at_least);
            if tokio::time::timeout(freshness.patience.unwrap_or(PATIENCE), arrival).await.is_err() {
                let (wanted, at) = (freshness.at_least, self.state.load().revision());
                return Err(Error::new(ErrorKind::Stale, format!("revision {wanted} didn't arrive; this is at {at}")));
            }
        }
        self.ready()
    }

    /// Reads the log up to a revision that the store has reported, or to its end if a restore took that away.
    pub async fn catch_up(&self, revision: u64) -> Result<()> {
        let reached = || self.state.load().revision() >= revision;
        self.heard_of.fetch_max(revision, Relaxed);
        if reached() { Ok(()) } else { self.round(reached).await }
    }

    /// Reads the log past a commit of this process. Its revision alone won't do: after a restore that hasn't been
    /// noticed yet, it may be lower than the one applied.
    pub async fn see_commit(&self, revision: u64) -> Result<()> {
        self.heard_of.fetch_max(revision, Relaxed);
        self.round(|| false).await
    }

    /// Waits for a round that begins after this call, or until there is no need.
    pub async fn round(&self, needless: impl Fn() -> bool) -> Result<()> {
        let wanted = self.begun.load(Acquire) + 1;
        let mut finished = self.finished.subscribe();
        self.wake.notify_one();
        let outcome = finished.wait_for(|(round, _)| *round >= wanted || needless());
        match tokio::time::timeout(self.max_staleness.max(PATIENCE), outcome).await {
            Ok(Ok(last)) if !needless() => last.1.clone(),
            Ok(Ok(_)) => Ok(()),
            _ => Err(Error::new(ErrorKind::Stale, "the store didn't confirm its revision in time")),
        }
    }
}

fn stamp(state: &State, changes: &[(u64, Logged)]) -> usize {
    let Some(cache) = &state.cache else { return 0 };
    let mut stamped = 0;
    for (revision, logged) in changes {
        let Logged::Row { before, after } = logged else { continue };
        for query in before.iter().chain(after).flat_map(|row| Query::touched_by(row, &state.shape)) {
            cache.stamp(&query, *revision);
            stamped += 1;
        }
    }
    stamped
}

fn nanoseconds(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}

/// Sweeps the cache, away from the requests' threads, each time that enough has been stamped.
#[derive(Default)]
struct Sweeper {
    stamped: usize,
    running: Option<JoinHandle<()>>,
}

impl Sweeper {
    fn after(&mut self, stamped: usize, state: Arc<State>) {
        self.stamped += stamped;
        let due = state.cache.as_ref().is_some_and(|cache| self.stamped >= cache.stamps_between_sweeps());
        if due && self.running.as_ref().is_none_or(JoinHandle::is_finished) {
            self.stamped = 0;
            let sweep = move || state.cache.iter().for_each(|cache| cache.sweep(state.revision()));
            self.running = Some(tokio::task::spawn_blocking(sweep));
        }
    }
}
