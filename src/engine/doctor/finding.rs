//! One thing that is wrong, and what to do about it.

use serde::Serialize;

use crate::facts::{Name, ObjectRef, Row};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Finding {
    #[serde(flatten)]
    pub place: Place,
    pub problem: String,
    pub remedy: String,
    #[serde(skip)]
    pub repair: Option<Repair>,
}

/// What tells a finding from every other. It is the same under any model, as the wording isn't.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Place {
    pub kind: Kind,
    pub table: Option<&'static str>,
    pub object: Option<ObjectRef>,
    /// The row's subject or target.
    pub subject: Option<ObjectRef>,
    /// The role, link, permission, attribute or invariant's code that is at fault.
    pub name: Option<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(into = "&str")]
pub(crate) enum Kind {
    IgnoredRow,
    IgnoredValue,
    ConflictingRows,
    LegacyAlias,
    BrokenInvariant,
    LinkCycle,
    Revived,
    RemovedFromModel,
    SqlDrift,
}

/// A change to one row that would clear a finding.
#[derive(Debug, Clone)]
pub(crate) enum Repair {
    Delete(Row),
    SetRole(Row, Name),
}

impl From<Kind> for &str {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::IgnoredRow => "ignored_row",
            Kind::IgnoredValue => "ignored_value",
            Kind::ConflictingRows => "conflicting_rows",
            Kind::LegacyAlias => "legacy_alias",
            Kind::BrokenInvariant => "broken_invariant",
            Kind::LinkCycle => "link_cycle",
            Kind::Revived => "revived",
            Kind::RemovedFromModel => "removed_from_model",
            Kind::SqlDrift => "sql_drift",
        }
    }
}

impl Place {
    /// Nowhere in the facts.
    pub fn of(kind: Kind) -> Self {
        Self { kind, table: None, object: None, subject: None, name: None }
    }

    pub fn of_row(kind: Kind, row: &Row) -> Self {
        let (object, subject) = (Some(row.object().clone()), row.other().cloned());
        Self { kind, table: Some(row.table().name()), object, subject, name: row.name().cloned() }
    }

    pub fn named(self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    pub fn has(self, problem: impl ToString, remedy: impl ToString) -> Finding {
        Finding { place: self, problem: problem.to_string(), remedy: remedy.to_string(), repair: None }
    }
}
