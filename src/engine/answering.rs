//! Answers questions through the cache, all at one revision: evaluate, load what was missing, and evaluate again.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use jiff::Timestamp;

use super::flights::{Landed, Load};
use super::state::State;
use super::{Core, Engine, locked};
use crate::cache::{Answer, Cache, Pair, SliceId};
use crate::eval::{Basis, Facts, Inputs, Slice};
use crate::facts::Query;
use crate::{Error, Freshness, Model, Result};

/// How often a change may spoil what a request has loaded, before it evaluates inside one snapshot.
const SETBACKS: usize = 3;

/// Something that is answered from slices.
pub(super) trait Question: Sync {
    type Answer: Send;

    /// Where the cache would hold the answer, and the properties and context that the request brings.
    fn place(&self) -> Option<(Pair<'_>, Inputs)>;

    /// The answer to this request, from what the cache holds.
    fn recall(&self, answer: Answer, revision: u64) -> Option<Self::Answer>;

    fn evaluate(&self, model: &Model, facts: &mut dyn Facts, at: Moment) -> Result<Evaluated<Self::Answer>>;
}

#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub revision: u64,
    pub now: Timestamp,
}

pub(super) struct Evaluated<T> {
    pub answer: T,
    /// What the cache may hold of it.
    pub shared: Option<Answer>,
    pub basis: Basis,
}

/// A result for each question, and their revision.
type Answered<Q> = (Vec<Result<<Q as Question>::Answer>>, u64);

impl Engine {
    /// Answers from the cache alone, if it can. This is the whole of a warm check.
    #[inline]
    pub(super) fn answer_at_once<Q: Question>(&self, question: &Q, freshness: Freshness) -> Option<Q::Answer> {
        self.0.follower.ready().ok().filter(|()| !freshness.latest)?;
        let state = self.0.follower.state.load();
        let revision = Some(state.revision()).filter(|revision| *revision >= freshness.at_least)?;
        let answer = recall(question, state.cache.as_ref()?, revision)?;
        self.0.counters.hits.add(1);
        Some(answer)
    }

    pub(super) async fn answer_one<Q: Question>(&self, question: &Q, freshness: Freshness) -> Result<Q::Answer> {
        let (mut results, _) = self.answer(std::slice::from_ref(question), freshness).await?;
        results.pop().unwrap_or_else(|| Err(Error::unavailable("the question went unanswered")))
    }

    pub(super) async fn answer<Q: Question>(&self, questions: &[Q], freshness: Freshness) -> Result<Answered<Q>> {
        self.0.follower.freshen(freshness).await?;
        let state = self.0.follower.state.load_full();
        if let Some(cache) = state.cache.as_ref().filter(|_| state.revision() >= freshness.at_least)
            && let Some(answered) = self.answer_through(&state, cache, questions).await?
        {
            return Ok(answered);
        }
        let mut view = self.view(Freshness { latest: false, ..freshness }).await?;
        let at = Moment { revision: view.revision(), now: view.now };
        let pass = |model: &Model, facts: &mut dyn Facts| -> Vec<_> {
            questions.iter().map(|question| question.evaluate(model, facts, at)).collect()
        };
        let results = view.settle(pass).await?;
        self.0.counters.misses.add(questions.len());
        Ok((results.into_iter().map(|result| result.map(|done| self.finish(done))).collect(), at.revision))
    }

    /// `None` if changes kept spoiling what was loaded, or the state was replaced.
    async fn answer_through<Q: Question>(
        &self,
        state: &Arc<State>,
        cache: &Cache,
        questions: &[Q],
    ) -> Result<Option<Answered<Q>>> {
        let mut reading = Reading::new(cache, state.revision());
        let mut results: Vec<Option<Result<Q::Answer>>> = questions.iter().map(|_| None).collect();
        let (mut misses, mut setbacks) = (None, 0);
        loop {
            let (at, mut evaluated) = (Moment { revision: reading.revision, now: Timestamp::now() }, 0);
            for (question, result) in questions.iter().zip(&mut results).filter(|(_, result)| result.is_none()) {
                *result = recall(question, cache, at.revision).map(Ok).or_else(|| {
                    evaluated += 1;
                    self.evaluate(question, &state.model, &mut reading, at)
                });
            }
            let misses = *misses.get_or_insert(evaluated);
            if reading.missing.is_empty() {
                self.0.counters.hits.add(questions.len() - misses);
                self.0.counters.misses.add(misses);
                return Ok(Some((results.into_iter().flatten().collect(), at.revision)));
            }

            let start = |queries| load(self.0.clone(), state.clone(), queries);
            let loads = try_join_all(state.flights.board(reading.missing.iter().cloned(), start)).await?;
            self.0.follower.ready()?;
            if !Arc::ptr_eq(state, &self.0.follower.state.load()) {
                return Ok(None);
            }
            setbacks += usize::from(!reading.take_in(loads.iter().flatten(), state.revision()));
            if setbacks >= SETBACKS {
                return Ok(None);
            }
            if reading.revision != at.revision {
                results.fill_with(|| None);
            }
        }
    }

