//! What the cache holds, and under which keys.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use jiff::Timestamp;
use moka::Equivalent;

use super::SliceId;
use crate::Access;
use crate::eval::{Inputs, Slice};
use crate::facts::{Name, ObjectRef, Query};
use crate::question::Verdict;

/// What moka and the allocator spend on an entry, beside what the entry points to.
const OVERHEAD: usize = 448;
/// What shared text costs beside its bytes.
const TEXT_OVERHEAD: usize = 24;

/// Names a derived answer. With no permission, it is the subject's whole access.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Pair<'a> {
    pub subject: &'a ObjectRef,
    pub resource: &'a ObjectRef,
    pub permission: Option<&'a str>,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Key {
    Slice(Query),
    Derived { subject: ObjectRef, resource: ObjectRef, permission: Option<Name> },
}

#[derive(Clone)]
pub(super) enum Entry {
    Slice(Arc<Stored>),
    Derived(Arc<Derived>),
}

pub(super) struct Stored {
    pub slice: Arc<Slice>,
    /// The latest revision at which it is known to hold.
    pub verified: AtomicU64,
}

/// A subject's derived role on a resource, with what it permits.
#[derive(Clone)]
pub(crate) enum Answer {
    Verdict(Arc<Verdict>),
    Access(Arc<Access>),
}

pub(super) struct Derived {
    pub answer: Answer,
    /// The latest revision at which it is known to hold.
    pub verified: AtomicU64,
    /// Every slice that it read, empty ones too.
    pub read: Box<[SliceId]>,
    pub until: Option<Timestamp>,
    /// Properties and context that it looked for and didn't find. It answers no request that has one.
    pub absent: Inputs,
}

impl Key {
    fn pair(&self) -> Option<Pair<'_>> {
        let Self::Derived { subject, resource, permission } = self else { return None };
        Some(Pair { subject, resource, permission: permission.as_deref() })
    }

    fn bytes(&self) -> usize {
        let text = |text: &str| TEXT_OVERHEAD + text.len();
        match self {
            Self::Derived { subject, resource, permission } => {
                text(subject.as_str()) + text(resource.as_str()) + permission.as_deref().map_or(0, text)
            }
            Self::Slice(Query::Member { object, subject }) => text(object.as_str()) + text(subject.as_str()),
            Self::Slice(
                Query::Inverse { target: object, .. }
                | Query::Object(object)
                | Query::Groups(object)
                | Query::GroupRows(object)
                | Query::GrantsOn(object)
                | Query::NullGrants(object)
                | Query::Holders(object)
                | Query::Key(object),
            ) => text(object.as_str()),
        }
    }
}

impl From<Pair<'_>> for Key {
    fn from(Pair { subject, resource, permission }: Pair<'_>) -> Self {
        Self::Derived { subject: subject.clone(), resource: resource.clone(), permission: permission.map(Name::from) }
    }
}

/// A key hashes as its borrowed form does, so that a lookup allocates nothing.
impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Slice(query) => query.hash(state),
            Self::Derived { .. } => self.pair().iter().for_each(|pair| pair.hash(state)),
        }
    }
}

impl Equivalent<Key> for Pair<'_> {
    fn equivalent(&self, key: &Key) -> bool {
        key.pair() == Some(*self)
    }
}

impl Equivalent<Key> for Query {
    fn equivalent(&self, key: &Key) -> bool {
        matches!(key, Key::Slice(query) if query == self)
    }
}

/// Roughly the bytes that an entry takes.
pub(super) fn weigh(key: &Key, entry: &Entry) -> u32 {
    let value = match entry {
        Entry::Slice(stored) => stored.slice.bytes(),
        Entry::Derived(derived) => size_of::<Derived>() + size_of_val(&*derived.read) + derived.answer.bytes(),
    };
    u32::try_from(OVERHEAD + key.bytes() + value).unwrap_or(u32::MAX)
}

impl Answer {
    fn bytes(&self) -> usize {
        match self {
            Self::Verdict(verdict) => {
                let via = verdict.via.as_ref().map_or(0, |via| TEXT_OVERHEAD + via.len());
                size_of::<Verdict>() + via + size_of_val(verdict.denied_fields.as_slice())
            }
            Self::Access(access) => {
                let fields = access.denied_fields.iter().flat_map(|(name, fields)| fields.iter().chain([name]));
                let texts = access.permissions.iter().chain(&access.roles).chain(fields);
                let map = if access.denied_fields.is_empty() { 0 } else { 12 * 2 * size_of::<String>() };
                size_of::<Access>() + map + texts.map(|text| 2 * size_of::<String>() + text.len()).sum::<usize>()
            }
        }
    }
}
