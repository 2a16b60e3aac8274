//! Expressions as SQL, whose NULL and three-valued logic are the language's own.

use serde_json::Value as Json;

use super::program::{ASKER, Asked, Goal, Holder, Program};
use super::quote::{chain, join, json, text};
use super::sets::Batch;
use super::{depth::with_room, mask::Mask};
use crate::model::{ByType, Call, Comparison, Expr, ExprKind, LinkKind, Slot, TypeId};

/// Where an expression is evaluated: on `_object` in a function, or on each row of a batch.
#[derive(Clone, Copy)]
pub(super) struct Frame<'f, 'm> {
    pub program: &'f Program<'m>,
    pub on: TypeId,
    pub batch: Option<&'f Batch<'f, 'm>>,
    /// How many of `_item0`, `_item1`… are bound.
    pub variables: usize,
}

pub(super) enum Value {
    Bool(String),
    Object(Object),
    Json(String),
}

#[derive(Clone)]
pub(super) struct Object {
    pub name: String,
    pub depth: String,
    /// None where it can be of several types, and then `name` is cheap to repeat.
    pub on: Option<TypeId>,
    pub way: Way,
}

/// How an object was reached.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Way {
    /// It is the frame's own.
    Here,
    /// By links from the frame's own, so some row names it.
    Linked,
    Elsewhere,
}

/// Whether an expression is of a form that gives a bool, whatever it reads.
pub(super) fn is_test(expr: &Expr) -> bool {
    use ExprKind::*;
    matches!(
        expr.kind,
        Bool(_) | Call(..) | Has(_) | Not(_) | And(_) | Or(_) | Compare { .. } | In(_) | Exists(_) | All(_)
    )
}

impl<'f, 'm> Frame<'f, 'm> {
    pub fn scalar(program: &'f Program<'m>, on: TypeId) -> Self {
        Self { program, on, batch: None, variables: 0 }
    }

    pub fn here(self) -> Object {
        let (name, depth) = if self.batch.is_some() { ("r.object", "0") } else { ("_object", "_depth") };
        Object { name: name.into(), depth: depth.into(), on: Some(self.on), way: Way::Here }
    }

    /// An object's name, for anything but following one of its links.
    pub fn name_of(self, object: &Object) -> String {
        if let (Some(batch), Way::Here) = (self.batch, object.way) {
            batch.reads_object.set(true);
        }
        object.name.clone()
    }

    pub fn constant(self, sql: impl std::fmt::Display) -> String {
        if self.program.can_fail && self.batch.is_none() { format!("postern._kept({sql})") } else { sql.to_string() }
    }

    /// Calls a goal's function.
    pub fn call(self, on: TypeId, goal: Goal, object: &Object) -> String {
        let call = format!(
            "{}(_subject, _groups, {}, {})",
            self.program.function(on, goal),
            self.name_of(object),
            object.depth
        );
        // As a subquery, what is the same for every row is evaluated once.
        if self.batch.is_some() && object.way == Way::Elsewhere { format!("(SELECT {call})") } else { call }
    }

    /// A goal's value, from a set if the batch has one for it.
    pub fn ask(self, on: TypeId, goal: Goal, object: &Object) -> String {
        self.batch
            .and_then(|batch| batch.look_up(self, on, &goal, object))
            .unwrap_or_else(|| self.call(on, goal, object))
    }

    pub fn boolean(self, value: Value) -> String {
        match value {
            Value::Bool(sql) => sql,
            other => format!("CASE {} WHEN 'true' THEN true WHEN 'false' THEN false END", self.json(other)),
        }
    }

    pub fn json(self, value: Value) -> String {
        match value {
            Value::Json(sql) => sql,
            Value::Bool(sql) => format!("to_jsonb({sql})"),
            Value::Object(object) => format!(
                "jsonb_set(jsonb_build_object('depth', {}), '{{object}}', to_jsonb({}))",
                object.depth,
                self.name_of(&object)
            ),
        }
    }

    pub fn test(self, expr: &Expr) -> String {
        self.boolean(self.value(expr))
    }

    pub fn value(self, expr: &Expr) -> Value {
        with_room(|| self.translate(expr))
    }

