//! The cases of an invariant whose result a write could change, found by walking its footprint backwards.
//!
//! Evaluations before and after a write go the same way until one of them reads a changed row, so the links that lead
//! to that row are there on both sides, and it is enough to walk those that the write leaves.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::draft::{Draft, When};
use super::edits::Edited;
use super::footprint::{Footprint, Origin, Place, Read};
use crate::engine::invariants::{Bound, Case};
use crate::eval::Typed;
use crate::facts::{Match, Name, ObjectRef, Query, Row, Scan, Table};
use crate::model::{LinkKind, TypeId};
use crate::{Model, Result};

pub(super) async fn cases(draft: &mut Draft, bound: Bound<'_>, footprint: &Footprint) -> Result<BTreeSet<Case>> {
    let mut reach = Reach::default();
    let mut made = BTreeSet::new();
    for edited in draft.edits.changed() {
        reach.start(bound.model, footprint, edited);
        made.extend(edited.after.iter().flat_map(|row| bound.cases_of(row, draft.now)));
    }
    reach.walk_back(draft, footprint).await?;
    let of_type = Match::OfType(bound.model.types.name(bound.type_id).clone());
    let resources = std::mem::take(&mut reach.resources).into_iter().filter(|it| it.type_id == bound.type_id);

    let mut scans = Vec::new();
    if bound.invariant.rows.is_none() {
        // A row that names an object changes nothing for it, unless it is the first.
        let named = made.iter().map(|case| case.object.name.clone()).collect();
        let new = draft.unnamed(When::Before, named).await?;
        made.retain(|case| new.contains(&case.object.name));
        made.extend(resources.map(|object| Case { object, subject: None }));
        for table in Table::FACTS.into_iter().filter(|_| reach.everywhere) {
            scans.push(Scan { object: of_type.clone(), ..Scan::of(table) });
            scans.extend((table != Table::Objects).then(|| Scan { other: of_type.clone(), ..Scan::of(table) }));
        }
    } else if reach.everywhere {
        scans.push(Scan { object: of_type, ..Scan::of(Table::Members) });
    } else {
        scans.extend(resources.map(|object| Scan::of(Table::Members).on(&object.name)));
        reach.subjects.extend(within(draft, reach.groups).await?);
        let rows_of = |subject| Scan { object: of_type.clone(), ..Scan::of(Table::Members).to(subject) };
        scans.extend(reach.subjects.iter().map(rows_of));
    }
    let rows = draft.scan(&scans).await?;
    made.extend(rows.iter().flat_map(|row| bound.cases_of(row, draft.now)));
    Ok(made)
}

/// Where the effects of a write have been followed to.
#[derive(Default)]
struct Reach {
    /// Objects whose changes are read at a place, which have yet to be followed back from it.
    open: Vec<(Place, Typed)>,
    /// Every case on one of these objects is affected.
    resources: HashSet<Typed>,
    /// So is every case of one of these subjects,
    subjects: HashSet<ObjectRef>,
    /// and of these and whoever is in them.
    groups: HashSet<ObjectRef>,
    /// A fixed object has changed, which every case reads.
    everywhere: bool,
}

impl Reach {
    fn start(&mut self, model: &Model, footprint: &Footprint, edited: &Edited) {
        let Some(row) = edited.row() else { return };
        let Some(object) = Typed::stored(model, row.object()) else { return };
        let other = row.other().and_then(|other| Typed::stored(model, other));
        let is_read = |read| !footprint.places(object.type_id, read).is_empty();
        let mut changed = |object: &Typed, read| {
            self.open.extend(footprint.places(object.type_id, read).iter().map(|place| (*place, object.clone())));
        };
        match (row, other) {
            (Row::Object(_), _) => {
                let names = model.types[object.type_id].attributes.iter().map(|(_, name, _)| name);
                for name in names.filter(|name| attribute(&edited.before, name) != attribute(&edited.after, name)) {
                    changed(&object, Read::Value(name.clone()));
                }
            }
            (Row::Link(link), Some(target)) => {
                changed(&object, Read::Value(link.link.clone()));
                changed(&target, Read::Inverse(link.link.clone()));
            }
            (Row::Member(_), Some(subject)) => {
                changed(&object, Read::Holders);
                if model.types[subject.type_id].group {
                    changed(&object, Read::GroupRows);
                }
                self.subjects.extend(is_read(Read::OwnRows).then(|| subject.name.clone()));
                self.groups.extend((footprint.groups && model.types[object.type_id].group).then_some(subject.name));
            }
            (Row::Removal(_), Some(subject)) => self.subjects.extend(is_read(Read::Removal).then_some(subject.name)),
            (Row::Grant(grant), _) => {
                let permission = model.permissions.id(&grant.permission);
                self.groups.extend(permission.filter(|id| footprint.grants.contains(*id)).map(|_| object.name));
            }
            _ => {}
        }
    }

