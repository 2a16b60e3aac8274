//! Records the steps of a decision, when a check asks to have it explained. Otherwise each call does nothing.

use jiff::Timestamp;

use super::value::{Typed, Value};
use crate::facts::ObjectRef;
use crate::model::Expr;
use crate::question::{Clue, Verdict};
use crate::{Outcome, Reason, Step};

/// Deeper steps are listed beside their parent, since decoders of protobuf and JSON refuse deep nesting.
const LEVELS: usize = 40;
/// Past this much text, steps keep only their outcome, so that the answer stays within a client's limit on size.
const BYTES: usize = 1 << 20;
/// What a step costs beside its text.
const STEP_BYTES: usize = 64;
/// Steps this near the root are always kept.
const OUTLINE_LEVELS: usize = 1;
/// The most clues that one list gives.
const CLUES: usize = 100;

#[derive(Debug, Default)]
pub(super) struct Trace {
    /// The root and each step that is open under it. Empty when nothing is recorded.
    open: Vec<Step>,
    bytes: usize,
    left_out: usize,
}

impl Trace {
    pub fn recording() -> Self {
        Self { open: vec![blank()], ..Self::default() }
    }

    pub fn open(&mut self) {
        if !self.open.is_empty() {
            self.open.push(blank());
        }
    }

    pub fn close(&mut self, truth: Option<bool>, object: &Typed, text: impl FnOnce() -> String) {
        self.finish(truth, Some(&object.name), text);
    }

    pub fn close_expression(&mut self, truth: Option<bool>, expr: &Expr) {
        self.finish(truth, None, || format!("`{}`", expr.text()));
    }

    /// Closes the step for one item of an `exists` or `all`.
    pub fn close_item(&mut self, truth: Option<bool>, item: &Value<'_>, body: &Expr) {
        let object = if let Value::Object(reached) = item { Some(&reached.object.name) } else { None };
        self.finish(truth, object, || format!("for {item}: `{}`", body.text()));
    }

    pub fn leaf(&mut self, truth: Option<bool>, text: impl FnOnce() -> String) {
        self.open();
        self.finish(truth, None, text);
    }

    pub fn fact(&mut self, text: impl FnOnce() -> String) {
        let Some(step) = self.open.last_mut().filter(|_| self.bytes < BYTES) else { return };
        let text = text();
        if !step.facts.contains(&text) {
            self.bytes += text.len();
            step.facts.push(text);
        }
    }

    pub fn clue(&mut self, clue: impl FnOnce() -> Clue) {
        self.clues(|| [clue()]);
    }

    pub fn clues<I: IntoIterator<Item = Clue>>(&mut self, clues: impl FnOnce() -> I) {
        if let Some(step) = self.open.last_mut().filter(|_| self.bytes < BYTES) {
            step.clues.extend(clues().into_iter().take(CLUES));
        }
    }

    /// Marks the open step as one that has been worked out before.
    pub fn repeated(&mut self) {
        self.fact(|| "as above".to_owned());
        self.clue(|| Clue::Repeated);
    }

    pub fn conclude(mut self, verdict: &Verdict, who: &str, what: &str, resource: &ObjectRef) -> Step {
        let mut root = self.open.pop().unwrap_or_else(blank);
        root.facts.extend((self.left_out > 0).then(|| format!("{} steps are left out for size", self.left_out)));
        let (text, outcome) = (headline(verdict, who, what, resource), outcome(Some(verdict.reason.allows())));
        Step { text, outcome, object: Some(resource.clone()), ..root }
    }

    fn finish(&mut self, truth: Option<bool>, object: Option<&ObjectRef>, text: impl FnOnce() -> String) {
        let Some(step) = self.open.pop() else { return };
        let level = self.open.len();
        let Some(parent) = self.open.last_mut() else { return };
        if self.bytes >= BYTES && level > OUTLINE_LEVELS && step.steps.is_empty() {
            self.left_out += 1;
            return;
        }
        let mut step = Step { text: text(), outcome: outcome(truth), object: object.cloned(), ..step };
        self.bytes += STEP_BYTES + step.text.len() + object.map_or(0, |object| object.as_str().len());
        let beside = if level >= LEVELS { std::mem::take(&mut step.steps) } else { Vec::new() };
        parent.steps.push(step);
        parent.steps.extend(beside);
    }
}

fn blank() -> Step {
    let (facts, steps, clues) = Default::default();
    Step { text: String::new(), outcome: Outcome::Unknown, object: None, facts, steps, clues }
}

fn outcome(truth: Option<bool>) -> Outcome {
    match truth {
        Some(true) => Outcome::Passed,
        Some(false) => Outcome::Failed,
        None => Outcome::Unknown,
    }
}

/// A decision in one sentence.
pub(super) fn headline(verdict: &Verdict, who: &str, what: &str, resource: &ObjectRef) -> String {
    let [role, via, code] =
        [&verdict.role, &verdict.via, &verdict.code].map(|name| name.as_deref().unwrap_or_default());
    let why = match (verdict.reason, &verdict.required_role) {
        (Reason::Rule, _) => format!("by the rule {via}"),
        (Reason::Role, _) if via.is_empty() => format!("as {role}"),
        (Reason::Role, _) => format!("as {role}, through {via}"),
        (Reason::Extra, _) => "as an extra of a membership".to_owned(),
        (Reason::TargetGrant, _) => format!("by a grant to {via}"),
        (Reason::FallbackGrant, _) => format!("by a grant to {via} with no target"),
        (Reason::Requirement, _) => format!("because a requirement fails ({code})"),
        (Reason::NoPermission, Some(needed)) => format!("because they are {role}, and it takes {needed} ({code})"),
        (Reason::NoPermission, None) => format!("because nothing gives it ({code})"),
        (Reason::Gate, _) => format!("because a gate refuses it ({code})"),
        (Reason::Field, _) => format!("because of the field {} ({code})", verdict.denied_fields.join(", ")),
    };
    format!("{who} {} {what} on {resource}, {why}", if verdict.reason.allows() { "has" } else { "lacks" })
}

/// The words that follow a row with this expiry.
pub(super) fn expiry(expires: Option<Timestamp>, now: Timestamp) -> String {
    match expires {
        None => String::new(),
        Some(time) if time == Timestamp::MIN => ", but its expiry can't be read".to_owned(),
        Some(time) if time > now => format!(", until {time}"),
        Some(time) => format!(", but that expired at {time}"),
    }
}
