//! Facts and logged changes in a line each, for people.

use prost_types::Timestamp;

use crate::proto::fact::Fact;
use crate::proto::{self, well_known};

pub(super) fn fact(fact: &proto::Fact) -> String {
    let Some(row) = &fact.fact else { return "a kind of fact that this version doesn't know".to_owned() };
    let (table, names) = match row {
        Fact::Object(row) => ("object", row.object.clone()),
        Fact::Link(row) => ("link", row.object.clone()),
        Fact::Member(row) => ("member", format!("{} {}", row.object, row.subject)),
        Fact::Removal(row) => ("removal", format!("{} {}", row.object, row.subject)),
        Fact::Grant(row) => ("grant", row.group.clone()),
        Fact::Key(row) => ("key", row.key.clone()),
    };
    one_line(&format!("{table:7}  {names}  {}", content(row)))
}

/// When, which revision, who, and what: the row as it was and as it became.
pub(super) fn entry(entry: &proto::Entry) -> String {
    let time = entry.time.map(|time| Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default();
    let actor = if entry.actor.is_empty() { "(service)" } else { &entry.actor };
    let names = match entry.table.as_str() {
        _ if entry.object.is_empty() => entry.table.clone(),
        "members" | "removals" => format!("{} {}", entry.object, entry.subject),
        _ => entry.object.clone(),
    };
    let sides = [&entry.before, &entry.after].into_iter().filter_map(|side| side.as_ref()?.fact.as_ref().map(content));
    let sides = sides.collect::<Vec<_>>().join(" → ");
    one_line(&format!("{time}  r{}  {actor}  {}  {names}  {sides}", entry.revision, entry.action))
}

/// What a row says of the objects that it is about.
fn content(row: &Fact) -> String {
    let until = |expires: Option<Timestamp>| expires.map(|time| format!(" until {time}")).unwrap_or_default();
    match row {
        Fact::Object(row) => json(row.attributes.clone()),
        Fact::Link(row) => format!("{}={}", row.link, row.target),
        Fact::Member(row) => {
            let extra: String = row.extra.iter().map(|permission| format!(" +{permission}")).collect();
            format!("{}{extra}{}{}", row.role, if row.pending { " (invited)" } else { "" }, until(row.expires))
        }
        Fact::Removal(_) => String::new(),
        Fact::Grant(row) => {
            let target = row.target.as_deref().unwrap_or("everything that it reaches");
            format!("{} on {target}{}", row.permission, until(row.expires))
        }
        Fact::Key(row) => {
            let holder = if row.subject.is_empty() { &row.rights } else { &row.subject };
            let name = if row.name.is_empty() { String::new() } else { format!("{:?} ", row.name) };
            format!("{name}for {holder}{}", until(row.expires))
        }
    }
}

pub(super) fn json(fields: Option<prost_types::Struct>) -> String {
    well_known::from_struct(fields)
        .map_or_else(|error| error.to_string(), |map| serde_json::Value::from(map).to_string())
}

/// Plain SQL can store a newline, which would otherwise pass for the start of another entry.
fn one_line(text: &str) -> String {
    text.trim_end().replace('\n', "\\n")
}
