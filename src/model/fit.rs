//! Checks facts against a model's types, and turns those that fit into the rows that a store holds.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::Value;

use super::{AttributeKind, LinkId, LinkKind, Model, RoleId, Set, TypeId, integer};
use crate::facts::{GrantRow, JsonMap, LinkRow, MemberRow, Name, ObjectRow, RemovalRow, Row};
use crate::{Error, Fact, Grant, Member, Object, ObjectRef, Removal, Result, suggest};

/// The earliest time that a fact can hold.
pub(crate) const YEAR_ONE: Timestamp = Timestamp::constant(-62_135_596_800, 0);

/// Why a fact doesn't fit, and which of its fields, attributes or links is at fault. `?` makes it an `INVALID` error.
#[derive(Debug)]
pub(crate) struct Misfit {
    pub field: String,
    pub error: Error,
}

impl From<Misfit> for Error {
    fn from(misfit: Misfit) -> Self {
        misfit.error
    }
}

fn at(field: &str) -> impl FnOnce(Error) -> Misfit {
    move |error| Misfit { field: field.to_owned(), error }
}

fn as_invalid(error: Error) -> Error {
    Error::invalid(error.to_string())
}

impl Model {
    /// The rows that store `fact`.
    pub(crate) fn rows(&self, fact: &Fact) -> Result<Vec<Row>> {
        Ok(self.fit(fact)?)
    }

    /// [`Self::rows`], for a caller that can point at the field.
    pub(crate) fn fit(&self, fact: &Fact) -> Result<Vec<Row>, Misfit> {
        Ok(match fact {
            Fact::Object(object) => self.object_rows(object)?,
            Fact::Member(member) => vec![Row::Member(self.member_row(member)?)],
            Fact::Removal(removal) => vec![Row::Removal(self.removal_row(removal)?)],
            Fact::Grant(grant) => vec![Row::Grant(self.grant_row(grant)?)],
        })
    }

    /// The object's own row, without its null attributes, and then a row for each target of each link.
    pub(crate) fn object_rows(&self, fact: &Object) -> Result<Vec<Row>, Misfit> {
        let type_id = self.fit_type(&fact.object).map_err(at("object"))?;
        let mut attributes = JsonMap::new();
        for (name, value) in &fact.attributes {
            let value = self.fit_attribute(type_id, name, value).map_err(at(name))?;
            attributes.extend(value.map(|value| (name.clone(), value)));
        }
        let object = || fact.object.clone();
        let mut rows = vec![Row::Object(ObjectRow { object: object(), attributes: Arc::new(attributes.into()) })];
        for (name, targets) in &fact.links {
            let mut targets = targets.clone();
            targets.sort();
            targets.dedup();
            let link = self.types[type_id].links.name(self.fit_link(type_id, name, &targets).map_err(at(name))?);
            let row = |target| Row::Link(LinkRow { object: object(), link: link.clone(), target });
            rows.extend(targets.into_iter().map(row));
        }
        Ok(rows)
    }

    /// The row with its role resolved, and its extras sorted.
    pub(crate) fn member_row(&self, fact: &Member) -> Result<MemberRow, Misfit> {
        let type_id = self.fit_type(&fact.object).map_err(at("object"))?;
        let role = self.fit_role(type_id, fact.role.as_deref()).map_err(at("role"))?;
        self.fit_member(type_id, &fact.subject).map_err(at("subject"))?;
        let extra = fact.extra.iter().map(|name| self.fit_permission(Some(type_id), name));
        let mut extra = extra.collect::<Result<Vec<_>>>().map_err(at("extra"))?;
        extra.sort();
        extra.dedup();
        Ok(MemberRow {
            object: fact.object.clone(),
            subject: fact.subject.clone(),
            role: self.types[type_id].roles.name(role).clone(),
            extra,
            pending: fact.pending,
            expires: fact.expires.map(fit_time).transpose().map_err(at("expires"))?,
        })
    }

    pub(crate) fn removal_row(&self, fact: &Removal) -> Result<RemovalRow, Misfit> {
        let type_id = self.fit_type(&fact.object).map_err(at("object"))?;
        if !self.subjects.contains(self.fit_type(&fact.subject).map_err(at("subject"))?) {
            self.fit_member(type_id, &fact.subject).map_err(at("subject"))?;
        }
        Ok(RemovalRow { object: fact.object.clone(), subject: fact.subject.clone() })
    }

