//! The facts as they were before a write, with a record of everything that its plan read.

use std::sync::Arc;

use async_trait::async_trait;
use foldhash::{HashMap, HashSet};

use crate::engine::paging;
use crate::engine::view::Source;
use crate::facts::{Match, Query, Row, Scan, Shape};
use crate::store::{Position, Snapshot};
use crate::{Error, Result};

const SLICES_AT_ONCE: usize = 10_000;

pub(super) struct Stored {
    snapshot: Box<dyn Snapshot>,
    /// Those that the store read ahead are here too, and count as read only once they are asked for.
    slices: HashMap<Query, Arc<[Row]>>,
    scans: HashMap<Scan, Arc<[Row]>>,
    reads: HashSet<Scan>,
}

impl Stored {
    pub fn new(snapshot: Box<dyn Snapshot>) -> Self {
        Self { snapshot, slices: HashMap::default(), scans: HashMap::default(), reads: HashSet::default() }
    }

    /// Ends the snapshot, and tells where it was and what was read from it.
    pub fn finish(self) -> (Position, Vec<Scan>) {
        (self.snapshot.position(), self.reads.into_iter().collect())
    }

    /// The rows of each slice, in order.
    pub async fn slices(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<Arc<[Row]>>> {
        let missing: HashSet<&Query> = queries.iter().filter(|query| !self.slices.contains_key(query)).collect();
        let missing: Vec<Query> = missing.into_iter().cloned().collect();
        for queries in missing.chunks(SLICES_AT_ONCE) {
            let loaded = self.snapshot.load(queries, shape).await?;
            self.slices.extend(loaded.into_iter().map(|(query, rows)| (query, rows.into())));
        }
        self.reads.extend(queries.iter().flat_map(|query| query.scans(shape)));
        let unanswered = |query| Error::unavailable(format!("the store didn't answer {query:?}"));
        queries.iter().map(|query| self.slices.get(query).cloned().ok_or_else(|| unanswered(query))).collect()
    }

    /// All the rows of each scan, in order.
    pub async fn scans(&mut self, scans: &[Scan]) -> Result<Vec<Arc<[Row]>>> {
        let missing: HashSet<&Scan> = scans.iter().filter(|scan| !self.scans.contains_key(scan)).collect();
        let missing: Vec<Scan> = missing.into_iter().cloned().collect();
        let mut found = vec![Vec::new(); missing.len()];
        let keep = |index: usize, rows| found.get_mut(index).map(|found: &mut Vec<Row>| found.extend(rows)).is_some();
        paging::walk(&mut *self.snapshot, &missing, 256, keep).await?;
        self.reads.extend(missing.iter().cloned());
        self.scans.extend(missing.into_iter().zip(found.into_iter().map(Arc::from)));
        Ok(scans.iter().map(|scan| self.scans.get(scan).cloned().unwrap_or_default()).collect())
    }

    /// Whether each scan has a wanted row. Only that row counts as read, so writes to the others don't conflict.
    pub async fn any(&mut self, scans: &[Scan], wanted: impl Fn(&Row) -> bool + Send + Sync) -> Result<Vec<bool>> {
        let mut witnesses = HashMap::default();
        let look = |index, rows: Vec<Row>| {
            witnesses.extend(rows.iter().find(|row| wanted(row)).map(|row| (index, only(row))));
            !witnesses.contains_key(&index)
        };
        paging::walk(&mut *self.snapshot, scans, 4, look).await?;
        self.reads.extend(scans.iter().enumerate().map(|(index, scan)| witnesses.get(&index).unwrap_or(scan).clone()));
        Ok((0..scans.len()).map(|index| witnesses.contains_key(&index)).collect())
    }
}

/// The scan that selects the row with this one's key.
pub(super) fn only(row: &Row) -> Scan {
    let none = if matches!(row, Row::Grant(_)) { Match::Null } else { Match::Any };
    let other = row.other().cloned().map_or(none, Match::Is);
    Scan { other, name: row.name().cloned(), ..Scan::of(row.table()).on(row.object()) }
}

#[async_trait]
impl Source for Stored {
    async fn rows(&mut self, queries: &[Query], shape: &Shape) -> Result<Vec<(Query, Vec<Row>)>> {
        let slices = self.slices(queries, shape).await?;
        Ok(queries.iter().cloned().zip(slices.iter().map(|rows| rows.to_vec())).collect())
    }
}
