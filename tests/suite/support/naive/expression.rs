//! Expressions, in three-valued logic.

use std::cmp::Ordering;

use serde_json::Value;

use super::syntax::{Syntax, parse};
use super::{At, Run, TooDeep, list, strings, type_of};

#[derive(Debug, Clone)]
enum Val {
    Unknown,
    Bool(bool),
    Int(i64),
    Text(String),
    /// One of an enum's values, and all of them.
    Enum(String, Vec<String>),
    List(Vec<Val>),
    Links(Vec<Val>),
    Object(At),
    Map(Value),
}

type Evaluated = Result<Val, TooDeep>;

impl From<&Value> for Val {
    fn from(json: &Value) -> Self {
        match json {
            Value::Null => Self::Unknown,
            Value::Bool(value) => Self::Bool(*value),
            Value::Number(number) => {
                let whole = number.as_f64().filter(|n| n.fract() == 0.0 && n.abs() < 2f64.powi(53));
                number.as_i64().or(whole.map(|n| n as i64)).map_or(Self::Map(json.clone()), Self::Int)
            }
            Value::String(text) => Self::Text(text.clone()),
            Value::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Value::Object(_) => Self::Map(json.clone()),
        }
    }
}

/// `||` if `settles` is true, `&&` if it is false.
fn fold(settles: bool, operands: impl IntoIterator<Item = Evaluated>) -> Evaluated {
    let mut result = Val::Bool(!settles);
    for operand in operands {
        match operand? {
            Val::Bool(value) if value == settles => return Ok(Val::Bool(settles)),
            Val::Bool(_) => {}
            _ => result = Val::Unknown,
        }
    }
    Ok(result)
}

fn not(value: Val) -> Val {
    if let Val::Bool(value) = value { Val::Bool(!value) } else { Val::Unknown }
}

fn order(left: &Val, right: &Val) -> Option<Ordering> {
    match (left, right) {
        (Val::Int(left), Val::Int(right)) => Some(left.cmp(right)),
        (Val::Text(left), Val::Text(right)) => Some(left.cmp(right)),
        (Val::Enum(left, values), Val::Enum(right, _) | Val::Text(right))
        | (Val::Text(left), Val::Enum(right, values)) => {
            let rank = |value| values.iter().position(|known| known == value);
            Some(rank(left)?.cmp(&rank(right)?))
        }
        _ => None,
    }
}

fn equal(left: &Val, right: &Val) -> Val {
    match (left, right) {
        (Val::Bool(left), Val::Bool(right)) => Val::Bool(left == right),
        (Val::Object(left), Val::Object(right)) => Val::Bool(left.name == right.name),
        (Val::List(left) | Val::Links(left), Val::List(right) | Val::Links(right)) => {
            let items = left.iter().zip(right).map(|(left, right)| Ok(equal(left, right)));
            if left.len() == right.len() { fold(false, items).unwrap() } else { Val::Bool(false) }
        }
        _ => order(left, right).map_or(Val::Unknown, |order| Val::Bool(order.is_eq())),
    }
}

