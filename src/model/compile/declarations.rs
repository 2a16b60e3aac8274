//! What a type declares: its links, attributes, permissions and members.

use serde_json::Value;

use super::Compiler;
use crate::model::reader::{Keys, Word};
use crate::model::yaml::Node;
use crate::model::{Attribute, AttributeKind, Link, LinkKind, Slot, TypeId, keys};

impl<'a> Compiler<'a> {
    pub(super) fn declare(&mut self, on: TypeId, body: &Keys<'a>) {
        let read = self.read;
        for (name, node) in read.entries(body.get("links")) {
            let link = self.link(node);
            self.declare_link(on, name, link);
        }
        if let Some(name) = body.get("parent").and_then(|node| read.word(node)) {
            self.declare_parent(on, name);
        }
        for (name, node) in read.entries(body.get("attributes")) {
            match self.attribute(node) {
                Some(attribute) if self.is_free(on, name) => {
                    self.model.types[on].attributes.declare(name.text.into(), attribute);
                }
                _ => self.refused.extend([(on, name.text)]),
            }
        }
        for name in read.words(body.get("permissions")) {
            if name.text == "*" {
                read.fault(name.node, "`*` can't be declared as a permission", "list each permission by name");
            }
            let id = self.model.permissions.declare(name.text.into(), ());
            self.model.types[on].permissions.insert(id);
        }
        let members = match body.get("members") {
            Some(list) => read.items(Some(list)).into_iter().filter_map(|node| self.type_at(node)).collect(),
            None => self.model.subjects.clone(),
        };
        if body.get("invariants").is_some() {
            self.any_subject.unite(&members);
        }
        let declared = &mut self.model.types[on];
        declared.group = read.flag(body.get("group")).unwrap_or(false);
        if read.spend(body.node, declared.permissions.words() + members.words()) {
            declared.members = members;
        }
    }

    /// Whether the name is new to the type. Links, attributes and conditions share one namespace.
    pub(super) fn is_free(&self, on: TypeId, name: Word) -> bool {
        let what = match self.model.types[on].slot(name.text) {
            None => return true,
            Some(Slot::Attribute(_)) => "an attribute",
            Some(Slot::Link(_)) => "a link",
            Some(Slot::Condition(_)) => "a condition",
        };
        let message = format!("`{}` already has {what} named `{}`", self.model.types.name(on), name.text);
        self.read.fault(name.node, message, "rename one of the two");
        false
    }

    fn link(&self, node: &Node) -> Option<Link> {
        if !node.is_map() {
            return Some(Link { target: self.type_at(node)?, kind: LinkKind::One });
        }
        let keys = self.read.keys(node, "a link", keys::LINK);
        let kind = if self.read.flag(keys.get("many")) == Some(true) { LinkKind::Many } else { LinkKind::One };
        Some(Link { target: self.type_at(self.read.required(&keys, "type", "user")?)?, kind })
    }

    fn declare_link(&mut self, on: TypeId, name: Word<'a>, link: Option<Link>) {
        match link {
            Some(link) if self.is_free(on, name) => {
                self.model.types[on].links.declare(name.text.into(), link);
            }
            _ => self.refused.extend([(on, name.text)]),
        }
    }

    fn declare_parent(&mut self, on: TypeId, name: Word<'a>) {
        if self.model.types[on].links.id(name.text).is_none() && !self.refused.contains(&(on, name.text)) {
            let link = self.model.types.id(name.text).map(|target| Link { target, kind: LinkKind::One });
            if link.is_none() {
                let known = self.model.types.names().chain(self.model.types[on].links.names());
                self.read.unknown(name.node, "type or link", name.text, known);
            }
            self.declare_link(on, name, link);
        }
        let declared = &mut self.model.types[on];
        declared.parent = declared.links.id(name.text);
        if declared.parent.is_some_and(|link| declared.links[link].kind != LinkKind::One) {
            self.read.fault(name.node, "an object has one parent, but this link has `many`", "name a single link");
        }
    }

    pub(super) fn declare_inverses(&mut self, on: TypeId, body: &Keys<'a>) {
        let read = self.read;
        // `declare` has reported what is wrong with these maps.
        for (name, node) in read.muted(|| read.entries(body.get("links"))) {
            let inverse = read.muted(|| read.keys(node, "a link", keys::LINK)).get("inverse");
            let links = &self.model.types[on].links;
            if let Some((inverse, link)) = inverse.and_then(|node| read.word(node)).zip(links.id(name.text)) {
                let far = links[link].target;
                self.declare_link(far, inverse, Some(Link { target: on, kind: LinkKind::Inverse(link) }));
            }
        }
    }

    fn attribute(&self, node: &Node) -> Option<Attribute> {
        use AttributeKind::{Bool, Enum, Int, List, String};
        let read = self.read;
        let plain = |node| {
            read.choice(
                node,
                "a type of attribute",
                &[("bool", Bool), ("int", Int), ("string", String), ("list", List)],
            )
        };
        if !node.is_map() {
            return Some(Attribute { kind: plain(node)?, default: None });
        }
        let keys = read.keys(node, "an attribute", keys::ATTRIBUTE);
        let kind = match (keys.get("type"), keys.get("enum")) {
            (Some(name), None) => plain(name)?,
            (None, Some(values)) if !self.some_of(values, "value").is_empty() => {
                Enum(read.ranking(values).iter().map(|value| value.text.into()).collect())
            }
            (None, Some(_)) => return None,
            _ => {
                read.fault(
                    node,
                    "an attribute has either `type` or `enum`",
                    "write `type: bool`, or `enum: [low, high]`",
                );
                return None;
            }
        };
        let default = keys.get("default").filter(|node| !node.is_null()).and_then(|node| self.default(&kind, node));
        Some(Attribute { kind, default })
    }

    fn default(&self, kind: &AttributeKind, node: &Node) -> Option<Value> {
        let read = self.read;
        let string = |node| read.text(node, "a string");
        match kind {
            AttributeKind::Bool => read.flag(Some(node)).map(Value::from),
            AttributeKind::String => string(node).map(Value::from),
            AttributeKind::List => Some(read.items(Some(node)).into_iter().filter_map(string).collect()),
            AttributeKind::Int => {
                let text = read.text(node, "an int")?;
                let refuse = |_| read.fault(node, format!("`{text}` isn't an int"), "write a whole number");
                text.parse::<i64>().map_err(refuse).ok().map(Value::from)
            }
            AttributeKind::Enum(values) => {
                let text = string(node)?;
                self.enum_value(values, node.into(), text);
                Some(text.into())
            }
        }
    }
}
