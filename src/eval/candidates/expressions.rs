//! Expressions, as the sets of objects for which they can be true, or false.

use serde_json::Value as Json;

use super::rules::{Goal, On};
use super::{Node, NodeId, Planner};
use crate::eval::value::{Reached, Value};
use crate::model::{AttributeKind, Call, Comparison, Expr, ExprKind, LinkId, Slot, TypeId};

/// What the set is a set of, and what is known of the other names in an expression.
pub(super) struct Frame<'a> {
    focus: (Root, TypeId),
    resource: Option<Reached>,
    variables: Vec<Option<Value<'a>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Root {
    Resource,
    Subject,
    Variable(usize),
}

/// The links that lead from the focus to an object, and that object's type.
struct Path {
    links: Vec<(TypeId, LinkId)>,
    end: TypeId,
}

impl Frame<'_> {
    pub fn on(on: &On, listed: TypeId) -> Self {
        let (focus, resource) = match on {
            On::Type(type_id) => ((Root::Resource, *type_id), None),
            On::Object(object) => ((Root::Subject, listed), Some(Reached { object: object.clone(), hops: 0 })),
        };
        Self { focus, resource, variables: Vec::new() }
    }
}

impl<'a> Planner<'a> {
    pub(super) fn can_be(&mut self, want: bool, expr: &Expr, frame: &mut Frame<'a>) -> NodeId {
        let Some(fuel) = self.fuel.checked_sub(1) else { return NodeId::ALL };
        self.fuel = fuel;
        if let Some(value) = self.constant(expr, frame) {
            return NodeId::all_if(value.truth() == Some(want));
        }
        let narrowed = match &expr.kind {
            ExprKind::Not(operand) => Some(self.can_be(!want, operand, frame)),
            ExprKind::And(operands) => Some(self.each(!want, operands, |this, item| this.can_be(want, item, frame))),
            ExprKind::Or(operands) => Some(self.each(want, operands, |this, item| this.can_be(want, item, frame))),
            ExprKind::Choose(parts) => {
                let [condition, then, otherwise] = &**parts;
                Some(self.each(true, [(true, then), (false, otherwise)], |this, (side, branch)| {
                    this.each(false, [(side, condition), (want, branch)], |this, (want, part)| {
                        this.can_be(want, part, frame)
                    })
                }))
            }
            ExprKind::Exists(parts) => self.quantified(want, want, parts, frame),
            ExprKind::All(parts) => self.quantified(!want, want, parts, frame),
            ExprKind::Call(object, calls) if want => self.about(object, frame, |this, on| {
                Some(calls.on(on.type_id()).map_or(NodeId::NONE, |call| this.call(on, call)))
            }),
            ExprKind::Get(object, slots) => self
                .about(object, frame, |this, on| match slots.on(on.type_id()) {
                    Some(Slot::Condition(id)) => Some(this.goal(on, Goal::Condition(*id, want))),
                    Some(_) => None,
                    None => Some(NodeId::NONE),
                })
                .or_else(|| self.attribute(expr, frame, None, |value| value.truth() == Some(want))),
            ExprKind::Has(operand) if want => self.attribute(operand, frame, None, Value::is_there),
            ExprKind::Compare { op, sides, order } => {
                let equal = matches!((op, want), (Comparison::Equal, true) | (Comparison::NotEqual, false));
                self.related(sides, frame, equal, |left, right| {
                    left.compare(*op, right, order.as_deref()) == Some(want)
                })
            }
            ExprKind::In(sides) => self.related(sides, frame, want, |item, list| item.is_in(list) == Some(want)),
            _ => None,
        };
        narrowed.unwrap_or(NodeId::ALL)
    }

    fn constant(&mut self, expr: &Expr, frame: &Frame<'a>) -> Option<Value<'a>> {
        self.evaluator.constant(expr, frame.resource.as_ref(), &frame.variables)
    }

    /// The union of the items' sets if `any` will do, else their intersection.
    fn each<T>(
        &mut self,
        any: bool,
        items: impl IntoIterator<Item = T>,
        mut set: impl FnMut(&mut Self, T) -> NodeId,
    ) -> NodeId {
        let mut parts = Vec::new();
        for item in items {
            match set(self, item) {
                settled if settled == NodeId::all_if(any) => return settled,
                part => parts.push(part),
            }
        }
        if any { self.plan.union(parts) } else { self.plan.intersection(parts) }
    }

    /// Where the body comes out as `want` for `any` item, or else for every item.
    fn quantified(&mut self, any: bool, want: bool, [list, body]: &[Expr; 2], frame: &mut Frame<'a>) -> Option<NodeId> {
        let with = |this: &mut Self, frame: &mut Frame<'a>, item| {
            frame.variables.push(item);
            let set = this.can_be(want, body, frame);
            frame.variables.pop();
            set
        };
        if let Some(list) = self.constant(list, frame) {
            let Some(items) = list.items() else { return Some(NodeId::NONE) };
            return Some(self.each(any, items, |this, item| with(this, frame, Some(item))));
        }
        if !any {
            return None;
        }
        let has_item = match self.path(list, frame) {
            Some(path) => {
                let outer = std::mem::replace(&mut frame.focus, (Root::Variable(frame.variables.len()), path.end));
                let items = with(self, frame, None);
                frame.focus = outer;
                Some(self.along(path, items))
            }
            None => self.attribute(list, frame, None, |list| list.items().is_some_and(|items| items.len() > 0)),
        };
        let parts = [has_item.unwrap_or(NodeId::ALL), with(self, frame, None)];
        Some(self.plan.intersection(parts))
    }

