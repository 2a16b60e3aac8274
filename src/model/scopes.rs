//! The flat list of what can be checked: every permission and field scope, with the roles that hold it.

use serde::Serialize;

use super::{Call, Expr, ExprKind, Gives, Model, PermissionId, Resolve, RoleId, Set, Type, TypeId};

/// A permission on a type, or on one of its fields.
#[derive(Debug, Serialize)]
pub(crate) struct Scope<'a> {
    #[serde(rename = "type")]
    pub type_name: &'a str,
    pub permission: &'a str,
    pub field: Option<&'a str>,
    /// The type's own roles, lowest first. One that `conditions` always refuse is left out.
    pub roles: Vec<&'a str>,
    /// Roles on the types that `inherit` rules lead to.
    pub inherited: Vec<Inherited<'a>>,
    /// The `allow` rules that give it.
    pub rules: Vec<Rule<'a>>,
    /// What must hold as well: the `if` of each gate, and the field's rule.
    pub conditions: Vec<&'a str>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Inherited<'a> {
    #[serde(rename = "type")]
    pub type_name: &'a str,
    pub roles: Vec<&'a str>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Rule<'a> {
    pub source: &'a str,
    #[serde(rename = "if")]
    pub when: Option<&'a str>,
}

impl Model {
    /// By type, each permission and then its fields.
    pub(crate) fn scopes(&self) -> Vec<Scope<'_>> {
        let mut scopes = Vec::new();
        for (id, _, declared) in self.types.iter() {
            for permission in declared.permissions.iter() {
                let fields = declared.fields.iter().filter(|rule| rule.permission == permission);
                scopes.push(self.scope(id, permission, None));
                scopes.extend(fields.map(|rule| self.scope(id, permission, Some((&rule.field, &rule.when)))));
            }
        }
        scopes
    }

    fn scope<'a>(&'a self, id: TypeId, permission: PermissionId, field: Option<(&'a str, &'a Expr)>) -> Scope<'a> {
        let declared = &self.types[id];
        let conditions: Vec<&Expr> = gates(declared, permission).chain(field.map(|(_, when)| when)).collect();
        let mut scope = Scope {
            type_name: self.types.name(id),
            permission: self.permissions.name(permission),
            field: field.map(|(name, _)| name),
            roles: holders(declared, permission, &conditions),
            inherited: Vec::new(),
            rules: Vec::new(),
            conditions: conditions.iter().map(|when| &*when.source).collect(),
        };
        if conditions.iter().any(|when| outcome(when, None) == Some(false)) {
            return scope;
        }
        for rule in &declared.allow {
            if let Gives::Permissions { source, permissions } = &rule.gives
                && permissions.contains(permission)
            {
                scope.rules.push(Rule { source, when: rule.when.as_ref().map(|when| &*when.source) });
            }
        }
        for above in self.inherited_from(id, permission).iter() {
            let declared = &self.types[above];
            let roles = holders(declared, permission, &gates(declared, permission).collect::<Vec<_>>());
            if !roles.is_empty() {
                scope.inherited.push(Inherited { type_name: self.types.name(above), roles });
            }
        }
        scope
    }

    /// The types that a check of the permission can reach through `inherit` rules.
    fn inherited_from(&self, id: TypeId, permission: PermissionId) -> Set<TypeId> {
        let (mut reached, mut next) = (Set::default(), vec![id]);
        while let Some(declared) = next.pop().map(|id| &self.types[id]) {
            for rule in &declared.allow {
                let Gives::Inherit(link) = rule.gives else { continue };
                let target = declared.links[link].target;
                if self.types[target].permissions.contains(permission) && !reached.contains(target) {
                    reached.insert(target);
                    next.push(target);
                }
            }
        }
        reached
    }
}

fn gates(declared: &Type, permission: PermissionId) -> impl Iterator<Item = &Expr> {
    declared.gates.iter().filter(move |gate| gate.permissions.contains(permission)).map(|gate| &gate.when)
}

fn holders<'a>(declared: &'a Type, permission: PermissionId, conditions: &[&Expr]) -> Vec<&'a str> {
    let holding = declared.roles.iter().filter(|(role, _, permissions)| {
        // With `resolve: all`, holding one role says nothing of the others.
        let only_role = (declared.resolve != Resolve::All).then_some(*role);
        permissions.contains(permission) && conditions.iter().all(|when| outcome(when, only_role) != Some(false))
    });
    holding.map(|(_, name, _)| &**name).collect()
}

/// What the expression gives for every subject with that role on the resource, if the role alone settles it.
fn outcome(expr: &Expr, role: Option<RoleId>) -> Option<bool> {
    let settled = |parts: &[Expr], by: bool| {
        let outcomes: Vec<_> = parts.iter().map(|part| outcome(part, role)).collect();
        if outcomes.contains(&Some(by)) { Some(by) } else { (!outcomes.contains(&None)).then_some(!by) }
    };
    match &expr.kind {
        ExprKind::Bool(value) => Some(*value),
        ExprKind::Not(inner) => outcome(inner, role).map(|value| !value),
        ExprKind::And(parts) => settled(parts, false),
        ExprKind::Or(parts) => settled(parts, true),
        ExprKind::Call(object, calls) => match (&object.kind, calls.0.first()?) {
            (ExprKind::Resource, (_, Call::HasRole(roles))) => role.map(|role| roles.contains(role)),
            _ => None,
        },
        _ => None,
    }
}
