//! What a route's templates can read, and JSON values built from those templates.

use std::borrow::Cow;

use serde_json::Value;

use super::request::{Request, same_header};
use super::response::Refusal;
use super::target::Target;
use crate::auth::{self, Headers, User};
use crate::template::{Template, id_text};
use crate::{Check, Decision, suggest};

/// A part of the request.
#[derive(Debug)]
pub(super) enum Input {
    Path(String),
    Claim(String),
    Query(String),
    Header(String),
}

/// What a denial's body can read.
#[derive(Debug)]
pub(super) enum Output {
    Input(Input),
    Text(Read),
    Details,
    Detail(String),
}

type Read = for<'a> fn(&'a Check, &'a Decision) -> &'a str;

const DECIDED: [(&str, Read); 12] = [
    ("code", |_, decision| decision.code()),
    ("reason", |_, decision| decision.reason().as_str()),
    ("role", |_, decision| decision.role()),
    ("source", |_, decision| decision.source()),
    ("required_role", |_, decision| decision.required_role()),
    ("permission", |check, _| &check.permission),
    ("resource", |check, _| check.resource.as_str()),
    ("resource.type", |check, _| check.resource.type_name()),
    ("resource.id", |check, _| check.resource.id()),
    ("subject", |check, _| check.subject.as_str()),
    ("subject.type", |check, _| check.subject.type_name()),
    ("subject.id", |check, _| check.subject.id()),
];

/// One request's values.
pub(super) struct Inputs<'a> {
    pub request: &'a Request<'a>,
    pub target: &'a Target<'a>,
    pub parameters: &'a matchit::Params<'a, 'a>,
    pub user: &'a User,
}

impl Input {
    /// `parameters` are those of the route's path.
    pub fn named(name: &str, parameters: &[String]) -> Result<Self, String> {
        Self::find(name, parameters).ok_or_else(|| unknown(name, parameters, &[]))
    }

    fn find(name: &str, parameters: &[String]) -> Option<Self> {
        let parameter = |name: &str| parameters.iter().find(|known| *known == name).cloned().map(Self::Path);
        match name.split_once('.').filter(|(_, rest)| !rest.is_empty()) {
            Some(("claims", claim)) => Some(Self::Claim(claim.to_owned())),
            Some(("query", key)) => Some(Self::Query(key.to_owned())),
            Some(("headers", header)) => Some(Self::Header(header.to_ascii_lowercase())),
            Some(("path", name)) => parameter(name),
            _ => parameter(name),
        }
    }
}

impl Output {
    pub fn named(name: &str, parameters: &[String]) -> Result<Self, String> {
        let decided = DECIDED.iter().find(|(known, _)| *known == name).map(|(_, read)| Self::Text(*read));
        decided
            .or_else(|| (name == "details").then_some(Self::Details))
            .or_else(|| name.strip_prefix("details.").map(|key| Self::Detail(key.to_owned())))
            .or_else(|| Input::find(name, parameters).map(Self::Input))
            .ok_or_else(|| unknown(name, parameters, &DECIDED.map(|(name, _)| name)))
    }

    /// Null for what the request or the decision lacks.
    pub fn value(&self, inputs: &Inputs, check: &Check, decision: &Decision) -> Value {
        match self {
            Self::Input(input) => inputs.value(input).unwrap_or_default(),
            Self::Text(read) => read(check, decision).into(),
            Self::Details => decision.details().clone().into(),
            Self::Detail(key) => auth::claim(decision.details(), key).cloned().unwrap_or_default(),
        }
    }
}

fn unknown(name: &str, parameters: &[String], others: &[&str]) -> String {
    let known = parameters.iter().map(String::as_str).chain(["claims.NAME", "query.NAME", "headers.NAME"]);
    format!("nothing fills in `{{{name}}}`; {}", suggest::hint(name, known.chain(others.iter().copied())))
}

impl<'a> Inputs<'a> {
    pub fn text(&self, input: &Input) -> Result<Cow<'a, str>, Refusal> {
        match input {
            Input::Path(name) => Ok(self.parameters.get(name).unwrap_or_default().into()),
            Input::Query(name) => self.target.parameter(name).map_err(Refusal::bad_request),
            Input::Header(name) => self.header(name).map(Cow::Borrowed),
            Input::Claim(name) => id_text(self.claim(name)?).ok_or_else(|| Refusal::missing_claim(name)),
        }
    }

    /// A claim keeps its JSON type. All else is text.
    pub fn value(&self, input: &Input) -> Result<Value, Refusal> {
        match input {
            Input::Claim(name) => self.claim(name).cloned(),
            _ => self.text(input).map(Value::from),
        }
    }

    fn claim(&self, name: &str) -> Result<&'a Value, Refusal> {
        auth::claim(&self.user.claims, name).ok_or_else(|| Refusal::missing_claim(name))
    }

    /// A comma may be two headers that Envoy joined.
    fn header(&self, name: &str) -> Result<&'a str, Refusal> {
        let alike = self.request.headers().filter(|(key, _)| same_header(key, name)).count();
        let text = self.request.values(name).next().and_then(|value| str::from_utf8(value).ok());
        text.filter(|text| alike == 1 && !text.is_empty() && !text.contains(',')).ok_or_else(|| {
            Refusal::bad_request(format!("the request must give the header `{name}` once, with no comma"))
        })
    }
}

/// A JSON value whose strings are templates. It is filled in as values, so no input can change its shape.
#[derive(Debug)]
pub(super) enum JsonTemplate<P> {
    Constant(Value),
    Text(Template<P>),
    List(Vec<Self>),
    Map(Vec<(String, Self)>),
}

impl<P> JsonTemplate<P> {
    pub fn parse(value: &Value, resolve: &impl Fn(&str) -> Result<P, String>) -> Result<Self, String> {
        let parse = |value| Self::parse(value, resolve);
        Ok(match value {
            Value::String(text) => Self::Text(Template::parse(text, resolve)?),
            Value::Array(items) => Self::List(items.iter().map(parse).collect::<Result<_, _>>()?),
            Value::Object(map) => {
                if let Some((key, _)) = map.iter().next().filter(|(_, value)| map.len() == 1 && value.is_null())
                    && resolve(key).is_ok()
                {
                    return Err(format!("YAML reads `{{{key}}}` as a map; put it in quotes"));
                }
                Self::Map(
                    map.iter().map(|(key, value)| Ok((key.clone(), parse(value)?))).collect::<Result<_, String>>()?,
                )
            }
            constant => Self::Constant(constant.clone()),
        })
    }

    /// A string that is one placeholder and no more takes that value whole, whatever its type.
    pub fn render<E>(&self, fill: &impl Fn(&P) -> Result<Value, E>) -> Result<Value, E> {
        let text = |placeholder: &P| {
            Ok(match fill(placeholder)? {
                Value::Null => Cow::Borrowed(""),
                Value::String(text) => text.into(),
                other => id_text(&other).map_or_else(|| other.to_string(), Cow::into_owned).into(),
            })
        };
        match self {
            Self::Constant(value) => Ok(value.clone()),
            Self::Text(template) => template.sole().map_or_else(|| template.render(text).map(Value::from), fill),
            Self::List(items) => items.iter().map(|item| item.render(fill)).collect(),
            Self::Map(entries) => entries.iter().map(|(key, item)| Ok((key.clone(), item.render(fill)?))).collect(),
        }
    }
}
