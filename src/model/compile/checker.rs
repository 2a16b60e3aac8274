//! Resolves an expression's names and checks its types.

use std::ops::Range;
use std::rc::Rc;

use super::Compiler;
use super::dependencies::{Goal, Need};
use super::ty::Ty;
use crate::facts::Name;
use crate::model::reader::At;
use crate::model::syntax::{self, Form, Ident, Syntax};
use crate::model::yaml::Node;
use crate::model::{ByType, Expr, ExprKind, Set, Slot, TypeId};

/// Conditions can wrap one another's lists, so the limit on an expression's levels doesn't bound these.
const LIST_LEVELS: usize = 8;

/// What an expression can see.
#[derive(Clone, Copy)]
pub(super) struct Scope<'s> {
    /// None in a top-level rule.
    pub resource: Option<TypeId>,
    /// The types that `subject` is meant to have.
    pub subject: &'s Set<TypeId>,
    /// False in an invariant, which is about the facts alone.
    pub context: bool,
}

/// An expression as it was written.
pub(super) struct Written<'a> {
    pub node: &'a Node,
    source: Name,
    syntax: Syntax<'a>,
}

pub(super) struct Checked<'a> {
    pub expr: Expr,
    pub ty: Ty,
    pub needs: Vec<Need<'a>>,
}

