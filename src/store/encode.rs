//! Rows as JSON objects keyed by column name, which is how a store takes many at once.

use serde_json::{Value, json};

use crate::facts::{GrantRow, KeyRow, LinkRow, MemberRow, ObjectRow, RemovalRow, Row};

pub(super) fn row(row: &Row) -> Value {
    match row {
        Row::Object(ObjectRow { object, attributes }) => json!({ "object": object, "attributes": attributes }),
        Row::Link(LinkRow { object, link, target }) => json!({ "object": object, "link": link, "target": target }),
        Row::Member(MemberRow { object, subject, role, extra, pending, expires }) => json!({
            "object": object, "subject": subject, "role": role, "extra": extra, "pending": pending, "expires": expires,
        }),
        Row::Removal(RemovalRow { object, subject }) => json!({ "object": object, "subject": subject }),
        Row::Grant(GrantRow { group, permission, target, expires }) => {
            json!({ "group_ref": group, "permission": permission, "target": target, "expires": expires })
        }
        Row::Key(KeyRow { key, hash, name, rights, subject, created, expires }) => json!({
            "key": key, "hash": hash, "name": name, "rights": rights, "subject": subject, "created": created,
            "expires": expires,
        }),
    }
}