    pub(crate) fn grant_row(&self, fact: &Grant) -> Result<GrantRow, Misfit> {
        if !self.types[self.fit_type(&fact.group).map_err(at("group"))?].group {
            let message = format!("`{}` can't hold a grant: its type doesn't have `group: true`", fact.group);
            return Err(at("group")(Error::invalid(message)));
        }
        let target = fact.target.as_ref().map(|target| self.fit_type(target)).transpose().map_err(at("target"))?;
        Ok(GrantRow {
            group: fact.group.clone(),
            permission: self.fit_permission(target, &fact.permission).map_err(at("permission"))?,
            target: fact.target.clone(),
            expires: fact.expires.map(fit_time).transpose().map_err(at("expires"))?,
        })
    }

    /// The type of an object that a fact names.
    pub(crate) fn fit_type(&self, object: &ObjectRef) -> Result<TypeId> {
        if !object.is_well_formed() {
            object.as_str().parse::<ObjectRef>().map_err(as_invalid)?;
        }
        self.type_named(object.type_name()).map_err(as_invalid)
    }

    /// Refuses a request property that would be ignored, since the type has no attribute or link of that name.
    pub(crate) fn fit_property(&self, type_id: TypeId, name: &str) -> Result<()> {
        let (declared, type_name) = (&self.types[type_id], self.types.name(type_id));
        let links = declared.links.iter().filter(|(_, _, link)| !matches!(link.kind, LinkKind::Inverse(_)));
        let known: Vec<&str> = declared.attributes.names().chain(links.map(|(_, name, _)| &**name)).collect();
        if known.contains(&name) {
            return Ok(());
        }
        let hint = suggest::hint(name, known);
        Err(Error::invalid(format!("no attribute or link `{}` on `{type_name}`; {hint}", name.escape_debug())))
    }

    /// The value to store for an attribute, or none for a null.
    pub(crate) fn fit_attribute(&self, type_id: TypeId, name: &str, value: &Value) -> Result<Option<Value>> {
        let (declared, type_name) = (&self.types[type_id], self.types.name(type_id));
        let Some(id) = declared.attributes.id(name) else {
            let hint = match declared.links.id(name) {
                Some(_) => "it is a link, so give it under `links`".to_owned(),
                None => suggest::hint(name, declared.attributes.names()),
            };
            return Err(Error::invalid(format!("no attribute `{}` on `{type_name}`; {hint}", name.escape_debug())));
        };
        let kind = &declared.attributes[id].kind;
        if value.is_null() {
            return Ok(None);
        }
        if !kind.admits(value) {
            let wanted = match kind {
                AttributeKind::Bool => "true or false".to_owned(),
                AttributeKind::Int => "a whole number".to_owned(),
                AttributeKind::String => "text".to_owned(),
                AttributeKind::List => "a list of text".to_owned(),
                AttributeKind::Enum(values) => format!("one of `{}`", values.join("`, `")),
            };
            return Err(Error::invalid(format!("`{type_name}.{name}` takes {wanted}, not {value}")));
        }
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        if items.iter().filter_map(Value::as_str).any(|text| text.contains('\0')) {
            return Err(Error::invalid(format!("`{type_name}.{name}` can't hold a NUL character")));
        }
        Ok(Some(integer(value).map_or_else(|| value.clone(), Value::from)))
    }

    /// The link of that name, if it may have exactly these targets.
    pub(crate) fn fit_link(&self, type_id: TypeId, name: &str, targets: &[ObjectRef]) -> Result<LinkId> {
        let (declared, type_name) = (&self.types[type_id], self.types.name(type_id));
        let Some(id) = declared.links.id(name) else {
            let hint = match declared.attributes.id(name) {
                Some(_) => "it is an attribute, so give it under `attributes`".to_owned(),
                None => suggest::hint(name, declared.links.names()),
            };
            return Err(Error::invalid(format!("no link `{}` on `{type_name}`; {hint}", name.escape_debug())));
        };
        let link = declared.links[id];
        let far = self.types.name(link.target);
        let stray = targets.iter().find(|target| self.type_of(target) != Some(link.target));
        let fault = match (link.kind, stray) {
            (LinkKind::Inverse(forward), _) => {
                format!("is an inverse; set `{far}.{}` instead", self.types[link.target].links.name(forward))
            }
            (_, Some(stray)) => format!("links to the type `{far}`, not to {stray:?}"),
            (LinkKind::One, _) if targets.iter().any(|target| Some(target) != targets.first()) => {
                "takes one target; declare it with `many: true` for more".to_owned()
            }
            _ => return Ok(id),
        };
        Err(Error::invalid(format!("`{type_name}.{name}` {fault}")))
    }

