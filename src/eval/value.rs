//! The values of expressions, and how they compare under three-valued logic.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::facts::{JsonMap, Name, ObjectRef};
use crate::model::{AttributeKind, Comparison, TypeId, integer};
use crate::{Model, Result};

/// An object of a type that the model declares.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Typed {
    pub name: ObjectRef,
    pub type_id: TypeId,
}

impl Typed {
    /// An object that a request names.
    pub fn of(model: &Model, name: &ObjectRef) -> Result<Self> {
        Ok(Self { type_id: model.type_named(name.type_name())?, name: name.clone() })
    }

    /// An object that a request names as the one who asks.
    pub fn subject(model: &Model, name: &ObjectRef) -> Result<Self> {
        Ok(Self { type_id: model.subject_type_named(name.type_name())?, name: name.clone() })
    }

    /// An object that a row names, unless the model has no place for it.
    pub fn stored(model: &Model, name: &ObjectRef) -> Option<Self> {
        Some(Self { type_id: model.type_of(name)?, name: name.clone() })
    }
}

/// An object, and the number of links that were followed to it.
#[derive(Debug, Clone)]
pub(super) struct Reached {
    pub object: Typed,
    pub hops: usize,
}

#[derive(Debug, Clone)]
pub(super) enum Value<'a> {
    Unknown,
    Bool(bool),
    Int(i64),
    Text(Name),
    Object(Reached),
    List(Arc<[Value<'a>]>),
    /// The far ends of a `many` link or an inverse, with their hops.
    Objects(Arc<[Typed]>, usize),
    Map(&'a JsonMap),
    /// A number that isn't an integer: it is there, but compares with nothing.
    Fraction,
}

impl<'a> Value<'a> {
    pub fn from_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::Unknown, Self::Bool)
    }

    /// A value of the context.
    pub fn from_json(json: &'a Json) -> Self {
        match json {
            Json::Null => Self::Unknown,
            Json::Bool(value) => Self::Bool(*value),
            Json::Number(_) => integer(json).map_or(Self::Fraction, Self::Int),
            Json::String(text) => Self::Text(text.as_str().into()),
            Json::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Json::Object(map) => Self::Map(map),
        }
    }

    /// The value of an attribute: unknown if it has the wrong type.
    pub fn of_attribute(kind: &AttributeKind, json: &Json) -> Value<'static> {
        fn scalar(json: &Json) -> Value<'static> {
            let text = json.as_str().map(|text| Value::Text(text.into()));
            text.or(integer(json).map(Value::Int)).unwrap_or(Value::from_truth(json.as_bool()))
        }
        match json {
            _ if !kind.admits(json) => Value::Unknown,
            Json::Array(items) => Value::List(items.iter().map(scalar).collect()),
            _ => scalar(json),
        }
    }

    /// A value worked out on an object `from` hops away, as it is when that object is `to` hops away.
    pub fn moved(self, from: usize, to: usize) -> Self {
        match self {
            _ if from == to => self,
            Self::Object(Reached { object, hops }) => Self::Object(Reached { object, hops: hops + to - from }),
            Self::Objects(objects, hops) => Self::Objects(objects, hops + to - from),
            Self::List(items) => Self::List(items.iter().map(|item| item.clone().moved(from, to)).collect()),
            _ => self,
        }
    }

    pub fn truth(&self) -> Option<bool> {
        if let Self::Bool(value) = self { Some(*value) } else { None }
    }

    pub fn is_there(&self) -> bool {
        match self {
            Self::Unknown => false,
            Self::Objects(objects, _) => !objects.is_empty(),
            _ => true,
        }
    }

    /// The items of a list of either kind.
    pub fn items(&self) -> Option<Items<'_, 'a>> {
        match self {
            Self::List(items) => Some(Box::new(items.iter().cloned())),
            Self::Objects(objects, hops) => Some(Box::new(
                objects.iter().map(|object| Value::Object(Reached { object: object.clone(), hops: *hops })),
            )),
            _ => None,
        }
    }

    /// `order` holds the values of an enum, lowest first, where either side is one.
    pub fn compare(&self, op: Comparison, other: &Self, order: Option<&[Name]>) -> Option<bool> {
        let rank = |value: &Self, order: &[Name]| match value {
            Self::Text(text) => order.iter().position(|name| name == text),
            _ => None,
        };
        let ordering = match (order, self, other, op) {
            (Some(order), ..) => rank(self, order)?.cmp(&rank(other, order)?),
            (None, _, _, Comparison::Equal) => return self.equals(other),
            (None, _, _, Comparison::NotEqual) => return self.equals(other).map(|equal| !equal),
            (None, Self::Int(left), Self::Int(right), _) => left.cmp(right),
            (None, Self::Text(left), Self::Text(right), _) => left.cmp(right),
            _ => return None,
        };
        Some(match op {
            Comparison::Equal => ordering == Ordering::Equal,
            Comparison::NotEqual => ordering != Ordering::Equal,
            Comparison::Less => ordering == Ordering::Less,
            Comparison::LessOrEqual => ordering != Ordering::Greater,
            Comparison::Greater => ordering == Ordering::Greater,
            Comparison::GreaterOrEqual => ordering != Ordering::Less,
        })
    }

    pub fn is_in(&self, list: &Self) -> Option<bool> {
        if matches!(self, Self::Unknown) {
            return None;
        }
        any(list.items()?.map(|item| item.equals(self)))
    }

    fn equals(&self, other: &Self) -> Option<bool> {
        match (self, other) {
            (Self::Bool(left), Self::Bool(right)) => Some(left == right),
            (Self::Int(left), Self::Int(right)) => Some(left == right),
            (Self::Text(left), Self::Text(right)) => Some(left == right),
            (Self::Object(left), Self::Object(right)) => Some(left.object == right.object),
            _ => {
                let (left, right) = (self.items()?, other.items()?);
                if left.len() != right.len() {
                    return Some(false);
                }
                let differences = left.zip(right).map(|(left, right)| left.equals(&right).map(|equal| !equal));
                any(differences).map(|differs| !differs)
            }
        }
    }

    /// The heap that the value holds.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Text(text) => super::slice::text_bytes(text),
            Self::List(items) => items.iter().map(|item| size_of::<Self>() + item.bytes()).sum(),
            _ => 0,
        }
    }
}

type Items<'v, 'a> = Box<dyn ExactSizeIterator<Item = Value<'a>> + 'v>;

/// Three-valued "or".
fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut otherwise = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => otherwise = None,
        }
    }
    otherwise
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 8;
        match self {
            Self::Unknown => f.write_str("unknown"),
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::Text(text) => write!(f, "'{}'", text.escape_debug()),
            Self::Object(reached) => reached.object.name.fmt(f),
            Self::Map(_) => f.write_str("a JSON object"),
            Self::Fraction => f.write_str("a number that isn't an integer"),
            Self::List(_) | Self::Objects(..) => {
                let Some(items) = self.items() else { return Ok(()) };
                let more = items.len().saturating_sub(SHOWN);
                let mut shown: Vec<String> = items.take(SHOWN).map(|item| item.to_string()).collect();
                shown.extend((more > 0).then(|| format!("and {more} more")));
                write!(f, "[{}]", shown.join(", "))
            }
        }
    }
}
