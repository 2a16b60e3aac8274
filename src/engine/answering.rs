//! Answers questions through the cache, all at one revision: evaluate, load what was missing, and evaluate again.

use std::sync::Arc;

use foldhash::HashMap;
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use jiff::Timestamp;

use super::flights::{Landed, Load};
use super::reading::Reading;
use super::state::State;
use super::{Core, Engine, locked};
use crate::cache::{Answer, Cache, Pair};
use crate::eval::{Basis, Facts, Inputs};
use crate::facts::Query;
use crate::{Error, Freshness, Model, Result};

/// How often a change may spoil what a request has loaded, before it evaluates inside one snapshot.
const SETBACKS: usize = 3;
/// How many questions of a batch share their loads. Only their slices are held at one time.
const PART: usize = 1_024;
/// How many questions of all batches may be loading at once, which bounds the memory of their slices.
pub(super) const LOADING_IN_BATCHES: usize = 2 * PART;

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

/// A question's result so far, and the revision that it is for.
type Slot<Q> = Option<(u64, Result<<Q as Question>::Answer>)>;

impl Engine {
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
        let mut results = Vec::with_capacity(questions.len());
        for part in questions.chunks(PART) {
            let pass = |model: &Model, facts: &mut dyn Facts| -> Vec<_> {
                part.iter().map(|question| question.evaluate(model, facts, at)).collect()
            };
            results.extend(view.settle(pass).await?.into_iter().map(|result| result.map(|done| self.finish(done))));
            view.slices.trim();
        }
        self.0.counters.misses.add(questions.len());
        Ok((results, at.revision))
    }

    /// `None` if changes kept spoiling what was loaded, or the state was replaced.
    async fn answer_through<Q: Question>(
        &self,
        state: &Arc<State>,
        cache: &Cache,
        questions: &[Q],
    ) -> Result<Option<Answered<Q>>> {
        let mut reading = Reading::new(cache, state.revision());
        let (mut slots, mut misses): (Vec<Slot<Q>>, _) = (questions.iter().map(|_| None).collect(), 0);
        for (part, slots) in questions.chunks(PART).zip(slots.chunks_mut(PART)) {
            let Some(evaluated) = self.fill(state, &mut reading, part, slots).await? else { return Ok(None) };
            misses += evaluated;
            reading.release();
        }
        // The revision may have moved since the earlier parts. The cache has most of their answers now.
        if questions.len() > PART && self.fill(state, &mut reading, questions, &mut slots).await?.is_none() {
            return Ok(None);
        }
        self.0.counters.hits.add(questions.len() - misses);
        self.0.counters.misses.add(misses);
        Ok(Some((slots.into_iter().flatten().map(|(_, result)| result).collect(), reading.revision)))
    }

    /// Brings every slot to the reading's revision, and returns how many answers the cache lacked at first.
    async fn fill<Q: Question>(
        &self,
        state: &Arc<State>,
        reading: &mut Reading<'_>,
        questions: &[Q],
        slots: &mut [Slot<Q>],
    ) -> Result<Option<usize>> {
        let (mut misses, mut setbacks, mut turn) = (None, 0, None);
        loop {
            let (at, mut evaluated) = (Moment { revision: reading.revision, now: Timestamp::now() }, 0);
            for (question, slot) in questions.iter().zip(&mut *slots) {
                if slot.as_ref().is_none_or(|(revision, _)| *revision != at.revision) {
                    let result = recall(question, reading.cache, at.revision).map(Ok).or_else(|| {
                        evaluated += 1;
                        self.evaluate(question, &state.model, reading, at)
                    });
                    *slot = result.map(|result| (at.revision, result));
                }
            }
            let misses = *misses.get_or_insert(evaluated);
            if reading.missing.is_empty() {
                return Ok(Some(misses));
            }
            if misses > 1 && turn.is_none() {
                turn = self.0.loading_in_batches.acquire_many(misses.min(PART) as u32).await.ok();
            }

            let start = |queries| load(self.0.clone(), state.clone(), queries);
            let loads = try_join_all(state.flights.board(reading.missing.iter().cloned(), start)).await?;
            self.0.follower.ready()?;
            setbacks += usize::from(!reading.take_in(loads.iter().flatten(), state.revision()));
            if setbacks >= SETBACKS || !Arc::ptr_eq(state, &self.0.follower.state.load()) {
                return Ok(None);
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
        let (result, read) = reading.attempt(|facts| question.evaluate(model, facts, at))?;
        Some(result.map(|mut done| {
            if let (Some((pair, given)), Some(shared)) = (question.place(), done.shared.take())
                && !done.basis.inputs.overlaps(given)
            {
                reading.cache.keep_answer(pair, shared, &done.basis, read, at.revision);
            }
            self.finish(done)
        }))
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
pub(super) fn recall<Q: Question>(question: &Q, cache: &Cache, revision: u64) -> Option<Q::Answer> {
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