    fn translate(self, expr: &Expr) -> Value {
        let as_json = |expr| self.json(self.value(expr));
        let elsewhere = |name, on| Value::Object(Object { name, on, way: Way::Elsewhere, ..self.here() });
        match &expr.kind {
            ExprKind::Bool(value) => Value::Bool(self.constant(value)),
            ExprKind::Int(value) => Value::Json(self.constant(json(&Json::from(*value)))),
            ExprKind::String(value) => Value::Json(self.constant(json(&Json::from(&**value)))),
            ExprKind::List(items) => {
                Value::Json(format!("to_jsonb(ARRAY[{}]::jsonb[])", join(items.iter().map(as_json), ", ")))
            }
            ExprKind::Resource => Value::Object(self.here()),
            ExprKind::Subject => {
                let mut types = self.program.model.subjects.iter();
                elsewhere("_subject".into(), types.next().filter(|_| types.next().is_none()))
            }
            ExprKind::Fixed(on, object) => {
                elsewhere(self.constant(format!("({} COLLATE \"C\")::text", text(object.as_str()))), Some(*on))
            }
            ExprKind::Context => Value::Json(self.constant("'{}'::jsonb")),
            ExprKind::Key(inner, key) => Value::Json(format!("nullif({} -> {}, 'null')", as_json(inner), text(key))),
            ExprKind::Variable(index) => Value::Json(format!("nullif(_item{index}, 'null')")),
            ExprKind::Get(object, slots) => {
                self.on_object(object, slots, |on, slot, object| self.get(on, *slot, object))
            }
            ExprKind::Call(object, calls) => {
                self.on_object(object, calls, |on, call, object| Value::Bool(self.question(on, call, object)))
            }
            ExprKind::Has(inner) => Value::Bool(self.has(inner)),
            ExprKind::Not(inner) => Value::Bool(format!("(NOT {})", self.test(inner))),
            ExprKind::And(parts) => Value::Bool(chain(parts.iter().map(|part| self.test(part)), "AND", "true")),
            ExprKind::Or(parts) => Value::Bool(chain(parts.iter().map(|part| self.test(part)), "OR", "false")),
            ExprKind::Choose(parts) => {
                let [condition, then, otherwise] = &**parts;
                self.select(
                    &self.test(condition),
                    vec![("true".into(), self.value(then)), ("false".into(), self.value(otherwise))],
                )
            }
            ExprKind::Compare { op, sides, order } => {
                let [left, right] = &**sides;
                Value::Bool(self.compare(*op, self.value(left), self.value(right), order.as_deref()))
            }
            ExprKind::In(sides) => Value::Bool(format!("postern._in({})", join(sides.iter().map(as_json), ", "))),
            ExprKind::Exists(parts) | ExprKind::All(parts) => {
                let ([list, body], any) = (&**parts, matches!(expr.kind, ExprKind::Exists(_)));
                Value::Bool(self.quantify(expr.text(), &as_json(list), any, |inner| inner.test(body)))
            }
        }
    }

    /// A `CASE` on `key`.
    fn select(self, key: &str, arms: Vec<(String, Value)>) -> Value {
        if arms.is_empty() {
            return Value::Json(self.constant("NULL::jsonb"));
        }
        let tests = arms.iter().all(|(_, value)| matches!(value, Value::Bool(_)));
        let arm =
            |(when, value)| format!("WHEN {when} THEN {}", if tests { self.boolean(value) } else { self.json(value) });
        let sql = format!("CASE {key} {} END", join(arms.into_iter().map(arm), " "));
        if tests { Value::Bool(sql) } else { Value::Json(sql) }
    }

    /// What `then` gives for the meaning that a name has on the object's type.
    fn on_object<T>(self, object: &Expr, meanings: &ByType<T>, then: impl Fn(TypeId, &T, &Object) -> Value) -> Value {
        let by_type = |object: Object| {
            if let Some((on, meaning)) = object.on.and_then(|on| Some((on, meanings.on(on)?))) {
                return then(on, meaning, &object);
            }
            let arms =
                meanings.0.iter().map(|(on, meaning)| (self.program.type_name(*on), then(*on, meaning, &object)));
            self.select(&format!("split_part({}, ':', 1)", self.name_of(&object)), arms.collect())
        };
        let boxed = match self.value(object) {
            Value::Object(object) => return by_type(object),
            other => self.json(other),
        };
        if let ExprKind::Variable(_) = object.kind {
            return by_type(Object::within(&boxed));
        }
        let bind = |sql| format!("(SELECT {sql} FROM (SELECT {boxed} AS object OFFSET 0) boxed)");
        match by_type(Object::within("boxed.object")) {
            Value::Bool(sql) => Value::Bool(bind(sql)),
            other => Value::Json(bind(self.json(other))),
        }
    }

    pub fn get(self, on: TypeId, slot: Slot, object: &Object) -> Value {
        let declared = &self.program.model.types[on];
        let batch = self.batch.filter(|_| object.way == Way::Here);
        match slot {
            Slot::Attribute(id) if batch.is_some() => {
                Value::Json(self.program.attribute(on, id, &self.name_of(object)))
            }
            Slot::Attribute(id) => Value::Json(self.call(on, Goal::Attribute(id), object)),
            Slot::Link(id) if declared.links[id].kind == LinkKind::One => Value::Object(Object {
                name: batch.map_or_else(|| self.call(on, Goal::Link(id), object), |batch| batch.link(id)),
                depth: format!("{} + 1", object.depth),
                on: Some(declared.links[id].target),
                way: if object.way == Way::Elsewhere { Way::Elsewhere } else { Way::Linked },
            }),
            Slot::Link(id) => Value::Json(self.call(on, Goal::Link(id), object)),
            Slot::Condition(id) if is_test(&declared.conditions[id]) => {
                Value::Bool(self.call(on, Goal::Condition(id), object))
            }
            Slot::Condition(id) => Value::Json(self.call(on, Goal::Condition(id), object)),
        }
    }

