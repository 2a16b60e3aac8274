//! What an expression can read, and by which links it gets there, worked out from the model alone.
//!
//! A place stands for the objects that a part of the expression may be. Each condition, role and decision of a type
//! has one place however it is reached, so the picture is finite where rules recur, and errs only by holding too much.

mod tracer;

use foldhash::{HashMap, HashSet};

use crate::Model;
use crate::eval::Typed;
use crate::facts::{Name, ObjectRef};
use crate::model::{LinkId, PermissionId, RuleId, Set, TypeId};

pub(super) type Place = usize;

/// How objects come to be at a place.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    Resource,
    Subject,
    /// A group that the subject is in.
    Group,
    Fixed(ObjectRef),
    Same(Place),
    Link {
        from: Place,
        type_id: TypeId,
        link: LinkId,
    },
}

/// Something that is read of an object.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Read {
    /// An attribute, or the targets of a link.
    Value(Name),
    /// The links of this name that point at it.
    Inverse(Name),
    /// The subject's own member rows.
    OwnRows,
    Removal,
    GroupRows,
    Holders,
}

#[derive(Debug, Default)]
pub(super) struct Footprint {
    origins: HashMap<Place, Vec<Origin>>,
    reads: HashMap<(TypeId, Read), Vec<Place>>,
    /// Whether it reads which groups the subject is in.
    pub groups: bool,
    /// The permissions whose grants it reads.
    pub grants: Set<PermissionId>,
}

/// The footprints of a model's invariants and `create` guards.
pub(in crate::engine) struct Footprints {
    invariants: HashMap<RuleId, Footprint>,
    creates: HashMap<TypeId, Footprint>,
}

impl Footprints {
    pub fn of(model: &Model) -> Self {
        let invariants = model.types.iter().flat_map(|(_, _, declared)| &declared.invariants);
        let creates = model.types.iter().filter_map(|(id, _, declared)| Some((id, declared.manage.create.as_ref()?)));
        Self {
            invariants: invariants.map(|invariant| (invariant.rule, tracer::trace(model, &invariant.must))).collect(),
            creates: creates.map(|(type_id, guard)| (type_id, tracer::trace(model, &guard.when))).collect(),
        }
    }

    pub(super) fn of_invariant(&self, rule: RuleId) -> Option<&Footprint> {
        self.invariants.get(&rule)
    }

    pub(super) fn of_create(&self, type_id: TypeId) -> Option<&Footprint> {
        self.creates.get(&type_id)
    }
}

impl Footprint {
    /// The places where this is read of an object of the type.
    pub fn places(&self, type_id: TypeId, read: Read) -> &[Place] {
        self.reads.get(&(type_id, read)).map_or(&[], Vec::as_slice)
    }

    pub fn origins(&self, place: Place) -> &[Origin] {
        self.origins.get(&place).map_or(&[], Vec::as_slice)
    }

    /// Whether it reads one of these values of `object` as a fixed object, or as the subject.
    pub fn reads_by_name(&self, object: &Typed, is_subject: bool, values: &[Name]) -> bool {
        let places = values.iter().flat_map(|name| self.places(object.type_id, Read::Value(name.clone())));
        let mut open: Vec<Place> = places.copied().collect();
        let mut seen = HashSet::default();
        while let Some(place) = open.pop() {
            for origin in self.origins(place) {
                match origin {
                    Origin::Subject if is_subject => return true,
                    Origin::Fixed(name) if *name == object.name => return true,
                    Origin::Same(from) if seen.insert(*from) => open.push(*from),
                    _ => {}
                }
            }
        }
        false
    }
}