    /// `None` if a slice was missing.
    fn evaluate<Q: Question>(
        &self,
        question: &Q,
        model: &Model,
        reading: &mut Reading<'_>,
        at: Moment,
    ) -> Option<Result<Q::Answer>> {
        reading.complete = true;
        let result = question.evaluate(model, reading, at);
        let read = std::mem::take(&mut reading.read);
        reading.complete.then(|| {
            let mut done = result?;
            if let (Some((pair, given)), Some(shared)) = (question.place(), done.shared.take())
                && !done.basis.inputs.overlaps(given)
            {
                reading.cache.keep_answer(pair, shared, &done.basis, read, at.revision);
            }
            Ok(self.finish(done))
        })
    }

    fn finish<T>(&self, done: Evaluated<T>) -> T {
        self.note_rules(&done.basis);
        done.answer
    }

    /// Records the rules that took effect, if a test wants to know.
    pub(super) fn note_rules(&self, basis: &Basis) {
        if let Some(exercised) = &self.0.exercised {
            locked(exercised).extend(basis.rules.iter());
        }
    }
}

#[inline]
fn recall<Q: Question>(question: &Q, cache: &Cache, revision: u64) -> Option<Q::Answer> {
    let (pair, given) = question.place()?;
    question.recall(cache.answer(pair, given, revision)?, revision)
}

/// Reads slices, catches up on the log to where they were read, and only then lets the cache have them.
fn load(core: Arc<Core>, state: Arc<State>, queries: Arc<[Query]>) -> Load {
    let flight = async move {
        let turn = core.loading.clone().acquire_owned().await;
        // A task of its own, so that a caller who gives up doesn't cost a connection, and leaves the cache warmer.
        let task = tokio::spawn(async move {
            core.counters.loads.add(1);
            let loaded = core.store.load(&queries, &state.shape).await?;
            drop(turn);
            let revision = loaded.position.revision;
            core.follower.catch_up(revision).await?;
            let Some(cache) = state.cache.as_ref().filter(|_| state.has_applied(loaded.position)) else {
                return Ok(None);
            };
            let mut slices = HashMap::default();
            for (query, rows) in loaded.slices {
                let slice = state.slice(&query, &rows);
                cache.keep_slice(query.clone(), slice.clone(), revision);
                slices.insert(query, slice);
            }
            Ok(Some(Arc::new(Landed { revision, slices })))
        });
        task.await.unwrap_or_else(|error| Err(Error::unavailable(format!("a load was interrupted: {error}"))))
    };
    flight.boxed()
}

/// The facts of one request: what it holds already, else what the cache has at its revision.
struct Reading<'a> {
    cache: &'a Cache,
    revision: u64,
    /// Held so that eviction can't undo a request's progress. All are as they are at `revision`.
    held: HashMap<Query, Arc<Slice>>,
    missing: HashSet<Query>,
    /// What the current question has read, and whether it found it all.
    read: Vec<SliceId>,
    complete: bool,
}

impl<'a> Reading<'a> {
    fn new(cache: &'a Cache, revision: u64) -> Self {
        let (held, missing, read) = Default::default();
        Self { cache, revision, held, missing, read, complete: true }
    }

    /// Moves on to `revision` with what has landed. False if a slice that was needed has changed on the way.
    fn take_in<'l>(&mut self, loads: impl Iterator<Item = &'l Arc<Landed>>, revision: u64) -> bool {
        let (held, earlier) = (self.held.len(), std::mem::replace(&mut self.revision, revision));
        self.held.retain(|query, _| self.cache.unchanged(query, earlier, revision));
        let kept_all = self.held.len() == held;
        for landed in loads {
            let slices = landed.slices.iter();
            let current = slices.filter(|(query, _)| self.cache.unchanged(query, landed.revision, revision));
            self.held.extend(current.map(|(query, slice)| (query.clone(), slice.clone())));
        }
        self.missing.drain().all(|query| self.held.contains_key(&query)) && kept_all
    }
}

impl Facts for Reading<'_> {
    fn slice(&mut self, query: Query) -> Option<Arc<Slice>> {
        self.read.push(self.cache.id(&query));
        if let Some(slice) = self.held.get(&query) {
            return Some(slice.clone());
        }
        let cached = if self.missing.contains(&query) { None } else { self.cache.slice(&query, self.revision) };
        match &cached {
            Some(slice) => drop(self.held.insert(query, slice.clone())),
            None => drop(self.missing.insert(query)),
        }
        self.complete &= cached.is_some();
        cached
    }
}
