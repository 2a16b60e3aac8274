//! The rows of the fact tables, as stored. Plain SQL can write anything, so nothing here is known to fit a model.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use super::{Name, ObjectRef};

/// A table whose changes are logged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Table {
    Objects,
    Links,
    Members,
    Removals,
    Grants,
    Keys,
}

impl Table {
    /// The public fact tables.
    pub const FACTS: [Self; 5] = [Self::Objects, Self::Links, Self::Members, Self::Removals, Self::Grants];

    /// The table's name in SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Objects => "objects",
            Self::Links => "links",
            Self::Members => "members",
            Self::Removals => "removals",
            Self::Grants => "grants",
            Self::Keys => "api_keys",
        }
    }

    /// The columns behind [`Row::object`], [`Row::other`] and [`Row::name`], as many as the table has.
    pub fn key_columns(self) -> &'static [&'static str] {
        match self {
            Self::Objects => &["object"],
            Self::Links => &["object", "target", "link"],
            Self::Members => &["object", "subject", "role"],
            Self::Removals => &["object", "subject"],
            Self::Grants => &["group_ref", "target", "permission"],
            Self::Keys => &["key"],
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::FACTS.into_iter().chain([Self::Keys]).find(|table| table.name() == name)
    }
}

/// One row of any table.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Row {
    Object(ObjectRow),
    Link(LinkRow),
    Member(MemberRow),
    Removal(RemovalRow),
    Grant(GrantRow),
    Key(KeyRow),
}

/// Keyed by `object`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct ObjectRow {
    pub object: ObjectRef,
    /// A JSON object, unless plain SQL stored something else; then every attribute is unknown.
    pub attributes: Arc<serde_json::Value>,
}

/// Keyed by all three columns.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct LinkRow {
    pub object: ObjectRef,
    pub link: Name,
    pub target: ObjectRef,
}

/// Keyed by `object`, `subject` and `role`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct MemberRow {
    pub object: ObjectRef,
    pub subject: ObjectRef,
    pub role: Name,
    pub extra: Vec<Name>,
    pub pending: bool,
    /// A stored time that can't be read is [`Timestamp::MIN`], so the row has expired.
    pub expires: Option<Timestamp>,
}

/// Keyed by both columns.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct RemovalRow {
    pub object: ObjectRef,
    pub subject: ObjectRef,
}

/// Keyed by `group`, `permission` and `target`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct GrantRow {
    pub group: ObjectRef,
    pub permission: Name,
    pub target: Option<ObjectRef>,
    pub expires: Option<Timestamp>,
}

/// An API key, keyed by `key`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct KeyRow {
    /// `key:ID`, where the id is the public part of the credential.
    pub key: ObjectRef,
    /// The SHA-256 of the secret part, in hex. The log leaves it out, so it is empty there.
    #[serde(skip)]
    pub hash: Name,
    pub name: Name,
    /// `subject`, `check` or `write`.
    pub rights: Name,
    /// Whom a key with the rights `subject` stands for.
    pub subject: Option<ObjectRef>,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
}

impl MemberRow {
    /// A row expires at `expires` exactly.
    pub fn is_unexpired(&self, now: Timestamp) -> bool {
        self.expires.is_none_or(|expires| expires > now)
    }
}

impl Row {
    pub fn table(&self) -> Table {
        match self {
            Self::Object(_) => Table::Objects,
            Self::Link(_) => Table::Links,
            Self::Member(_) => Table::Members,
            Self::Removal(_) => Table::Removals,
            Self::Grant(_) => Table::Grants,
            Self::Key(_) => Table::Keys,
        }
    }

    /// What the row is about: its `object`, a grant's group, or a key.
    pub fn object(&self) -> &ObjectRef {
        match self {
            Self::Object(ObjectRow { object, .. })
            | Self::Link(LinkRow { object, .. })
            | Self::Member(MemberRow { object, .. })
            | Self::Removal(RemovalRow { object, .. })
            | Self::Grant(GrantRow { group: object, .. })
            | Self::Key(KeyRow { key: object, .. }) => object,
        }
    }

    /// The row's link, role or permission.
    pub fn name(&self) -> Option<&Name> {
        match self {
            Self::Link(row) => Some(&row.link),
            Self::Member(row) => Some(&row.role),
            Self::Grant(row) => Some(&row.permission),
            Self::Object(_) | Self::Removal(_) | Self::Key(_) => None,
        }
    }

    /// The second object in the row's key: its subject or target.
    pub fn other(&self) -> Option<&ObjectRef> {
        match self {
            Self::Link(row) => Some(&row.target),
            Self::Member(MemberRow { subject, .. }) | Self::Removal(RemovalRow { subject, .. }) => Some(subject),
            Self::Grant(row) => row.target.as_ref(),
            Self::Object(_) | Self::Key(_) => None,
        }
    }
}