    pub fn has(self, expr: &Expr) -> String {
        let is_there = |value| match value {
            Value::Object(object) => format!("({} IS NOT NULL)", self.name_of(&object)),
            Value::Bool(sql) | Value::Json(sql) => format!("({sql} IS NOT NULL)"),
        };
        let there = match &expr.kind {
            ExprKind::Get(object, slots) => self.on_object(object, slots, |on, slot, object| {
                if let Slot::Condition(id) = slot {
                    return Value::Bool(self.call(on, Goal::Has(*id), object));
                }
                match (slot, self.get(on, *slot, object)) {
                    (Slot::Link(_), Value::Json(targets)) => Value::Bool(format!("({targets} <> '[]')")),
                    (_, value) => Value::Bool(is_there(value)),
                }
            }),
            ExprKind::Choose(parts) => {
                let [condition, then, otherwise] = &**parts;
                let arms = [("true", then), ("false", otherwise)];
                let arms = arms.map(|(when, branch)| (when.to_owned(), Value::Bool(self.has(branch))));
                self.select(&self.test(condition), arms.into())
            }
            _ => return is_there(self.value(expr)),
        };
        format!("({} IS TRUE)", self.boolean(there))
    }

    fn question(self, on: TypeId, call: &Call, object: &Object) -> String {
        let (declared, ask) = (&self.program.model.types[on], |goal| self.ask(on, goal, object));
        match call {
            Call::Removed => ask(Goal::Removed),
            Call::Can(permission) => ask(Goal::Decision(Asked::whole(*permission))),
            _ if declared.roles.is_empty() => format!("({} = '')", self.name_of(object)),
            Call::HasRole(roles) => Mask(declared).gives(&ask(Goal::Roles), roles, None),
            Call::Staffed(roles) => ask(Goal::Staffed(roles.clone())),
            Call::Assigned(roles) => {
                let holders = [Some(Holder::Subject), self.program.member_groups(on).next().map(|_| Holder::Groups)];
                let each =
                    holders.into_iter().flatten().map(|holder| Mask(declared).has_any(&ask(Goal::Rows(holder)), roles));
                chain(each, "OR", "false")
            }
        }
    }

    fn compare(self, op: Comparison, left: Value, right: Value, order: Option<&[crate::facts::Name]>) -> String {
        let (operator, is_equality) = match op {
            Comparison::Equal => ("=", true),
            Comparison::NotEqual => ("<>", true),
            Comparison::Less => ("<", false),
            Comparison::LessOrEqual => ("<=", false),
            Comparison::Greater => (">", false),
            Comparison::GreaterOrEqual => (">=", false),
        };
        let (left, right) = match (left, right, order) {
            (Value::Object(left), Value::Object(right), _) => (self.name_of(&left), self.name_of(&right)),
            (left, right, Some(values)) => {
                let values = join(values.iter().map(|value| json(&Json::from(&**value))), ", ");
                let rank = |value| format!("array_position(ARRAY[{values}], {})", self.json(value));
                (rank(left), rank(right))
            }
            (left, right, None) => {
                let (function, same) = if is_equality { ("_equal", "true") } else { ("_order", "0") };
                (format!("postern.{function}({}, {})", self.json(left), self.json(right)), same.into())
            }
        };
        format!("({left} {operator} {right})")
    }

    /// `exists` if `any`, else `all`: a function that goes through the list until an item settles it.
    pub fn quantify(self, about: &str, list: &str, any: bool, body: impl FnOnce(Self) -> String) -> String {
        let body = body(Self { batch: None, variables: self.variables + 1, ..self });
        let outer =
            |suffix: &str| (0..self.variables).map(|index| format!(", _item{index}{suffix}")).collect::<String>();
        let (item, operator) = (self.variables, if any { "OR" } else { "AND" });
        let block = format!(
            "DECLARE
    _item{item} jsonb;
    _result boolean := NOT {any};
BEGIN
    IF jsonb_typeof(_items) <> 'array' THEN
        RETURN NULL;
    END IF;
    FOR i IN 0..jsonb_array_length(_items) - 1 LOOP
        _item{item} := _items -> i;
        _result := _result {operator} {body};
        EXIT WHEN _result = {any};
    END LOOP;
    RETURN _result;
END"
        );
        let shape = format!("({ASKER}, _object text, _depth integer, _items jsonb{}) RETURNS boolean", outer(" jsonb"));
        let (function, here) = (self.program.define_new(about, "each", &shape, &block), self.here());
        format!("{function}(_subject, _groups, {}, {}, {list}{})", self.name_of(&here), here.depth, outer(""))
    }
}

impl Object {
    /// The object in a JSON value that is cheap to repeat.
    pub fn within(json: &str) -> Self {
        let (name, depth) = (format!("(({json} ->> 'object') COLLATE \"C\")"), format!("({json} -> 'depth')::integer"));
        Self { name, depth, on: None, way: Way::Elsewhere }
    }
}
