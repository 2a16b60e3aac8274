//! A table in front of moka for the answers in use. A hit writes to nothing that threads share, and an answer held
//! here alone takes a third of the memory.
//!
//! It decides only what is kept. Whether an answer still holds is checked as for any other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use arc_swap::ArcSwapOption;

use super::entry::{Derived, Pair};

/// With its tags, a set fills two lines of memory.
const WAYS: usize = 12;
/// The table has a way for each so many bytes. That is under what an answer takes, so few sets overflow.
const BYTES_FOR_A_WAY: u64 = 160;
/// Larger answers stay in moka. Evictions here are scattered, so the gaps that they leave suit only answers of like size.
const LARGEST: u64 = 1_024;
/// The bit of a tag that spares a way the next time that the hand passes.
const USED: u16 = 1;

#[derive(Default)]
#[repr(C, align(128))]
struct Set {
    /// Bits of each answer's hash, or zero for an empty way. They are only hints.
    tags: [AtomicU16; WAYS],
    ways: [ArcSwapOption<Derived>; WAYS],
}

pub(super) struct Front {
    /// Made on first use, so that an idle process doesn't pay for it.
    sets: OnceLock<Box<[Set]>>,
    set_count: usize,
    /// The most bytes that the answers may take, and what they do.
    room: u64,
    held: AtomicU64,
    /// The next set to evict from. It is locked for any change to a way.
    hand: Mutex<usize>,
}

impl Front {
    pub fn new(bytes: u64) -> Self {
        let set_count = (bytes / BYTES_FOR_A_WAY / WAYS as u64).max(1) as usize;
        let room = bytes.saturating_sub((set_count * size_of::<Set>()) as u64);
        Self { sets: OnceLock::new(), set_count, room, held: 0.into(), hand: Mutex::new(0) }
    }

    pub fn bytes(&self) -> u64 {
        self.sets.get().map_or(0, |sets| size_of_val(&**sets) as u64) + self.held.load(Relaxed)
    }

    /// What `take` makes of the answer for `pair`, whose hash is `hash`.
    #[inline]
    pub fn find<T>(&self, hash: u64, pair: Pair<'_>, take: impl FnOnce(&Derived) -> Option<T>) -> Option<T> {
        let (set, wanted) = self.place(self.sets.get()?, hash)?;
        for (tag, way) in set.ways() {
            let seen = tag.load(Relaxed);
            if seen & !USED == wanted
                && let Some(derived) = way.load().as_ref().filter(|derived| derived.question.is(pair))
            {
                if seen & USED == 0 {
                    tag.fetch_or(USED, Relaxed);
                }
                return take(derived);
            }
        }
        None
    }

    /// Keeps an answer, in place of an earlier one to its question, or of those that have gone unused.
    pub fn keep(&self, hash: u64, derived: Arc<Derived>) {
        if derived.bytes() > self.room.min(LARGEST) {
            return;
        }
        let mut hand = self.hand.lock().unwrap_or_else(PoisonError::into_inner);
        let sets = self.sets.get_or_init(|| (0..self.set_count).map(|_| Set::default()).collect());
        let Some((set, new)) = self.place(sets, hash) else { return };
        let earlier = |(tag, way): &Way<'_>| {
            tag.load(Relaxed) & !USED == new && way.load().as_ref().is_some_and(|old| old.question == derived.question)
        };
        let chosen = (set.ways().find(earlier))
            .or_else(|| set.ways().find(|(tag, _)| tag.load(Relaxed) & !USED == 0))
            .or_else(|| set.ways().find(|(tag, _)| pass_over(tag)))
            .or_else(|| set.ways().nth(hash as usize % WAYS));
        let Some((tag, way)) = chosen else { return };
        self.empty((tag, way));
        while self.held.load(Relaxed) + derived.bytes() > self.room {
            *hand = (*hand + 1) % sets.len();
            let ways = sets.get(*hand).into_iter().flat_map(Set::ways);
            ways.filter(|(tag, _)| pass_over(tag)).for_each(|way| self.empty(way));
        }
        self.held.fetch_add(derived.bytes(), Relaxed);
        way.store(Some(derived));
        tag.store(new, Relaxed);
    }

    /// Drops the answers that fail `keeps`.
    pub fn retain(&self, keeps: impl Fn(&Derived) -> bool) {
        for (tag, way) in self.sets.get().into_iter().flatten().flat_map(Set::ways) {
            if way.load().as_ref().is_some_and(|derived| !keeps(derived)) {
                let _hand = self.hand.lock();
                self.empty((tag, way));
            }
        }
    }

    fn empty(&self, (tag, way): Way<'_>) {
        if tag.swap(0, Relaxed) & !USED != 0
            && let Some(old) = way.swap(None)
        {
            self.held.fetch_sub(old.bytes(), Relaxed);
        }
    }

    #[inline]
    fn place<'s>(&self, sets: &'s [Set], hash: u64) -> Option<(&'s Set, u16)> {
        let index = ((hash & u64::from(u32::MAX)) * self.set_count as u64) >> u32::BITS;
        Some((sets.get(index as usize)?, ((hash >> 48) as u16 & !USED).max(2)))
    }
}

