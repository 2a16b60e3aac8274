//! The static types of expressions.

use std::rc::Rc;
use std::sync::Arc;

use crate::facts::Name;
use crate::model::{AttributeKind, Link, LinkKind, Model, Set, TypeId};

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Ty {
    Bool,
    Int,
    String,
    Enum(Arc<[Name]>),
    /// A value of one of several enums, so it has no order.
    Unordered,
    List(Rc<Ty>),
    /// `linked` says that every way to the object crosses a link.
    Object {
        types: Set<TypeId>,
        linked: bool,
    },
    /// Known only at run time, like the context.
    Dynamic,
    /// No value: an item of `[]`, a part already refused, or a condition not yet inferred. It fits anywhere.
    Never,
}

impl Ty {
    pub fn object(id: TypeId, linked: bool) -> Self {
        Self::Object { types: [id].into_iter().collect(), linked }
    }

    pub fn of_attribute(kind: &AttributeKind) -> Self {
        match kind {
            AttributeKind::Bool => Self::Bool,
            AttributeKind::Int => Self::Int,
            AttributeKind::String => Self::String,
            AttributeKind::List => Self::List(Rc::new(Self::String)),
            AttributeKind::Enum(values) => Self::Enum(values.clone()),
        }
    }

    pub fn of_link(link: Link) -> Self {
        let target = Self::object(link.target, true);
        if link.kind == LinkKind::One { target } else { Self::List(Rc::new(target)) }
    }

    /// The same type, for a value that was read from an object behind a link.
    pub fn behind_link(&self) -> Self {
        match self {
            Self::Object { types, .. } => Self::Object { types: types.clone(), linked: true },
            Self::List(item) => Self::List(Rc::new(item.behind_link())),
            other => other.clone(),
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::String | Self::Enum(_) | Self::Unordered)
    }

    /// How many lists enclose the innermost values.
    pub fn levels(&self) -> usize {
        if let Self::List(item) = self { item.levels() + 1 } else { 0 }
    }

    /// About how much work it is to copy or compare the type.
    pub fn weight(&self) -> usize {
        match self {
            Self::Enum(values) => values.len() / 8,
            Self::Object { types, .. } => types.words(),
            Self::List(item) => item.weight(),
            _ => 0,
        }
    }

    /// The type of a value that may be either.
    pub fn either(&self, other: &Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::Never, one) | (one, Self::Never) => one.clone(),
            _ if self == other => self.clone(),
            (Self::Object { types, linked }, Self::Object { types: more, linked: too }) => {
                let mut types = types.clone();
                types.unite(more);
                Self::Object { types, linked: *linked && *too }
            }
            (Self::Object { .. }, _) | (_, Self::Object { .. }) => return None,
            (Self::List(item), Self::List(other)) => Self::List(Rc::new(item.either(other)?)),
            (ranked @ Self::Enum(_), Self::String | Self::Dynamic)
            | (Self::String | Self::Dynamic, ranked @ Self::Enum(_)) => ranked.clone(),
            (Self::Unordered, Self::Dynamic) | (Self::Dynamic, Self::Unordered) => Self::Unordered,
            _ if self.is_text() && other.is_text() => Self::Unordered,
            (Self::Dynamic, _) | (_, Self::Dynamic) => Self::Dynamic,
            _ => return None,
        })
    }

    /// Like [`Self::either`], where the language lets values of unlike types meet. An enum's order isn't lent to
    /// values that don't have it.
    pub fn mixed(&self, other: &Self) -> Self {
        let ranked = |ty: &Self| matches!(ty, Self::Enum(_) | Self::Unordered);
        match (self, other) {
            (Self::Never, one) | (one, Self::Never) => one.clone(),
            _ if self != other && (ranked(self) || ranked(other)) => Self::Unordered,
            _ => self.either(other).unwrap_or(Self::Dynamic),
        }
    }

    /// The type as a message names it.
    pub fn describe(&self, model: &Model) -> String {
        match self {
            Self::Bool => "a bool".to_owned(),
            Self::Int => "an int".to_owned(),
            Self::String => "a string".to_owned(),
            Self::Enum(_) | Self::Unordered => "an enum".to_owned(),
            Self::List(_) => "a list".to_owned(),
            Self::Object { types, .. } => {
                let names: Vec<&str> = types.iter().take(8).map(|id| &**model.types.name(id)).collect();
                format!("an object (`{}`)", names.join("` or `"))
            }
            Self::Dynamic | Self::Never => "a JSON value".to_owned(),
        }
    }
}
