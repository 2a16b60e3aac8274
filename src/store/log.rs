//! The change log, which is both the invalidation stream and the audit trail.

use jiff::Timestamp;

use crate::facts::{Name, ObjectRef, Row, Table};

/// A committed state of the store.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Position {
    /// Grows in commit order, perhaps with gaps. A new store is at 0.
    pub revision: u64,
    /// Random for each revision, 0 too. It tells a restored or replaced database from the one that was followed.
    pub token: i64,
}

/// What one entry records.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "nearly every entry is a row")]
pub(crate) enum Logged {
    /// An insert has no `before`, and a delete no `after`.
    Row {
        before: Option<Row>,
        after: Option<Row>,
    },
    Truncated(Table),
}

/// What followed a position.
#[derive(Debug)]
pub(crate) enum Tail {
    /// Everything up to the head, which may be nothing.
    Changes {
        /// Every position that a reader could have seen since, in order. The last, if any, is the head.
        positions: Vec<Position>,
        /// Each change with its revision, in order. An object's attributes may be left out.
        changes: Vec<(u64, Logged)>,
    },
    /// The changes can't be listed: they are too many or pruned, or the position isn't in this database's history.
    Lost { head: Position },
}

/// A place in the log: just past entry `sequence` of `revision`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mark {
    pub revision: u64,
    /// Grows within a revision, perhaps with gaps.
    pub sequence: i64,
}

impl Mark {
    /// Just past the whole of `revision`.
    pub fn end_of(revision: u64) -> Self {
        Self { revision, sequence: i64::MAX }
    }
}

/// One logged change.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Entry {
    pub mark: Mark,
    pub time: Timestamp,
    pub actor: Option<Name>,
    /// The tenant that the row's object was under, if the model has tenants and the object was under one.
    pub tenant: Option<ObjectRef>,
    pub logged: Logged,
    /// Its transaction may go on in the next revision. SQLite can't tell where one in plain SQL ends.
    pub open_ended: bool,
}

/// Selects entries. A truncation passes `tenant`, `object` and `subject`, since it concerns them all.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, serde::Serialize)]
pub(crate) struct HistoryFilter {
    pub tenant: Option<ObjectRef>,
    /// The row's [`Row::object`], before or after.
    pub object: Option<ObjectRef>,
    /// The row's [`Row::other`], before or after.
    pub subject: Option<ObjectRef>,
    pub actor: Option<Name>,
    /// Inclusive.
    pub since: Option<Timestamp>,
    /// Exclusive.
    pub until: Option<Timestamp>,
}

/// A page of the log, read in one snapshot.
#[derive(Debug)]
pub(crate) struct History {
    pub entries: Vec<Entry>,
    pub head: Position,
    /// The last revision whose entries have been pruned, or 0.
    pub pruned: u64,
}

impl Entry {
    /// What was done, in the words of a write's changes where there is one.
    pub fn action(&self) -> &'static str {
        match (self.before(), self.after()) {
            (None, None) => "truncate",
            (_, Some(Row::Object(_))) => "put_object",
            (_, Some(Row::Link(_))) => "add_link",
            (_, Some(Row::Member(after))) if after.pending => "invite_member",
            (Some(Row::Member(before)), Some(Row::Member(_))) if before.pending => "accept_member",
            (_, Some(Row::Member(_))) => "set_member",
            (_, Some(Row::Removal(_))) => "add_removal",
            (_, Some(Row::Grant(_))) => "add_grant",
            (None, Some(Row::Key(_))) => "create_key",
            (Some(_), Some(Row::Key(_))) => "update_key",
            (Some(Row::Object(_)), None) => "delete_object",
            (Some(Row::Link(_)), None) => "remove_link",
            (Some(Row::Member(_)), None) => "remove_member",
            (Some(Row::Removal(_)), None) => "restore_member",
            (Some(Row::Grant(_)), None) => "remove_grant",
            (Some(Row::Key(_)), None) => "revoke_key",
        }
    }

    pub fn table(&self) -> Table {
        match &self.logged {
            Logged::Row { .. } => self.row().map_or(Table::Objects, Row::table),
            Logged::Truncated(table) => *table,
        }
    }

    pub fn before(&self) -> Option<&Row> {
        match &self.logged {
            Logged::Row { before, .. } => before.as_ref(),
            Logged::Truncated(_) => None,
        }
    }

    pub fn after(&self) -> Option<&Row> {
        match &self.logged {
            Logged::Row { after, .. } => after.as_ref(),
            Logged::Truncated(_) => None,
        }
    }

    /// What the changed row is about. A truncation has none.
    pub fn object(&self) -> Option<&ObjectRef> {
        self.row().map(Row::object)
    }

    /// The changed row's subject or target.
    pub fn subject(&self) -> Option<&ObjectRef> {
        self.row().and_then(Row::other)
    }

    fn row(&self) -> Option<&Row> {
        self.after().or(self.before())
    }
}
