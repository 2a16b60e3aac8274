//! A map whose keys are known, so that a misspelt one is an error.

use super::{Content, Node, Parsed};
use crate::suggest;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Fields<'a> {
    node: &'a Node,
    what: &'a str,
}

impl<'a> Fields<'a> {
    /// Reads `node` as `what`, such as "a member", which may have only these `keys`.
    pub fn of(node: &'a Node, what: &'a str, keys: &[&str]) -> Parsed<Self> {
        let Content::Map(entries) = &node.content else {
            return Err(node.expected(&format!("{what}: a map of `{}`", keys.join("`, `"))));
        };
        match entries.iter().find(|entry| !keys.contains(&&*entry.key)) {
            None => Ok(Self { node, what }),
            Some(entry) => {
                let hint = suggest::hint(&entry.key, keys.iter().copied());
                Err(entry.place.fault(format!("{what} has no `{}`; {hint}", entry.key.escape_debug())))
            }
        }
    }

    /// The value of `key`, unless it is missing or null.
    pub fn get(self, key: &str) -> Option<&'a Node> {
        self.node.get(key).filter(|value| !value.is_null())
    }

    pub fn need(self, key: &str) -> Parsed<&'a Node> {
        let place = || self.node.get(key).unwrap_or(self.node).place;
        self.get(key).ok_or_else(|| place().fault(format!("{} needs `{key}`", self.what)))
    }

    /// What `read` makes of `key`, or the default if it is missing or null.
    pub fn or_default<T: Default>(self, key: &str, read: impl FnOnce(&'a Node) -> Parsed<T>) -> Parsed<T> {
        self.get(key).map_or_else(|| Ok(T::default()), read)
    }
}