impl Run<'_> {
    /// Whether an `if` is absent or true.
    pub fn passes(&self, expression: &Value, object: &At) -> Result<bool, TooDeep> {
        Ok(expression.is_null() || matches!(self.evaluate(expression, object)?, Val::Bool(true)))
    }

    fn evaluate(&self, expression: &Value, object: &At) -> Evaluated {
        self.value(&parse(&expression.as_str().map_or(expression.to_string(), String::from)), object, &[])
    }

    fn value(&self, syntax: &Syntax, here: &At, bound: &[(&str, Val)]) -> Evaluated {
        let value = |syntax| self.value(syntax, here, bound);
        let object = |name: String| Val::Object(At { name, depth: here.depth });
        let (operator, operands) = match syntax {
            Syntax::Literal(literal) => return Ok(literal.into()),
            Syntax::Name(name) => {
                return match (bound.iter().rfind(|(variable, _)| variable == name), name.as_str()) {
                    (Some((_, value)), _) => Ok(value.clone()),
                    (_, "subject") => Ok(object(self.question.subject.clone())),
                    (_, "resource") => Ok(Val::Object(here.clone())),
                    (_, "context") => Ok(Val::Map(self.question.context.clone())),
                    _ => self.get(here, name),
                };
            }
            Syntax::Apply(operator, operands) => (operator.as_str(), operands.as_slice()),
        };
        Ok(match (operator, operands) {
            ("||" | "&&", _) => fold(operator == "||", operands.iter().map(value))?,
            ("!", [operand]) => not(value(operand)?),
            ("[", _) => Val::List(operands.iter().map(value).collect::<Result<_, _>>()?),
            ("?", [condition, then, otherwise]) => match value(condition)? {
                Val::Bool(condition) => value(if condition { then } else { otherwise })?,
                _ => Val::Unknown,
            },
            ("==", [left, right]) => equal(&value(left)?, &value(right)?),
            ("!=", [left, right]) => not(equal(&value(left)?, &value(right)?)),
            ("<" | "<=" | ">" | ">=", [left, right]) => order(&value(left)?, &value(right)?)
                .map_or(Val::Unknown, |order| {
                    Val::Bool(operator.contains(['<', '=', '>'][(order as i8 + 1) as usize]))
                }),
            ("in", [item, items]) => match (value(item)?, value(items)?) {
                (Val::Unknown, _) => Val::Unknown,
                (item, Val::List(items) | Val::Links(items)) => fold(true, items.iter().map(|i| Ok(equal(i, &item))))?,
                _ => Val::Unknown,
            },
            ("has(", [operand]) => Val::Bool(match value(operand)? {
                Val::Links(targets) => !targets.is_empty(),
                other => !matches!(other, Val::Unknown),
            }),
            (".exists(" | ".all(", [items, Syntax::Name(variable), body]) => match value(items)? {
                Val::List(items) | Val::Links(items) => {
                    let each = |item| self.value(body, here, &[bound, &[(variable.as_str(), item)]].concat());
                    fold(operator == ".exists(", items.into_iter().map(each))?
                }
                _ => Val::Unknown,
            },
            (_, [receiver, arguments @ ..]) if operator.starts_with('.') => match (value(receiver)?, &operator[1..]) {
                (Val::Object(object), call) if call.ends_with('(') => self.call(&object, call, arguments)?,
                (Val::Object(object), name) => self.get(&object, name)?,
                (Val::Map(json), key) => (&json[key]).into(),
                _ => Val::Unknown,
            },
            (_, [Syntax::Literal(Value::String(id))])
                if self.rules.types().contains(&operator.trim_end_matches('(')) =>
            {
                object(format!("{}:{id}", operator.trim_end_matches('(')))
            }
            _ => self.call(here, operator, operands)?,
        })
    }

    fn get(&self, object: &At, name: &str) -> Evaluated {
        let type_name = type_of(&object.name);
        let declared = self.rules.of(type_name);
        if let Some(condition) = declared["conditions"].get(name) {
            return self.once(format!("{name} of {}", object.name), || self.evaluate(condition, object));
        }
        if let Some(link) = self.rules.link(type_name, name) {
            let Some(targets) = self.follow(object, &link)? else { return Ok(Val::Unknown) };
            let mut targets: Vec<Val> = targets.into_iter().map(Val::Object).collect();
            return Ok(if link.many { Val::Links(targets) } else { targets.remove(0) });
        }
        let Some(attribute) = declared["attributes"].get(name) else { return Ok(Val::Unknown) };
        let stored = match self.facts.objects.iter().find(|row| row.0 == object.name) {
            Some((_, attributes)) if !attributes.is_object() => return Ok(Val::Unknown),
            row => row.map_or(&Value::Null, |row| &row.1[name]),
        };
        let sources = [stored, self.property(&object.name, name), &attribute["default"]];
        let json = sources.into_iter().find(|value| !value.is_null()).unwrap_or(&Value::Null);
        let values: Vec<String> = strings(&attribute["enum"]).into_iter().map(String::from).collect();
        Ok(match (attribute.get("type").unwrap_or(attribute).as_str(), Val::from(json)) {
            (_, Val::Text(text)) if values.contains(&text) => Val::Enum(text, values),
            (Some("list"), items @ Val::List(_)) if list(json).iter().all(Value::is_string) => items,
            (Some("bool"), value @ Val::Bool(_)) | (Some("int"), value @ Val::Int(_)) => value,
            (Some("string"), text @ Val::Text(_)) => text,
            _ => Val::Unknown,
        })
    }

    fn call(&self, object: &At, function: &str, arguments: &[Syntax]) -> Evaluated {
        let text = |argument: &Syntax| {
            if let Syntax::Literal(Value::String(text)) = argument { text.clone() } else { panic!() }
        };
        let names: Vec<String> = arguments.iter().map(text).collect();
        let named = |role: &str| names.is_empty() || names.iter().any(|name| name == role);
        let name = &object.name;
        Ok(Val::Bool(match function {
            "has_role(" => self.standing(object)?.found.iter().any(|found| named(&found.role)),
            "assigned(" if self.own_rows(name).iter().any(|row| named(row.role)) => {
                self.optional(self.groups());
                true
            }
            "assigned(" => self.group_rows(name)?.iter().any(|row| named(row.role)),
            "staffed(" => self.rows_on(name).iter().any(|row| named(row.role)),
            "removed(" => self.facts.removals.contains(&(name.clone(), self.question.subject.clone())),
            "can(" => {
                self.optional(self.standing(object));
                self.decide(object, &names[0], true)?.allowed
            }
            _ => panic!("no function {function})"),
        }))
    }
}
