//! The steps of a decision, as sets. They read the same whichever side is listed; only the rows differ.

use super::expressions::Frame;
use super::{NodeId, Planner};
use crate::eval::Typed;
use crate::eval::memo::{STACK_ADDED, STACK_NEEDED};
use crate::eval::value::{Reached, Value};
use crate::model::{ConditionId, Expr, Gives, LinkId, PermissionId, RoleFrom, RoleId, Set, TypeId};

/// How deep goals may nest. It bounds the depth of the plan too.
const NESTING: usize = 512;

/// Where a rule is applied, and so what its set holds.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum On {
    /// The set holds the objects of this type on which the rule may hold.
    Type(TypeId),
    /// The set holds the subjects for whom the rule may hold on this object.
    Object(Typed),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Goal {
    Condition(ConditionId, bool),
    Requirements,
    /// One of the roles, or the permission as an extra.
    Role(Set<RoleId>, Option<PermissionId>),
    Decision {
        permission: PermissionId,
        last: bool,
    },
    /// A grant of the permission with no target reaches the object.
    Reached(PermissionId),
}

impl On {
    pub fn type_id(&self) -> TypeId {
        match self {
            Self::Type(type_id) => *type_id,
            Self::Object(object) => object.type_id,
        }
    }
}

impl Planner<'_> {
    pub(super) fn goal(&mut self, on: &On, goal: Goal) -> NodeId {
        let key = (on.clone(), goal.clone());
        if let Some(node) = self.goals.get(&key) {
            return *node;
        }
        if self.nesting >= NESTING {
            return NodeId::ALL;
        }
        // A type may come back to itself, as folders do. An object that does is in a cycle of links, and stays open.
        let reserved = if matches!(on, On::Type(_)) { self.plan.reserve() } else { NodeId::ALL };
        self.goals.insert(key.clone(), reserved);
        self.nesting += 1;
        let body = stacker::maybe_grow(STACK_NEEDED, STACK_ADDED, || self.work_out(on, goal));
        self.nesting -= 1;
        if reserved != NodeId::ALL {
            self.plan.define(reserved, body);
        }
        self.goals.insert(key, body);
        body
    }

    fn work_out(&mut self, on: &On, goal: Goal) -> NodeId {
        let declared = &self.model.types[on.type_id()];
        match goal {
            Goal::Condition(id, want) => self.can_be(want, &declared.conditions[id], &mut Frame::on(on, self.listed)),
            Goal::Requirements => {
                let each: Vec<_> = declared.require.iter().map(|rule| self.passes(on, Some(&rule.when))).collect();
                self.plan.intersection(each)
            }
            Goal::Role(roles, extra) => self.role(on, &roles, extra),
            Goal::Decision { permission, last } => self.decision(on, permission, last),
            Goal::Reached(permission) => {
                let here = self.null_grants_under(on, permission);
                let above = declared.parent.map(|link| self.across(on, link, Goal::Reached(permission)));
                self.plan.union([here, above.unwrap_or(NodeId::NONE)])
            }
        }
    }

    fn passes(&mut self, on: &On, when: Option<&Expr>) -> NodeId {
        when.map_or(NodeId::ALL, |when| self.can_be(true, when, &mut Frame::on(on, self.listed)))
    }

    /// `then`, where an `if` passes.
    fn provided(&mut self, on: &On, when: Option<&Expr>, then: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        match self.passes(on, when) {
            NodeId::NONE => NodeId::NONE,
            passes => {
                let then = then(self);
                self.plan.intersection([passes, then])
            }
        }
    }

    fn role(&mut self, on: &On, roles: &Set<RoleId>, extra: Option<PermissionId>) -> NodeId {
        let steps = self.model.types[on.type_id()].derive.iter().map(|step| {
            self.provided(on, step.when.as_ref(), |this| match step.from {
                RoleFrom::Fixed(role) => NodeId::all_if(roles.contains(role)),
                RoleFrom::Direct => this.direct_rows(on, roles, extra),
                RoleFrom::Groups => this.group_rows(on, roles, extra),
            })
        });
        let steps: Vec<_> = steps.collect();
        let parts = [self.goal(on, Goal::Requirements), self.plan.union(steps)];
        self.plan.intersection(parts)
    }

    fn decision(&mut self, on: &On, permission: PermissionId, last: bool) -> NodeId {
        let declared = &self.model.types[on.type_id()];
        let mut ways = Vec::new();
        for rule in &declared.allow {
            ways.push(match &rule.gives {
                Gives::Permissions { permissions, .. } if permissions.contains(permission) => {
                    self.passes(on, rule.when.as_ref())
                }
                Gives::Inherit(link)
                    if self.model.types[declared.links[*link].target].permissions.contains(permission) =>
                {
                    let inherited = Goal::Decision { permission, last: false };
                    self.provided(on, rule.when.as_ref(), |this| this.across(on, *link, inherited))
                }
                _ => NodeId::NONE,
            });
        }
        if !declared.roles.is_empty() {
            let holders = declared.roles.iter().filter(|(_, _, holds)| holds.contains(permission));
            ways.push(self.goal(on, Goal::Role(holders.map(|(role, ..)| role).collect(), Some(permission))));
        }
        ways.push(self.target_grants(on, permission));
        if last {
            ways.extend([self.null_grants_everywhere(on, permission), self.goal(on, Goal::Reached(permission))]);
        }
        let mut parts = vec![self.goal(on, Goal::Requirements), self.plan.union(ways)];
        let gates = declared.gates.iter().filter(|gate| gate.permissions.contains(permission));
        parts.extend(gates.map(|gate| self.passes(on, Some(&gate.when))));
        self.plan.intersection(parts)
    }

    /// Where the goal is met at the far end of a link.
    fn across(&mut self, on: &On, link: LinkId, goal: Goal) -> NodeId {
        let object = match on {
            On::Object(object) => Reached { object: object.clone(), hops: 0 },
            On::Type(type_id) => {
                let far = self.goal(&On::Type(self.model.types[*type_id].links[link].target), goal);
                return self.back(*type_id, link, far);
            }
        };
        let targets = match self.evaluator.follow(&object, link) {
            Ok(Value::Object(target)) => vec![target.object],
            Ok(Value::Objects(targets, _)) => targets.to_vec(),
            Ok(_) => Vec::new(),
            Err(_) => return NodeId::ALL,
        };
        let each: Vec<_> = targets.into_iter().map(|target| self.goal(&On::Object(target), goal.clone())).collect();
        self.plan.union(each)
    }
}
