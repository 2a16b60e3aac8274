//! Expressions, type-checked and with every name resolved.

use std::ops::Range;
use std::sync::Arc;

use super::{AttributeId, ConditionId, LinkId, PermissionId, RoleId, Set, TypeId};
use crate::facts::{Name, ObjectRef};

/// A checked expression, with the text that it came from.
#[derive(Debug, Clone)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    /// The whole expression that this is a part of.
    pub source: Name,
    /// This part's bytes in `source`.
    pub span: Range<usize>,
}

impl Expr {
    /// The expression as its author wrote it.
    pub fn text(&self) -> &str {
        self.source.get(self.span.clone()).unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(crate) enum ExprKind {
    Bool(bool),
    Int(i64),
    String(Name),
    List(Vec<Expr>),
    /// The object being asked about. A bare name or call compiles to a `Get` or `Call` on it.
    Resource,
    Subject,
    /// `platform('main')`.
    Fixed(TypeId, ObjectRef),
    /// The request's whole context.
    Context,
    /// A key of the context, or of a JSON value within it.
    Key(Box<Expr>, Name),
    /// What an enclosing `exists` or `all` binds: 0 is the outermost.
    Variable(usize),
    /// An object's attribute, link or condition.
    Get(Box<Expr>, ByType<Slot>),
    Call(Box<Expr>, ByType<Call>),
    Has(Box<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// `condition ? then : otherwise`.
    Choose(Box<[Expr; 3]>),
    /// With an enum on either side, `order` holds its values, lowest first, and any other string is unknown.
    Compare {
        op: Comparison,
        sides: Box<[Expr; 2]>,
        order: Option<Arc<[Name]>>,
    },
    /// `item in list`.
    In(Box<[Expr; 2]>),
    /// `list.exists(x, body)`.
    Exists(Box<[Expr; 2]>),
    /// `list.all(x, body)`.
    All(Box<[Expr; 2]>),
}

/// What a name means for each type that the object may have, since `subject` may have several. On any other type the
/// value is unknown.
#[derive(Debug, Clone)]
pub(crate) struct ByType<T>(pub Vec<(TypeId, T)>);

impl<T> ByType<T> {
    pub fn on(&self, type_id: TypeId) -> Option<&T> {
        self.0.iter().find(|(id, _)| *id == type_id).map(|(_, meaning)| meaning)
    }
}

/// Something that an object has by name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Attribute(AttributeId),
    Link(LinkId),
    Condition(ConditionId),
}

/// A question about an object. A call that names no role holds every role of the type.
#[derive(Debug, Clone)]
pub(crate) enum Call {
    HasRole(Set<RoleId>),
    Assigned(Set<RoleId>),
    Staffed(Set<RoleId>),
    Removed,
    Can(PermissionId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}
