//! Facts: as callers state and change them, and as the rows that a store holds.

mod change;
mod object_ref;
mod row;
mod selection;

pub use change::{Change, Fact, Grant, Member, Membership, Object, Removal, Write, Written};
pub use object_ref::ObjectRef;
pub(crate) use row::{GrantRow, KeyRow, LinkRow, MemberRow, ObjectRow, RemovalRow, Row, Table};
pub(crate) use selection::{Match, Query, Scan, Shape};

/// A name from a model or a row. Cheap to clone.
pub(crate) type Name = std::sync::Arc<str>;

/// A JSON object: attributes, request properties or context.
pub(crate) type JsonMap = serde_json::Map<String, serde_json::Value>;
