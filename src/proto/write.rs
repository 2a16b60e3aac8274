//! A write as its request message, for a client to send.

use serde_json::Value;

use super::change::Change as Wire;
use super::well_known::{to_struct, to_timestamp};
use crate::{Change, Grant, Membership, ObjectRef, Write};

impl From<&Write> for super::WriteRequest {
    fn from(write: &Write) -> Self {
        Self {
            changes: write.changes.iter().map(|change| super::Change { change: Some(wire(change)) }).collect(),
            actor: write.actor.as_ref().map(ObjectRef::to_string),
            actor_properties: Some(to_struct(&write.actor_properties)),
            context: Some(to_struct(&write.context)),
        }
    }
}

fn wire(change: &Change) -> Wire {
    match change {
        Change::PutObject(put) => {
            let list = |targets: &[ObjectRef]| targets.iter().map(ObjectRef::as_str).collect::<Value>();
            let links = put.links.iter().map(|(link, targets)| (link.clone(), list(targets))).collect();
            let (attributes, links) = (Some(to_struct(&put.attributes)), Some(to_struct(&links)));
            Wire::PutObject(super::ObjectPatch { object: put.object.to_string(), attributes, links })
        }
        Change::DeleteObject(object) => Wire::DeleteObject(super::ObjectName { object: object.to_string() }),
        Change::SetMember(member) => Wire::SetMember(super::Member {
            object: member.object.to_string(),
            subject: member.subject.to_string(),
            role: member.role.clone().unwrap_or_default(),
            extra: member.extra.clone(),
            pending: member.pending,
            expires: member.expires.map(to_timestamp),
        }),
        Change::AcceptMember(rows) => Wire::AcceptMember(membership(rows)),
        Change::RemoveMember(rows) => Wire::RemoveMember(membership(rows)),
        Change::RestoreMember(removal) => Wire::RestoreMember(super::Removal {
            object: removal.object.to_string(),
            subject: removal.subject.to_string(),
        }),
        Change::AddGrant(added) => Wire::AddGrant(grant(added)),
        Change::RemoveGrant(removed) => Wire::RemoveGrant(grant(removed)),
    }
}

fn membership(rows: &Membership) -> super::Membership {
    let role = rows.role.clone().unwrap_or_default();
    super::Membership { object: rows.object.to_string(), subject: rows.subject.to_string(), role }
}

fn grant(grant: &Grant) -> super::Grant {
    super::Grant {
        group: grant.group.to_string(),
        permission: grant.permission.clone(),
        target: grant.target.as_ref().map(ObjectRef::to_string),
        expires: grant.expires.map(to_timestamp),
    }
}
