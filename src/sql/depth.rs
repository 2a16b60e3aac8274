//! Finds the rules that can never pass the limit on links. Only those may be evaluated in any order, or a set at a time.

use std::cell::RefCell;

use foldhash::HashMap;

use super::program::{Asked, Goal};
use crate::model::{Call, Expr, ExprKind, Gives, PermissionId, Slot, TypeId};
use crate::{Model, limits};

const UNBOUNDED: usize = limits::LINKS_FOLLOWED.max + 1;

/// Runs one step of a walk over the rules, which may wait on one another thousands deep.
pub(super) fn with_room<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 4 << 20, step)
}

pub(super) struct Depths<'m> {
    model: &'m Model,
    /// The most links that each goal follows. One that is still being measured is in a cycle if it is met again.
    measured: RefCell<HashMap<(TypeId, Goal), usize>>,
}

impl<'m> Depths<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, measured: RefCell::default() }
    }

    pub fn can_fail(&self, on: TypeId, goal: &Goal) -> bool {
        self.goal(on, goal.clone()) >= UNBOUNDED
    }

    /// A check also reads the rules of the fields.
    pub fn check_can_fail(&self, on: TypeId, permission: PermissionId) -> bool {
        let fields = self.model.types[on].fields.iter().filter(|rule| rule.permission == permission);
        self.can_fail(on, &Goal::Decision(Asked::whole(permission)))
            || self.most(fields.map(|rule| &rule.when)) >= UNBOUNDED
    }

    fn goal(&self, on: TypeId, goal: Goal) -> usize {
        let key = (on, goal);
        if let Some(links) = self.measured.borrow().get(&key) {
            return *links;
        }
        self.measured.borrow_mut().insert(key.clone(), UNBOUNDED);
        let links = with_room(|| self.measure(on, &key.1)).min(UNBOUNDED);
        self.measured.borrow_mut().insert(key, links);
        links
    }

    fn measure(&self, on: TypeId, goal: &Goal) -> usize {
        let declared = &self.model.types[on];
        match goal {
            Goal::Link(_) => 1,
            Goal::Condition(id) | Goal::Has(id) => self.most([&declared.conditions[*id]]),
            Goal::Roles => {
                let steps = declared.derive.iter().flat_map(|step| &step.when);
                self.most(declared.require.iter().map(|requirement| &requirement.when).chain(steps))
            }
            Goal::Decision(asked) => {
                let rules = declared.allow.iter().map(|rule| match &rule.gives {
                    Gives::Permissions { permissions, .. } if permissions.contains(asked.permission) => {
                        self.most(&rule.when)
                    }
                    Gives::Inherit(link) => {
                        let far = declared.links[*link].target;
                        let asks = self.model.types[far].permissions.contains(asked.permission);
                        if asks {
                            self.most(&rule.when).max(1 + self.goal(far, Goal::Decision(asked.inherited())))
                        } else {
                            0
                        }
                    }
                    Gives::Permissions { .. } => 0,
                });
                let gates = declared.gates.iter().filter(|gate| gate.permissions.contains(asked.permission));
                let others = [self.goal(on, Goal::Roles), self.most(gates.map(|gate| &gate.when)), self.reach(on)];
                rules.chain(others).max().unwrap_or(0)
            }
            Goal::Attribute(_) | Goal::Rows(_) | Goal::Staffed(_) | Goal::Removed => 0,
        }
    }

    /// The parents that a grant's reach may walk.
    fn reach(&self, on: TypeId) -> usize {
        let bounded_groups =
            self.model.types.iter().any(|(_, _, declared)| declared.group && declared.parent.is_some());
        if bounded_groups { lineage(self.model, on).count() - 1 } else { 0 }
    }

    fn most<'e>(&self, expressions: impl IntoIterator<Item = &'e Expr>) -> usize {
        expressions.into_iter().map(|expr| self.links(expr, 0)).max().unwrap_or(0)
    }

    /// An upper bound, where no variable is more than `bound` links away.
    fn links(&self, expr: &Expr, bound: usize) -> usize {
        let most = |parts: &[Expr]| parts.iter().map(|part| self.links(part, bound)).max().unwrap_or(0);
        match &expr.kind {
            ExprKind::Variable(_) => bound,
            ExprKind::Get(object, slots) => {
                let each = slots.0.iter().map(|(on, slot)| match slot {
                    Slot::Attribute(_) => 0,
                    Slot::Link(_) => 1,
                    Slot::Condition(id) => self.goal(*on, Goal::Condition(*id)),
                });
                self.links(object, bound) + each.max().unwrap_or(0)
            }
            ExprKind::Call(object, calls) => {
                let each = calls.0.iter().map(|(on, call)| match call {
                    Call::HasRole(_) => self.goal(*on, Goal::Roles),
                    Call::Can(permission) => self.goal(*on, Goal::Decision(Asked::whole(*permission))),
                    Call::Assigned(_) | Call::Staffed(_) | Call::Removed => 0,
                });
                self.links(object, bound) + each.max().unwrap_or(0)
            }
            ExprKind::Exists(parts) | ExprKind::All(parts) => {
                let [list, body] = &**parts;
                let items = self.links(list, bound);
                items.max(self.links(body, bound.max(items)))
            }
            _ => most(operands(expr)),
        }
    }
}

/// A type and the types above it, cut short where they go on past the limit.
pub(super) fn lineage(model: &Model, on: TypeId) -> impl Iterator<Item = TypeId> {
    let above = |on: &TypeId| model.types[*on].parent.map(|link| model.types[*on].links[link].target);
    std::iter::successors(Some(on), above).take(UNBOUNDED + 1)
}

/// The expressions directly within one.
pub(super) fn operands(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::List(parts) | ExprKind::And(parts) | ExprKind::Or(parts) => parts,
        ExprKind::Key(inner, _)
        | ExprKind::Get(inner, _)
        | ExprKind::Call(inner, _)
        | ExprKind::Has(inner)
        | ExprKind::Not(inner) => std::slice::from_ref(inner),
        ExprKind::Choose(parts) => &**parts,
        ExprKind::Compare { sides: parts, .. }
        | ExprKind::In(parts)
        | ExprKind::Exists(parts)
        | ExprKind::All(parts) => &**parts,
        ExprKind::Bool(_)
        | ExprKind::Int(_)
        | ExprKind::String(_)
        | ExprKind::Resource
        | ExprKind::Subject
        | ExprKind::Fixed(..)
        | ExprKind::Context
        | ExprKind::Variable(_) => &[],
    }
}
