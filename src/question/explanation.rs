//! The answer to "why?": a tree of the steps that a decision tried.

use std::fmt;

use serde::Serialize;

use crate::facts::{Name, ObjectRef};

/// One step of a decision. It displays as an indented tree.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// What was tried, in words. The wording is for people and may change.
    pub text: String,
    /// How it came out.
    pub outcome: Outcome,
    /// The object that the step is about. For a step through a group, the group.
    pub object: Option<ObjectRef>,
    /// The facts that it read, in words.
    pub facts: Vec<String>,
    /// The steps that it took.
    pub steps: Vec<Step>,
    #[serde(skip)]
    pub(crate) clues: Vec<Clue>,
}

/// Something that a step's words say, in a form that a drawing can be made from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Clue {
    /// The subject is in the first of these groups, which is in the next.
    Groups(Vec<ObjectRef>),
    /// A row of the subject's, or of the step's group.
    Member { role: Name, object: ObjectRef, pending: bool, live: bool },
    /// The subject has no row on this object.
    NoMember(ObjectRef),
    /// A link that was followed.
    Link { object: ObjectRef, link: Name, target: ObjectRef },
    /// The step tries its group's grant on this object.
    Grant(ObjectRef),
    /// The step tries a rule that gives a permission or a role outright.
    Rule(Name),
    /// The step is the `derive` step with this source.
    Source(Name),
    /// The step found this role.
    Role { role: Name, source: Name },
    /// The step is a requirement, a gate or a field's rule, which can refuse but never gives.
    Proviso,
    /// The step's own steps are under an earlier one with the same words.
    Repeated,
}

/// How a [`Step`] came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It held.
    Passed,
    /// It didn't hold.
    Failed,
    /// It needed a value that is missing, so it didn't hold.
    Unknown,
}

impl Step {
    fn write_tree(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        let mark = match self.outcome {
            Outcome::Passed => '✓',
            Outcome::Failed => '✗',
            Outcome::Unknown => '?',
        };
        let indent = "  ".repeat(depth);
        writeln!(f, "{indent}{mark} {}", self.text)?;
        self.facts.iter().try_for_each(|fact| writeln!(f, "{indent}  · {fact}"))?;
        self.steps.iter().try_for_each(|step| step.write_tree(f, depth + 1))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_tree(f, 0)
    }
}
