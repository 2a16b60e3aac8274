//! The answers to every question but a single check.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Decision;
use crate::Result;
use crate::facts::ObjectRef;

/// The answers to many checks, all at one revision.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Batch {
    /// Each check's decision or its own error, in order.
    pub results: Vec<Result<Decision>>,
    /// The revision of the facts that were evaluated.
    pub revision: u64,
}

/// Everything that a subject may do to a resource.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Access {
    /// The subject's role there, or empty.
    pub role: String,
    /// All of the subject's roles, sorted. Only `resolve: all` gives more than one.
    pub roles: Vec<String>,
    /// The `derive` step that gave `role`.
    pub source: String,
    /// Every permission that a check would allow, sorted.
    pub permissions: Vec<String>,
    /// For each allowed permission that has denied fields, those fields, sorted.
    pub denied_fields: BTreeMap<String, Vec<String>>,
    /// The revision of the facts that were evaluated.
    pub revision: u64,
}

/// A page of resources or subjects.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Listed {
    /// The objects, in byte order.
    pub objects: Vec<ObjectRef>,
    /// The token of the next page, or empty on the last.
    pub next_page_token: String,
    /// The revision of the facts that were evaluated.
    pub revision: u64,
}

/// The seats taken on an object.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Seats {
    /// People with a live, billable, stored role.
    pub used: u64,
    /// People with an unexpired invitation to a billable role.
    pub pending: u64,
    /// People by role, billable or not.
    pub by_role: BTreeMap<String, u64>,
    /// The totals of the objects that share this one's pool, if it has one.
    pub pool: Option<Pool>,
    /// The revision of the facts that were counted.
    pub revision: u64,
}

/// The seats of every object that shares a pool.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Pool {
    /// The sum of their `used`.
    pub used: u64,
    /// The sum of their `pending`.
    pub pending: u64,
    /// The distinct people behind `used`.
    pub people: u64,
}
