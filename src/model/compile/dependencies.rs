//! What each rule needs worked out first. It finds cycles that cross no link, chains too long to evaluate, and
//! invariants that read a subject which they don't have.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::Graph;
use crate::limits::NESTED_RULES;
use crate::model::reader::{At, Reader};
use crate::model::{ConditionId, Model, PermissionId, RuleId, TypeId};

/// Something that evaluation works out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Goal {
    /// Who asks, or a stored row of theirs.
    Subject,
    Condition(TypeId, ConditionId),
    /// The subject's role, which takes `require` and `derive`.
    Role(TypeId),
    Decision(TypeId, PermissionId),
    /// The `if` of an allow rule or a gate, which several decisions may share.
    Rule(RuleId),
}

/// A place where an expression needs a goal.
pub(super) struct Need<'a> {
    pub goal: Goal,
    /// Whether the goal's object is reached through a link.
    pub linked: bool,
    pub at: At<'a>,
}

#[derive(Default)]
pub(super) struct Dependencies<'a> {
    /// The needs that cross no link. One that the language implies has no place in the file.
    direct: Graph<Goal, Option<At<'a>>>,
    /// From a goal to the conditions that need it. Every goal but a condition leads from `Subject`.
    readers: Graph<Goal, ()>,
    subjectless: Vec<Need<'a>>,
}

impl Goal {
    fn as_read(self) -> Self {
        if matches!(self, Self::Condition(..)) { self } else { Self::Subject }
    }

    fn name(self, model: &Model) -> Option<String> {
        let (on, name) = match self {
            Self::Subject | Self::Rule(_) => return None,
            Self::Condition(on, id) => (on, model.types[on].conditions.name(id).to_string()),
            Self::Role(on) => (on, "has_role()".to_owned()),
            Self::Decision(on, id) => (on, format!("can('{}')", model.permissions.name(id))),
        };
        Some(format!("{}.{name}", model.types.name(on)))
    }
}

impl<'a> Dependencies<'a> {
    pub fn add(&mut self, from: Goal, needs: Vec<Need<'a>>) {
        for Need { goal, linked, at } in needs {
            if matches!(from, Goal::Condition(..)) {
                self.readers.add(goal.as_read(), from, ());
            }
            if linked || goal == Goal::Subject {
                continue;
            }
            self.direct.add(from, goal, Some(at));
            if let Goal::Decision(on, _) = goal {
                self.imply(goal, Goal::Role(on));
            }
        }
    }

    pub fn imply(&mut self, from: Goal, to: Goal) {
        self.direct.add(from, to, None);
    }

    pub fn needs_anything(&self, goal: Goal) -> bool {
        !self.direct.edges(goal).is_empty()
    }

    /// Notes the needs of an expression that is evaluated with no subject.
    pub fn add_subjectless(&mut self, needs: Vec<Need<'a>>) {
        self.subjectless.extend(needs);
    }

    pub fn verify(&self, read: &Reader, model: &Model) {
        let order = self.direct.sorted(|cycle| {
            if let Some(at) = cycle.iter().rev().find_map(|(_, at)| (*at).clone()) {
                let path = Graph::spell(cycle, |goal| goal.name(model));
                let hint = "a cycle must cross a link; `assigned()` reads stored roles without deriving them";
                read.fault(at, format!("this depends on itself: {path}"), hint);
            }
        });
        self.verify_depth(read, &order);
        self.verify_subjects(read);
    }

    fn verify_depth(&self, read: &Reader, order: &[Goal]) {
        let mut depths = BTreeMap::new();
        for &goal in order {
            let mut depth = 0;
            for (next, at) in self.direct.edges(goal) {
                depth = depth.max(depths.get(next).unwrap_or(&0) + usize::from(at.is_some()));
                if let (Some(at), Err(error)) = (at, NESTED_RULES.check(depth + 1)) {
                    return read.fault(at.clone(), error.to_string(), "shorten the chain that starts here");
                }
            }
            depths.insert(goal, depth);
        }
    }

    fn verify_subjects(&self, read: &Reader) {
        let (mut personal, mut next) = (BTreeSet::new(), vec![Goal::Subject]);
        while let Some(goal) = next.pop() {
            if personal.insert(goal) {
                next.extend(self.readers.edges(goal).iter().map(|(reader, ())| *reader));
            }
        }
        for need in self.subjectless.iter().filter(|need| personal.contains(&need.goal.as_read())) {
            let hint = "give the invariant `roles` or `members`, so that it holds for each row's subject";
            read.fault(need.at.clone(), "this reads the subject, and an invariant of the object has none", hint);
        }
    }
}
