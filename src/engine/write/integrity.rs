//! What must hold on the facts as any write leaves them. Only a fault that the write introduces refuses it.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::affected;
use super::draft::{Draft, When};
use crate::engine::cycles::{self, Departure};
use crate::engine::invariants::{Bound, Case};
use crate::engine::view::Slices;
use crate::facts::{Name, ObjectRef, Query, Row, Scan, Table};
use crate::model::{RuleId, Set};
use crate::{Error, Model, Result};

const CASES_AT_ONCE: usize = 5_000;

/// Refuses to take the last holder of a `keep` role from an object that survives.
pub(super) async fn keep_holders(draft: &mut Draft, deleted: &HashSet<ObjectRef>) -> Result<()> {
    let model = draft.state.model.clone();
    let lost = draft.edits.changed().filter_map(|edited| {
        let row = edited.before.as_ref().filter(|row| !deleted.contains(row.object()))?;
        Some((row.object().clone(), kept_role(&model, row)?))
    });
    let lost: BTreeMap<ObjectRef, Vec<Name>> = lost.collect();
    let scans =
        lost.iter().flat_map(|(object, names)| names.iter().map(|it| Scan::of(Table::Members).on(object).named(it)));
    let scans: Vec<Scan> = scans.collect();
    let mut found = draft.any(When::After, &scans, |row| kept_role(&model, row).is_some()).await?.into_iter();
    for (object, names) in &lost {
        let holders = found.by_ref().take(names.len()).filter(|found| *found).count();
        if let (0, Some(role)) = (holders, names.first()) {
            let message =
                format!("{object} would lose its last {role}; first give someone else that role, with no expiry");
            return Err(Error::refused("LAST_HOLDER", message));
        }
    }
    Ok(())
}

/// If the row is of a direct, live, lasting holder of its object's `keep` role: that role's name, then its aliases.
fn kept_role(model: &Model, row: &Row) -> Option<Vec<Name>> {
    let Row::Member(row) = row else { return None };
    let (declared, subject) = (&model.types[model.type_of(&row.object)?], model.type_of(&row.subject)?);
    let role = declared.manage.keep.filter(|role| declared.role(&row.role) == Some(*role))?;
    let is_direct =
        declared.members.contains(subject) && (model.subjects.contains(subject) || !model.types[subject].group);
    let aliases = declared.aliases.iter().filter(|(_, new)| **new == role).map(|(old, _)| old);
    let names = [declared.roles.name(role)].into_iter().chain(aliases).cloned();
    (is_direct && !row.pending && row.expires.is_none()).then(|| names.collect())
}

pub(super) async fn refuse_cycles(draft: &mut Draft) -> Result<()> {
    let state = draft.state.clone();
    let starts = draft.edits.changed().filter_map(|edited| cycles::departure(&state.model, edited.row()?));
    let starts: Vec<Departure> = starts.collect();
    let cycles = cycles::find(&state, draft, &starts).await?;
    let changed: HashSet<Departure> = starts.into_iter().collect();
    for cycle in cycles {
        if cycle.objects.iter().any(|object| changed.contains(&(object.clone(), cycle.link.clone()))) {
            return Err(Error::refused("LINK_CYCLE", format!("`{}` would lead round a cycle: {cycle}", cycle.link)));
        }
    }
    Ok(())
}

pub(super) async fn keep_invariants(draft: &mut Draft, rules: &mut Set<RuleId>) -> Result<()> {
    let (state, now) = (draft.state.clone(), draft.now);
    let (mut before, mut after) = (Slices::new(state.clone()), Slices::new(state.clone()));
    for bound in Bound::all(&state.model) {
        let invariant = bound.invariant;
        let footprint = state.footprints().of_invariant(invariant.rule);
        let footprint = footprint.ok_or_else(|| Error::unavailable("an invariant has no footprint"))?;
        let cases: Vec<Case> = affected::cases(draft, bound, footprint).await?.into_iter().collect();
        for cases in cases.chunks(CASES_AT_ONCE) {
            let broken = bound.broken(cases, &mut after, draft, now).await?;
            let cases = broken.iter().map(|(case, _)| case.clone()).collect();
            let cases = binding(draft, bound, When::After, cases).await?;
            let old = binding(draft, bound, When::Before, cases.clone()).await?;
            let old = bound.broken(&old, &mut before, &mut draft.stored, now).await?;
            let mut new: HashSet<Case> = cases.into_iter().collect();
            old.iter().for_each(|(case, _)| _ = new.remove(case));
            if let Some((case, error)) = broken.into_iter().find(|(case, _)| new.contains(case)) {
                rules.insert(invariant.rule);
                let broken = format!("the write would break {}", bound.describe(&case));
                let message = invariant.message.as_ref().map_or(broken.clone(), |advice| format!("{broken}. {advice}"));
                return Err(error.map_or_else(|| Error::refused(&invariant.code, message), |error| error.at(broken)));
            }
        }
    }
    Ok(())
}

/// Those of `cases` that the invariant binds at that time: a fact names the object, or the subject has a matching row.
async fn binding(draft: &mut Draft, bound: Bound<'_>, when: When, mut cases: Vec<Case>) -> Result<Vec<Case>> {
    if bound.invariant.rows.is_none() {
        let objects = cases.iter().map(|case| case.object.name.clone()).collect();
        let unnamed = draft.unnamed(when, objects).await?;
        cases.retain(|case| !unnamed.contains(&case.object.name));
    } else if when == When::Before {
        let slice = |case: &Case| {
            Some(Query::Member { object: case.object.name.clone(), subject: case.subject.as_ref()?.name.clone() })
        };
        let queries: Vec<Query> = cases.iter().filter_map(slice).collect();
        let rows = draft.stored.slices(&queries, &draft.state.shape).await?.concat();
        cases = rows.iter().flat_map(|row| bound.cases_of(row, draft.now)).collect();
    }
    Ok(cases)
}
