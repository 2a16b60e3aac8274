//! The rules of a write: `manage` and `invariants`.

use std::collections::BTreeMap;

use super::Compiler;
use super::checker::Scope;
use crate::facts::Name;
use crate::model::reader::Keys;
use crate::model::yaml::Node;
use crate::model::{Guard, Invariant, InvariantRows, LinkKind, Manage, RuleId, Set, TypeId, keys};

impl<'a> Compiler<'a> {
    pub(super) fn compile_write_rules(&mut self, on: TypeId, body: &Keys<'a>) {
        let declared = &self.model.types[on];
        let mut manage = Manage {
            ranked: declared.has_ladder,
            default_role: declared.roles.ids().next().filter(|_| declared.roles.len() == 1),
            ..Manage::default()
        };
        if let Some(node) = body.get("manage") {
            manage = self.manage(on, &self.read.keys(node, "`manage`", keys::MANAGE), &manage);
        }
        self.model.types[on].manage = manage;
        self.model.types[on].invariants = self.each(on, body, "invariants", Self::invariant);
    }

    fn manage(&mut self, on: TypeId, keys: &Keys<'a>, defaults: &Manage) -> Manage {
        let (read, declared) = (self.read, &self.model.types[on]);
        if let Some(node) = keys.get("grants").filter(|_| !declared.group) {
            read.fault(node, "only a group holds grants", "add `group: true` to the type, or remove `grants`");
        }
        let ranked = read.flag(keys.get("ranked")).unwrap_or(defaults.ranked);
        if let Some(node) = keys.get("ranked").filter(|_| ranked && !declared.has_ladder && declared.roles.len() > 1) {
            read.fault(node, "these roles have no ranks", "add a `ladder`, or remove `ranked`");
        }
        let [creator, default_role, keep] =
            ["creator", "default_role", "keep"].map(|key| self.role_at(on, keys.get(key)?));
        let [sticky, cascade] = ["sticky", "cascade"].map(|key| read.flag(keys.get(key)).unwrap_or(false));
        let mut guard = |key| self.guard(on, key, keys.get(key)?);
        Manage {
            create: guard("create"),
            update: guard("update"),
            delete: guard("delete"),
            members: guard("members"),
            invite: guard("invite"),
            grants: guard("grants"),
            attributes: self.attribute_guards(on, keys.get("attributes")),
            default_role: default_role.or(defaults.default_role),
            creator,
            keep,
            ranked,
            sticky,
            cascade,
        }
    }

    fn guard(&mut self, on: TypeId, key: &str, node: &'a Node) -> Option<Guard> {
        let (when, _) = self.test(node, Scope { resource: Some(on), subject: &self.model.subjects, context: true })?;
        Some(Guard { rule: self.rule(on, &format!("manage.{key}"), node), when })
    }

    fn attribute_guards(&mut self, on: TypeId, map: Option<&'a Node>) -> BTreeMap<Name, Guard> {
        let guards = self.read.entries(map).into_iter().filter_map(|(name, node)| {
            let declared = &self.model.types[on];
            let is_stored = |name: &str| {
                let link = declared.links.id(name).map(|link| declared.links[link].kind);
                declared.attributes.id(name).is_some() || matches!(link, Some(LinkKind::One | LinkKind::Many))
            };
            if !is_stored(name.text) && !self.refused.contains(&(on, name.text)) {
                let known = declared.attributes.names().chain(declared.links.names()).filter(|name| is_stored(name));
                self.read.unknown(name.node, "attribute or stored link", name.text, known);
            }
            Some((name.text.into(), self.guard(on, &format!("attributes.{}", name.text), node)?))
        });
        guards.collect()
    }

    fn invariant(&mut self, on: TypeId, rule: RuleId, node: &'a Node) -> Option<Invariant> {
        let read = self.read;
        let keys = read.keys(node, "an invariant", keys::INVARIANT);
        let rows = self.invariant_rows(on, &keys);
        let message = keys.get("message").and_then(|node| read.text(node, "a message")).map(|text| text.trim().into());
        let code = self.name_at(read.required(&keys, "code", "NOT_IN_ORG"));
        let subject = rows.as_ref().map_or(&self.any_subject, |rows| &rows.members);
        let must = read.required(&keys, "must", "org.assigned()")?;
        let (must, needs) = self.test(must, Scope { resource: Some(on), subject, context: false })?;
        if rows.is_none() {
            self.dependencies.add_subjectless(needs);
        }
        Some(Invariant { rule, code: code?, must, message, rows })
    }

    fn invariant_rows(&self, on: TypeId, keys: &Keys) -> Option<InvariantRows> {
        let (read, declared) = (self.read, &self.model.types[on]);
        let skip_pending = read.flag(keys.get("skip_pending")).unwrap_or(false);
        let Some(filter) = keys.get("roles").or(keys.get("members")) else {
            if let Some(node) = keys.get("skip_pending").filter(|_| skip_pending) {
                read.fault(node, "an invariant of the object has no pending rows", "add `roles` or `members`");
            }
            return None;
        };
        if !read.spend(filter, declared.roles.len() / 8 + declared.members.words()) {
            return None;
        }
        let roles: Set<_> = match keys.get("roles") {
            Some(list) => self.some_of(list, "role").into_iter().filter_map(|role| self.role_at(on, role)).collect(),
            None => declared.roles.ids().collect(),
        };
        if roles.is_empty() && keys.get("roles").is_none() {
            read.fault(
                filter,
                "this type has no roles, so it has no member rows",
                "declare `roles`, or remove `members`",
            );
        }
        let members = match keys.get("members") {
            Some(one) if one.text().is_some() => self.member_type(on, one).into_iter().collect(),
            Some(list) => {
                self.some_of(list, "type").into_iter().filter_map(|node| self.member_type(on, node)).collect()
            }
            None => declared.members.clone(),
        };
        Some(InvariantRows { roles, members, skip_pending })
    }

    fn member_type(&self, on: TypeId, node: &Node) -> Option<TypeId> {
        let id = self.type_at(node)?;
        if !self.model.types[on].members.contains(id) {
            let (name, holder) = (self.model.types.name(id), self.model.types.name(on));
            self.read.fault(
                node,
                format!("`{name}` can't hold a role on `{holder}`"),
                "add it to the type's `members`",
            );
        }
        Some(id)
    }
}
