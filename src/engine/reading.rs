//! The slices of one request, from the cache and from loads, kept at one revision.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::flights::Landed;
use crate::cache::{Cache, SliceId};
use crate::eval::{Facts, Slice};
use crate::facts::Query;

/// The facts of one request: what it holds already, else what the cache has at its revision.
pub(super) struct Reading<'a> {
    pub cache: &'a Cache,
    pub revision: u64,
    /// Held so that eviction can't undo a request's progress. All are as they are at `revision`.
    held: HashMap<Query, Arc<Slice>>,
    pub missing: HashSet<Query>,
    /// What the current question has read, and whether it found it all.
    read: Vec<SliceId>,
    complete: bool,
}

impl<'a> Reading<'a> {
    pub fn new(cache: &'a Cache, revision: u64) -> Self {
        let (held, missing, read) = Default::default();
        Self { cache, revision, held, missing, read, complete: true }
    }

    /// What `work` gives, and the slices that it read, unless one of them was missing.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut dyn Facts) -> T) -> Option<(T, Vec<SliceId>)> {
        self.complete = true;
        let done = (work(self), std::mem::take(&mut self.read));
        self.complete.then_some(done)
    }

    /// Lets go of the slices, once the questions that needed them are answered.
    pub fn release(&mut self) {
        self.held.clear();
    }

    /// Moves on to `revision` with what has landed. False if a slice that was needed has changed on the way.
    pub fn take_in<'l>(&mut self, loads: impl Iterator<Item = &'l Arc<Landed>>, revision: u64) -> bool {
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
