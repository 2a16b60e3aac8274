//! The facts as a write leaves them: its edits, laid over a snapshot.

use std::sync::Arc;

use async_trait::async_trait;
use foldhash::HashSet;
use jiff::Timestamp;

use super::edits::Edits;
use super::stored::Stored;
use crate::Result;
use crate::engine::state::State;
use crate::engine::view::{Source, View};
use crate::facts::{ObjectRef, Query, Row, Scan, Shape, Table};
use crate::store::Commit;

pub(super) struct Draft {
    pub state: Arc<State>,
    pub now: Timestamp,
    pub stored: Stored,
    pub edits: Edits,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum When {
    Before,
    After,
}

impl Draft {
    pub fn over(View { state, snapshot, now, .. }: View) -> Self {
        Self { state, now, stored: Stored::new(snapshot), edits: Edits::default() }
    }

    pub fn into_commit(self, actor: Option<ObjectRef>) -> Commit {
        let (base, reads) = self.stored.finish();
        Commit { base, reads, edits: self.edits.for_store(), actor }
    }

    /// The rows of each slice, in order.
    pub async fn slices(&mut self, queries: &[Query]) -> Result<Vec<Vec<Row>>> {
        let shape = &self.state.shape;
        let before = self.stored.slices(queries, shape).await?;
        Ok(queries.iter().zip(before).map(|(query, rows)| self.edits.over(&rows, &query.scans(shape))).collect())
    }

    pub async fn slice(&mut self, query: Query) -> Result<Vec<Row>> {
        Ok(self.slices(&[query]).await?.pop().unwrap_or_default())
    }

    /// The rows of all the scans together.
    pub async fn scan(&mut self, scans: &[Scan]) -> Result<Vec<Row>> {
        let before = self.stored.scans(scans).await?;
        Ok(scans
            .iter()
            .zip(before)
            .flat_map(|(scan, rows)| self.edits.over(&rows, std::slice::from_ref(scan)))
            .collect())
    }

    /// Whether each scan has a wanted row.
    pub async fn any(
        &mut self,
        when: When,
        scans: &[Scan],
        wanted: impl Fn(&Row) -> bool + Send + Sync,
    ) -> Result<Vec<bool>> {
        let (edits, after) = (&self.edits, when == When::After);
        let kept = self.stored.any(scans, |row| wanted(row) && !(after && edits.hides(row))).await?;
        let is_added = |scan| after && edits.stored_in(scan).into_iter().any(&wanted);
        Ok(scans.iter().zip(kept).map(|(scan, kept)| kept || is_added(scan)).collect())
    }

    /// Those of `objects` that no fact names.
    pub async fn unnamed(&mut self, when: When, objects: Vec<ObjectRef>) -> Result<HashSet<ObjectRef>> {
        let queries: Vec<Query> = objects.iter().cloned().map(Query::Object).collect();
        let own: Vec<bool> = match when {
            When::Before => {
                self.stored.slices(&queries, &self.state.shape).await?.iter().map(|rows| !rows.is_empty()).collect()
            }
            When::After => self.slices(&queries).await?.iter().map(|rows| !rows.is_empty()).collect(),
        };
        let mut unnamed: HashSet<ObjectRef> = objects.into_iter().zip(own).filter(|it| !it.1).map(|it| it.0).collect();
        // No index orders the links to an object, so they are tried last.
        for of_links in [false, true] {
            let probes = unnamed.iter().flat_map(|object| naming(object).map(|scan| (object.clone(), scan)));
            let (objects, scans): (Vec<_>, Vec<_>) =
                probes.filter(|(_, scan)| (scan.table == Table::Links) == of_links).unzip();
            let found = self.any(when, &scans, |_| true).await?;
            for (object, _) in objects.iter().zip(found).filter(|(_, found)| *found) {
                unnamed.remove(object);
            }
        }
        Ok(unnamed)
    }
}

/// The scans of every row that names `object`, but for its own row and links.
pub(super) fn naming(object: &ObjectRef) -> [Scan; 7] {
    let (on, to) = (|table| Scan::of(table).on(object), |table| Scan::of(table).to(object));
    let (members, removals, grants) = (Table::Members, Table::Removals, Table::Grants);
    [on(members), on(removals), on(grants), to(members), to(removals), to(grants), to(Table::Links)]
}

#[async_trait]
impl Source for Draft {
    async fn rows(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>> {
        // A stored holder may stand for the others of its role, so they are read if the write has changed it.
        let mut stood_for = Vec::new();
        for (query, rows) in queries.iter().zip(self.stored.slices(queries, shape).await?) {
            let changed = rows.iter().filter(|row| matches!(query, Query::Holders(_)) && self.edits.hides(row));
            let of_role = |row: &Row| Scan { name: row.name().cloned(), ..Scan::of(Table::Members).on(row.object()) };
            stood_for.push(changed.map(of_role).collect::<Vec<Scan>>());
        }
        self.stored.scans(&stood_for.concat()).await?;
        let mut slices = self.slices(queries).await?;
        for (rows, scans) in slices.iter_mut().zip(&stood_for) {
            rows.extend(self.scan(scans).await?);
        }
        Ok(queries.iter().cloned().zip(slices).collect())
    }
}
