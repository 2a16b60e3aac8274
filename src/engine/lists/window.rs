//! The part of a set of candidates that is known so far.

use super::feeds::FeedId;
use crate::facts::ObjectRef;

/// How far, in byte order, a set is known.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Through {
    Nothing,
    Object(ObjectRef),
    End,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Window {
    /// In order: every object of the set up to `through`, and perhaps others.
    pub objects: Vec<ObjectRef>,
    pub through: Through,
    /// The feeds that would take it further.
    pub wants: Vec<FeedId>,
}

impl Through {
    fn covers(&self, object: &ObjectRef) -> bool {
        match self {
            Self::Nothing => false,
            Self::Object(last) => object <= last,
            Self::End => true,
        }
    }
}

impl Window {
    pub fn whole(mut objects: Vec<ObjectRef>) -> Self {
        objects.sort();
        objects.dedup();
        Self { objects, through: Through::End, wants: Vec::new() }
    }

    pub fn unread(wants: Vec<FeedId>) -> Self {
        Self { objects: Vec::new(), through: Through::Nothing, wants }
    }

    pub fn union(parts: &[&Self]) -> Self {
        let through = parts.iter().map(|part| &part.through).min().cloned().unwrap_or(Through::End);
        let objects = parts.iter().flat_map(|part| part.objects.iter().take_while(|object| through.covers(object)));
        let objects = Self::whole(objects.cloned().collect()).objects;
        Self { objects, through, wants: wants(parts) }
    }

    /// Goes as far as the part that is known furthest, so a list costs what its narrowest condition does.
    pub fn intersection(parts: &[&Self]) -> Option<Self> {
        let furthest = parts.iter().max_by_key(|part| &part.through)?;
        let possible = |object: &&ObjectRef| {
            parts.iter().all(|part| !part.through.covers(object) || part.objects.binary_search(object).is_ok())
        };
        let objects = furthest.objects.iter().filter(possible).cloned().collect();
        let wants = if furthest.through == Through::End { Vec::new() } else { wants(parts) };
        Some(Self { objects, through: furthest.through.clone(), wants })
    }
}

fn wants(parts: &[&Window]) -> Vec<FeedId> {
    let mut wants: Vec<FeedId> = parts.iter().flat_map(|part| &part.wants).copied().collect();
    wants.sort_unstable();
    wants.dedup();
    wants
}
