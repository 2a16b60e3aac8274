//! An object's attributes and links: the stored value, else the request's, else the default.

use std::hash::BuildHasher;
use std::sync::Arc;

use serde_json::Value as Json;

use super::Evaluator;
use super::value::{Reached, Typed, Value};
use crate::facts::{JsonMap, Query};
use crate::model::{AttributeId, Link, LinkId, LinkKind};
use crate::question::Clue;
use crate::{Given, Result};

/// A set of names among a request's properties and context. Names may share a bit, which only costs a cache hit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Inputs(u64);

#[derive(Clone, Copy, Hash)]
enum Part {
    Subject,
    Resource,
    Context,
}

impl Inputs {
    /// The names that a request brings.
    pub fn of(given: &Given) -> Self {
        let mut inputs = Self::default();
        for (part, map) in [
            (Part::Subject, &given.subject_properties),
            (Part::Resource, &given.resource_properties),
            (Part::Context, &given.context),
        ] {
            map.keys().for_each(|name| inputs.add(part, name));
        }
        inputs
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    fn add(&mut self, part: Part, name: &str) {
        self.0 |= 1 << (foldhash::quality::FixedState::default().hash_one((part, name)) % 64);
    }
}

impl<'a> Evaluator<'a> {
    /// One key of the context.
    pub(super) fn context_key(&mut self, name: &str) -> Value<'a> {
        self.basis.inputs.add(Part::Context, name);
        self.asked.given.context.get(name).map_or(Value::Unknown, Value::from_json)
    }

    pub(super) fn whole_context(&mut self) -> &'a JsonMap {
        self.basis.inputs = Inputs(u64::MAX);
        &self.asked.given.context
    }

    pub(super) fn attribute(&mut self, object: &Typed, id: AttributeId) -> Value<'a> {
        let attributes = &self.model.types[object.type_id].attributes;
        let (name, declared) = (attributes.name(id), &attributes[id]);
        let Some(slice) = self.read(Query::Object(object.name.clone())) else { return Value::Unknown };
        let (value, origin) = if let Some(stored) = slice.attribute(id) {
            (stored.clone(), if stored.is_there() { "" } else { ": the stored value has the wrong type" })
        } else if let Some(json) = self.property(object, name) {
            (Value::of_attribute(&declared.kind, json), ", from the request")
        } else if let Some(default) = &declared.default {
            (Value::of_attribute(&declared.kind, default), ", by default")
        } else {
            (Value::Unknown, ": it isn't set")
        };
        self.trace.fact(|| format!("{name} of {} is {value}{origin}", object.name));
        value
    }

    /// The far end of a link: an object, or a list for a `many` link or an inverse.
    pub(super) fn follow(&mut self, from: &Reached, id: LinkId) -> Result<Value<'a>> {
        let links = &self.model.types[from.object.type_id].links;
        let (name, link) = (links.name(id), links[id]);
        let (targets, origin) = self.targets(&from.object, id, name, link);
        let clue =
            |to: &Typed| Clue::Link { object: from.object.name.clone(), link: name.clone(), target: to.name.clone() };
        self.trace.clues(|| targets.as_deref().unwrap_or_default().iter().map(clue));
        let value = match (link.kind, targets) {
            (LinkKind::One, Some(targets)) => match &*targets {
                [target] => Value::Object(Reached { object: target.clone(), hops: self.reach(from.hops + 1)? }),
                _ => Value::Unknown,
            },
            (_, Some(targets)) => {
                let hops = self.reach(from.hops + usize::from(!targets.is_empty()))?;
                Value::Objects(targets, hops)
            }
            (_, None) => Value::Unknown,
        };
        self.trace.fact(|| format!("{name} of {} is {value}{origin}", from.object.name));
        Ok(value)
    }

    /// A link's targets in byte order, if they are known, and the words for where they came from.
    fn targets(&mut self, object: &Typed, id: LinkId, name: &str, link: Link) -> (Option<Arc<[Typed]>>, &'static str) {
        if let LinkKind::Inverse(forward) = link.kind {
            let forward = self.model.types[link.target].links.name(forward).clone();
            let slice = self.read(Query::Inverse { target: object.name.clone(), link: forward });
            return (slice.map(|slice| slice.sources(link.target).cloned().unwrap_or_default()), "");
        }
        let Some(slice) = self.read(Query::Object(object.name.clone())) else { return (None, "") };
        let single = link.kind == LinkKind::One;
        if let Some(stored) = slice.targets(id) {
            return (Some(stored.clone()), if single && stored.len() > 1 { ": several are stored" } else { "" });
        }
        let Some(json) = self.property(object, name) else {
            return (Some(Arc::default()), if single { ": it isn't set" } else { "" });
        };
        let target = |json: &Json| {
            let target = Typed::of(self.model, &json.as_str()?.parse().ok()?).ok()?;
            (target.type_id == link.target).then_some(target)
        };
        let targets: Option<Vec<Typed>> = match json {
            Json::Array(items) if !single => items.iter().map(target).collect(),
            _ if single => target(json).map(|target| vec![target]),
            _ => None,
        };
        let sorted = targets.map(|mut targets| {
            targets.sort_unstable();
            targets.dedup();
            targets.into()
        });
        (sorted, ", from the request")
    }

    fn property(&mut self, object: &Typed, name: &str) -> Option<&'a Json> {
        let given = self.asked.given;
        let parts = [
            (Part::Subject, self.asked.subject, &given.subject_properties),
            (Part::Resource, Some(self.asked.resource), &given.resource_properties),
        ];
        parts.into_iter().filter(|(_, owner, _)| *owner == Some(object)).find_map(|(part, _, properties)| {
            self.basis.inputs.add(part, name);
            properties.get(name).filter(|json| !json.is_null())
        })
    }
}
