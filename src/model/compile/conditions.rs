//! Named conditions. They may have any type, and may use one another in any order, so their types are inferred first.

use foldhash::{HashMap, HashSet};

use super::Compiler;
use super::checker::{Checked, Scope, Written};
use super::dependencies::Goal;
use super::ty::Ty;
use crate::model::reader::Keys;
use crate::model::{ConditionId, Expr, ExprKind, TypeId};

/// How often the types of conditions that recur through links are revised before giving up.
const REVISIONS: usize = 64;

pub(super) struct Condition<'a> {
    key: (TypeId, ConditionId),
    written: Written<'a>,
}

impl<'a> Compiler<'a> {
    pub(super) fn declare_conditions(&mut self, on: TypeId, body: &Keys<'a>) -> Vec<Condition<'a>> {
        let mut conditions = Vec::new();
        for (name, node) in self.read.entries(body.get("conditions")) {
            match self.parse(node) {
                Some(written) if self.is_free(on, name) => {
                    let unchecked = Expr { kind: ExprKind::Bool(false), source: "".into(), span: 0..0 };
                    let id = self.model.types[on].conditions.declare(name.text.into(), unchecked);
                    conditions.push(Condition { key: (on, id), written });
                }
                _ => self.refused.extend([(on, name.text)]),
            }
        }
        conditions
    }

    pub(super) fn compile_conditions(&mut self, conditions: &[Condition<'a>]) {
        let read = self.read;
        read.muted(|| self.infer(conditions));
        for condition in conditions {
            let Checked { expr, ty, needs } = self.check_condition(condition);
            if ty != Ty::Never && self.condition_types.get(&condition.key) != Some(&ty) {
                read.fault(condition.written.node, "this condition has no one type", "make it true or false");
            }
            let (on, id) = condition.key;
            self.model.types[on].conditions[id] = expr;
            self.dependencies.add(Goal::Condition(on, id), needs);
        }
    }

    fn check_condition(&self, condition: &Condition<'a>) -> Checked<'a> {
        self.check(
            &condition.written,
            Scope { resource: Some(condition.key.0), subject: &self.any_subject, context: true },
        )
    }

    fn infer(&mut self, conditions: &[Condition<'a>]) {
        let by_goal: HashMap<_, _> = conditions.iter().map(|condition| (condition.key, condition)).collect();
        let (mut started, mut revisable) = (HashSet::default(), Vec::new());
        let mut stack: Vec<&Condition> = conditions.iter().rev().collect();
        while let Some(condition) = stack.pop() {
            if self.condition_types.contains_key(&condition.key) {
                continue;
            }
            started.insert(condition.key);
            let Checked { ty, needs, .. } = self.check_condition(condition);
            let unstarted = needs.iter().filter_map(|need| match need.goal {
                Goal::Condition(on, id) if !started.contains(&(on, id)) => by_goal.get(&(on, id)).copied(),
                _ => None,
            });
            let first: Vec<&Condition> = unstarted.collect();
            if first.is_empty() {
                self.condition_types.insert(condition.key, ty);
                revisable.push(condition);
            } else {
                stack.push(condition);
                stack.extend(first);
            }
        }
        // In a cycle, one condition was typed before another that it uses.
        for _ in 0..REVISIONS {
            let mut changed = false;
            for condition in &revisable {
                let ty = self.check_condition(condition).ty;
                if ty != Ty::Never {
                    changed |= self.condition_types.insert(condition.key, ty.clone()) != Some(ty);
                }
            }
            if !changed {
                break;
            }
        }
    }
}
