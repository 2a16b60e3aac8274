//! The faults that a write would have been refused for: broken invariants, and cycles of links.

use std::sync::Arc;

use foldhash::HashSet;
use jiff::Timestamp;

use super::finding::{Finding, Kind, Place};
use crate::Result;
use crate::engine::cycles::{self, Departure};
use crate::engine::invariants::{Bound, Case};
use crate::engine::state::State;
use crate::engine::view::{Slices, Source};
use crate::eval::Typed;
use crate::facts::{ObjectRef, Row, Table};

/// The invariants about these rows that they break, and each cycle whose lowest object's link is among them.
pub(super) async fn of_rows(
    state: &Arc<State>,
    source: &mut dyn Source,
    rows: &[Row],
    now: Timestamp,
) -> Result<Vec<Finding>> {
    let cases = |bound: Bound<'_>| match bound.invariant.rows {
        Some(_) => rows.iter().flat_map(|row| bound.cases_of(row, now)).collect(),
        None => Vec::new(),
    };
    let mut found = broken(state, source, cases, now).await?;
    let starts: Vec<Departure> = rows.iter().filter_map(|row| cycles::departure(&state.model, row)).collect();
    let cycles = cycles::find(state, source, &starts).await?;
    let starts: HashSet<Departure> = starts.into_iter().collect();
    found.extend(cycles.into_iter().filter_map(|cycle| {
        let lowest =
            cycle.objects.first().filter(|lowest| starts.contains(&((*lowest).clone(), cycle.link.clone())))?;
        let place =
            Place { table: Some(Table::Links.name()), object: Some(lowest.clone()), ..Place::of(Kind::LinkCycle) };
        Some(place.named(&cycle.link).has(
            format!("`{}` leads round a cycle, so a check that follows it fails: {cycle}", cycle.link),
            format!("Clear or change the `{}` of one of them with `put_object`.", cycle.link),
        ))
    }));
    Ok(found)
}

/// The invariants about these objects that they break.
pub(super) async fn of_objects(
    state: &Arc<State>,
    source: &mut dyn Source,
    objects: &[ObjectRef],
    now: Timestamp,
) -> Result<Vec<Finding>> {
    let cases = |bound: Bound<'_>| {
        let objects = objects.iter().filter_map(|object| Typed::stored(bound.model, object));
        let objects = objects.filter(|object| object.type_id == bound.type_id && bound.invariant.rows.is_none());
        objects.map(|object| Case { object, subject: None }).collect()
    };
    broken(state, source, cases, now).await
}

async fn broken(
    state: &Arc<State>,
    source: &mut dyn Source,
    cases: impl Fn(Bound<'_>) -> Vec<Case>,
    now: Timestamp,
) -> Result<Vec<Finding>> {
    let (mut slices, mut found) = (Slices::new(state.clone()), Vec::new());
    for bound in Bound::all(&state.model) {
        let invariant = bound.invariant;
        for (case, error) in bound.broken(&cases(bound), &mut slices, source, now).await? {
            let outcome = error.map_or("doesn't hold".to_owned(), |error| format!("can't be evaluated: {error}"));
            let problem = format!("{} {outcome}", bound.describe(&case));
            let remedy = match (&invariant.message, &case.subject) {
                (Some(message), _) => message,
                (None, Some(_)) => "Change the facts that it reads, or take the row away with `remove_member`.",
                (None, None) => "Change the facts that it reads, or delete the object.",
            };
            let (object, subject) = (Some(case.object.name), case.subject.map(|subject| subject.name));
            let table = subject.is_some().then_some(Table::Members.name());
            let place = Place { table, object, subject, ..Place::of(Kind::BrokenInvariant) };
            found.push(place.named(&invariant.code).has(problem, remedy));
        }
    }
    Ok(found)
}