    async fn walk_back(&mut self, draft: &mut Draft, footprint: &Footprint) -> Result<()> {
        let model = draft.state.model.clone();
        let mut seen = HashSet::default();
        while !self.open.is_empty() {
            let (mut queries, mut crossings) = (Vec::new(), Vec::new());
            while let Some((place, object)) = self.open.pop() {
                if !seen.insert((place, object.clone())) {
                    continue;
                }
                for origin in footprint.origins(place) {
                    match origin {
                        Origin::Resource => _ = self.resources.insert(object.clone()),
                        Origin::Subject => _ = self.subjects.insert(object.name.clone()),
                        Origin::Group => _ = self.groups.insert(object.name.clone()),
                        Origin::Fixed(name) => self.everywhere |= *name == object.name,
                        Origin::Same(from) => self.open.push((*from, object.clone())),
                        Origin::Link { from, type_id, link } => {
                            let links = &model.types[*type_id].links;
                            let (name, target) = (links.name(*link).clone(), object.name.clone());
                            let (query, forward) = match links[*link].kind {
                                _ if links[*link].target != object.type_id => continue,
                                LinkKind::Inverse(forward) => (Query::Object(target), Some(forward)),
                                LinkKind::One | LinkKind::Many => (Query::Inverse { target, link: name }, None),
                            };
                            let forward = forward.map(|link| model.types[object.type_id].links.name(link).clone());
                            queries.push(query);
                            crossings.push(Crossing { to: *from, type_id: *type_id, forward });
                        }
                    }
                }
            }
            for (crossing, rows) in crossings.iter().zip(draft.slices(&queries).await?) {
                self.open.extend(rows.iter().filter_map(|row| Some((crossing.to, crossing.far_end(&model, row)?))));
            }
        }
        Ok(())
    }
}

/// A step back over a link, to the objects of one type that it is followed from.
struct Crossing {
    to: Place,
    type_id: TypeId,
    /// To go back over an inverse is to follow this link.
    forward: Option<Name>,
}

impl Crossing {
    fn far_end(&self, model: &Model, row: &Row) -> Option<Typed> {
        let end = match &self.forward {
            Some(link) => row.other().filter(|_| row.name() == Some(link))?,
            None => row.object(),
        };
        Typed::stored(model, end).filter(|object| object.type_id == self.type_id)
    }
}

/// What an object's row stores for an attribute. Attributes that aren't a JSON object stand for every value.
fn attribute<'r>(row: &'r Option<Row>, name: &str) -> (bool, Option<&'r serde_json::Value>) {
    match row {
        Some(Row::Object(row)) => (row.attributes.is_object(), row.attributes.get(name)),
        _ => (true, None),
    }
}

/// `found`, and everyone with a row on a group among them, however deep.
async fn within(draft: &mut Draft, mut found: HashSet<ObjectRef>) -> Result<HashSet<ObjectRef>> {
    let mut level: Vec<ObjectRef> = found.iter().cloned().collect();
    while !level.is_empty() {
        let groups = level.iter().filter(|object| draft.state.shape.is_group(object));
        let scans: Vec<Scan> = groups.map(|group| Scan::of(Table::Members).on(group)).collect();
        let rows = draft.scan(&scans).await?;
        level = rows.iter().filter_map(Row::other).filter(|member| found.insert((*member).clone())).cloned().collect();
    }
    Ok(found)
}
