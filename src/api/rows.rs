//! Stored rows and log entries as messages.

use crate::ObjectRef;
use crate::facts::Row;
use crate::proto::well_known::{to_struct, to_timestamp};
use crate::proto::{self, fact::Fact};
use crate::store::Entry;

pub(super) fn fact(row: &Row) -> proto::Fact {
    let (object, other) = (row.object().to_string(), name(row.other()));
    let fact = match row {
        Row::Object(row) => {
            Fact::Object(proto::ObjectAttributes { object, attributes: row.attributes.as_object().map(to_struct) })
        }
        Row::Link(row) => Fact::Link(proto::Link { object, link: row.link.to_string(), target: other }),
        Row::Member(row) => Fact::Member(proto::Member {
            object,
            subject: other,
            role: row.role.to_string(),
            extra: row.extra.iter().map(ToString::to_string).collect(),
            pending: row.pending,
            expires: row.expires.map(to_timestamp),
        }),
        Row::Removal(_) => Fact::Removal(proto::Removal { object, subject: other }),
        Row::Grant(row) => Fact::Grant(proto::Grant {
            group: object,
            permission: row.permission.to_string(),
            target: row.target.is_some().then_some(other),
            expires: row.expires.map(to_timestamp),
        }),
        Row::Key(row) => Fact::Key(proto::Key {
            key: object,
            name: row.name.to_string(),
            rights: row.rights.to_string(),
            subject: name(row.subject.as_ref()),
            created: Some(to_timestamp(row.created)),
            expires: row.expires.map(to_timestamp),
        }),
    };
    proto::Fact { fact: Some(fact) }
}

pub(super) fn entry(entry: &Entry) -> proto::Entry {
    proto::Entry {
        revision: entry.mark.revision,
        time: Some(to_timestamp(entry.time)),
        action: entry.action().to_owned(),
        actor: entry.actor.as_deref().unwrap_or_default().to_owned(),
        tenant: name(entry.tenant.as_ref()),
        table: entry.table().name().to_owned(),
        object: name(entry.object()),
        subject: name(entry.subject()),
        before: entry.before().map(fact),
        after: entry.after().map(fact),
    }
}

fn name(object: Option<&ObjectRef>) -> String {
    object.map_or("", ObjectRef::as_str).to_owned()
}
