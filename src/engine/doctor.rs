//! Examines every stored fact against a model, in one snapshot and a page at a time.

mod finding;
mod rollout;
mod rows;
mod rules;

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashSet;
use jiff::Timestamp;

pub(crate) use finding::{Finding, Kind, Place, Repair};

use self::rows::Examiner;
use super::state::State;
use crate::facts::{Name, ObjectRef, Row, Scan, Table};
use crate::store::{After, ScanPage, Snapshot};
use crate::{Model, Result};

const PAGE: usize = 2_000;

/// An examination in progress. It holds one page of facts, and the findings of two.
pub(crate) struct Doctor {
    snapshot: Box<dyn Snapshot>,
    now: Timestamp,
    model: Examiner,
    /// The model that this one is to replace. What is wrong under both is left out.
    current: Option<Examiner>,
    pages: VecDeque<Page>,
    /// A subject's rows on an object may lie on two pages, and break an invariant only once.
    latest: HashSet<Place>,
}

enum Page {
    /// The two models themselves.
    Models,
    Rows(Table, After),
    /// The objects of a type that has invariants about them.
    Objects(Name, Option<ObjectRef>),
}

impl Doctor {
    pub fn new(snapshot: Box<dyn Snapshot>, model: Model, current: Option<Model>) -> Self {
        let mut pages = VecDeque::from([Page::Models]);
        pages.extend(Table::FACTS.map(|table| Page::Rows(table, After::Start)));
        let bound = model.types.iter().filter(|(_, _, it)| it.invariants.iter().any(|it| it.rows.is_none()));
        pages.extend(bound.map(|(_, name, _)| Page::Objects(name.clone(), None)));
        let examiner = |model| Examiner::new(Arc::new(State::new(Arc::new(model), 0, snapshot.position())));
        let (model, current) = (examiner(model), current.map(examiner));
        Self { snapshot, now: Timestamp::now(), model, current, pages, latest: HashSet::default() }
    }

    pub fn revision(&self) -> u64 {
        self.snapshot.position().revision
    }

    /// The findings of the next page, which may be few or none, until there is no page left.
    pub async fn next(&mut self) -> Result<Option<Vec<Finding>>> {
        let mut found = match self.pages.pop_front() {
            None => return Ok(None),
            Some(Page::Models) => {
                self.current.iter().flat_map(|current| rollout::losses(current.model(), self.model.model())).collect()
            }
            Some(Page::Rows(table, after)) => {
                let page = ScanPage { scan: Scan::of(table), after, limit: PAGE };
                let rows = self.snapshot.scan(&[page]).await?.concat();
                rows.last().into_iter().for_each(|last| self.pages.push_front(Page::Rows(table, After::row(last))));
                self.of_rows(&rows).await?
            }
            Some(Page::Objects(type_name, after)) => {
                let objects = self.snapshot.known(&type_name, after.as_ref(), PAGE).await?;
                if let Some(last) = objects.last() {
                    self.pages.push_front(Page::Objects(type_name, Some(last.clone())));
                }
                self.of_objects(&objects).await?
            }
        };
        let earlier = std::mem::take(&mut self.latest);
        found.retain(|finding| self.latest.insert(finding.place.clone()) && !earlier.contains(&finding.place));
        Ok(Some(found))
    }

    async fn of_rows(&mut self, rows: &[Row]) -> Result<Vec<Finding>> {
        let mut found = self.model.examine(rows);
        found.extend(rules::of_rows(&self.model.state, &mut self.snapshot, rows, self.now).await?);
        let Some(current) = &mut self.current else { return Ok(found) };
        let mut old = current.examine(rows);
        old.extend(rules::of_rows(&current.state, &mut self.snapshot, rows, self.now).await?);
        let revived = rollout::revived(&old, &found);
        found.retain(|finding| finding.place.kind != Kind::LegacyAlias);
        Ok(but_for(&old, found).into_iter().chain(revived).collect())
    }

    async fn of_objects(&mut self, objects: &[ObjectRef]) -> Result<Vec<Finding>> {
        let found = rules::of_objects(&self.model.state, &mut self.snapshot, objects, self.now).await?;
        let Some(current) = self.current.as_ref().filter(|_| !found.is_empty()) else { return Ok(found) };
        Ok(but_for(&rules::of_objects(&current.state, &mut self.snapshot, objects, self.now).await?, found))
    }
}

fn but_for(old: &[Finding], mut found: Vec<Finding>) -> Vec<Finding> {
    let old: HashSet<&Place> = old.iter().map(|finding| &finding.place).collect();
    found.retain(|finding| !old.contains(&finding.place));
    found
}
