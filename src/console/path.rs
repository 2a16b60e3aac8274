//! An explanation as a drawing: from the subject, through their groups, over a membership, grant or rule, and down
//! links to the resource. Each half is a tree, so the whole has no cycle.

mod reading;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet, VecDeque};

use serde::Serialize;

use self::reading::{Seen, passed};
use crate::facts::ObjectRef;
use crate::question::Clue;
use crate::{Check, Decision, Reason};

/// More ways than this make a tangle. The steps still list them all.
const WAYS: usize = 8;

#[derive(Debug, Default, Serialize)]
pub(super) struct Path<'a> {
    /// The subject is first, and the resource second.
    stops: Vec<Stop<'a>>,
    legs: Vec<Leg>,
    /// How many ways aren't drawn.
    left_out: usize,
}

#[derive(Debug, Serialize)]
struct Stop<'a> {
    object: &'a ObjectRef,
    /// The subject's roles there.
    roles: Vec<&'a str>,
    #[serde(skip)]
    half: Half,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Half {
    Subject,
    Resource,
}

#[derive(Debug, Serialize)]
struct Leg {
    from: usize,
    to: usize,
    label: String,
    kind: Kind,
}

/// A leg that several ways share takes the first of their kinds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Carries,
    /// It was read, for a requirement or for a role that lost.
    Aside,
    /// It is missing, pending, expired or out of reach.
    Broken,
}

/// What joins the two halves.
struct Way<'a> {
    groups: &'a [ObjectRef],
    object: &'a ObjectRef,
    label: String,
    kind: Kind,
}

/// For each object, the next one towards the resource, and that one's link to it.
type Links<'a> = HashMap<&'a ObjectRef, (&'a ObjectRef, &'a str)>;

pub(super) fn of<'a>(check: &'a Check, decision: &'a Decision) -> Path<'a> {
    let seen = decision.explanation().map(|root| reading::read(root, decision)).unwrap_or_default();
    let mut ways: Vec<_> = seen.iter().filter_map(|one| stored_way(one, &seen, check, decision)).collect();
    if !ways.iter().any(|way| way.kind == Kind::Carries) {
        ways.extend(seen.iter().rev().find_map(rule_way));
    }
    if ways.is_empty() && !decision.allowed() {
        ways.push(Way { groups: &[], object: &check.resource, label: "no way".into(), kind: Kind::Broken });
    }
    ways.sort_by_key(|way| way.kind);
    let mut distinct = HashSet::new();
    ways.retain(|way| distinct.insert((way.groups, way.object, way.label.clone())));

    let (mut path, links) = (Path::default(), links(&seen, check));
    path.stop(&check.subject, Half::Subject);
    path.stop(&check.resource, Half::Resource);
    ways.iter().take(WAYS).for_each(|way| path.draw(way, &links, &check.resource));
    path.left_out = ways.len().saturating_sub(WAYS);
    for stop in path.stops.iter_mut().filter(|stop| stop.half == Half::Resource) {
        stop.roles = roles_on(stop.object, &seen).collect();
        stop.roles.sort_unstable();
        stop.roles.dedup();
    }
    path
}

fn stored_way<'a>(one: &Seen<'a>, seen: &[Seen<'a>], check: &Check, decision: &Decision) -> Option<Way<'a>> {
    let sound = if one.carries { Kind::Carries } else { Kind::Aside };
    let (object, label, kind) = match one.clue {
        Clue::Member { role, object, live: true, .. } => (object, role.to_string(), sound),
        Clue::Member { role, object, pending: true, .. } => (object, format!("invited as {role}"), Kind::Broken),
        Clue::Member { role, object, .. } => (object, format!("{role}, expired"), Kind::Broken),
        Clue::NoMember(object) if !decision.allowed() && roles_on(object, seen).next().is_none() => {
            (object, "no role".to_owned(), Kind::Broken)
        }
        Clue::Grant(object) if !passed(one.step) => (object, "grant doesn't hold".to_owned(), Kind::Broken),
        Clue::Grant(object) if one.carries && decision.reason() == Reason::FallbackGrant => {
            (object, "grant, no target".to_owned(), sound)
        }
        Clue::Grant(object) => (object, "grant".to_owned(), sound),
        Clue::Link { object, link, target } if *target == check.subject => {
            (object, link.to_string(), if passed(one.step) { sound } else { Kind::Aside })
        }
        _ => return None,
    };
    let groups = one.step.clues.iter().find_map(|clue| if let Clue::Groups(chain) = clue { Some(chain) } else { None });
    Some(Way { groups: groups.map_or(&[], Vec::as_slice), object, label, kind })
}

/// A rule that needed no fact about the subject, such as one that makes a project public.
fn rule_way<'a>(one: &Seen<'a>) -> Option<Way<'a>> {
    let (Clue::Rule(source), true) = (one.clue, one.carries) else { return None };
    Some(Way { groups: &[], object: one.step.object.as_ref()?, label: format!("rule: {source}"), kind: Kind::Carries })
}

fn roles_on<'a>(object: &ObjectRef, seen: &[Seen<'a>]) -> impl Iterator<Item = &'a str> {
    seen.iter().filter_map(move |one| match one.clue {
        Clue::Role { role, .. } if one.step.object.as_ref() == Some(object) => Some(&**role),
        _ => None,
    })
}

/// The shortest chains of links, along those that carried the decision where there are any.
fn links<'a>(seen: &[Seen<'a>], check: &'a Check) -> Links<'a> {
    let (mut links, mut reached) = (Links::new(), vec![&check.resource]);
    for only_carrying in [true, false] {
        let mut leaving: HashMap<_, Vec<_>> = HashMap::new();
        for one in seen.iter().filter(|one| one.carries || !only_carrying) {
            if let Clue::Link { object, link, target } = one.clue {
                leaving.entry(object).or_default().push((target, &**link));
            }
        }
        let mut rest = VecDeque::from(reached.clone());
        while let Some(object) = rest.pop_front() {
            for &(target, link) in leaving.get(object).into_iter().flatten() {
                if *target != check.resource && !links.contains_key(target) {
                    links.insert(target, (object, link));
                    reached.push(target);
                    rest.push_back(target);
                }
            }
        }
    }
    links
}

impl<'a> Path<'a> {
    fn draw(&mut self, way: &Way<'a>, links: &Links<'a>, resource: &'a ObjectRef) {
        let rest = way.kind.min(Kind::Aside);
        let mut at = 0;
        for group in way.groups {
            at = self.leg(at, (group, Half::Subject), "in", rest);
        }
        let mut object = way.object;
        at = self.leg(at, (object, Half::Resource), &way.label, way.kind);
        while object != resource {
            // No link leads to a fixed object.
            let (next, link) = links.get(object).copied().unwrap_or((resource, "named by a rule"));
            at = self.leg(at, (next, Half::Resource), link, rest);
            object = next;
        }
    }

    /// Adds a leg unless it is there, and returns the stop at its end.
    fn leg(&mut self, from: usize, (object, half): (&'a ObjectRef, Half), label: &str, kind: Kind) -> usize {
        let to = self.stop(object, half);
        if !self.legs.iter().any(|leg| (leg.from, leg.to, &*leg.label) == (from, to, label)) {
            self.legs.push(Leg { from, to, label: label.to_owned(), kind });
        }
        to
    }

    fn stop(&mut self, object: &'a ObjectRef, half: Half) -> usize {
        self.stops.iter().position(|stop| (stop.object, stop.half) == (object, half)).unwrap_or_else(|| {
            self.stops.push(Stop { object, roles: Vec::new(), half });
            self.stops.len() - 1
        })
    }
}
