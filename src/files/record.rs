//! A stored fact as the fields that a file gives it, and those as JSON or YAML text.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::Value;

use super::fact::Kind;
use crate::ObjectRef;
use crate::facts::Row;
use crate::input::node;

/// A fact's fields in order, without those at their defaults.
pub(super) struct Record {
    pub kind: Kind,
    pub fields: Vec<(&'static str, Value)>,
}

impl Record {
    /// The fact that these rows state: an object's own row and links, or any other one row.
    pub fn of(rows: &[Row]) -> Option<Self> {
        let name = |object: &ObjectRef| Value::from(object.as_str());
        let time = |time: Option<Timestamp>| Value::from(time.map(|time| time.max(crate::model::YEAR_ONE).to_string()));
        let first = rows.first()?;
        let (object, other) = (name(first.object()), first.other().map_or(Value::Null, name));
        let (kind, values) = match first {
            Row::Object(row) => (Kind::Object, vec![object, (*row.attributes).clone(), links(rows)]),
            Row::Link(_) => (Kind::Object, vec![object, Value::Null, links(rows)]),
            Row::Member(row) => {
                let extra = row.extra.iter().map(|name| &**name).collect();
                (Kind::Member, vec![object, other, (*row.role).into(), extra, row.pending.into(), time(row.expires)])
            }
            Row::Removal(_) => (Kind::Removal, vec![object, other]),
            Row::Grant(row) => (Kind::Grant, vec![object, (*row.permission).into(), other, time(row.expires)]),
            Row::Key(_) => return None,
        };
        let is_default = |value: &Value| match value {
            Value::Array(items) => items.is_empty(),
            Value::Object(map) => map.is_empty(),
            _ => matches!(value, Value::Null | Value::Bool(false)),
        };
        let fields = kind.keys().iter().copied().zip(values).filter(|(_, value)| !is_default(value)).collect();
        Some(Self { kind, fields })
    }

    pub fn json(&self) -> String {
        let fields: Vec<String> = self.fields.iter().map(|(key, value)| format!("\"{key}\":{}", json(value))).collect();
        format!("{{{}}}", fields.join(","))
    }

    pub fn yaml(&self) -> String {
        yaml_map(self.fields.iter().map(|(key, value)| (*key, value)))
    }
}

fn links(rows: &[Row]) -> Value {
    let mut links = BTreeMap::<&str, Vec<&str>>::new();
    for row in rows {
        if let Row::Link(row) = row {
            links.entry(&row.link).or_default().push(row.target.as_str());
        }
    }
    let targets = |targets: Vec<&str>| if let [only] = *targets { Value::from(only) } else { targets.into() };
    links.into_iter().map(|(link, all)| (link, targets(all))).collect()
}

pub(super) fn json(value: &Value) -> String {
    node::escaped(&value.to_string())
}

/// A value as YAML on one line. Text is quoted unless every YAML reader would take it for text.
pub(crate) fn yaml(value: &Value) -> String {
    match value {
        Value::String(text) if is_plain(text) => text.clone(),
        Value::Array(items) => format!("[{}]", items.iter().map(yaml).collect::<Vec<_>>().join(", ")),
        Value::Object(map) if !map.is_empty() => yaml_map(map.iter().map(|(key, value)| (key.as_str(), value))),
        _ => json(value),
    }
}

fn yaml_map<'a>(entries: impl Iterator<Item = (&'a str, &'a Value)>) -> String {
    let entries: Vec<String> = entries.map(|(key, value)| format!("{}: {}", yaml(&key.into()), yaml(value))).collect();
    format!("{{ {} }}", entries.join(", "))
}

fn is_plain(text: &str) -> bool {
    const WORDS: [&str; 9] = ["true", "false", "yes", "no", "on", "off", "y", "n", "null"];
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.ends_with(|c: char| c.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_:./@-".contains(&byte))
        && !WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
}