    /// Where something holds of an object that the focus leads to, or that is known while subjects are listed.
    fn about(
        &mut self,
        object: &Expr,
        frame: &Frame<'a>,
        set: impl FnOnce(&mut Self, &On) -> Option<NodeId>,
    ) -> Option<NodeId> {
        if let Some(path) = self.path(object, frame) {
            let far = set(self, &On::Type(path.end))?;
            return Some(self.along(path, far));
        }
        match self.constant(object, frame)? {
            Value::Object(known) if frame.focus.0 == Root::Subject => set(self, &On::Object(known.object)),
            _ => None,
        }
    }

    fn call(&mut self, on: &On, call: &Call) -> NodeId {
        match call {
            Call::HasRole(roles) => self.goal(on, Goal::Role(roles.clone(), None)),
            Call::Can(permission) => self.goal(on, Goal::Decision { permission: *permission, last: true }),
            Call::Assigned(roles) => {
                let parts = [self.direct_rows(on, roles, None), self.group_rows(on, roles, None)];
                self.plan.union(parts)
            }
            Call::Removed => self.removals(on),
            Call::Staffed(_) => NodeId::ALL,
        }
    }

    /// Where one side, which the focus leads to, stands in a relation to the other, which is known. With `shared`, the
    /// relation holds only if the sides have a value in common.
    fn related(
        &mut self,
        [left, right]: &[Expr; 2],
        frame: &Frame<'a>,
        shared: bool,
        holds: impl Fn(&Value<'a>, &Value<'a>) -> bool,
    ) -> Option<NodeId> {
        let (open, known, open_is_left) = match self.constant(right, frame) {
            Some(known) => (left, known, true),
            None => (right, self.constant(left, frame)?, false),
        };
        let values: Vec<Value<'a>> = known.items().map_or_else(|| vec![known.clone()], Iterator::collect);
        let Some(path) = self.path(open, frame) else {
            let holds = |value: &Value<'a>| if open_is_left { holds(value, &known) } else { holds(&known, value) };
            return self.attribute(open, frame, shared.then_some(values), holds);
        };
        // Two empty lists are equal with nothing in common.
        if !shared || (values.is_empty() && holds(&known, &known)) {
            return None;
        }
        let objects = values.into_iter().filter_map(|value| match value {
            Value::Object(known) if known.object.type_id == path.end => Some(known.object.name),
            _ => None,
        });
        let far = self.plan.add(Node::These(objects.collect()));
        Some(self.along(path, far))
    }

    /// Where `expr`, if it is an attribute that the focus leads to, `holds`. A string must be `among` these, if given.
    fn attribute(
        &mut self,
        expr: &Expr,
        frame: &Frame<'a>,
        among: Option<Vec<Value<'a>>>,
        holds: impl Fn(&Value<'a>) -> bool,
    ) -> Option<NodeId> {
        let ExprKind::Get(object, slots) = &expr.kind else { return None };
        let path = self.path(object, frame)?;
        let Slot::Attribute(id) = *slots.on(path.end)? else { return None };
        let declared = &self.model.types[path.end].attributes[id];
        let holds = |json: &Json| holds(&Value::of_attribute(&declared.kind, json));
        if declared.default.as_ref().is_some_and(holds) {
            return None;
        }
        let text = |value: Value<'_>| if let Value::Text(text) = value { Some(Json::from(&*text)) } else { None };
        let possible: Option<Vec<Json>> = match &declared.kind {
            AttributeKind::Bool => Some(vec![false.into(), true.into()]),
            AttributeKind::Enum(values) => Some(values.iter().map(|value| Json::from(&**value)).collect()),
            // No stored text holds a NUL, and PostgreSQL refuses to look for one.
            AttributeKind::String => among.map(|among| {
                among
                    .into_iter()
                    .filter_map(text)
                    .filter(|json| json.as_str().is_some_and(|text| !text.contains('\0')))
                    .collect()
            }),
            AttributeKind::Int | AttributeKind::List => None,
        };
        let far = self.with_attribute(path.end, id, possible.map(|values| values.into_iter().filter(holds).collect()));
        Some(self.along(path, far))
    }

    fn path(&self, expr: &Expr, frame: &Frame<'a>) -> Option<Path> {
        let root = match &expr.kind {
            ExprKind::Resource => Root::Resource,
            ExprKind::Subject => Root::Subject,
            ExprKind::Variable(level) => Root::Variable(*level),
            ExprKind::Get(object, slots) => {
                let mut path = self.path(object, frame)?;
                let Slot::Link(link) = *slots.on(path.end)? else { return None };
                path.links.push((path.end, link));
                path.end = self.model.types[path.end].links[link].target;
                return Some(path);
            }
            _ => return None,
        };
        (root == frame.focus.0).then(|| Path { links: Vec::new(), end: frame.focus.1 })
    }

    /// The objects from which the path leads into `far`.
    fn along(&mut self, path: Path, far: NodeId) -> NodeId {
        path.links.into_iter().rev().fold(far, |far, (type_id, link)| self.back(type_id, link, far))
    }
}
