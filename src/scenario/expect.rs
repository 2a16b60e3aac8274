//! What a step expects, and how an answer differs from it.

use serde_json::Value;

use super::request::Form;
use crate::facts::JsonMap;
use crate::files::yaml;
use crate::input::node::{Content, Entry, Fields, Node, Parsed};
use crate::{Error, Result};

/// Lists longer than this are told apart by their items alone.
const SHOWN: usize = 12;

/// Some of an answer's fields, each with the value that it must have.
pub(super) struct Expect(Vec<Entry>);

impl Expect {
    pub fn read(node: &Node, form: &Form) -> Parsed<Self> {
        Fields::of(node, &format!("the answer to `{}`", form.kind), &[form.answers, &["error"]].concat())?;
        let entries = node.entries()?;
        if entries.is_empty() {
            return Err(node.place.fault(format!("`expect` is empty; give some of `{}`", form.answers.join("`, `"))));
        }
        Ok(Self(entries.to_vec()))
    }

    /// Each way in which `answer` isn't what was expected, in words.
    pub fn differences(&self, answer: &Result<JsonMap>, is_write: bool) -> Vec<String> {
        match answer {
            Ok(fields) => self.compare(fields),
            Err(error) => self.compare_failure(error, is_write),
        }
    }

    fn compare(&self, fields: &JsonMap) -> Vec<String> {
        let differ = |Entry { key, value, .. }: &Entry| {
            let actual = fields.get(&**key).unwrap_or(&Value::Null);
            (!equal(value, actual)).then(|| format!("{key}: {}", difference(&value.json(), actual)))
        };
        self.0.iter().filter_map(differ).collect()
    }

    /// A failure passes only a step that names it: it has no fields that an empty value could match.
    fn compare_failure(&self, error: &Error, is_write: bool) -> Vec<String> {
        let is_met = |Entry { key, value, .. }: &Entry| match &**key {
            "error" | "refused" => value.as_text() == Some(error.reason()),
            "ok" => value.as_bool() == Some(false),
            _ => false,
        };
        if self.0.iter().all(is_met) {
            return Vec::new();
        }
        let expected: JsonMap = self.0.iter().map(|entry| (entry.key.to_string(), entry.value.json())).collect();
        let failed = if is_write { "the write was refused" } else { "the request failed" };
        vec![format!("expected {}, but {failed} with {}: {error}", yaml(&expected.into()), error.reason())]
    }
}

pub(super) fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(map) => map.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

/// The answer's own type says how to read the expected scalar, so `007` can be an id and `yes` a boolean.
fn equal(expected: &Node, actual: &Value) -> bool {
    match (&expected.content, actual) {
        _ if is_empty(actual) => is_empty(&expected.json()),
        (_, Value::String(text)) => expected.as_text() == Some(text),
        (_, Value::Bool(truth)) => expected.as_bool() == Some(*truth),
        // Protobuf carries 5 as 5.0.
        (_, Value::Number(number)) => expected.as_number().is_some_and(|wanted| wanted.as_f64() == number.as_f64()),
        (Content::List(wanted), Value::Array(items)) => {
            wanted.len() == items.len() && wanted.iter().zip(items).all(|(wanted, item)| equal(wanted, item))
        }
        (Content::Map(wanted), Value::Object(map)) => {
            let has = |entry: &Entry| map.get(&*entry.key).is_some_and(|value| equal(&entry.value, value));
            wanted.len() == map.len() && wanted.iter().all(has)
        }
        _ => false,
    }
}

fn difference(expected: &Value, actual: &Value) -> String {
    let shown = |value: &Value| match value {
        Value::Null => "none".to_owned(),
        Value::Array(items) if items.len() > SHOWN => format!("{} items", items.len()),
        _ => yaml(value),
    };
    let mut text = format!("expected {}, got {}", shown(expected), shown(actual));
    let (Value::Array(wanted), Value::Array(found)) = (expected, actual) else { return text };
    let (missing, unexpected) = (only_in(wanted, found), only_in(found, wanted));
    if missing.is_empty() && unexpected.is_empty() {
        text += "\n  the items are the same, but an answer is sorted and has each once";
    }
    for (label, items) in [("missing", missing), ("unexpected", unexpected)] {
        let more = if items.len() > SHOWN { format!(" and {} more", items.len() - SHOWN) } else { String::new() };
        if !items.is_empty() {
            text += &format!("\n  {label}: {}{more}", items.get(..SHOWN).unwrap_or(&items).join(", "));
        }
    }
    text
}

fn only_in(these: &[Value], others: &[Value]) -> Vec<String> {
    let others: foldhash::HashSet<&Value> = others.iter().collect();
    these.iter().filter(|item| !others.contains(item)).map(yaml).collect()
}
