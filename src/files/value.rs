//! Single values in a file, each read as what the model or the field expects there.

use jiff::Timestamp;
use serde_json::Value;

use super::cell;
use crate::facts::JsonMap;
use crate::input::node::{self, Content, Node, Parsed, Style};
use crate::input::time;
use crate::model::{AttributeKind, Type};
use crate::{Model, ObjectRef};

pub(crate) fn object(node: &Node) -> Parsed<ObjectRef> {
    let text = node.as_text().ok_or_else(|| node.expected("`type:id`, with no space after the colon"))?;
    text.parse().map_err(|error| node.place.refuse(error))
}

pub(super) fn time(node: &Node) -> Parsed<Timestamp> {
    time::parse(node.text()?).map_err(|error| node.place.refuse(error))
}

/// What `read` makes of a value that may be left out, left empty, or given as `NULL`.
pub(super) fn optional<T>(node: Option<&Node>, read: impl FnOnce(&Node) -> Parsed<T>) -> Parsed<Option<T>> {
    node.filter(|node| !node.as_text().is_some_and(cell::is_blank)).map(read).transpose()
}

pub(super) fn string(node: &Node) -> Parsed<String> {
    node.text().map(str::to_owned)
}

/// What `read` makes of each item of a list. A lone value is a list of one, unless it is a cell that spells more.
pub(crate) fn each<T>(node: &Node, read: impl Fn(&Node) -> Parsed<T>) -> Parsed<Vec<T>> {
    match &node.content {
        Content::Scalar(text, Style::Cell) if text.starts_with('[') => {
            embedded(node)?.items()?.iter().map(read).collect()
        }
        Content::Scalar(text, Style::Cell) => {
            // PostgreSQL writes an array as `{a,b}`.
            let text = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(text);
            let items = text.split([',', ';', '|', '\n']).map(|item| item.trim().trim_matches('"'));
            let item = |item: &str| read(&Node::new(node.place, Content::Scalar(item.into(), Style::Quoted)));
            items.filter(|item| !item.is_empty()).map(item).collect()
        }
        Content::Scalar(..) if !node.is_null() => Ok(vec![read(node)?]),
        _ => node.items()?.iter().map(read).collect(),
    }
}

/// Names, as a list.
pub(crate) fn strings(node: &Node) -> Parsed<Vec<String>> {
    each(node, string)
}

/// The JSON that a cell holds.
pub(super) fn embedded(cell: &Node) -> Parsed<Node> {
    let parsed = node::parse(cell.text()?).map_err(|fault| cell.place.refuse(fault.error))?;
    Ok(parsed.moved_to(cell.place))
}

/// A map of free JSON, such as context.
pub(crate) fn map(node: &Node) -> Parsed<JsonMap> {
    properties(node, None)
}

/// Attributes or properties. One that `declared` doesn't know, or that isn't of its type, is left as it was written.
pub(crate) fn properties(node: &Node, declared: Option<&Type>) -> Parsed<JsonMap> {
    let read = |entry: &node::Entry| {
        // JSON says what each value is, so there 5 is never text.
        let value =
            kind_of(declared, &entry.key).filter(|_| !entry.quoted).and_then(|kind| attribute(&entry.value, kind));
        (entry.key.to_string(), value.unwrap_or_else(|| entry.value.json()))
    };
    Ok(node.entries()?.iter().map(read).collect())
}

pub(super) fn kind_of<'a>(declared: Option<&'a Type>, name: &str) -> Option<&'a AttributeKind> {
    declared.and_then(|declared| Some(&declared.attributes[declared.attributes.id(name)?].kind))
}

fn attribute(node: &Node, kind: &AttributeKind) -> Option<Value> {
    let is_cell = matches!(node.content, Content::Scalar(_, Style::Cell));
    match kind {
        AttributeKind::Bool => node.as_bool().map(Value::from),
        AttributeKind::Int => node.as_number().map(Value::from),
        AttributeKind::String | AttributeKind::Enum(_) => node.as_text().map(Value::from),
        AttributeKind::List if is_cell || matches!(node.content, Content::List(_)) => {
            strings(node).ok().map(Value::from)
        }
        AttributeKind::List => None,
    }
}

/// The declarations of an object's type, where there is a model that has them.
pub(crate) fn type_of<'a>(model: Option<&'a Model>, object: &ObjectRef) -> Option<&'a Type> {
    model.and_then(|model| Some(&model.types[model.types.id(object.type_name())?]))
}
