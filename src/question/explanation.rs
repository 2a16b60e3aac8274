//! The answer to "why?": a tree of the steps that a decision tried.

use std::fmt;

use serde::Serialize;

use crate::facts::ObjectRef;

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
