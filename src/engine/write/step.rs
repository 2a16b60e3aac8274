//! The changes of a write, fitted to the model's types.

use std::sync::Arc;

use serde_json::Value;

use crate::eval::Typed;
use crate::facts::{GrantRow, JsonMap, LinkRow, MemberRow, Name, ObjectRow, Query, RemovalRow, Row};
use crate::model::{Resolve, RoleId, Type};
use crate::{Change, Error, Model, Object, ObjectRef, Removal, Result};

/// A change that fits the model.
pub(super) struct Step {
    /// What is changed: an object, or the group that holds a grant.
    pub object: Typed,
    pub action: Action,
    /// Its number from 1, in a write of several changes.
    number: Option<usize>,
}

pub(super) enum Action {
    Put(Put),
    Delete,
    Set(Whose, MemberRow),
    Accept(Whose),
    Remove(Whose),
    Restore(Whose),
    AddGrant(GrantRow),
    RemoveGrant(GrantRow),
}

/// The attributes and links to merge into an object. No value, or no target, clears one.
pub(super) struct Put {
    attributes: Vec<(Name, Option<Value>)>,
    links: Vec<(Name, Vec<ObjectRef>)>,
}

/// The member rows that a change replaces, accepts or removes.
pub(super) struct Whose {
    pub subject: Typed,
    /// Only those with this role.
    pub role: Option<RoleId>,
}

impl Step {
    pub fn all(model: &Model, changes: &[Change]) -> Result<Vec<Self>> {
        let steps = (1..).zip(changes).map(|(number, change)| {
            let number = (changes.len() > 1).then_some(number);
            let (object, action) = fit(model, change).map_err(|error| numbered(number, error))?;
            Ok(Self { object: typed(model, object)?, action, number })
        });
        steps.collect()
    }

    /// The same error, naming this change.
    pub fn blame(&self, error: Error) -> Error {
        numbered(self.number, error)
    }

    /// The slice that holds the rows that an object or member change edits.
    pub fn slice(&self) -> Option<Query> {
        let object = self.object.name.clone();
        match &self.action {
            Action::Put(_) | Action::Delete => Some(Query::Object(object)),
            Action::Set(whose, _) | Action::Accept(whose) | Action::Remove(whose) | Action::Restore(whose) => {
                Some(Query::Member { object, subject: whose.subject.name.clone() })
            }
            Action::AddGrant(_) | Action::RemoveGrant(_) => None,
        }
    }
}

fn numbered(number: Option<usize>, error: Error) -> Error {
    number.map(|number| error.at(format_args!("change {number}"))).unwrap_or(error)
}

fn typed(model: &Model, name: &ObjectRef) -> Result<Typed> {
    Ok(Typed { type_id: model.fit_type(name)?, name: name.clone() })
}

fn fit<'c>(model: &Model, change: &'c Change) -> Result<(&'c ObjectRef, Action)> {
    Ok(match change {
        Change::PutObject(put) => (&put.object, Action::Put(Put::fit(model, put)?)),
        Change::DeleteObject(object) => (object, model.fit_type(object).map(|_| Action::Delete)?),
        Change::SetMember(member) => {
            let row = model.member_row(member)?;
            let declared = &model.types[model.fit_type(&row.object)?];
            let role = declared.role(&row.role).filter(|_| declared.resolve == Resolve::All);
            (&member.object, Action::Set(Whose { subject: typed(model, &row.subject)?, role }, row))
        }
        Change::AcceptMember(it) => (&it.object, Action::Accept(Whose::fit(model, &it.object, &it.subject, &it.role)?)),
        Change::RemoveMember(it) => (&it.object, Action::Remove(Whose::fit(model, &it.object, &it.subject, &it.role)?)),
        Change::RestoreMember(it) => (&it.object, Action::Restore(Whose::fit(model, &it.object, &it.subject, &None)?)),
        Change::AddGrant(grant) => (&grant.group, Action::AddGrant(model.grant_row(grant)?)),
        Change::RemoveGrant(grant) => (&grant.group, Action::RemoveGrant(model.grant_row(grant)?)),
    })
}