    /// The role that `name` stands for, through aliases. With no name, the type's default.
    pub(crate) fn fit_role(&self, type_id: TypeId, name: Option<&str>) -> Result<RoleId> {
        let (declared, type_name) = (&self.types[type_id], self.types.name(type_id));
        name.map_or(declared.manage.default_role, |name| declared.role(name)).ok_or_else(|| {
            let hint = suggest::hint(name.unwrap_or_default(), declared.roles.names());
            Error::invalid(match name {
                _ if declared.roles.is_empty() => format!("`{type_name}` has no roles, so it can't have members"),
                Some(name) => format!("no role `{}` on `{type_name}`; {hint}", name.escape_debug()),
                None => format!("a member of `{type_name}` needs a role, since the type has no `default_role`; {hint}"),
            })
        })
    }

    /// Refuses a subject whose type may not hold a role on `type_id`.
    pub(crate) fn fit_member(&self, type_id: TypeId, subject: &ObjectRef) -> Result<()> {
        let members: &Set<TypeId> = &self.types[type_id].members;
        if members.contains(self.fit_type(subject)?) {
            return Ok(());
        }
        let members: Vec<&str> = members.iter().map(|id| &**self.types.name(id)).collect();
        let (type_name, members) = (self.types.name(type_id), members.join(", "));
        Err(Error::invalid(format!("`{subject}` can't hold a role on `{type_name}`, whose `members` are {members}")))
    }

    /// A permission that the type declares, or that some type does.
    pub(crate) fn fit_permission(&self, type_id: Option<TypeId>, name: &str) -> Result<Name> {
        if name == "*" {
            return Err(Error::invalid("a fact can't hold \"*\"; name the permissions one by one"));
        }
        let id = match type_id {
            Some(type_id) => self.permission_on(type_id, name).map_err(as_invalid)?,
            None => self.permissions.id(name).ok_or_else(|| {
                let hint = suggest::hint(name, self.permissions.names());
                Error::invalid(format!("no type declares the permission `{}`; {hint}", name.escape_debug()))
            })?,
        };
        Ok(self.permissions.name(id).clone())
    }

    /// Why the model ignores a stored row, or a part of it: an attribute, or an extra.
    pub(crate) fn fault_in(&self, row: &Row) -> Option<String> {
        self.fit_stored(row).err().map(|error| error.to_string())
    }

    fn fit_stored(&self, row: &Row) -> Result<()> {
        let type_id = || self.fit_type(row.object());
        match row {
            Row::Object(row) => {
                let type_id = type_id()?;
                let attributes = row.attributes.as_object();
                let attributes = attributes.ok_or_else(|| Error::invalid("`attributes` isn't a JSON object"))?;
                attributes.iter().try_for_each(|(name, value)| self.fit_attribute(type_id, name, value).map(drop))
            }
            Row::Link(row) => self.fit_link(type_id()?, &row.link, std::slice::from_ref(&row.target)).map(drop),
            Row::Member(row) => {
                let type_id = type_id()?;
                self.fit_role(type_id, Some(&row.role))?;
                self.fit_member(type_id, &row.subject)?;
                row.extra.iter().try_for_each(|name| self.fit_permission(Some(type_id), name).map(drop))
            }
            Row::Removal(row) => {
                Ok(self.removal_row(&Removal::new(row.object.clone(), row.subject.clone())).map(drop)?)
            }
            Row::Grant(row) => {
                let grant = Grant { target: row.target.clone(), ..Grant::new(row.group.clone(), &*row.permission) };
                Ok(self.grant_row(&grant).map(drop)?)
            }
            Row::Key(_) => Ok(()),
        }
    }
}

/// A time as every store holds it: to the microsecond, in the years 1 to 9999.
fn fit_time(time: Timestamp) -> Result<Timestamp> {
    let cut = Timestamp::new(time.as_second(), time.subsec_microsecond() * 1_000).ok().filter(|cut| *cut >= YEAR_ONE);
    cut.ok_or_else(|| Error::invalid(format!("{time} is out of range: a time must be in the years 1 to 9999")))
}
