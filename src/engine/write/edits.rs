//! The rows that a write changes, each as it was and as it will be.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::facts::{Match, Name, ObjectRef, Row, Scan, Table};
use crate::store::Edit;

type Key = (Table, ObjectRef, Option<ObjectRef>, Option<Name>);

fn key(row: &Row) -> Key {
    (row.table(), row.object().clone(), row.other().cloned(), row.name().cloned())
}

pub(super) struct Edited {
    pub before: Option<Row>,
    pub after: Option<Row>,
}

#[derive(Default)]
pub(super) struct Edits {
    rows: BTreeMap<Key, Edited>,
    by_other: HashMap<(Table, ObjectRef), BTreeSet<Key>>,
}

impl Edits {
    /// Deletes the rows `old` and stores `new`. Any present row with the key of a new one must be among the old.
    pub fn replace(&mut self, old: impl IntoIterator<Item = Row>, new: impl IntoIterator<Item = Row>) {
        for row in old {
            self.entry(key(&row), Some(row)).after = None;
        }
        for row in new {
            let edited = self.entry(key(&row), None);
            edited.after = Some(row);
        }
    }

    fn entry(&mut self, key: Key, before: Option<Row>) -> &mut Edited {
        if let (table, _, Some(other), _) = &key {
            self.by_other.entry((*table, other.clone())).or_default().insert(key.clone());
        }
        self.rows.entry(key).or_insert(Edited { before, after: None })
    }

    /// Whether the write has replaced or deleted this stored row.
    pub fn hides(&self, row: &Row) -> bool {
        self.rows.contains_key(&key(row))
    }

    /// Whether the write ends by deleting the row with this one's key.
    pub fn deletes(&self, row: &Row) -> bool {
        self.rows.get(&key(row)).is_some_and(|edited| edited.after.is_none())
    }

    /// The rows that the write stores and `scan` selects.
    pub fn stored_in(&self, scan: &Scan) -> Vec<&Row> {
        let other = if let Match::Is(other) = &scan.other { Some(other.clone()) } else { None };
        let near: Vec<&Edited> = match (&scan.object, other) {
            (Match::Is(object), other) => {
                let onward = self.rows.range((scan.table, object.clone(), other.clone(), None)..);
                let is_near =
                    |key: &Key| (key.0, &key.1) == (scan.table, object) && (other.is_none() || key.2 == other);
                onward.take_while(|(key, _)| is_near(key)).map(|(_, edited)| edited).collect()
            }
            (_, Some(other)) => self
                .by_other
                .get(&(scan.table, other))
                .into_iter()
                .flatten()
                .filter_map(|key| self.rows.get(key))
                .collect(),
            _ => self.rows.values().collect(),
        };
        near.into_iter().filter_map(|edited| edited.after.as_ref()).filter(|row| scan.selects(row)).collect()
    }

    /// What `scans` select after the write, given what they selected before it.
    pub fn over(&self, before: &[Row], scans: &[Scan]) -> Vec<Row> {
        let kept = before.iter().filter(|row| !self.hides(row));
        kept.chain(scans.iter().flat_map(|scan| self.stored_in(scan))).cloned().collect()
    }

    /// The rows that end otherwise than they began.
    pub fn changed(&self) -> impl DoubleEndedIterator<Item = &Edited> {
        self.rows.values().filter(|edited| edited.before != edited.after)
    }

    /// Deletions, and then the rows to store, each table's together.
    pub fn for_store(&self) -> Vec<Edit> {
        let deleted = self.changed().rev().filter(|edited| edited.after.is_none());
        let deleted = deleted.filter_map(|edited| edited.before.clone()).map(Edit::Delete);
        deleted.chain(self.changed().filter_map(|edited| edited.after.clone()).map(Edit::Put)).collect()
    }
}

impl Edited {
    /// The row on either side of the change.
    pub fn row(&self) -> Option<&Row> {
        self.after.as_ref().or(self.before.as_ref())
    }
}
