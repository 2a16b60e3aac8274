//! Checks comparisons. One whose outcome could never vary is a mistake, and `!=` would turn it into an allow.

use std::ops::Range;

use super::Compiler;
use super::checker::Checker;
use super::ty::Ty;
use crate::facts::Name;
use crate::model::reader::At;
use crate::model::syntax::Syntax;
use crate::model::{Comparison, Expr, ExprKind};

impl Compiler<'_> {
    /// Refuses `text` unless it is one of an enum's values.
    pub(super) fn enum_value(&self, values: &[Name], at: At, text: &str) {
        if self.read.spend(at.0, values.len() / 8) && !values.iter().any(|value| **value == *text) {
            self.read.unknown(at, "enum value", text, values.iter().map(|value| &**value));
        }
    }
}

impl<'a> Checker<'_, 'a> {
    pub fn compare(&mut self, op: Comparison, [left, right]: &[Syntax<'a>; 2], span: &Range<usize>) -> ExprKind {
        let (left, right) = (self.value(left), self.value(right));
        let (order, mixed) = match (&left.1, &right.1) {
            (Ty::Enum(one), Ty::Enum(other)) if one != other => (None, true),
            (Ty::Unordered, _) | (_, Ty::Unordered) => (None, true),
            (Ty::Enum(values), _) | (_, Ty::Enum(values)) => (Some(values.clone()), false),
            _ => (None, false),
        };
        let unordered =
            [&left.1, &right.1].into_iter().find(|ty| matches!(ty, Ty::Bool | Ty::List(_) | Ty::Object { .. }));
        let orders = !matches!(op, Comparison::Equal | Comparison::NotEqual);
        if let Some(ty) = unordered.filter(|_| orders) {
            let message = format!("{} has no order", ty.describe(&self.compiler.model));
            self.fault(span, message, "`<` and `>` compare ints, strings and enums");
        } else if orders && mixed {
            self.fault(span, "these enums have different values, so they share no order", "give both the same `enum`");
        } else {
            self.match_up(&left, &right, span);
        }
        ExprKind::Compare { op, sides: Box::new([left.0, right.0]), order }
    }

    pub fn contains(&mut self, [item, list]: &[Syntax<'a>; 2], span: &Range<usize>) -> ExprKind {
        let (item, list) = (self.value(item), self.items(list));
        self.match_up(&item, &list, span);
        ExprKind::In(Box::new([item.0, list.0]))
    }

    /// Refuses two values that can't be equal, or can't differ.
    fn match_up(&self, (left, one): &(Expr, Ty), (right, other): &(Expr, Ty), span: &Range<usize>) {
        match (&left.kind, &right.kind) {
            (ExprKind::Subject, ExprKind::Subject) => {
                self.fault(span, "this compares the subject with itself", "a link of that name is `resource.subject`");
            }
            (ExprKind::Context, _) | (_, ExprKind::Context) => {
                self.fault(span, "the whole context can't be compared", "name one of its keys, as in `context.ip`");
            }
            _ if !comparable(one, other) => {
                let model = &self.compiler.model;
                let hint = match (one, other) {
                    (Ty::Object { .. }, Ty::String | Ty::Dynamic) | (Ty::String | Ty::Dynamic, Ty::Object { .. }) => {
                        "compare an object with a link, or with a fixed object such as `user('ann')`"
                    }
                    _ => "both sides must have one type",
                };
                self.fault(
                    span,
                    format!("{} can't be compared with {}", one.describe(model), other.describe(model)),
                    hint,
                );
            }
            _ => {
                self.literals_fit(left, other);
                self.literals_fit(right, one);
            }
        }
    }

    /// Refuses the literals in `expr` that no value of the type could equal.
    pub fn literals_fit(&self, expr: &Expr, ty: &Ty) {
        match (&expr.kind, ty) {
            (ExprKind::String(text), Ty::Enum(values)) => self.compiler.enum_value(values, self.at(&expr.span), text),
            (ExprKind::List(items), _) => items.iter().for_each(|item| self.literals_fit(item, ty)),
            (ExprKind::Choose(parts), _) => parts.iter().skip(1).for_each(|branch| self.literals_fit(branch, ty)),
            (ExprKind::String(_), Ty::Int | Ty::Bool) | (ExprKind::Int(_), Ty::String | Ty::Enum(_) | Ty::Bool) => {
                let message = format!("expected {} here", ty.describe(&self.compiler.model));
                self.fault(&expr.span, message, "both sides must have one type");
            }
            _ => {}
        }
    }
}

fn comparable(one: &Ty, other: &Ty) -> bool {
    match (one, other) {
        (Ty::Object { types, .. }, Ty::Object { types: others, .. }) => types.iter().any(|id| others.contains(id)),
        (Ty::List(item), Ty::List(other)) => comparable(item, other),
        _ => one.either(other).is_some(),
    }
}
