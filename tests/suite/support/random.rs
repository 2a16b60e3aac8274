//! Seeded models, histories and questions. `POSTERN_TEST_SEEDS=N` tries N seeds, and `A..B` that range.

mod chains;
mod expression;
mod history;
mod model;
mod tables;
mod world;

use std::ops::Range;

pub use chains::{DEEP_MODEL, deep_facts, deep_questions};
use fastrand::Rng;
pub use history::History;
pub use model::model;
pub use tables::Tables;
pub use world::World;

pub const PRESETS: [&str; 5] = ["circles", "groups", "projects", "records", "workspaces"];

/// The seeds to try, and whether they include the usual ones, whose mix of answers is known to be good.
pub fn seeds(usual: u64) -> (Range<u64>, bool) {
    let range = std::env::var("POSTERN_TEST_SEEDS").map_or(0..usual, |text| {
        let (start, end) = text.split_once("..").unwrap_or(("0", &text));
        start.parse().unwrap()..end.parse().unwrap()
    });
    (range.clone(), range.start == 0 && range.end >= usual)
}

pub fn preset(name: &str) -> String {
    std::fs::read_to_string(super::binary::repository(&format!("models/{name}.yaml"))).unwrap()
}

/// Choices that need no `&mut`, so that they nest.
pub struct Dice(std::cell::RefCell<Rng>);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed).into())
    }

    pub fn below(&self, bound: usize) -> usize {
        self.0.borrow_mut().u32(..bound as u32) as usize
    }

    pub fn percent(&self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T: Clone>(&self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub fn any<T: Clone>(&self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| self.pick(items))
    }

    /// Each item with the given chance.
    pub fn some<T: Clone>(&self, items: &[T], chance: usize) -> Vec<T> {
        items.iter().filter(|_| self.percent(chance)).cloned().collect()
    }

    /// As [`Self::some`], but at least one.
    pub fn several<T: Clone>(&self, items: &[T], chance: usize) -> Vec<T> {
        Some(self.some(items, chance)).filter(|some| !some.is_empty()).unwrap_or_else(|| vec![self.pick(items)])
    }

    pub fn shuffled<T>(&self, mut items: Vec<T>) -> Vec<T> {
        self.0.borrow_mut().shuffle(&mut items);
        items
    }
}
