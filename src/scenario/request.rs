//! What a step can ask, and the fields of each request and answer.

use crate::files::{self, value};
use crate::input::node::{Fields, Node, Parsed};
use crate::model::Type;
use crate::{AccessRequest, Check, Freshness, Given, ListResources, ListSubjects, Model, Page, SeatsRequest, Write};

/// One kind of step.
#[derive(Clone, Copy)]
pub(super) struct Form {
    pub kind: &'static str,
    /// The request's keys.
    pub asks: &'static [&'static str],
    /// The answer's fields, beside `error`.
    pub answers: &'static [&'static str],
}

#[rustfmt::skip]
pub(super) const STEPS: [Form; 6] = [
    Form {
        kind: "check",
        asks: &[
            "subject", "permission", "resource", "fields", "subject_properties", "resource_properties", "context",
            "at_least", "latest", "explain",
        ],
        answers: &["allowed", "reason", "code", "role", "source", "via", "required_role", "details", "denied_fields"],
    },
    Form {
        kind: "access",
        asks: &["subject", "resource", "subject_properties", "resource_properties", "context", "at_least", "latest"],
        answers: &["role", "roles", "source", "permissions", "denied_fields"],
    },
    Form {
        kind: "resources",
        asks: &["subject", "permission", "type", "subject_properties", "context", "page_size", "at_least", "latest"],
        answers: &["resources"],
    },
    Form {
        kind: "subjects",
        asks: &["resource", "permission", "type", "resource_properties", "context", "page_size", "at_least", "latest"],
        answers: &["subjects"],
    },
    Form { kind: "seats", asks: &["object", "at_least", "latest"], answers: &["used", "pending", "by_role", "pool"] },
    Form { kind: "write", asks: &files::WRITE_KEYS, answers: &["ok", "refused"] },
];

#[derive(Clone)]
pub(super) enum Request {
    Check(Check),
    Access(AccessRequest),
    Resources(ListResources),
    Subjects(ListSubjects),
    Seats(SeatsRequest),
    Write(Write),
}

impl Request {
    pub fn read(form: &Form, node: &Node, model: &Model) -> Parsed<Self> {
        let what = format!("`{}`", form.kind);
        let fields = Fields::of(node, &what, form.asks)?;
        let object = |key| value::object(fields.need(key)?);
        let text = |key| fields.need(key)?.text().map(str::to_owned);
        let declared = |key| -> Option<&Type> { value::type_of(Some(model), &object(key).ok()?) };
        let properties = |key, owner| fields.or_default(key, |node| value::properties(node, declared(owner)));
        let given = Given {
            subject_properties: properties("subject_properties", "subject")?,
            resource_properties: properties("resource_properties", "resource")?,
            context: fields.or_default("context", value::map)?,
        };
        let freshness = Freshness {
            at_least: fields.or_default("at_least", Node::count)?,
            latest: fields.or_default("latest", Node::bool)?,
            ..Freshness::default()
        };
        let size = fields.or_default("page_size", Node::count)?;
        let page = Page { size: usize::try_from(size).unwrap_or(usize::MAX), token: String::new() };
        Ok(match form.kind {
            "check" => Self::Check(Check {
                permission: text("permission")?,
                fields: fields.or_default("fields", value::strings)?,
                explain: fields.or_default("explain", Node::bool)?,
                subject: object("subject")?,
                resource: object("resource")?,
                given,
                freshness,
            }),
            "access" => Self::Access(AccessRequest {
                subject: object("subject")?,
                resource: object("resource")?,
                given,
                freshness,
            }),
            "resources" => {
                let (permission, type_name, subject) = (text("permission")?, text("type")?, object("subject")?);
                Self::Resources(ListResources { subject, permission, type_name, given, freshness, page })
            }
            "subjects" => {
                let (permission, type_name, resource) = (text("permission")?, text("type")?, object("resource")?);
                Self::Subjects(ListSubjects { resource, permission, type_name, given, freshness, page })
            }
            "seats" => Self::Seats(SeatsRequest { object: object("object")?, freshness }),
            _ => Self::Write(files::write_in(node, Some(model))?),
        })
    }
}
