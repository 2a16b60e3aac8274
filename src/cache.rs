//! The exact cache: derived roles and slices in moka, each checked against the log when it is used.
//!
//! A change deletes nothing, since that would race with a load in flight. It stamps the slices that it touches. An
//! entry that held at one revision holds at another if nothing that it read was stamped after the earlier of the two.
//! That needs the stamps to be complete up to both, so callers name only revisions that the follower has applied.

mod entry;
mod front;
mod stamps;
mod verdicts;

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use foldhash::quality::RandomState;
use jiff::Timestamp;

pub(crate) use entry::{Answer, Pair};
pub(crate) use stamps::SliceId;

use self::entry::{Derived, Entry, Key, Stored};
use self::front::Front;
use self::stamps::Stamps;
use self::verdicts::Verdicts;
use crate::eval::{Basis, Inputs, Slice};
use crate::facts::Query;

/// The stamps take this fraction of the cache's size, up to a most.
const STAMPS_SHARE: u64 = 128;
const STAMPS_MOST: u64 = 64 << 20;
/// The front table takes half of the entries' room, up to a most.
const FRONT_MOST: u64 = 512 << 20;
/// This fraction of the size is left for what the weights miss: evictions under way, and gaps in the allocator's pages.
const SLACK_SHARE: u64 = 4;

pub(crate) struct Cache {
    entries: moka::sync::Cache<Key, Entry, RandomState>,
    front: Front,
    verdicts: Verdicts,
    stamps: Stamps,
    hasher: RandomState,
}

impl Cache {
    /// An empty cache of at most `bytes`, for revisions from `first` on.
    pub fn new(bytes: u64, first: u64) -> Self {
        let (stamps, room) = ((bytes / STAMPS_SHARE).min(STAMPS_MOST), bytes - bytes / SLACK_SHARE);
        let front = (room / 2).min(FRONT_MOST);
        let entries = moka::sync::Cache::builder().max_capacity(room - stamps - front).weigher(entry::weigh);
        let (hasher, verdicts) = (RandomState::default(), Verdicts::default());
        let entries = entries.build_with_hasher(hasher.clone());
        Self { entries, front: Front::new(front), verdicts, stamps: Stamps::new(stamps, first), hasher }
    }

    pub fn bytes(&self) -> u64 {
        self.entries.weighted_size() + self.front.bytes()
    }

    pub fn id(&self, query: &Query) -> SliceId {
        SliceId(self.hasher.hash_one(query) as u32)
    }

    /// Records that a slice changed. One thread at a time may call this, before it publishes `revision`.
    pub fn stamp(&self, query: &Query, revision: u64) {
        self.stamps.stamp(self.id(query), revision);
    }

    /// Whether a slice is the same at two revisions.
    pub fn unchanged(&self, query: &Query, one: u64, other: u64) -> bool {
        one == other || self.stamps.unchanged_since(self.id(query), one.min(other))
    }

    pub fn slice(&self, query: &Query, revision: u64) -> Option<Arc<Slice>> {
        let Entry::Slice(stored) = self.entries.get(query)? else { return None };
        self.verify(&stored.verified, &[self.id(query)], revision).then(|| stored.slice.clone())
    }

    pub fn keep_slice(&self, query: Query, slice: Arc<Slice>, revision: u64) {
        self.entries.insert(Key::Slice(query), Entry::Slice(Arc::new(Stored { slice, verified: revision.into() })));
    }

    /// The answer at `revision` and at this moment, for a request that brings `given`.
    #[inline]
    pub fn answer(&self, pair: Pair<'_>, given: Inputs, revision: u64) -> Option<Answer> {
        let take = |derived: &Derived| {
            let holds = !derived.absent.overlaps(given)
                && self.verify(&derived.verified, &derived.read, revision)
                && derived.until.is_none_or(|until| Timestamp::now() < until);
            holds.then(|| derived.answer.handed_out())
        };
        let hash = self.hasher.hash_one(pair);
        self.front.find(hash, pair, take).or_else(|| {
            let Entry::Derived(derived) = self.entries.get(&pair)? else { return None };
            take(&derived).inspect(|_| self.front.keep(hash, derived))
        })
    }

    /// Keeps an answer that used none of the request's properties or context.
    pub fn keep_answer(&self, pair: Pair<'_>, answer: Answer, basis: &Basis, read: Vec<SliceId>, revision: u64) {
        let mut derived = Derived::new(pair, answer, basis, read, revision);
        if let Answer::Verdict(verdict) = &derived.answer
            && let Some(shared) = self.verdicts.shared(verdict)
        {
            derived = derived.sharing(shared);
        }
        let derived = Arc::new(derived);
        self.front.keep(self.hasher.hash_one(pair), derived.clone());
        self.entries.insert(pair.into(), Entry::Derived(derived));
    }

    /// How many slices can be stamped before buckets begin to overflow, and so before a [`Self::sweep`] is due.
    pub fn stamps_between_sweeps(&self) -> usize {
        self.stamps.buckets()
    }

    /// Verifies every entry at `revision` and drops those that fail. An entry that nobody asks for then stays ahead of
    /// the rising floors of the stamps, however much other tenants write.
    pub fn sweep(&self, revision: u64) {
        self.front.retain(|derived| self.keeps(&derived.verified, &derived.read, revision));
        for (key, entry) in &self.entries {
            let holds = match (&*key, &entry) {
                (Key::Slice(query), Entry::Slice(stored)) => self.keeps(&stored.verified, &[self.id(query)], revision),
                (_, Entry::Derived(derived)) => self.keeps(&derived.verified, &derived.read, revision),
                _ => false,
            };
            if !holds {
                self.entries.invalidate(&*key);
            }
        }
    }

    fn keeps(&self, verified: &AtomicU64, read: &[SliceId], revision: u64) -> bool {
        verified.load(Acquire) >= revision || self.verify(verified, read, revision)
    }

    #[inline]
    fn verify(&self, verified: &AtomicU64, read: &[SliceId], revision: u64) -> bool {
        let known = verified.load(Acquire);
        if known == revision {
            return true;
        }
        let holds = read.iter().all(|slice| self.stamps.unchanged_since(*slice, known.min(revision)));
        if holds {
            verified.fetch_max(revision, AcqRel);
        }
        holds
    }
}
