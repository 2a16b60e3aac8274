//! Facts as callers state them, and the writes that change them.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::{JsonMap, ObjectRef};

/// One fact to import.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Fact {
    /// An object's attributes and links.
    Object(Object),
    /// A role that a subject holds on an object.
    Member(Member),
    /// A sticky removal.
    Removal(Removal),
    /// A permission that a group's members hold.
    Grant(Grant),
}

/// An object's attributes and links.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Object {
    /// The object's name.
    pub object: ObjectRef,
    /// Values by attribute. In a write, null clears one.
    pub attributes: JsonMap,
    /// Targets by link. In a write they replace the link's targets, so an empty list clears it.
    pub links: BTreeMap<String, Vec<ObjectRef>>,
}

/// A role that a subject holds on an object.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Member {
    /// Where the role is held.
    pub object: ObjectRef,
    /// Who holds it.
    pub subject: ObjectRef,
    /// The role. With none, the type's default.
    pub role: Option<String>,
    /// Permissions beyond the role.
    pub extra: Vec<String>,
    /// Whether this is an invitation that the subject has yet to accept.
    pub pending: bool,
    /// When the row stops counting.
    pub expires: Option<Timestamp>,
}

/// Names a subject's rows on an object.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Membership {
    /// Where the rows are.
    pub object: ObjectRef,
    /// Whose they are.
    pub subject: ObjectRef,
    /// Only the row with this role, where a subject may have several.
    pub role: Option<String>,
}

/// A sticky removal, which `removed()` reads.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Removal {
    /// Where the subject was removed.
    pub object: ObjectRef,
    /// Who was removed.
    pub subject: ObjectRef,
}

/// A permission that a group's members hold.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Grant {
    /// The group.
    pub group: ObjectRef,
    /// The permission.
    pub permission: String,
    /// Where it holds. With none, on everything that the group reaches.
    pub target: Option<ObjectRef>,
    /// When the grant stops counting.
    pub expires: Option<Timestamp>,
}

/// One change in a [`Write`]. Repeating a change is harmless.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// Creates an object, or merges attributes and links into it.
    PutObject(Object),
    /// Deletes an object, everything under it, and every row that names them.
    DeleteObject(ObjectRef),
    /// Gives a subject a role, or invites them to it.
    SetMember(Member),
    /// Accepts an invitation.
    AcceptMember(Membership),
    /// Takes a subject's role away.
    RemoveMember(Membership),
    /// Lifts a sticky removal.
    RestoreMember(Removal),
    /// Adds a grant, or changes its expiry.
    AddGrant(Grant),
    /// Removes a grant, whatever its expiry.
    RemoveGrant(Grant),
}

/// Changes that are applied whole or not at all.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Write {
    /// The changes, in order.
    pub changes: Vec<Change>,
    /// Who makes them, and must pass the model's `manage` rules. With none, the write is the service's own.
    pub actor: Option<ObjectRef>,
    /// Attributes and links of the actor that aren't stored, such as a token's claims.
    pub actor_properties: JsonMap,
    /// What `manage` rules read as `context`.
    pub context: JsonMap,
}

/// An applied write.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Written {
    /// A revision that holds the write. Pass it as `at_least` to see the write from another process.
    pub revision: u64,
}

impl Object {
    /// An object with no attributes or links.
    pub fn new(object: ObjectRef) -> Self {
        Self { object, attributes: JsonMap::new(), links: BTreeMap::new() }
    }
}

impl Member {
    /// A live row with the type's default role.
    pub fn new(object: ObjectRef, subject: ObjectRef) -> Self {
        Self { object, subject, role: None, extra: Vec::new(), pending: false, expires: None }
    }
}

impl Membership {
    /// All of the subject's rows on the object.
    pub fn new(object: ObjectRef, subject: ObjectRef) -> Self {
        Self { object, subject, role: None }
    }
}

impl Removal {
    /// The subject's removal from the object.
    pub fn new(object: ObjectRef, subject: ObjectRef) -> Self {
        Self { object, subject }
    }
}

impl Grant {
    /// A grant with no target and no expiry.
    pub fn new(group: ObjectRef, permission: impl Into<String>) -> Self {
        Self { group, permission: permission.into(), target: None, expires: None }
    }
}

impl Write {
    /// The service's own write.
    pub fn new(changes: impl IntoIterator<Item = Change>) -> Self {
        Self { changes: changes.into_iter().collect(), ..Self::default() }
    }
}
