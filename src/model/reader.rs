//! Reads YAML nodes as the shapes that the language expects. A mistake is recorded and reading goes on, so that one
//! run finds them all.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use foldhash::HashSet;

use super::fault::Fault;
use super::yaml::{Node, Value};
use crate::facts::JsonMap;
use crate::{limits, suggest};

/// Past this many faults, the rest of the file isn't read.
const FAULTS: usize = 200;

/// How many names are searched for a suggestion.
const CANDIDATES: usize = 1_000;

/// A node, or a part of a scalar's text.
#[derive(Clone)]
pub(super) struct At<'a>(pub &'a Node, pub Option<Range<usize>>);

impl<'a> From<&'a Node> for At<'a> {
    fn from(node: &'a Node) -> Self {
        Self(node, None)
    }
}

/// A name, and where it was written.
#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub text: &'a str,
    pub node: &'a Node,
}

/// A map whose keys the language fixes.
pub(super) struct Keys<'a> {
    pub node: &'a Node,
    values: Vec<(&'static str, &'a Node)>,
}

impl<'a> Keys<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.values.iter().find(|(name, _)| *name == key).map(|(_, value)| *value)
    }
}

pub(super) struct Reader<'a> {
    file: &'a str,
    faults: RefCell<Vec<Fault>>,
    muted: Cell<bool>,
    stopped: Cell<bool>,
    spent: Cell<usize>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a str) -> Self {
        Self { file, faults: RefCell::default(), muted: false.into(), stopped: false.into(), spent: 0.into() }
    }

    pub fn into_faults(self) -> Vec<Fault> {
        self.faults.into_inner()
    }

    fn listening(&self) -> bool {
        !self.muted.get() && !self.stopped.get()
    }

    pub fn fault<'n>(&self, at: impl Into<At<'n>>, message: impl Into<String>, hint: impl Into<String>) {
        if !self.listening() {
            return;
        }
        let At(node, part) = at.into();
        let span = part.map_or_else(|| node.span.clone(), |part| node.locate(self.file, &part));
        let mut faults = self.faults.borrow_mut();
        if faults.len() < FAULTS {
            faults.push(Fault::new(span, message, hint));
        } else {
            faults.push(Fault::new(span, format!("stopped here, after {FAULTS} errors"), "fix those, and check again"));
            self.stopped.set(true);
        }
    }

    /// Records that `name` is none of `known`, with the nearest as a suggestion.
    pub fn unknown<'n, 'k>(&self, at: impl Into<At<'n>>, what: &str, name: &str, known: impl Iterator<Item = &'k str>) {
        if self.listening() {
            let mut seen = HashSet::default();
            let suggestion = suggest::hint(name, known.take(CANDIDATES).filter(|name| seen.insert(*name)));
            self.fault(at, format!("no {what} `{name}`; {suggestion}"), "correct the name, or declare it");
        }
    }

    /// Runs a trial whose faults don't count.
    pub fn muted<T>(&self, trial: impl FnOnce() -> T) -> T {
        self.muted.set(true);
        let result = trial();
        self.muted.set(false);
        result
    }

    /// Counts work that can grow faster than the file does. False once the model has been refused for good.
    pub fn spend(&self, at: &Node, entries: usize) -> bool {
        self.spent.set(self.spent.get().saturating_add(entries));
        if let Err(error) = limits::MODEL_ENTRIES.check(self.spent.get())
            && !self.stopped.replace(true)
        {
            let hint = "use fewer permissions, roles, subject types or top-level rules";
            self.faults.borrow_mut().push(Fault::new(at.span.clone(), error.to_string(), hint));
        }
        !self.stopped.get()
    }

    fn expected(&self, node: &Node, what: &str, hint: &str) {
        let found = match node.value {
            _ if node.is_null() => "nothing",
            Value::Scalar { .. } => "text",
            Value::List(_) => "a list",
            Value::Map(_) => "a map",
            Value::Tagged => {
                return self.fault(
                    node,
                    "YAML reads this as a tag",
                    "put double quotes around text that starts with `!`",
                );
            }
        };
        self.fault(node, format!("expected {what}, found {found}"), hint);
    }

    /// A list's items. A key that is absent or empty has none.
    pub fn items<'n>(&self, node: Option<&'n Node>) -> Vec<&'n Node> {
        let Some(node) = node.filter(|node| !node.is_null() && !self.stopped.get()) else { return Vec::new() };
        if let Value::List(items) = &node.value {
            return items.iter().map(|item| &**item).collect();
        }
        self.expected(node, "a list", "write `[a, b]`, or each item on a line after `- `");
        Vec::new()
    }

    /// A map's entries, and then those that it merges with `<<`. A key that is absent or empty has none.
    pub fn entries<'n>(&self, node: Option<&'n Node>) -> Vec<(Word<'n>, &'n Node)> {
        let Some(node) = node.filter(|node| !node.is_null() && !self.stopped.get()) else { return Vec::new() };
        if !node.is_map() {
            self.expected(node, "a map", "write `key: value`, with a space after the colon");
        }
        let (mut seen, mut entries, mut merged) = (HashSet::default(), Vec::new(), Vec::new());
        for (key, value) in node.pairs() {
            let Some(key) = self.word(key) else { continue };
            if !seen.insert(key.text) {
                self.fault(key.node, format!("`{}` is given twice", key.text), "keep one, or join the two");
            } else if key.text == "<<" {
                merged = if value.is_map() { vec![value] } else { self.items(Some(value)) };
            } else {
                entries.push((key, value));
            }
        }
        let merged = merged.into_iter().flat_map(|map| self.entries(Some(map)));
        entries.extend(merged.filter(|(key, _)| seen.insert(key.text)));
        entries
    }

    /// A map that may have only the `known` keys.
    pub fn keys<'n>(&self, node: &'n Node, what: &str, known: &[&'static str]) -> Keys<'n> {
        let (mut values, mut misspelt) = (Vec::new(), Vec::new());
        for (key, value) in self.entries(Some(node)) {
            if let Some(name) = known.iter().find(|name| **name == key.text) {
                values.push((*name, value));
            } else if self.listening() {
                let near = suggest::nearest(key.text, known.iter().copied());
                let guess = near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default();
                let hint = format!("the keys are `{}`", known.join("`, `"));
                self.fault(key.node, format!("unknown key `{}` in {what}{guess}", key.text), hint);
                // Reading a slip as what was meant spares the errors that would follow from it.
                misspelt
                    .extend(near.filter(|near| strsim::osa_distance(near, key.text) <= 2).map(|near| (near, value)));
            }
        }
        values.extend(misspelt);
        Keys { node, values }
    }

    /// The value of a key that must be there. `example` shows one.
    pub fn required<'n>(&self, keys: &Keys<'n>, key: &str, example: &str) -> Option<&'n Node> {
        let value = keys.get(key);
        if value.is_none() && (keys.node.is_map() || keys.node.is_null()) {
            self.fault(keys.node, format!("`{key}` is missing"), format!("add it, as in `{key}: {example}`"));
        }
        value
    }

    /// Any scalar but null, as it was written.
    pub fn text<'n>(&self, node: &'n Node, what: &str) -> Option<&'n str> {
        let text = node.text().filter(|_| !node.is_null());
        if text.is_none() {
            self.expected(node, what, "write it as text, in double quotes if YAML would read it another way");
        }
        text
    }

    pub fn word<'n>(&self, node: &'n Node) -> Option<Word<'n>> {
        let text = self.text(node, "a name")?;
        let fault = if text.is_empty() {
            "a name can't be empty".to_owned()
        } else if text.len() > limits::ID_BYTES.max {
            format!("too many bytes in a name: the limit is {}", limits::ID_BYTES.max)
        } else if text.trim() != text || text.contains(char::is_control) {
            "a name can't hold a control character, nor start or end with a space".to_owned()
        } else {
            return Some(Word { text, node });
        };
        self.fault(node, fault, "choose another");
        None
    }

    pub fn words<'n>(&self, node: Option<&'n Node>) -> Vec<Word<'n>> {
        self.items(node).into_iter().filter_map(|item| self.word(item)).collect()
    }

    /// A list of names in which order matters, so that none may repeat.
    pub fn ranking<'n>(&self, node: &'n Node) -> Vec<Word<'n>> {
        let (mut words, mut seen) = (self.words(Some(node)), HashSet::default());
        words.retain(|word| {
            let first = seen.insert(word.text);
            if !first {
                self.fault(word.node, format!("`{}` is listed twice", word.text), "list each once, lowest first");
            }
            first
        });
        words
    }

    /// One of a few fixed words.
    pub fn choice<T: Clone>(&self, node: &Node, what: &str, choices: &[(&str, T)]) -> Option<T> {
        let text = self.text(node, what)?;
        let chosen = choices.iter().find(|(name, _)| *name == text);
        if chosen.is_none() {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.fault(node, format!("`{text}` isn't {what}"), format!("write one of `{}`", names.join("`, `")));
        }
        chosen.map(|(_, value)| value.clone())
    }

    pub fn flag(&self, node: Option<&Node>) -> Option<bool> {
        let node = node?;
        match self.text(node, "`true` or `false`")?.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            other => {
                self.fault(node, format!("`{other}` isn't a bool"), "write `true` or `false`");
                None
            }
        }
    }

    pub fn json_map(&self, node: Option<&Node>) -> JsonMap {
        self.entries(node).into_iter().map(|(key, value)| (key.text.to_owned(), self.json(value))).collect()
    }

    fn json(&self, node: &Node) -> serde_json::Value {
        node.scalar_json().unwrap_or_else(|| match node.value {
            Value::Map(_) => self.json_map(Some(node)).into(),
            _ => self.items(Some(node)).into_iter().map(|item| self.json(item)).collect(),
        })
    }
}
