//! A slice of rows, read through a model: names become ids, and rows that the model doesn't allow are left out.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::value::{Typed, Value};
use crate::Model;
use crate::facts::{GrantRow, KeyRow, LinkRow, MemberRow, ObjectRow, Query, Row};
use crate::model::{AttributeId, LinkId, LinkKind, PermissionId, RoleId, Set, Type, TypeId};

/// The answer to one [`Query`].
#[derive(Debug)]
pub(crate) struct Slice(Content);

#[derive(Debug)]
enum Content {
    Empty,
    Object { attributes: Box<[(AttributeId, Value<'static>)]>, links: Box<[(LinkId, Arc<[Typed]>)]> },
    Inverse(Box<[(TypeId, Arc<[Typed]>)]>),
    Members { rows: Box<[Held]>, removed: bool },
    Grants(Box<[Granted]>),
    Key(Box<KeyRow>),
}

/// A member row. Those of a slice are sorted by `other`.
#[derive(Debug)]
pub(super) struct Held {
    /// The group in a `Groups` slice, else the subject.
    pub other: Typed,
    pub role: RoleId,
    pub extra: Set<PermissionId>,
    pub pending: bool,
    pub expires: Option<Timestamp>,
}

/// A grant row. Those of a slice are sorted by `group`.
#[derive(Debug)]
pub(super) struct Granted {
    pub group: Typed,
    pub permission: PermissionId,
    pub expires: Option<Timestamp>,
}

/// Something about a stored row that an operator should hear of.
pub(crate) enum Notice<'a> {
    /// The model has no place for the row, or for a part of it.
    Ignored(&'a Row),
    /// The row's role is a legacy alias of this one.
    Alias(&'a MemberRow, &'a str),
}

impl Slice {
    pub fn read(model: &Model, query: &Query, rows: &[Row], notice: &mut dyn FnMut(Notice<'_>)) -> Self {
        let mut reader = Reader { model, notice };
        Self(match query {
            _ if rows.is_empty() => Content::Empty,
            Query::Object(object) => match model.type_of(object) {
                Some(type_id) => reader.object(&model.types[type_id], rows),
                None => Content::Empty,
            },
            Query::Inverse { .. } => reader.inverse(rows),
            Query::Groups(_) => reader.members(rows, true),
            Query::Member { .. } | Query::GroupRows(_) | Query::Holders(_) => reader.members(rows, false),
            Query::GrantsOn(_) | Query::NullGrants(_) => reader.grants(rows),
            Query::Key(_) => match rows.first() {
                Some(Row::Key(key)) => Content::Key(Box::new(key.clone())),
                _ => Content::Empty,
            },
        })
    }

    pub(super) fn attribute(&self, id: AttributeId) -> Option<&Value<'static>> {
        let Content::Object { attributes, .. } = &self.0 else { return None };
        lookup(attributes, id)
    }

    /// The link's stored targets, if it has any.
    pub(super) fn targets(&self, id: LinkId) -> Option<&Arc<[Typed]>> {
        let Content::Object { links, .. } = &self.0 else { return None };
        lookup(links, id)
    }

    pub(super) fn sources(&self, type_id: TypeId) -> Option<&Arc<[Typed]>> {
        let Content::Inverse(sources) = &self.0 else { return None };
        lookup(sources, type_id)
    }

    pub(super) fn rows(&self) -> &[Held] {
        if let Content::Members { rows, .. } = &self.0 { rows } else { &[] }
    }

    pub(super) fn removed(&self) -> bool {
        matches!(self.0, Content::Members { removed: true, .. })
    }

    pub(super) fn grants(&self) -> &[Granted] {
        if let Content::Grants(grants) = &self.0 { grants } else { &[] }
    }

    pub fn key(&self) -> Option<&KeyRow> {
        if let Content::Key(key) = &self.0 { Some(key) } else { None }
    }

    /// Roughly the memory that the slice holds.
    pub fn bytes(&self) -> usize {
        let name = |object: &Typed| text_bytes(object.name.as_str());
        let list = |objects: &[Typed]| 48 + size_of_val(objects) + objects.iter().map(name).sum::<usize>();
        size_of::<Self>()
            + match &self.0 {
                Content::Empty => 0,
                Content::Object { attributes, links } => {
                    let values: usize = attributes.iter().map(|(_, value)| value.bytes()).sum();
                    size_of_val(&**attributes) + values + links.iter().map(|(_, targets)| list(targets)).sum::<usize>()
                }
                Content::Inverse(sources) => sources.iter().map(|(_, sources)| list(sources)).sum(),
                Content::Members { rows, .. } => rows.iter().map(|row| size_of::<Held>() + name(&row.other)).sum(),
                Content::Grants(rows) => rows.iter().map(|row| size_of::<Granted>() + name(&row.group)).sum(),
                Content::Key(key) => 2 * size_of::<KeyRow>() + key.name.len(),
            }
    }
}

/// The memory behind shared text: its counts, and an allocator's rounding.
pub(super) fn text_bytes(text: &str) -> usize {
    (text.len() + 16).next_multiple_of(16)
}

fn lookup<K: Ord + Copy, V>(sorted: &[(K, V)], key: K) -> Option<&V> {
    let index = sorted.binary_search_by_key(&key, |(key, _)| *key).ok()?;
    sorted.get(index).map(|(_, value)| value)
}

fn sorted_lists<K>(lists: BTreeMap<K, Vec<Typed>>) -> Box<[(K, Arc<[Typed]>)]> {
    let sort = |(key, mut objects): (K, Vec<Typed>)| {
        objects.sort_unstable();
        (key, objects.into())
    };
    lists.into_iter().map(sort).collect()
}

struct Reader<'a> {
    model: &'a Model,
    notice: &'a mut dyn FnMut(Notice<'_>),
}

impl Reader<'_> {
    fn object(&mut self, declared: &Type, rows: &[Row]) -> Content {
        let mut attributes = Box::default();
        let mut links: BTreeMap<LinkId, Vec<Typed>> = BTreeMap::new();
        for row in rows {
            match row {
                Row::Object(object) => attributes = self.attributes(declared, row, object),
                Row::Link(link) => match self.link(link) {
                    Some((_, id, target)) => links.entry(id).or_default().push(target),
                    None => (self.notice)(Notice::Ignored(row)),
                },
                _ => {}
            }
        }
        Content::Object { attributes, links: sorted_lists(links) }
    }

