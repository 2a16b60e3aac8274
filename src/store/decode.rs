//! Rows from JSON objects keyed by column name, as the log holds them. Plain SQL can store anything, so a column
//! that can't be read takes the value that gives the least access.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde_json::Value;

use super::Logged;
use crate::facts::{GrantRow, KeyRow, LinkRow, MemberRow, Name, ObjectRef, ObjectRow, RemovalRow, Row, Table};

/// The row with these columns, unless they aren't a JSON object.
pub(super) fn row(table: Table, columns: Value) -> Option<Row> {
    let Value::Object(mut columns) = columns else { return None };
    let attributes = columns.remove("attributes");
    let given = |column: &str| columns.get(column).filter(|value| !value.is_null());
    let text = |column: &str| given(column).and_then(Value::as_str).unwrap_or_default();
    let object = |column: &str| ObjectRef::stored(text(column));
    let optional = |column: &str| given(column).map(|_| object(column));
    let expires = || given("expires").and_then(|_| time(text("expires")));
    Some(match table {
        Table::Objects => Row::Object(ObjectRow {
            object: object("object"),
            attributes: Arc::new(attributes.unwrap_or_else(|| Value::Object(Default::default()))),
        }),
        Table::Links => {
            Row::Link(LinkRow { object: object("object"), link: text("link").into(), target: object("target") })
        }
        Table::Members => Row::Member(MemberRow {
            object: object("object"),
            subject: object("subject"),
            role: text("role").into(),
            extra: given("extra").map(names).unwrap_or_default(),
            pending: given("pending").is_some_and(|pending| *pending != false),
            expires: expires(),
        }),
        Table::Removals => Row::Removal(RemovalRow { object: object("object"), subject: object("subject") }),
        Table::Grants => Row::Grant(GrantRow {
            group: object("group_ref"),
            permission: text("permission").into(),
            target: optional("target"),
            expires: expires(),
        }),
        Table::Keys => Row::Key(KeyRow {
            key: object("key"),
            hash: text("hash").into(),
            name: text("name").into(),
            rights: text("rights").into(),
            subject: optional("subject"),
            created: time(text("created")).unwrap_or(Timestamp::MAX),
            expires: expires(),
        }),
    })
}

/// The change from one row to another. With neither, the whole table has changed.
pub(super) fn logged(table: Table, before: Option<Value>, after: Option<Value>) -> Logged {
    match [before, after].map(|columns| row(table, columns?)) {
        [None, None] => Logged::Truncated(table),
        [before, after] => Logged::Row { before, after },
    }
}

/// A stored expiry, or none for `infinity`. One with no offset is in UTC, and one that can't be read has passed.
pub(super) fn time(text: &str) -> Option<Timestamp> {
    let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
    // `9999-12-31` is a usual way to say never, and is just past the last `Timestamp`. PostgreSQL has later years too.
    let year = text.split_once('-').and_then(|(year, _)| year.parse::<u32>().ok());
    let is_far = text.starts_with("9999-12-3") || (year.is_some_and(|year| year > 9_999) && text.ends_with("+00:00"));
    let unreadable = if is_far { Timestamp::MAX } else { Timestamp::MIN };
    (text != "infinity").then(|| text.parse().ok().or_else(in_utc).unwrap_or(unreadable))
}

fn names(list: &Value) -> Vec<Name> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).map(Name::from).collect()
}