impl<'a> Compiler<'a> {
    pub(super) fn parse(&self, node: &'a Node) -> Option<Written<'a>> {
        let source = self.read.text(node, "an expression")?;
        let refuse =
            |fault: crate::model::fault::Fault| self.read.fault(At(node, Some(fault.span)), fault.message, fault.hint);
        Some(Written { node, source: source.into(), syntax: syntax::parse(source).map_err(refuse).ok()? })
    }

    pub(super) fn check(&self, written: &Written<'a>, scope: Scope) -> Checked<'a> {
        let mut checker = Checker { compiler: self, written, scope, variables: Vec::new(), needs: Vec::new() };
        let (expr, ty) = checker.value(&written.syntax);
        Checked { expr, ty, needs: checker.needs }
    }

    /// An expression that must be true or false, and what it needs.
    pub(super) fn test(&self, node: &'a Node, scope: Scope) -> Option<(Expr, Vec<Need<'a>>)> {
        let written = &self.parse(node)?;
        let mut checker = Checker { compiler: self, written, scope, variables: Vec::new(), needs: Vec::new() };
        Some((checker.boolean(&written.syntax), checker.needs))
    }
}

pub(super) struct Checker<'c, 'a> {
    pub compiler: &'c Compiler<'a>,
    written: &'c Written<'a>,
    pub scope: Scope<'c>,
    /// What the enclosing `exists` and `all` bind, outermost first.
    pub variables: Vec<(&'a str, Ty)>,
    needs: Vec<Need<'a>>,
}

pub(super) type Typed = (ExprKind, Ty);

/// Stands for a part that was refused.
pub(super) const REFUSED: Typed = (ExprKind::Bool(false), Ty::Never);

/// The object that a name or a call is on.
pub(super) struct Receiver {
    pub expr: Box<Expr>,
    pub types: Vec<TypeId>,
    /// Types that it has only when an invariant's row stands in for the subject.
    pub stand_ins: Vec<TypeId>,
    pub linked: bool,
}

impl<'a> Checker<'_, 'a> {
    pub fn at(&self, span: &Range<usize>) -> At<'a> {
        At(self.written.node, Some(span.clone()))
    }

    pub fn fault(&self, span: &Range<usize>, message: impl Into<String>, hint: impl Into<String>) -> Typed {
        self.compiler.read.fault(self.at(span), message, hint);
        REFUSED
    }

    pub fn mistyped(&self, span: &Range<usize>, expected: &str, found: &Ty, hint: &str) -> Typed {
        self.fault(span, format!("expected {expected}, but this is {}", found.describe(&self.compiler.model)), hint)
    }

    pub fn spend(&self, entries: usize) -> bool {
        self.compiler.read.spend(self.written.node, entries)
    }

    pub fn need(&mut self, goal: Goal, linked: bool, span: &Range<usize>) {
        self.needs.push(Need { goal, linked, at: self.at(span) });
    }

    fn expr(&self, kind: ExprKind, span: &Range<usize>) -> Expr {
        Expr { kind, source: self.written.source.clone(), span: span.clone() }
    }

    pub fn boolean(&mut self, syntax: &Syntax<'a>) -> Expr {
        let (expr, ty) = self.value(syntax);
        if !matches!(ty, Ty::Bool | Ty::Dynamic | Ty::Never) || matches!(expr.kind, ExprKind::Context) {
            self.mistyped(&syntax.span, "true or false", &ty, "compare it with something, or ask `has(…)`");
        }
        expr
    }

    pub fn value(&mut self, syntax: &Syntax<'a>) -> (Expr, Ty) {
        let (kind, ty) = match &syntax.form {
            _ if !self.spend(1) => REFUSED,
            Form::Bool(value) => (ExprKind::Bool(*value), Ty::Bool),
            Form::Int(value) => (ExprKind::Int(*value), Ty::Int),
            Form::String(text) => (ExprKind::String(text.as_str().into()), Ty::String),
            Form::List(items) => self.list(items, &syntax.span),
            Form::Name { on: None, name } => self.bare_name(name),
            Form::Name { on: Some(on), name } => match self.value(on) {
                (json, Ty::Dynamic) => (ExprKind::Key(Box::new(json), name.text.into()), Ty::Dynamic),
                object => self.receiver(object).map_or(REFUSED, |receiver| self.get(receiver, name, false)),
            },
            Form::Call { on, name, arguments } => self.call(on.as_deref(), name, arguments),
            Form::Not(inner) => (ExprKind::Not(Box::new(self.boolean(inner))), Ty::Bool),
            Form::And(parts) => (ExprKind::And(parts.iter().map(|part| self.boolean(part)).collect()), Ty::Bool),
            Form::Or(parts) => (ExprKind::Or(parts.iter().map(|part| self.boolean(part)).collect()), Ty::Bool),
            Form::Choose(parts) => self.choose(parts),
            Form::Compare(op, sides) => (self.compare(*op, sides, &syntax.span), Ty::Bool),
            Form::In(sides) => (self.contains(sides, &syntax.span), Ty::Bool),
        };
        self.spend(ty.weight());
        (self.expr(kind, &syntax.span), ty)
    }

    fn list(&mut self, items: &[Syntax<'a>], span: &Range<usize>) -> Typed {
        let (items, types): (Vec<Expr>, Vec<Ty>) = items.iter().map(|item| self.value(item)).unzip();
        let item = types.iter().fold(Ty::Never, |so_far, ty| so_far.mixed(ty));
        if item.levels() == LIST_LEVELS {
            return self.fault(span, format!("too many levels of lists: the limit is {LIST_LEVELS}"), "flatten them");
        }
        if item == Ty::Dynamic && types.iter().any(|ty| matches!(ty, Ty::Object { .. })) {
            return self.fault(span, "this list mixes objects with other values", "name an object as in `user('ann')`");
        }
        (ExprKind::List(items), Ty::List(Rc::new(item)))
    }

    fn choose(&mut self, [condition, then, otherwise]: &[Syntax<'a>; 3]) -> Typed {
        let (condition, (then, first), (otherwise, second)) =
            (self.boolean(condition), self.value(then), self.value(otherwise));
        let Some(ty) = first.either(&second) else {
            let expected = first.describe(&self.compiler.model);
            return self.mistyped(&otherwise.span, &expected, &second, "both branches of `?:` have one type");
        };
        [&then, &otherwise].into_iter().for_each(|branch| self.literals_fit(branch, &ty));
        (ExprKind::Choose(Box::new([condition, then, otherwise])), ty)
    }

    fn bare_name(&mut self, name: &Ident<'a>) -> Typed {
        if let Some((index, (_, ty))) = self.variables.iter().enumerate().rfind(|(_, (bound, _))| *bound == name.text) {
            return (ExprKind::Variable(index), ty.clone());
        }
        match name.text {
            "subject" => {
                self.need(Goal::Subject, false, &name.span);
                let types = self.scope.subject.clone();
                // With no type, `subjects` or `members` has been refused already.
                (ExprKind::Subject, if types.is_empty() { Ty::Never } else { Ty::Object { types, linked: false } })
            }
            "context" if self.scope.context => (ExprKind::Context, Ty::Dynamic),
            "context" => self.fault(
                &name.span,
                "an invariant is about the facts, and sees no context",
                "read it in a `manage` rule instead",
            ),
            "null" => {
                self.fault(&name.span, "the language has no `null`", "ask whether a value is there with `has(…)`")
            }
            "resource" => self.resource(name).map_or(REFUSED, |(expr, ty)| (expr.kind, ty)),
            _ => {
                let receiver = self.resource(name).and_then(|resource| self.receiver(resource));
                receiver.map_or(REFUSED, |receiver| self.get(receiver, name, true))
            }
        }
    }

    /// The object that a bare `name` belongs to.
    pub fn resource(&self, name: &Ident) -> Option<(Expr, Ty)> {
        let Some(id) = self.scope.resource else {
            self.outside_top_level(name);
            return None;
        };
        Some((self.expr(ExprKind::Resource, &(name.span.start..name.span.start)), Ty::object(id, false)))
    }

    pub fn outside_top_level(&self, name: &Ident) -> Typed {
        let message = format!("a top-level rule sees only `subject` and `context`, not `{}`", name.text);
        self.fault(&name.span, message, "move the rule into a type's own `allow`")
    }

    pub fn receiver(&self, (expr, ty): (Expr, Ty)) -> Option<Receiver> {
        let (types, linked) = match ty {
            Ty::Object { types, linked } => (types, linked),
            Ty::Never => (Set::default(), true),
            Ty::List(_) => {
                self.mistyped(&expr.span, "an object", &ty, "look at its items with `.exists(x, …)` or `.all(x, …)`");
                return None;
            }
            _ => {
                self.mistyped(&expr.span, "an object", &ty, "only an object has names and roles");
                return None;
            }
        };
        let any_subject = matches!(expr.kind, ExprKind::Subject).then(|| self.compiler.any_subject.iter());
        let stand_ins: Vec<TypeId> = any_subject.into_iter().flatten().filter(|id| !types.contains(*id)).collect();
        let types: Vec<TypeId> = types.iter().collect();
        self.spend(4 * (types.len() + stand_ins.len())).then(|| Receiver {
            expr: Box::new(expr),
            types,
            stand_ins,
            linked,
        })
    }

    fn get(&mut self, receiver: Receiver, name: &Ident, bare: bool) -> Typed {
        let compiler = self.compiler;
        let meaning = |on: &TypeId| {
            let (on, declared) = (*on, &compiler.model.types[*on]);
            let slot = declared.slot(name.text)?;
            let ty = match slot {
                Slot::Attribute(id) => Ty::of_attribute(&declared.attributes[id].kind),
                Slot::Link(id) => Ty::of_link(declared.links[id]),
                Slot::Condition(id) => compiler.condition_types.get(&(on, id)).cloned().unwrap_or(Ty::Never),
            };
            Some((on, slot, ty))
        };
        let mut found: Vec<_> = receiver.types.iter().filter_map(meaning).collect();
        let refused = |on: &TypeId| compiler.refused.contains(&(*on, name.text));
        if found.is_empty() && !receiver.types.is_empty() && !receiver.types.iter().any(refused) {
            let declared = receiver.types.iter().map(|on| &compiler.model.types[*on]);
            let own =
                declared.flat_map(|on| on.attributes.names().chain(on.links.names()).chain(on.conditions.names()));
            let global =
                ["subject", "resource", "context"].into_iter().chain(self.variables.iter().map(|(bound, _)| *bound));
            let known = own.chain(global.filter(|_| bare));
            compiler.read.unknown(self.at(&name.span), "attribute, link or condition", name.text, known);
        }
        let ty = found.iter().fold(Ty::Never, |so_far, (_, _, ty)| so_far.mixed(ty));
        found.extend(receiver.stand_ins.iter().filter_map(meaning).filter(|(_, _, other)| ty.either(other).is_some()));
        for (on, slot, _) in &found {
            if let Slot::Condition(id) = slot {
                self.need(Goal::Condition(*on, *id), receiver.linked, &name.span);
            }
        }
        let slots = ByType(found.into_iter().map(|(on, slot, _)| (on, slot)).collect());
        (ExprKind::Get(receiver.expr, slots), if receiver.linked { ty.behind_link() } else { ty })
    }
}
