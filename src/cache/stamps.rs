//! A fixed table that bounds from above the revision at which each slice last changed.
//!
//! A slice's hash picks a bucket, which holds the last few slices to change there, and a floor that stands for all the
//! others. So the table never forgets a change, and blames one on the wrong slice only when a bucket overflows.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// A way packs a tag from the slice's hash above a revision, counted from the table's first.
const REVISION_BITS: u32 = 40;
/// As a stamp, this stands for every revision too great to pack.
const REVISION_MASK: u64 = (1 << REVISION_BITS) - 1;

/// The hash of a slice's query. Slices that share one only invalidate each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SliceId(pub(super) u32);

#[derive(Default)]
#[repr(align(64))]
struct Bucket {
    ways: [AtomicU64; 7],
    floor: AtomicU64,
}

pub(super) struct Stamps {
    buckets: Box<[Bucket]>,
    first: u64,
}

impl Stamps {
    /// A table of about `bytes`, for the changes after revision `first`.
    pub fn new(bytes: u64, first: u64) -> Self {
        let buckets = (bytes / size_of::<Bucket>() as u64).max(1);
        Self { buckets: (0..buckets).map(|_| Bucket::default()).collect(), first }
    }

    pub fn buckets(&self) -> usize {
        self.buckets.len()
    }

    /// Records a change. One thread at a time may call this, before it publishes `revision`.
    pub fn stamp(&self, slice: SliceId, revision: u64) {
        let Some((bucket, tag)) = self.place(slice) else { return };
        let stamp = revision.saturating_sub(self.first).min(REVISION_MASK);
        let own = bucket.ways.iter().find(|way| way.load(Relaxed) >> REVISION_BITS == tag);
        let Some(way) = own.or_else(|| bucket.ways.iter().min_by_key(|way| way.load(Relaxed) & REVISION_MASK)) else {
            return;
        };
        let replaced = way.load(Relaxed) & REVISION_MASK;
        if own.is_none() {
            // The floor rises first, so a reader that misses the old way finds its revision here.
            bucket.floor.fetch_max(replaced, Release);
        }
        way.store(tag << REVISION_BITS | stamp.max(replaced), Release);
    }

    /// Whether the slice is certain to have had no recorded change after `revision`.
    pub fn unchanged_since(&self, slice: SliceId, revision: u64) -> bool {
        let Some((bucket, tag)) = self.place(slice) else { return false };
        let own = bucket.ways.iter().map(|way| way.load(Acquire)).find(|way| way >> REVISION_BITS == tag);
        let stamp = own.map_or_else(|| bucket.floor.load(Acquire), |way| way & REVISION_MASK);
        stamp < REVISION_MASK && revision.checked_sub(self.first).is_some_and(|revision| stamp <= revision)
    }

    fn place(&self, SliceId(hash): SliceId) -> Option<(&Bucket, u64)> {
        let index = (u64::from(hash) * self.buckets.len() as u64) >> u32::BITS;
        Some((self.buckets.get(index as usize)?, (u64::from(hash) & (u64::MAX >> REVISION_BITS)).max(1)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn no_change_is_forgotten_however_full_the_table() {
        let mut random = fastrand::Rng::with_seed(1);
        let slices: Vec<SliceId> = (0..200).map(|_| SliceId(random.u32(..))).collect();
        let (stamps, mut last) = (Stamps::new(256, 10), HashMap::new());
        for revision in 11..2_000 {
            let slice = slices[random.usize(..slices.len())];
            stamps.stamp(slice, revision);
            last.insert(slice.0, revision);
            for (slice, changed) in &last {
                assert!(!stamps.unchanged_since(SliceId(*slice), changed - 1));
                assert!(stamps.unchanged_since(SliceId(*slice), revision));
            }
        }
    }

    #[test]
    fn a_change_leaves_the_other_slices_of_its_bucket_alone() {
        let stamps = Stamps::new(64, 0);
        (1..=7).for_each(|n| stamps.stamp(SliceId(n), n.into()));
        assert!(stamps.unchanged_since(SliceId(99), 0));
        assert!(stamps.unchanged_since(SliceId(2), 2));
    }

    #[test]
    fn a_revision_too_great_to_pack_counts_as_a_change() {
        let stamps = Stamps::new(64, 5);
        stamps.stamp(SliceId(1), 1 << 50);
        assert!(!stamps.unchanged_since(SliceId(1), (1 << 50) - 1));
    }
}
