//! The rules of a decision: `require`, `derive`, `allow`, `gates`, `fields` and `denials`; and `seats`.

use std::sync::Arc;

use super::Compiler;
use super::checker::Scope;
use super::dependencies::Goal;
use crate::model::reader::Keys;
use crate::model::yaml::Node;
use crate::model::{
    Allow, Derive, Expr, FieldRule, Gate, Gives, LinkKind, PermissionId, Requirement, RoleFrom, RuleId, SeatRule, Set,
    TypeId, keys,
};

const STORED: [(&str, RoleFrom); 2] = [("direct", RoleFrom::Direct), ("groups", RoleFrom::Groups)];

impl<'a> Compiler<'a> {
    pub(super) fn top_level_rules(&mut self, list: Option<&'a Node>) -> Vec<(Allow, &'a Node)> {
        let declared = self.model.permissions.ids().collect();
        let rules = self.read.items(list).into_iter().enumerate().filter_map(|(index, node)| {
            let rule = self.model.rules.declare(format!("allow[{index}]").into(), node.line);
            Some((self.giving(None, rule, node, &declared)?, node))
        });
        rules.collect()
    }

    pub(super) fn compile_rules(&mut self, on: TypeId, body: &Keys<'a>, everywhere: &[(Allow, &Node)]) {
        let read = self.read;
        self.model.types[on].require = self.each(on, body, "require", Self::requirement);
        self.model.types[on].derive = match body.get("derive") {
            Some(_) => self.each(on, body, "derive", Self::derive),
            None => STORED.iter().map(|(_, from)| stored_step(None, *from)).collect(),
        };
        let applying = everywhere.iter().take_while(|(_, node)| read.spend(node, 1));
        let mut allow: Vec<Allow> = applying.filter_map(|(rule, node)| self.narrow(on, rule, node)).collect();
        allow.extend(self.each(on, body, "allow", Self::allow));
        self.model.types[on].allow = allow;
        self.model.types[on].gates = self.each(on, body, "gates", Self::gate);
        self.model.types[on].fields = self.fields(on, body.get("fields"));
        self.model.types[on].seats = body.get("seats").and_then(|node| self.seats(on, node));

        let denials = body.get("denials").map(|node| read.keys(node, "`denials`", keys::DENIALS));
        let code =
            |key| self.name_at(denials.as_ref().and_then(|codes| codes.get(key))).unwrap_or("PERMISSION_DENIED".into());
        let codes = (code("no_role"), code("no_permission"));
        let declared = &mut self.model.types[on];
        (declared.no_role, declared.no_permission) = codes;
    }

