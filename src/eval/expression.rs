//! Evaluates expressions, left to right, under three-valued logic.

use super::Evaluator;
use super::value::{Reached, Typed, Value};
use crate::Result;
use crate::model::{Call, ConditionId, Expr, ExprKind, Slot};

/// How an `if` came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Test {
    Passes,
    Fails,
    /// It needs facts that aren't loaded, so both ways are worth exploring.
    Unsure,
}

/// What an expression's names refer to.
struct Scope<'s, 'a> {
    resource: &'s Reached,
    /// Whether `resource` only stands in for one that isn't known.
    any_resource: bool,
    variables: Vec<Option<Value<'a>>>,
}

impl<'s> Scope<'s, '_> {
    fn of(resource: &'s Reached) -> Self {
        Self { resource, any_resource: false, variables: Vec::new() }
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn evaluate_on(&mut self, expr: &Expr, resource: &Reached) -> Result<Value<'a>> {
        self.evaluate(expr, &mut Scope::of(resource))
    }

    /// The value of an expression, if it doesn't depend on the subject, resource or variables that are left open.
    pub(super) fn constant(
        &mut self,
        expr: &Expr,
        resource: Option<&Reached>,
        variables: &[Option<Value<'a>>],
    ) -> Option<Value<'a>> {
        let (gaps, stand_in) = (self.gaps, self.resource());
        let (any_resource, variables) = (resource.is_none(), variables.to_vec());
        let value =
            self.evaluate(expr, &mut Scope { resource: resource.unwrap_or(&stand_in), any_resource, variables });
        value.ok().filter(|_| self.gaps == gaps)
    }

    /// Stands for something that a list has left open.
    fn left_open(&mut self) -> Value<'a> {
        self.gaps += usize::from(self.planning);
        Value::Unknown
    }

    /// Tries an `if`. One that is left out passes.
    pub(super) fn test(&mut self, when: Option<&Expr>, resource: &Reached) -> Result<Test> {
        let Some(when) = when else { return Ok(Test::Passes) };
        let gaps = self.gaps;
        Ok(match self.operand(when, &mut Scope::of(resource))? {
            Some(true) => Test::Passes,
            None if self.gaps > gaps => Test::Unsure,
            _ => Test::Fails,
        })
    }

    /// A boolean that an explanation shows as a step of its own.
    fn operand(&mut self, expr: &Expr, scope: &mut Scope<'_, 'a>) -> Result<Option<bool>> {
        self.trace.open();
        let truth = self.evaluate(expr, scope)?.truth();
        self.trace.close_expression(truth, expr);
        Ok(truth)
    }

    fn evaluate(&mut self, expr: &Expr, scope: &mut Scope<'_, 'a>) -> Result<Value<'a>> {
        let here = |object: Typed| Value::Object(Reached { object, hops: scope.resource.hops });
        match &expr.kind {
            ExprKind::Bool(value) => Ok(Value::Bool(*value)),
            ExprKind::Int(value) => Ok(Value::Int(*value)),
            ExprKind::String(text) => Ok(Value::Text(text.clone())),
            ExprKind::List(items) => {
                items.iter().map(|item| self.evaluate(item, scope)).collect::<Result<_>>().map(Value::List)
            }
            ExprKind::Resource if scope.any_resource => Ok(self.left_open()),
            ExprKind::Resource => Ok(Value::Object(scope.resource.clone())),
            ExprKind::Subject => Ok(self.asked.subject.cloned().map_or_else(|| self.left_open(), here)),
            ExprKind::Fixed(type_id, name) => Ok(here(Typed { name: name.clone(), type_id: *type_id })),
            ExprKind::Context => Ok(Value::Map(self.whole_context())),
            ExprKind::Key(map, key) => self.key(expr, map, key, scope),
            ExprKind::Variable(level) => {
                Ok(scope.variables.get(*level).cloned().flatten().unwrap_or_else(|| self.left_open()))
            }
            ExprKind::Get(object, slots) => {
                let Value::Object(at) = self.evaluate(object, scope)? else { return Ok(Value::Unknown) };
                slots.on(at.object.type_id).map_or(Ok(Value::Unknown), |slot| self.get(&at, *slot))
            }
            ExprKind::Call(object, calls) => {
                let Value::Object(at) = self.evaluate(object, scope)? else { return Ok(Value::Unknown) };
                calls.on(at.object.type_id).map_or(Ok(Value::Unknown), |call| self.call(&at, call))
            }
            ExprKind::Has(operand) => self.unless_guessed(|this| Ok(Some(this.evaluate(operand, scope)?.is_there()))),
            ExprKind::Not(operand) => Ok(Value::from_truth(self.evaluate(operand, scope)?.truth().map(|truth| !truth))),
            ExprKind::And(operands) => self.until(false, operands, |this, operand| this.operand(operand, scope)),
            ExprKind::Or(operands) => self.until(true, operands, |this, operand| this.operand(operand, scope)),
            ExprKind::Choose(parts) => self.choose(parts, scope),
            ExprKind::Compare { op, sides, order } => {
                self.binary(sides, scope, |left, right| left.compare(*op, right, order.as_deref()))
            }
            ExprKind::In(sides) => self.binary(sides, scope, Value::is_in),
            ExprKind::Exists(parts) => self.quantify(true, parts, scope),
            ExprKind::All(parts) => self.quantify(false, parts, scope),
        }
    }

    fn key(&mut self, whole: &Expr, map: &Expr, key: &str, scope: &mut Scope<'_, 'a>) -> Result<Value<'a>> {
        let value = if matches!(map.kind, ExprKind::Context) {
            self.context_key(key)
        } else if let Value::Map(map) = self.evaluate(map, scope)? {
            map.get(key).map_or(Value::Unknown, Value::from_json)
        } else {
            Value::Unknown
        };
        if !matches!(value, Value::Map(_)) {
            self.trace.fact(|| format!("{} is {value}", whole.text()));
        }
        Ok(value)
    }

    fn get(&mut self, at: &Reached, slot: Slot) -> Result<Value<'a>> {
        match slot {
            Slot::Attribute(id) => Ok(self.attribute(&at.object, id)),
            Slot::Link(id) => self.follow(at, id),
            Slot::Condition(id) => self.condition(at, id),
        }
    }

    fn condition(&mut self, at: &Reached, id: ConditionId) -> Result<Value<'a>> {
        let conditions = &self.model.types[at.object.type_id].conditions;
        self.trace.open();
        let (hops, value) = self.once(
            |memos| &mut memos.conditions,
            at,
            id,
            |this| Ok((at.hops, this.evaluate_on(&conditions[id], at)?)),
        )?;
        let value = value.moved(hops, at.hops);
        let outcome = value.truth().or(value.is_there().then_some(true));
        self.trace.close(outcome, &at.object, || {
            format!("{} of {} is {value}: `{}`", conditions.name(id), at.object.name, conditions[id].text())
        });
        Ok(value)
    }

    fn call(&mut self, at: &Reached, call: &Call) -> Result<Value<'a>> {
        self.unless_guessed(|this| {
            let has_subject = this.asked.subject.is_some();
            Ok(Some(match call {
                Call::Staffed(roles) => this.staffed(&at.object, roles),
                _ if !has_subject => return Ok(this.left_open().truth()),
                Call::HasRole(roles) => this.standing(at)?.found.iter().any(|found| roles.contains(found.role)),
                Call::Assigned(roles) => this.assigned(at)?.iter().any(|role| roles.contains(role)),
                Call::Removed => this.removed(&at.object),
                Call::Can(permission) => this.decide_in_step(at, *permission, true)?.reason.allows(),
            }))
        })
    }

    /// Keeps a guess from cutting the exploration short.
    fn unless_guessed(&mut self, work: impl FnOnce(&mut Self) -> Result<Option<bool>>) -> Result<Value<'a>> {
        let gaps = self.gaps;
        let truth = work(self)?;
        Ok(Value::from_truth(truth.filter(|_| self.gaps == gaps)))
    }

    /// "Or" if `settling` is true, else "and".
    fn until<T>(
        &mut self,
        settling: bool,
        items: impl IntoIterator<Item = T>,
        mut truth: impl FnMut(&mut Self, T) -> Result<Option<bool>>,
    ) -> Result<Value<'a>> {
        let mut otherwise = Value::Bool(!settling);
        for item in items {
            match truth(self, item)? {
                Some(truth) if truth == settling => return Ok(Value::Bool(settling)),
                Some(_) => {}
                None => otherwise = Value::Unknown,
            }
        }
        Ok(otherwise)
    }

    fn choose(&mut self, [condition, then, otherwise]: &[Expr; 3], scope: &mut Scope<'_, 'a>) -> Result<Value<'a>> {
        let gaps = self.gaps;
        match self.operand(condition, scope)? {
            Some(true) => return self.evaluate(then, scope),
            Some(false) => return self.evaluate(otherwise, scope),
            None if self.gaps > gaps => drop((self.evaluate(then, scope)?, self.evaluate(otherwise, scope)?)),
            None => {}
        }
        Ok(Value::Unknown)
    }

    fn binary(
        &mut self,
        [left, right]: &[Expr; 2],
        scope: &mut Scope<'_, 'a>,
        relate: impl FnOnce(&Value<'a>, &Value<'a>) -> Option<bool>,
    ) -> Result<Value<'a>> {
        let (left, right) = (self.evaluate(left, scope)?, self.evaluate(right, scope)?);
        Ok(Value::from_truth(relate(&left, &right)))
    }

    fn quantify(&mut self, settling: bool, [list, body]: &[Expr; 2], scope: &mut Scope<'_, 'a>) -> Result<Value<'a>> {
        let list = self.evaluate(list, scope)?;
        let Some(items) = list.items() else { return Ok(Value::Unknown) };
        self.until(settling, items, |this, item| {
            this.trace.open();
            scope.variables.push(Some(item));
            let truth = this.evaluate(body, scope)?.truth();
            if let Some(item) = scope.variables.pop().flatten() {
                this.trace.close_item(truth, &item, body);
            }
            Ok(truth)
        })
    }
}