    fn attributes(&mut self, declared: &Type, row: &Row, object: &ObjectRow) -> Box<[(AttributeId, Value<'static>)]> {
        let values = declared.attributes.iter().filter_map(|(id, name, attribute)| {
            let Some(stored) = object.attributes.as_object() else { return Some((id, Value::Unknown)) };
            let json = stored.get(&**name).filter(|json| !json.is_null())?;
            Some((id, Value::of_attribute(&attribute.kind, json)))
        });
        let values: Box<[_]> = values.collect();
        if values.iter().any(|(_, value)| !value.is_there()) {
            (self.notice)(Notice::Ignored(row));
        }
        values
    }

    fn link(&self, row: &LinkRow) -> Option<(Typed, LinkId, Typed)> {
        let (source, target) = (Typed::stored(self.model, &row.object)?, Typed::stored(self.model, &row.target)?);
        let links = &self.model.types[source.type_id].links;
        let id = links.id(&row.link)?;
        let fits = links[id].target == target.type_id && !matches!(links[id].kind, LinkKind::Inverse(_));
        fits.then_some((source, id, target))
    }

    fn inverse(&mut self, rows: &[Row]) -> Content {
        let mut sources: BTreeMap<TypeId, Vec<Typed>> = BTreeMap::new();
        for row in rows {
            let Row::Link(link) = row else { continue };
            match self.link(link) {
                Some((source, ..)) => sources.entry(source.type_id).or_default().push(source),
                None => (self.notice)(Notice::Ignored(row)),
            }
        }
        Content::Inverse(sorted_lists(sources))
    }

    fn members(&mut self, rows: &[Row], by_object: bool) -> Content {
        let mut held = Vec::new();
        for row in rows {
            let Row::Member(member) = row else { continue };
            match self.member(member, by_object) {
                Some(member) => held.push(member),
                None => (self.notice)(Notice::Ignored(row)),
            }
        }
        held.sort_unstable_by(|a, b| (&a.other, a.role).cmp(&(&b.other, b.role)));
        Content::Members { rows: held.into(), removed: rows.iter().any(|row| matches!(row, Row::Removal(_))) }
    }

    fn member(&mut self, row: &MemberRow, by_object: bool) -> Option<Held> {
        let (object, subject) = (Typed::stored(self.model, &row.object)?, Typed::stored(self.model, &row.subject)?);
        let declared = &self.model.types[object.type_id];
        let role = declared.role(&row.role).filter(|_| declared.members.contains(subject.type_id))?;
        if *declared.roles.name(role) != row.role {
            (self.notice)(Notice::Alias(row, declared.roles.name(role)));
        }
        let extra = row.extra.iter().filter_map(|name| self.model.permissions.id(name)).collect();
        let other = if by_object { object } else { subject };
        Some(Held { other, role, extra, pending: row.pending, expires: row.expires })
    }

    fn grants(&mut self, rows: &[Row]) -> Content {
        let mut granted = Vec::new();
        for row in rows {
            let Row::Grant(grant) = row else { continue };
            match self.grant(grant) {
                Some(grant) => granted.push(grant),
                None => (self.notice)(Notice::Ignored(row)),
            }
        }
        granted.sort_unstable_by(|a, b| a.group.cmp(&b.group));
        Content::Grants(granted.into())
    }

    fn grant(&self, row: &GrantRow) -> Option<Granted> {
        let group = Typed::stored(self.model, &row.group).filter(|group| self.model.types[group.type_id].group)?;
        Some(Granted { group, permission: self.model.permissions.id(&row.permission)?, expires: row.expires })
    }
}
