//! YAML or JSON as a tree that keeps each scalar's spelling and place, so that the model can say what `007` means.

mod fields;
mod parse;

use std::sync::Arc;

pub(crate) use fields::Fields;
pub(crate) use parse::{escaped, parse};
use serde_json::{Map, Value};

use crate::Error;
use crate::facts::Name;

/// A line and a column, from 1. In a table, a row and a column.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub line: usize,
    pub column: usize,
}

/// What is wrong at a place in a file.
#[derive(Debug)]
pub(crate) struct Fault {
    pub place: Place,
    pub error: Error,
    /// The file has the right form, and it is a value that the engine would refuse.
    pub in_value: bool,
}

pub(crate) type Parsed<T> = Result<T, Fault>;

impl Place {
    pub fn fault(self, message: impl Into<String>) -> Fault {
        Fault { place: self, error: Error::invalid(message), in_value: false }
    }

    /// A fault in a value.
    pub fn refuse(self, error: Error) -> Fault {
        Fault { place: self, error, in_value: true }
    }
}

impl Fault {
    /// The error, after `file:line:column`.
    pub fn in_file(&self, name: &str) -> Error {
        self.error.at(format_args!("{name}:{}:{}", self.place.line, self.place.column))
    }
}

/// A value in a file. Cheap to clone.
#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub place: Place,
    pub content: Content,
}

#[derive(Debug, Clone)]
pub(crate) enum Content {
    Scalar(Name, Style),
    List(Arc<[Node]>),
    Map(Arc<[Entry]>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// Text, whatever it looks like.
    Quoted,
    /// Whatever its reader expects.
    Plain,
    /// A table's cell, which may also spell a list.
    Cell,
}

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub key: Name,
    /// Whether the key is in quotes, as JSON's all are.
    pub quoted: bool,
    pub place: Place,
    pub value: Node,
}

impl Node {
    pub fn new(place: Place, content: Content) -> Self {
        Self { place, content }
    }

    /// The same value, with every part of it at `place`.
    pub fn moved_to(&self, place: Place) -> Self {
        let entry = |entry: &Entry| Entry { place, value: entry.value.moved_to(place), ..entry.clone() };
        let content = match &self.content {
            Content::Scalar(..) => self.content.clone(),
            Content::List(items) => Content::List(items.iter().map(|item| item.moved_to(place)).collect()),
            Content::Map(entries) => Content::Map(entries.iter().map(entry).collect()),
        };
        Self::new(place, content)
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.content, Content::Scalar(text, Style::Plain) if matches!(&**text, "" | "~" | "null" | "Null" | "NULL"))
    }

    /// A scalar's spelling, unless it is null.
    pub fn as_text(&self) -> Option<&str> {
        match &self.content {
            Content::Scalar(text, _) if !self.is_null() => Some(text),
            _ => None,
        }
    }

    /// A boolean as YAML or a spreadsheet spells it. Quoted text is never one.
    pub fn as_bool(&self) -> Option<bool> {
        let Content::Scalar(text, style @ (Style::Plain | Style::Cell)) = &self.content else { return None };
        match (text.to_ascii_lowercase().as_str(), style) {
            ("true" | "yes" | "on", _) | ("t" | "y" | "1" | "1.0", Style::Cell) => Some(true),
            ("false" | "no" | "off", _) | ("f" | "n" | "0" | "0.0", Style::Cell) => Some(false),
            _ => None,
        }
    }

    /// A number, where one is expected: `007` is 7. Quoted text is never one.
    pub fn as_number(&self) -> Option<serde_json::Number> {
        let Content::Scalar(text, Style::Plain | Style::Cell) = &self.content else { return None };
        text.parse::<i64>().map(Into::into).ok().or_else(|| text.parse().ok())
    }

    /// The value of a map's key, null or not.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Map(entries) = &self.content else { return None };
        entries.iter().find(|entry| *entry.key == *key).map(|entry| &entry.value)
    }

    pub fn text(&self) -> Parsed<&str> {
        self.as_text().ok_or_else(|| self.expected("text"))
    }

    pub fn bool(&self) -> Parsed<bool> {
        let unquoted = || Self::new(self.place, Content::Scalar(self.as_text()?.into(), Style::Cell)).as_bool();
        self.as_bool().or_else(unquoted).ok_or_else(|| self.expected("true or false"))
    }

    pub fn count(&self) -> Parsed<u64> {
        self.as_number().and_then(|number| number.as_u64()).ok_or_else(|| self.expected("a whole number"))
    }

    /// A list's items. Null has none.
    pub fn items(&self) -> Parsed<&[Self]> {
        match &self.content {
            Content::List(items) => Ok(items),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.expected("a list")),
        }
    }

    /// A map's entries. Null has none.
    pub fn entries(&self) -> Parsed<&[Entry]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.expected("a map")),
        }
    }

    /// The value where nothing says what is expected. `007`, `no` and `1e3` are text there.
    pub fn json(&self) -> Value {
        match &self.content {
            _ if self.is_null() => Value::Null,
            Content::Scalar(text, Style::Plain) => match &**text {
                "true" | "True" | "TRUE" => true.into(),
                "false" | "False" | "FALSE" => false.into(),
                text if text.contains(['e', 'E']) && !text.contains(['.', '+', '-']) => text.into(),
                text => text.parse().map_or_else(|_| text.into(), Value::Number),
            },
            Content::Scalar(text, _) => (&**text).into(),
            Content::List(items) => items.iter().map(Self::json).collect(),
            Content::Map(entries) => {
                entries.iter().map(|entry| (entry.key.to_string(), entry.value.json())).collect::<Map<_, _>>().into()
            }
        }
    }

    pub fn expected(&self, wanted: &str) -> Fault {
        let found = match &self.content {
            _ if self.is_null() => "nothing".to_owned(),
            Content::Scalar(text, _) => format!("{:?}", text.chars().take(60).collect::<String>()),
            Content::List(_) => "a list".to_owned(),
            Content::Map(_) => "a map".to_owned(),
        };
        self.place.fault(format!("expected {wanted}, found {found}"))
    }
}
