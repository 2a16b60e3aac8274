//! Parses the changes of a write.

use serde_json::Value;

use super::fields;
use crate::proto::{self, change::Change as Wire};
use crate::{Change, Error, Grant, Member, Membership, Object, ObjectRef, Removal, Result};

pub(super) fn parse(change: proto::Change) -> Result<Change> {
    let none = || Error::invalid("the change is empty, or of a kind that this server doesn't know");
    Ok(match change.change.ok_or_else(none)? {
        Wire::PutObject(put) => Change::PutObject(object(put)?),
        Wire::DeleteObject(name) => Change::DeleteObject(fields::object("object", &name.object)?),
        Wire::SetMember(member) => {
            let Removal { object, subject } = pair(&member.object, &member.subject)?;
            let (role, expires) = (fields::text(member.role), fields::time("expires", member.expires)?);
            Change::SetMember(Member { object, subject, role, extra: member.extra, pending: member.pending, expires })
        }
        Wire::AcceptMember(rows) => Change::AcceptMember(membership(rows)?),
        Wire::RemoveMember(rows) => Change::RemoveMember(membership(rows)?),
        Wire::RestoreMember(removal) => Change::RestoreMember(pair(&removal.object, &removal.subject)?),
        Wire::AddGrant(added) => Change::AddGrant(grant(added)?),
        Wire::RemoveGrant(removed) => Change::RemoveGrant(grant(removed)?),
    })
}

fn object(put: proto::ObjectPatch) -> Result<Object> {
    let links = fields::map("links", put.links)?.into_iter().map(|(link, value)| {
        let targets = targets(&format!("links.{}", link.escape_debug()), value)?;
        Ok((link, targets))
    });
    Ok(Object {
        object: fields::object("object", &put.object)?,
        attributes: fields::map("attributes", put.attributes)?,
        links: links.collect::<Result<_>>()?,
    })
}

fn targets(field: &str, value: Value) -> Result<Vec<ObjectRef>> {
    let target = |value: &Value| {
        let wrong = || Error::invalid(format!("`{field}` must be a `type:id`, a list of them, or null to clear it"));
        fields::object(field, value.as_str().ok_or_else(wrong)?)
    };
    match value {
        Value::Null => Ok(Vec::new()),
        Value::Array(items) => items.iter().map(target).collect(),
        single => Ok(vec![target(&single)?]),
    }
}

fn pair(object: &str, subject: &str) -> Result<Removal> {
    Ok(Removal { object: fields::object("object", object)?, subject: fields::object("subject", subject)? })
}

fn membership(rows: proto::Membership) -> Result<Membership> {
    let Removal { object, subject } = pair(&rows.object, &rows.subject)?;
    Ok(Membership { object, subject, role: fields::text(rows.role) })
}

fn grant(grant: proto::Grant) -> Result<Grant> {
    Ok(Grant {
        group: fields::object("group", &grant.group)?,
        permission: grant.permission,
        target: fields::optional("target", grant.target.as_deref(), "everything that the group reaches")?,
        expires: fields::time("expires", grant.expires)?,
    })
}
