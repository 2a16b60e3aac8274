//! What the cache holds, and under which keys.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use jiff::Timestamp;
use moka::Equivalent;

use super::{SliceId, verdicts};
use crate::Access;
use crate::eval::{Basis, Inputs, Slice};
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

/// A [`Pair`] in one allocation. The lengths keep its parts apart, whatever they hold.
#[derive(PartialEq, Eq)]
pub(super) struct Question {
    text: Box<str>,
    subject: u16,
    resource: u16,
}

pub(super) struct Derived {
    pub question: Question,
    pub answer: Answer,
    /// The latest revision at which it is known to hold.
    pub verified: AtomicU64,
    /// Every slice that it read, empty ones too.
    pub read: Box<[SliceId]>,
    pub until: Option<Timestamp>,
    /// Properties and context that it looked for and didn't find. It answers no request that has one.
    pub absent: Inputs,
    /// What the answer takes, unless other entries share it.
    answer_bytes: u32,
}

impl Question {
    fn new(Pair { subject, resource, permission }: Pair<'_>) -> Self {
        let [subject, resource] = [subject.as_str(), resource.as_str()];
        // No name is that long, and a length that is wrong only matches nothing.
        let length = |name: &str| u16::try_from(name.len()).unwrap_or(0);
        let text = [subject, resource, permission.unwrap_or_default()].concat().into();
        Self { text, subject: length(subject), resource: length(resource) }
    }

    /// An empty permission counts as none. No check has one, and an answer's kind tells the two apart.
    #[inline]
    pub fn is(&self, pair: Pair<'_>) -> bool {
        let Some((subject, rest)) = self.text.split_at_checked(self.subject.into()) else { return false };
        subject == pair.subject.as_str()
            && rest.split_at_checked(self.resource.into())
                == Some((pair.resource.as_str(), pair.permission.unwrap_or_default()))
    }
}

impl Derived {
    pub fn new(pair: Pair<'_>, answer: Answer, basis: &Basis, mut read: Vec<SliceId>, revision: u64) -> Self {
        read.sort_unstable();
        read.dedup();
        let (question, verified, read) = (Question::new(pair), revision.into(), read.as_slice().into());
        let answer_bytes = u32::try_from(answer.bytes()).unwrap_or(u32::MAX);
        Self { question, answer, verified, read, until: basis.until, absent: basis.inputs, answer_bytes }
    }

    /// The same entry, with a verdict that others hold too.
    pub fn sharing(self, verdict: Arc<Verdict>) -> Self {
        Self { answer: Answer::Verdict(verdict), answer_bytes: 0, ..self }
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> u64 {
        let parts = [2 * size_of::<usize>() + size_of::<Self>(), self.question.text.len(), size_of_val(&*self.read)];
        parts.iter().map(|part| part.next_multiple_of(16) as u64).sum::<u64>() + u64::from(self.answer_bytes)
    }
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
        Entry::Derived(derived) => derived.bytes() as usize,
    };
    u32::try_from(OVERHEAD + key.bytes() + value).unwrap_or(u32::MAX)
}

impl Answer {
    /// A copy for a request to take away.
    #[inline]
    pub(super) fn handed_out(&self) -> Self {
        match self {
            Self::Verdict(verdict) => Self::Verdict(verdicts::for_this_thread(verdict)),
            Self::Access(_) => self.clone(),
        }
    }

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
