//! The integers that a model's names compile to, with the tables and sets that they index.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use foldhash::HashMap;

use crate::facts::Name;

/// A position in a [`Named`] table.
pub(crate) trait Id: Copy {
    fn at(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(u32);

        impl Id for $name {
            fn at(index: usize) -> Self {
                Self(index as u32)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A type of the model.
    TypeId,
    /// A permission. Types that declare the same name share its id.
    PermissionId,
    /// A rule that a test can exercise.
    RuleId,
    /// A role of one type. A greater id is a higher role.
    RoleId,
    /// A link or inverse of one type.
    LinkId,
    /// An attribute of one type.
    AttributeId,
    /// A condition of one type.
    ConditionId,
}

/// Declarations in order, found by id or by name.
#[derive(Debug, Clone)]
pub(crate) struct Named<I, T> {
    items: Vec<(Name, T)>,
    ids: HashMap<Name, I>,
}

impl<I, T> Default for Named<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), ids: HashMap::default() }
    }
}

impl<I: Id, T> Named<I, T> {
    /// Declares `name`. If it is declared already, that declaration stands and its id is returned.
    pub fn declare(&mut self, name: Name, item: T) -> I {
        *self.ids.entry(name.clone()).or_insert_with(|| {
            self.items.push((name, item));
            I::at(self.items.len() - 1)
        })
    }

    pub fn id(&self, name: &str) -> Option<I> {
        self.ids.get(name).copied()
    }

    #[expect(clippy::indexing_slicing, reason = "only this table makes its ids")]
    pub fn name(&self, id: I) -> &Name {
        &self.items[id.index()].0
    }

    pub fn ids(&self) -> impl Iterator<Item = I> + use<I, T> {
        (0..self.items.len()).map(I::at)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.items.iter().map(|(name, _)| &**name)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (I, &Name, &T)> {
        self.items.iter().enumerate().map(|(index, (name, item))| (I::at(index), name, item))
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }
}

#[expect(clippy::indexing_slicing, reason = "only this table makes its ids")]
impl<I: Id, T> Index<I> for Named<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id.index()].1
    }
}

#[expect(clippy::indexing_slicing, reason = "only this table makes its ids")]
impl<I: Id, T> IndexMut<I> for Named<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()].1
    }
}

/// A mask of ids. The first 64 need no allocation.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Set<I> {
    low: u64,
    high: Vec<u64>,
    id: PhantomData<I>,
}

impl<I> Default for Set<I> {
    fn default() -> Self {
        Self { low: 0, high: Vec::new(), id: PhantomData }
    }
}

impl<I: Id> Set<I> {
    pub fn insert(&mut self, id: I) {
        let (word, bit) = (id.index() / 64, 1 << (id.index() % 64));
        self.high.resize(self.high.len().max(word), 0);
        *word.checked_sub(1).and_then(|word| self.high.get_mut(word)).unwrap_or(&mut self.low) |= bit;
    }

    pub fn contains(&self, id: I) -> bool {
        let word = (id.index() / 64).checked_sub(1).map_or(Some(&self.low), |word| self.high.get(word));
        word.is_some_and(|word| word & (1 << (id.index() % 64)) != 0)
    }

    pub fn is_empty(&self) -> bool {
        self.low == 0 && self.high.is_empty()
    }

    /// Adds every id of `other`.
    pub fn unite(&mut self, other: &Self) {
        self.low |= other.low;
        self.high.resize(self.high.len().max(other.high.len()), 0);
        self.high.iter_mut().zip(&other.high).for_each(|(own, more)| *own |= more);
    }

    /// The set's size in memory, in 64-bit words.
    pub fn words(&self) -> usize {
        self.high.len() + 1
    }

    /// The ids, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = I> + '_ {
        std::iter::once(&self.low).chain(&self.high).enumerate().flat_map(|(word, bits)| {
            std::iter::successors(Some(*bits), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|rest| *rest != 0)
                .map(move |rest| I::at(word * 64 + rest.trailing_zeros() as usize))
        })
    }
}

impl<I: Id> Extend<I> for Set<I> {
    fn extend<T: IntoIterator<Item = I>>(&mut self, ids: T) {
        ids.into_iter().for_each(|id| self.insert(id));
    }
}

impl<I: Id> FromIterator<I> for Set<I> {
    fn from_iter<T: IntoIterator<Item = I>>(ids: T) -> Self {
        let mut set = Self::default();
        set.extend(ids);
        set
    }
}
