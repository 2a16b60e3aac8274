//! Picks out, from all that an explanation tried, the clues that carried the decision.

use std::collections::{HashMap, HashSet};

use crate::facts::{Name, ObjectRef};
use crate::question::Clue;
use crate::{Decision, Outcome, Reason, Step};

/// A clue, with the step that holds it.
pub(super) struct Seen<'a> {
    pub clue: &'a Clue,
    pub step: &'a Step,
    /// Whether the subject's standing rests on it. In a denial, that standing wasn't enough.
    pub carries: bool,
}

/// Every clue, those that carry first.
pub(super) fn read<'a>(root: &'a Step, decision: &Decision) -> Vec<Seen<'a>> {
    let (mut steps, mut rest) = (Vec::new(), vec![root]);
    while let Some(step) = rest.pop() {
        steps.push(step);
        rest.extend(step.steps.iter().rev());
    }
    let originals = steps.iter().rev().filter(|step| !step.clues.contains(&Clue::Repeated));
    let originals: HashMap<(&str, Option<&ObjectRef>), &Step> = originals.map(|step| (words(step), *step)).collect();

    let (mut carrying, mut rest) = (HashSet::new(), vec![root]);
    while let Some(step) = rest.pop() {
        let original = originals.get(&words(step)).filter(|_| step.clues.contains(&Clue::Repeated));
        let step = original.copied().unwrap_or(step);
        if carrying.insert(std::ptr::from_ref(step)) {
            rest.extend(carriers(step, decision));
        }
    }
    let seen = steps.into_iter().flat_map(|step| {
        let carries = carrying.contains(&std::ptr::from_ref(step));
        step.clues.iter().map(move |clue| Seen { clue, step, carries })
    });
    let mut seen: Vec<_> = seen.collect();
    seen.sort_by_key(|seen| !seen.carries);
    seen
}

fn words(step: &Step) -> (&str, Option<&ObjectRef>) {
    (&step.text, step.object.as_ref())
}

pub(super) fn passed(step: &Step) -> bool {
    step.outcome == Outcome::Passed
}

/// Those of a step's own steps that carry it.
fn carriers<'a>(step: &'a Step, decision: &Decision) -> Vec<&'a Step> {
    let tried = step.steps.iter().filter(|next| !next.clues.contains(&Clue::Proviso));
    let found = roles(step, decision);
    if !found.is_empty() {
        let gave = |next: &&Step| found.iter().any(|(_, source)| next.clues.contains(&Clue::Source((*source).clone())));
        return tried.filter(|next| passed(next)).filter(gave).collect();
    }
    if step.clues.iter().any(|clue| matches!(clue, Clue::Source(_))) {
        // Several groups may hold a role here, and the decision names the one that counted.
        let is_via = |next: &&Step| next.object.as_ref().is_some_and(|group| group.as_str() == decision.via());
        if step.steps.iter().any(|next| passed(next) && is_via(&next)) {
            return tried.filter(|next| passed(next) && (is_via(next) || next.object.is_none())).collect();
        }
    }
    // A role is looked up even where a rule or a grant is what allows.
    if let Some(giver) = tried.clone().find(|next| passed(next) && (is_rule(next) || holds_a_grant(next))) {
        return vec![giver];
    }
    // In a denial, a step that failed may still have found a role on its way.
    tried.filter(|next| passed(next) || (!passed(step) && !is_rule(next) && !is_grant(next))).collect()
}

/// The roles that a step found, with their sources; or, if it is among them, just the one that allowed.
fn roles<'a>(step: &'a Step, decision: &Decision) -> Vec<(&'a Name, &'a Name)> {
    let found = step.clues.iter().filter_map(|clue| match clue {
        Clue::Role { role, source } => Some((role, source)),
        _ => None,
    });
    let allowed = found.clone().find(|(role, _)| decision.reason() == Reason::Role && ***role == *decision.role());
    allowed.map_or_else(|| found.collect(), |one| vec![one])
}

fn is_rule(step: &Step) -> bool {
    step.clues.iter().any(|clue| matches!(clue, Clue::Rule(_)))
}

fn is_grant(step: &Step) -> bool {
    step.clues.iter().any(|clue| matches!(clue, Clue::Grant(_)))
}

fn holds_a_grant(step: &Step) -> bool {
    step.steps.iter().any(is_grant)
}
