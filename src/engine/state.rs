//! A model with the cache that was filled under it. Replacing either replaces the whole, so no answer outlives them.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex, OnceLock};

use foldhash::HashSet;

use super::flights::Flights;
use super::locked;
use super::write::Footprints;
use crate::Model;
use crate::cache::Cache;
use crate::eval::{Notice, Slice};
use crate::facts::{Query, Row, Shape};
use crate::store::Position;

/// How many positions are remembered. A load older than all of them is made again.
const TIMELINE: usize = 4_096;
/// How many distinct rows are warned of. `postern doctor` lists them all.
const WARNINGS: usize = 10_000;

pub(super) struct State {
    pub model: Arc<Model>,
    pub shape: Shape,
    pub cache: Option<Cache>,
    pub flights: Flights,
    /// The revision that has been stamped in full.
    applied: AtomicU64,
    /// The latest positions that were applied, oldest first.
    timeline: Mutex<VecDeque<Position>>,
    warned: Mutex<HashSet<u64>>,
    footprints: OnceLock<Footprints>,
}

impl State {
    pub fn new(model: Arc<Model>, cache_size: u64, position: Position) -> Self {
        Self {
            shape: model.shape(),
            model,
            cache: (cache_size > 0).then(|| Cache::new(cache_size, position.revision)),
            flights: Flights::default(),
            applied: position.revision.into(),
            timeline: Mutex::new([position].into()),
            warned: Mutex::default(),
            footprints: OnceLock::new(),
        }
    }

    /// What the model's write rules read. The first write works it out.
    pub fn footprints(&self) -> &Footprints {
        self.footprints.get_or_init(|| Footprints::of(&self.model))
    }

    pub fn revision(&self) -> u64 {
        self.applied.load(Acquire)
    }

    pub fn position(&self) -> Position {
        locked(&self.timeline).back().copied().unwrap_or_default()
    }

    /// Moves on through `positions`, whose changes have been stamped.
    pub fn advance(&self, positions: &[Position]) {
        let Some(head) = positions.last() else { return };
        let mut timeline = locked(&self.timeline);
        timeline.extend(positions.iter().rev().take(TIMELINE).rev());
        let excess = timeline.len().saturating_sub(TIMELINE);
        timeline.drain(..excess);
        self.applied.store(head.revision, Release);
    }

    /// Whether the stamps speak for facts read at `position`. After a restore, the same revision is another position.
    pub fn has_applied(&self, position: Position) -> bool {
        let timeline = locked(&self.timeline);
        let found = timeline.binary_search_by_key(&position.revision, |applied| applied.revision);
        found.is_ok_and(|index| timeline.get(index) == Some(&position))
    }

    /// Reads rows through the model, and warns once of each that doesn't fit it.
    pub fn slice(&self, query: &Query, rows: &[Row]) -> Arc<Slice> {
        Arc::new(Slice::read(&self.model, query, rows, &mut |notice| self.warn(notice)))
    }

    fn warn(&self, notice: Notice<'_>) {
        match notice {
            Notice::Ignored(row) if self.is_first((row.table(), row.object(), row.name(), row.other())) => {
                let (table, object) = (row.table().name(), row.object().as_str());
                let fault = self.model.fault_in(row).unwrap_or_default();
                tracing::warn!(table, object, fault, "a stored row doesn't fit the model; `postern doctor` lists all");
            }
            Notice::Alias(row, role) if self.is_first((row.object.type_name(), &row.role)) => {
                let (r#type, stored) = (row.object.type_name(), &*row.role);
                tracing::warn!(
                    r#type,
                    stored,
                    role,
                    "a stored role is a legacy alias; `postern doctor` lists its rows"
                );
            }
            _ => {}
        }
    }

    fn is_first(&self, what: impl Hash) -> bool {
        let mut warned = locked(&self.warned);
        let hash = warned.hasher().hash_one(what);
        warned.len() < WARNINGS && warned.insert(hash)
    }
}