type Way<'a> = (&'a AtomicU16, &'a ArcSwapOption<Derived>);

impl Set {
    #[inline]
    fn ways(&self) -> impl Iterator<Item = Way<'_>> {
        self.tags.iter().zip(&self.ways)
    }
}

/// Whether a way has gone unused since it was last passed.
fn pass_over(tag: &AtomicU16) -> bool {
    tag.fetch_and(!USED, Relaxed) & USED == 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cache::Answer;
    use crate::eval::Basis;
    use crate::question::Verdict;
    use crate::{ObjectRef, Reason};

    fn names(subject: &str, resource: &str) -> (ObjectRef, ObjectRef) {
        (subject.parse().unwrap(), resource.parse().unwrap())
    }

    fn pair((subject, resource): &(ObjectRef, ObjectRef)) -> Pair<'_> {
        Pair { subject, resource, permission: Some("read") }
    }

    fn keep(front: &Front, hash: u64, pair: Pair<'_>, revision: u64) {
        let answer = Answer::Verdict(Arc::new(Verdict::because(Reason::Role)));
        front.keep(hash, Arc::new(Derived::new(pair, answer, &Basis::default(), Vec::new(), revision)));
    }

    fn revision(front: &Front, hash: u64, pair: Pair<'_>) -> Option<u64> {
        front.find(hash, pair, |derived| Some(derived.verified.load(Relaxed)))
    }

    #[test]
    fn questions_with_one_hash_and_the_same_letters_stay_apart() {
        let (front, one, other) = (Front::new(1 << 16), names("user:a", "bdoc:c"), names("user:ab", "doc:c"));
        keep(&front, 7, pair(&one), 1);
        assert_eq!(revision(&front, 7, pair(&other)), None);
        assert_eq!(revision(&front, 7, Pair { permission: None, ..pair(&one) }), None);
        keep(&front, 7, pair(&other), 2);
        keep(&front, 7, pair(&one), 3);
        assert_eq!([&one, &other].map(|names| revision(&front, 7, pair(names))), [Some(3), Some(2)]);
    }

    #[test]
    fn a_flood_of_new_questions_stays_within_the_size_and_spares_an_answer_in_use() {
        let (front, favourite, mut random) =
            (Front::new(1 << 16), names("user:a", "doc:a"), fastrand::Rng::with_seed(1));
        keep(&front, 7, pair(&favourite), 1);
        for n in 0..5_000 {
            assert_eq!(revision(&front, 7, pair(&favourite)), Some(1));
            keep(&front, random.u64(..), pair(&names("user:b", &format!("doc:{n}"))), 1);
            assert!(front.bytes() <= 1 << 16);
        }
        assert!(front.bytes() > 1 << 15);
        front.retain(|_| false);
        assert_eq!(front.held.load(Relaxed), 0);
    }
}
