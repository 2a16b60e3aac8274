//! A second evaluator, written from the language's description and sharing no code with `src/`. It reads the model's
//! YAML as it goes, scans every row for every step, and remembers nothing.

mod decision;
mod expression;
mod rows;
mod rules;
mod syntax;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

pub use rules::{Rules, list, split, strings, type_of};
use serde_json::{Value, json};

/// The five tables.
#[derive(Debug, Default, serde::Deserialize)]
pub struct Facts {
    /// Object, attributes.
    pub objects: Vec<(String, Value)>,
    /// Object, link, target.
    pub links: Vec<(String, String, String)>,
    /// Object, subject, role, extra, and whether the row is live.
    pub members: Vec<(String, String, String, Vec<Value>, bool)>,
    /// Object, subject.
    pub removals: Vec<(String, String)>,
    /// Group, permission, target, and whether the row is live.
    pub grants: Vec<(String, String, Option<String>, bool)>,
}

/// What a subject asks about a resource.
#[derive(Debug, Clone, Default)]
pub struct Question {
    pub subject: String,
    pub permission: String,
    pub resource: String,
    pub fields: Vec<String>,
    pub subject_properties: Value,
    pub resource_properties: Value,
    pub context: Value,
}

/// The evaluation went past a limit on depth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TooDeep;

/// The right answer.
#[derive(Debug)]
pub struct Expected<T> {
    pub answer: Result<T, TooDeep>,
    /// Something that the answer doesn't depend on is too deep, so an evaluator that reads it may fail instead.
    pub may_fail: bool,
}

impl<T: PartialEq> Expected<T> {
    pub fn admits(&self, found: &Result<T, TooDeep>) -> bool {
        *found == self.answer || (self.may_fail && found.is_err())
    }
}

pub struct Naive<'a> {
    pub rules: &'a Rules,
    pub facts: &'a Facts,
}

/// One question being answered.
struct Run<'a> {
    rules: &'a Rules,
    facts: &'a Facts,
    question: &'a Question,
    in_progress: RefCell<Vec<String>>,
    may_fail: Cell<bool>,
}

/// An object, and the number of links that were followed to reach it.
#[derive(Debug, Clone)]
struct At {
    name: String,
    depth: usize,
}

impl Facts {
    /// The well-formed objects of a type that some row names.
    pub fn known(&self, type_name: &str) -> BTreeSet<&String> {
        let names = (self.objects.iter().map(|row| &row.0))
            .chain(self.links.iter().flat_map(|row| [&row.0, &row.2]))
            .chain(self.members.iter().flat_map(|row| [&row.0, &row.1]))
            .chain(self.removals.iter().flat_map(|row| [&row.0, &row.1]))
            .chain(self.grants.iter().flat_map(|row| std::iter::once(&row.0).chain(&row.2)));
        names.filter(|name| type_of(name) == type_name).collect()
    }
}

impl Naive<'_> {
    /// A decision, as the API's JSON has it.
    pub fn check(&self, question: &Question) -> Expected<Value> {
        self.run(question, |run, resource| run.check(resource, &question.permission).map(|decision| json!(decision)))
    }

    pub fn access(&self, question: &Question) -> Expected<Value> {
        self.run(question, |run, resource| {
            let standing = run.standing(resource)?;
            let (mut permissions, mut denied_fields) = (BTreeSet::new(), json!({}));
            for permission in self.rules.permissions(type_of(&resource.name)) {
                let decision = run.check(resource, permission)?;
                permissions.extend(decision.allowed.then_some(permission));
                if !decision.denied_fields.is_empty() {
                    denied_fields[permission] = json!(decision.denied_fields);
                }
            }
            let best = standing.found.first().cloned().unwrap_or_default();
            let roles: BTreeSet<_> = standing.found.iter().map(|found| &found.role).collect();
            Ok(json!({
                "role": best.role, "source": best.source, "roles": roles,
                "permissions": permissions, "denied_fields": denied_fields,
            }))
        })
    }

    /// The known objects of a type for which the question that `ask` makes is allowed. A list fails if the check of
    /// a candidate does, and any known object may be a candidate.
    pub fn list(&self, type_name: &str, ask: impl Fn(String) -> Question) -> Expected<Vec<String>> {
        let (mut allowed, mut may_fail) = (Vec::new(), false);
        for name in self.facts.known(type_name) {
            let expected = self.check(&ask(name.clone()));
            may_fail |= expected.may_fail || expected.answer.is_err();
            allowed.extend(expected.answer.is_ok_and(|decision| decision["allowed"] == true).then(|| name.clone()));
        }
        Expected { answer: Ok(allowed), may_fail }
    }

    fn run<T>(&self, question: &Question, answer: impl Fn(&Run, &At) -> Result<T, TooDeep>) -> Expected<T> {
        let (in_progress, may_fail) = Default::default();
        let run = Run { rules: self.rules, facts: self.facts, question, in_progress, may_fail };
        Expected {
            answer: answer(&run, &At { name: question.resource.clone(), depth: 0 }),
            may_fail: run.may_fail.get(),
        }
    }
}

impl Run<'_> {
    /// Evaluates `rule`, unless it is what the evaluation is already waiting for.
    fn once<T>(&self, rule: String, evaluate: impl FnOnce() -> Result<T, TooDeep>) -> Result<T, TooDeep> {
        if self.in_progress.borrow().contains(&rule) {
            return Err(TooDeep);
        }
        self.in_progress.borrow_mut().push(rule);
        let result = evaluate();
        self.in_progress.borrow_mut().pop();
        result
    }

    /// Takes note of something that an evaluator is free to read or not.
    fn optional<T>(&self, result: Result<T, TooDeep>) -> Option<T> {
        self.may_fail.set(self.may_fail.get() || result.is_err());
        result.ok()
    }
}