    /// Compiles each rule in the list under `key`.
    pub(super) fn each<T>(
        &mut self,
        on: TypeId,
        body: &Keys<'a>,
        key: &str,
        compile: fn(&mut Self, TypeId, RuleId, &'a Node) -> Option<T>,
    ) -> Vec<T> {
        let rules = self.read.items(body.get(key)).into_iter().enumerate().filter_map(|(index, node)| {
            let rule = self.rule(on, &format!("{key}[{index}]"), node);
            compile(self, on, rule, node)
        });
        rules.collect()
    }

    /// Compiles an `if` that `goal` waits for.
    fn when(&mut self, resource: Option<TypeId>, goal: Goal, node: Option<&'a Node>) -> Option<Expr> {
        let (expr, needs) = self.test(node?, Scope { resource, subject: &self.model.subjects, context: true })?;
        self.dependencies.add(goal, needs);
        Some(expr)
    }

    /// Notes that the decisions on these permissions wait for the rule's `if`.
    fn decides(&mut self, on: TypeId, rule: RuleId, permissions: &Set<PermissionId>, node: &Node) {
        if self.dependencies.needs_anything(Goal::Rule(rule)) {
            for permission in permissions.iter().take_while(|_| self.read.spend(node, 8)) {
                self.dependencies.imply(Goal::Decision(on, permission), Goal::Rule(rule));
            }
        }
    }

    fn requirement(&mut self, on: TypeId, rule: RuleId, node: &'a Node) -> Option<Requirement> {
        let keys = self.read.keys(node, "a requirement", keys::REQUIREMENT);
        let when = self.when(Some(on), Goal::Role(on), self.read.required(&keys, "if", "org.has_role()"));
        let code = self.name_at(self.read.required(&keys, "code", "NOT_IN_ORG"));
        Some(Requirement { rule, when: when?, code: code? })
    }

    fn derive(&mut self, on: TypeId, rule: RuleId, node: &'a Node) -> Option<Derive> {
        let read = self.read;
        let stored =
            |node| read.choice(node, "a kind of stored row", &STORED).map(|from| stored_step(Some(rule), from));
        if !node.is_map() {
            return stored(node);
        }
        let keys = read.keys(node, "a `derive` step", keys::DERIVE);
        let when = self.when(Some(on), Goal::Role(on), keys.get("if"));
        match (keys.get("from"), keys.get("role")) {
            (Some(from), None) => {
                let source = self.name_at(keys.get("source"));
                stored(from).map(|step| Derive { source: source.unwrap_or(step.source), when, ..step })
            }
            (None, Some(role)) => {
                let source = self.name_at(read.required(&keys, "source", "inherited"));
                Some(Derive { rule: Some(rule), from: RoleFrom::Fixed(self.role_at(on, role)?), source: source?, when })
            }
            _ => {
                let hint = "`from: direct` and `from: groups` read stored rows; `role` gives a role outright";
                read.fault(node, "a `derive` step has either `from` or `role`", hint);
                None
            }
        }
    }

    fn giving(
        &mut self,
        on: Option<TypeId>,
        rule: RuleId,
        node: &'a Node,
        declared: &Set<PermissionId>,
    ) -> Option<Allow> {
        let read = self.read;
        let keys = read.keys(node, "an `allow` rule", keys::ALLOW);
        let when = self.when(on, Goal::Rule(rule), keys.get("if"));
        let permissions = self.permissions(declared, read.items(read.required(&keys, "permissions", "[view]")));
        let source = self.name_at(read.required(&keys, "source", "owner"))?;
        Some(Allow { rule, gives: Gives::Permissions { source, permissions }, when })
    }

    /// A top-level rule as it applies to one type, if it does.
    fn narrow(&mut self, on: TypeId, rule: &Allow, node: &Node) -> Option<Allow> {
        let Gives::Permissions { source, permissions } = &rule.gives else { return None };
        let permissions = self.shared(on, permissions, node);
        if permissions.is_empty() || !self.read.spend(node, node.size) {
            return None;
        }
        self.decides(on, rule.rule, &permissions, node);
        Some(Allow {
            rule: rule.rule,
            gives: Gives::Permissions { source: source.clone(), permissions },
            when: rule.when.clone(),
        })
    }

    /// Those of the type's permissions that are also among `others`.
    fn shared(&self, on: TypeId, others: &Set<PermissionId>, node: &Node) -> Set<PermissionId> {
        let own = &self.model.types[on].permissions;
        self.read.spend(node, own.words());
        own.iter().take_while(|_| self.read.spend(node, 1)).filter(|id| others.contains(*id)).collect()
    }

    fn allow(&mut self, on: TypeId, rule: RuleId, node: &'a Node) -> Option<Allow> {
        let read = self.read;
        if read.muted(|| read.keys(node, "", keys::INHERIT)).get("inherit").is_none() {
            let declared = self.model.types[on].permissions.clone();
            let allow = self.giving(Some(on), rule, node, &declared)?;
            if let Gives::Permissions { permissions, .. } = &allow.gives {
                self.decides(on, rule, permissions, node);
            }
            return Some(allow);
        }
        let keys = read.keys(node, "an `inherit` rule", keys::INHERIT);
        let when = self.when(Some(on), Goal::Rule(rule), keys.get("if"));
        let link = self.link_at(on, keys.get("inherit")?)?;
        let target = self.model.types[on].links[link].target;
        let inherited = self.shared(on, &self.model.types[target].permissions, node);
        self.decides(on, rule, &inherited, node);
        Some(Allow { rule, gives: Gives::Inherit(link), when })
    }

    fn gate(&mut self, on: TypeId, rule: RuleId, node: &'a Node) -> Option<Gate> {
        let read = self.read;
        let keys = read.keys(node, "a gate", keys::GATE);
        let when = self.when(Some(on), Goal::Rule(rule), read.required(&keys, "if", "org.paid"));
        let listed = read.required(&keys, "permissions", "[export]").map(|list| self.some_of(list, "permission"));
        let permissions = self.permissions(&self.model.types[on].permissions, listed.unwrap_or_default());
        self.decides(on, rule, &permissions, node);
        let details = Arc::new(read.json_map(keys.get("details")));
        let code = self.name_at(read.required(&keys, "code", "TIER_REQUIRED"));
        Some(Gate { rule, permissions, when: when?, code: code?, details })
    }

    fn fields(&mut self, on: TypeId, map: Option<&'a Node>) -> Vec<FieldRule> {
        let mut fields = Vec::new();
        for (field, rules) in self.read.entries(map) {
            for (name, node) in self.read.entries(Some(rules)) {
                let rule = self.rule(on, &format!("fields.{}.{}", field.text, name.text), node);
                let permission = self.permission_among(&self.model.types[on].permissions, name.node.into(), name.text);
                // Nothing waits for a field's rule, so it is on no cycle.
                let when = self.test(node, Scope { resource: Some(on), subject: &self.model.subjects, context: true });
                if let Some((permission, (when, _))) = permission.zip(when) {
                    fields.push(FieldRule { rule, field: field.text.into(), permission, when });
                }
            }
        }
        fields.sort_by(|a, b| a.field.cmp(&b.field));
        fields
    }

    fn seats(&self, on: TypeId, node: &Node) -> Option<SeatRule> {
        let read = self.read;
        let keys = read.keys(node, "`seats`", keys::SEATS);
        let pool = keys.get("pool").and_then(|node| {
            let link = self.link_at(on, node)?;
            if self.model.types[on].links[link].kind != LinkKind::One {
                read.fault(node, "seats have one pool, but this link has many targets", "name a single link");
            }
            Some(link)
        });
        let roles = read.items(Some(read.required(&keys, "roles", "[member]")?));
        Some(SeatRule { roles: roles.into_iter().filter_map(|role| self.role_at(on, role)).collect(), pool })
    }
}

fn stored_step(rule: Option<RuleId>, from: RoleFrom) -> Derive {
    Derive { rule, from, source: if from == RoleFrom::Direct { "direct" } else { "group" }.into(), when: None }
}
