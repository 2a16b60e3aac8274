//! The facts in a YAML or JSON document: lists by kind, a scenario's `facts`, or one list of records.

use std::path::Path;

use super::fact::{self, KIND_KEY, Kind};
use crate::input::node::{Content, Fields, Node, Parsed};
use crate::{Fact, Model};

/// The records of a document that are yet to be read.
pub(crate) struct Document {
    records: std::vec::IntoIter<(Option<Kind>, Node)>,
    total: usize,
    hint: Option<Kind>,
}

impl Document {
    /// The facts of a whole file.
    pub(super) fn of_file(root: &Node, path: &Path) -> Parsed<Self> {
        let is_scenario = ["model", "facts", "tests"].iter().any(|key| root.get(key).is_some());
        match &root.content {
            Content::List(items) => {
                Ok(Self::new(items.iter().map(|item| (None, item.clone())).collect(), Kind::hinted_by(path)))
            }
            Content::Map(_) if is_scenario => {
                let facts = Fields::of(root, "a scenario", &["model", "facts", "tests"])?.need("facts")?;
                match facts.as_text() {
                    Some(file) => {
                        Err(facts.place.fault(format!("this scenario keeps its facts in {file:?}; read that")))
                    }
                    None => Self::of_lists(facts),
                }
            }
            Content::Map(_) if root.get("types").is_some() => Err(root.place.fault("this is a model, not facts")),
            _ if root.is_null() => Err(root.place.fault("the file is empty; list `objects`, `members` or `grants`")),
            _ => Self::of_lists(root),
        }
    }

    /// A map of `objects`, `members`, `removals` and `grants`.
    pub fn of_lists(node: &Node) -> Parsed<Self> {
        let fields = Fields::of(node, "a set of facts", &Kind::LISTED.map(Kind::plural))?;
        let mut records = Vec::new();
        for kind in Kind::LISTED {
            let items = fields.or_default(kind.plural(), Node::items)?;
            records.extend(items.iter().map(|item| (Some(kind), item.clone())));
        }
        Ok(Self::new(records, None))
    }

    fn new(records: Vec<(Option<Kind>, Node)>, hint: Option<Kind>) -> Self {
        Self { total: records.len(), records: records.into_iter(), hint }
    }

    pub(super) fn next(&mut self, model: &Model) -> Option<Parsed<Fact>> {
        Some(match self.records.next()? {
            (Some(kind), node) => fact::read(kind, &node, model),
            (None, node) => record(&node, self.hint, model),
        })
    }

    /// Every fact, or the first fault.
    pub fn all(mut self, model: &Model) -> Parsed<Vec<Fact>> {
        std::iter::from_fn(|| self.next(model)).collect()
    }

    /// The share of the records that have been read.
    pub(super) fn progress(&self) -> f64 {
        1.0 - self.records.len() as f64 / self.total.max(1) as f64
    }
}

/// Reads a fact that stands alone, so that its own keys must tell its kind.
pub(super) fn record(node: &Node, hint: Option<Kind>, model: &Model) -> Parsed<Fact> {
    let Content::Map(entries) = &node.content else { return Err(node.expected("a fact, as a map")) };
    match node.get(KIND_KEY) {
        Some(kind) => {
            let rest = entries.iter().filter(|entry| *entry.key != *KIND_KEY).cloned().collect();
            fact::read(Kind::named(kind)?, &Node::new(node.place, Content::Map(rest)), model)
        }
        None => fact::read(Kind::told_by(|key| node.get(key).is_some(), hint, node.place)?, node, model),
    }
}
