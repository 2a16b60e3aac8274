//! A compiled type: its declarations and rules.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::Value;

use super::{AttributeId, ConditionId, Expr, LinkId, Named, PermissionId, RoleId, RuleId, Set, Slot, TypeId};
use crate::facts::{JsonMap, Name};

#[derive(Debug, Clone, Default)]
pub(crate) struct Type {
    pub parent: Option<LinkId>,
    /// Declared links, the parent link, and the inverses that other types name here.
    pub links: Named<LinkId, Link>,
    pub attributes: Named<AttributeId, Attribute>,
    pub conditions: Named<ConditionId, Expr>,
    pub permissions: Set<PermissionId>,
    /// Each role's permissions, with those it includes. In the ladder's order, else as declared.
    pub roles: Named<RoleId, Set<PermissionId>>,
    pub has_ladder: bool,
    pub aliases: BTreeMap<Name, RoleId>,
    pub group: bool,
    pub members: Set<TypeId>,
    pub require: Vec<Requirement>,
    pub derive: Vec<Derive>,
    pub resolve: Resolve,
    /// The model's top-level rules, narrowed to this type's permissions, and then the type's own.
    pub allow: Vec<Allow>,
    pub gates: Vec<Gate>,
    /// Sorted by field.
    pub fields: Vec<FieldRule>,
    pub no_role: Name,
    pub no_permission: Name,
    pub seats: Option<SeatRule>,
    pub manage: Manage,
    pub invariants: Vec<Invariant>,
}

impl Type {
    /// The attribute, link or condition of that name.
    pub fn slot(&self, name: &str) -> Option<Slot> {
        let attribute = self.attributes.id(name).map(Slot::Attribute);
        attribute
            .or_else(|| self.links.id(name).map(Slot::Link))
            .or_else(|| self.conditions.id(name).map(Slot::Condition))
    }

    /// The role that a stored name stands for, through `aliases`.
    pub fn role(&self, name: &str) -> Option<RoleId> {
        self.roles.id(name).or_else(|| self.aliases.get(name).copied())
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Link {
    /// The type at the far end.
    pub target: TypeId,
    pub kind: LinkKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LinkKind {
    One,
    Many,
    /// The objects of the far type whose given link points here. It has no rows of its own.
    Inverse(LinkId),
}

#[derive(Debug, Clone)]
pub(crate) struct Attribute {
    pub kind: AttributeKind,
    pub default: Option<Value>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum AttributeKind {
    Bool,
    Int,
    String,
    List,
    /// The values, lowest first.
    Enum(Arc<[Name]>),
}

impl AttributeKind {
    pub fn admits(&self, value: &Value) -> bool {
        match self {
            Self::Bool => value.is_boolean(),
            Self::Int => integer(value).is_some(),
            Self::String => value.is_string(),
            Self::List => value.as_array().is_some_and(|items| items.iter().all(Value::is_string)),
            Self::Enum(values) => value.as_str().is_some_and(|text| values.iter().any(|value| **value == *text)),
        }
    }
}

/// A JSON number as an `int`. Protobuf carries every number as a double, so `5.0` counts while it is exact.
pub(crate) fn integer(value: &Value) -> Option<i64> {
    const EXACT: f64 = (1u64 << 53) as f64;
    value.as_i64().or_else(|| value.as_f64().filter(|n| n.fract() == 0.0 && n.abs() < EXACT).map(|n| n as i64))
}

#[derive(Debug, Clone)]
pub(crate) struct Requirement {
    pub rule: RuleId,
    pub when: Expr,
    pub code: Name,
}

#[derive(Debug, Clone)]
pub(crate) struct Derive {
    /// None for the steps that a type has by default.
    pub rule: Option<RuleId>,
    pub from: RoleFrom,
    pub source: Name,
    pub when: Option<Expr>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RoleFrom {
    Direct,
    Groups,
    Fixed(RoleId),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Resolve {
    #[default]
    Highest,
    First,
    All,
}

#[derive(Debug, Clone)]
pub(crate) struct Allow {
    pub rule: RuleId,
    pub gives: Gives,
    pub when: Option<Expr>,
}

#[derive(Debug, Clone)]
pub(crate) enum Gives {
    Permissions {
        source: Name,
        permissions: Set<PermissionId>,
    },
    /// Over a `many` link or an inverse, each object is asked in byte order.
    Inherit(LinkId),
}

#[derive(Debug, Clone)]
pub(crate) struct Gate {
    pub rule: RuleId,
    pub permissions: Set<PermissionId>,
    pub when: Expr,
    pub code: Name,
    pub details: Arc<JsonMap>,
}

#[derive(Debug, Clone)]
pub(crate) struct FieldRule {
    pub rule: RuleId,
    pub field: Name,
    pub permission: PermissionId,
    pub when: Expr,
}

#[derive(Debug, Clone)]
pub(crate) struct SeatRule {
    pub roles: Set<RoleId>,
    /// A single link.
    pub pool: Option<LinkId>,
}

/// A `manage` expression.
#[derive(Debug, Clone)]
pub(crate) struct Guard {
    pub rule: RuleId,
    pub when: Expr,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Manage {
    pub create: Option<Guard>,
    pub creator: Option<RoleId>,
    pub update: Option<Guard>,
    /// By attribute or link.
    pub attributes: BTreeMap<Name, Guard>,
    pub delete: Option<Guard>,
    pub members: Option<Guard>,
    pub invite: Option<Guard>,
    pub ranked: bool,
    pub grants: Option<Guard>,
    /// The declared default, else the type's only role.
    pub default_role: Option<RoleId>,
    pub sticky: bool,
    pub cascade: bool,
    pub keep: Option<RoleId>,
}

#[derive(Debug, Clone)]
pub(crate) struct Invariant {
    pub rule: RuleId,
    pub code: Name,
    pub must: Expr,
    pub message: Option<Name>,
    /// The member rows that it holds for. With none, it holds for the object, and `must` doesn't read the subject.
    pub rows: Option<InvariantRows>,
}

#[derive(Debug, Clone)]
pub(crate) struct InvariantRows {
    /// Every role of the type, where the model names none.
    pub roles: Set<RoleId>,
    /// Every member type, where the model names none.
    pub members: Set<TypeId>,
    pub skip_pending: bool,
}
