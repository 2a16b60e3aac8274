//! A type's roles and decisions as SQL expressions, the same for one object and for a batch.

use super::expression::{Frame, Object, Value};
use super::mask::Mask;
use super::program::{Asked, Goal, Holder};
use super::quote::{chain, join};
use crate::model::{Allow, Expr, Gives, PermissionId, Resolve, RoleFrom, RoleId, Set, Slot, Type};

/// The roles that hold a permission.
pub(super) fn holders(declared: &Type, permission: PermissionId) -> Set<RoleId> {
    declared.roles.iter().filter(|(_, _, held)| held.contains(permission)).map(|(id, ..)| id).collect()
}

impl<'m> Frame<'_, 'm> {
    fn declared(self) -> &'m Type {
        &self.program.model.types[self.on]
    }

    /// Whether an `if` passes. Never NULL.
    pub fn passes(self, expr: &Expr) -> String {
        match self.batch {
            Some(batch) => batch.is(self, expr, true),
            None => format!("({} IS TRUE)", self.test(expr)),
        }
    }

    fn requirements(self) -> impl Iterator<Item = String> {
        self.declared().require.iter().map(move |requirement| self.passes(&requirement.when))
    }

    /// The mask that the `derive` steps give.
    fn derived(self) -> String {
        let (declared, mask) = (self.declared(), Mask(self.declared()));
        let none = mask.none();
        let has_groups = self.program.member_groups(self.on).next().is_some();
        let steps = declared.derive.iter().filter(|step| has_groups || step.from != RoleFrom::Groups).map(|step| {
            let found = match step.from {
                RoleFrom::Direct => self.ask(self.on, Goal::Rows(Holder::Subject), &self.here()),
                RoleFrom::Groups => self.ask(self.on, Goal::Rows(Holder::Groups), &self.here()),
                RoleFrom::Fixed(role) => mask.role(role),
            };
            match &step.when {
                Some(when) => format!("CASE WHEN {} THEN {found} ELSE {none} END", self.passes(when)),
                None => found,
            }
        });
        if declared.resolve == Resolve::First {
            format!("coalesce({}{none})", join(steps.map(|step| format!("nullif({step}, {none}),\n        ")), ""))
        } else {
            chain(steps, "|", &none)
        }
    }

    pub fn roles(self) -> String {
        let admitted = chain(self.requirements(), "AND", "true");
        format!("CASE WHEN {admitted}\n        THEN {} ELSE {} END", self.derived(), Mask(self.declared()).none())
    }

    /// Steps 1 to 4 of a decision. Never NULL.
    pub fn decision(self, asked: Asked) -> String {
        let declared = self.declared();
        let mut steps: Vec<String> = self.requirements().collect();
        if self.batch.is_none() && !declared.roles.is_empty() && self.program.depths.can_fail(self.on, &Goal::Roles) {
            // A check reports the role whatever allows it, so it fails if the role is too deep.
            steps.push(format!("{} IS NOT NULL", self.call(self.on, Goal::Roles, &self.here())));
        }
        let mut ways: Vec<String> = declared.allow.iter().filter_map(|rule| self.rule(rule, asked)).collect();
        if !declared.roles.is_empty() {
            ways.push(Mask(declared).gives(
                &self.derived(),
                &holders(declared, asked.permission),
                Some(asked.permission),
            ));
        }
        if self.program.group_types().next().is_some() {
            ways.push(self.granted(asked));
        }
        steps.push(chain(ways, "OR", &self.constant(false)));
        let gates = declared.gates.iter().filter(|gate| gate.permissions.contains(asked.permission));
        chain(steps.into_iter().chain(gates.map(|gate| self.passes(&gate.when))), "AND", "false")
    }

    fn rule(self, rule: &Allow, asked: Asked) -> Option<String> {
        let gives = match &rule.gives {
            Gives::Permissions { permissions, .. } => permissions.contains(asked.permission).then_some(None)?,
            Gives::Inherit(link) => {
                let far = self.declared().links[*link].target;
                self.program.model.types[far].permissions.contains(asked.permission).then_some(())?;
                let goal = Goal::Decision(asked.inherited());
                Some(match self.get(self.on, Slot::Link(*link), &self.here()) {
                    Value::Object(target) => format!("({} IS TRUE)", self.ask(far, goal, &target)),
                    targets => self.quantify("inherit", &self.json(targets), true, |inner| {
                        inner.call(far, goal, &Object::within("_item0"))
                    }),
                })
            }
        };
        Some(chain(rule.when.iter().map(|when| self.passes(when)).chain(gives), "AND", &self.constant(true)))
    }

    fn granted(self, asked: Asked) -> String {
        match self.batch {
            Some(batch) => batch.granted(self, asked),
            None => self.program.granted("_object", "_depth", asked),
        }
    }
}