impl Whose {
    fn fit(model: &Model, object: &ObjectRef, subject: &ObjectRef, role: &Option<String>) -> Result<Self> {
        model.removal_row(&Removal::new(object.clone(), subject.clone()))?;
        let type_id = model.fit_type(object)?;
        let role = role.as_deref().map(|role| model.fit_role(type_id, Some(role))).transpose()?;
        Ok(Self { subject: typed(model, subject)?, role })
    }

    /// Those of the subject's rows that are meant.
    pub fn among<'r>(&self, declared: &Type, rows: &'r [Row]) -> Vec<&'r MemberRow> {
        member_rows(rows).filter(|row| self.role.is_none_or(|role| declared.role(&row.role) == Some(role))).collect()
    }

    pub fn removal(&self, object: &Typed) -> Row {
        Row::Removal(RemovalRow { object: object.name.clone(), subject: self.subject.name.clone() })
    }
}

pub(super) fn member_rows(rows: &[Row]) -> impl Iterator<Item = &MemberRow> {
    rows.iter().filter_map(|row| if let Row::Member(row) = row { Some(row) } else { None })
}

impl Put {
    fn fit(model: &Model, put: &Object) -> Result<Self> {
        let type_id = model.fit_type(&put.object)?;
        let attributes = put
            .attributes
            .iter()
            .map(|(name, value)| model.fit_attribute(type_id, name, value).map(|value| (name.as_str().into(), value)));
        let links = put.links.iter().map(|(name, targets)| {
            let mut targets = targets.clone();
            targets.sort_unstable();
            targets.dedup();
            model.fit_link(type_id, name, &targets).map(|_| (name.as_str().into(), targets))
        });
        Ok(Self { attributes: attributes.collect::<Result<_>>()?, links: links.collect::<Result<_>>()? })
    }

    pub fn targets(&self) -> impl Iterator<Item = &ObjectRef> {
        self.links.iter().flat_map(|(_, targets)| targets)
    }

    /// The object's rows with this merged into them.
    pub fn onto(&self, object: &ObjectRef, rows: &[Row]) -> Vec<Row> {
        let mut attributes = attributes_in(rows).cloned().unwrap_or_else(|| JsonMap::new().into());
        for (name, value) in &self.attributes {
            let mut map = if let Value::Object(map) = attributes { map } else { JsonMap::new() };
            match value {
                Some(value) => map.insert(name.to_string(), value.clone()),
                None => map.remove(&**name),
            };
            attributes = map.into();
        }
        let mut merged = vec![Row::Object(ObjectRow { object: object.clone(), attributes: Arc::new(attributes) })];
        let is_kept = |row: &&Row| row.name().is_some_and(|name| self.links.iter().all(|(link, _)| link != name));
        merged.extend(rows.iter().filter(is_kept).cloned());
        for (link, targets) in &self.links {
            let row = |target| Row::Link(LinkRow { object: object.clone(), link: link.clone(), target });
            merged.extend(targets.iter().cloned().map(row));
        }
        merged
    }

    /// The attributes and links that this gives another stored value than they have in `rows`.
    pub fn changes(&self, declared: &Type, rows: &[Row]) -> Vec<Name> {
        let stored = attributes_in(rows);
        let mut changed: Vec<Name> = if stored.is_some_and(|json| !json.is_object()) && !self.attributes.is_empty() {
            // Every attribute was unknown, and none will be.
            declared.attributes.iter().map(|(_, name, _)| name.clone()).collect()
        } else {
            let value = |name: &str| stored?.get(name).filter(|value| !value.is_null());
            self.attributes.iter().filter(|(name, new)| value(name) != new.as_ref()).map(|it| it.0.clone()).collect()
        };
        for (link, targets) in &self.links {
            let mut old: Vec<_> = rows.iter().filter(|row| row.name() == Some(link)).filter_map(Row::other).collect();
            old.sort_unstable();
            changed.extend((!old.into_iter().eq(targets)).then(|| link.clone()));
        }
        changed
    }
}

fn attributes_in(rows: &[Row]) -> Option<&Value> {
    rows.iter().find_map(|row| if let Row::Object(row) = row { Some(&*row.attributes) } else { None })
}
