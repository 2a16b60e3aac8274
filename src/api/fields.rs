//! Parses the fields that several requests share. An error names its field.

use jiff::Timestamp;
use prost_types::Struct;

use crate::auth::Caller;
use crate::facts::JsonMap;
use crate::proto::well_known;
use crate::{Error, Given, ObjectRef, Page, Result};

pub(super) fn object(field: &str, text: &str) -> Result<ObjectRef> {
    if text.is_empty() {
        return Err(Error::invalid(format!("`{field}` is missing; write `type:id`, such as `user:ann`")));
    }
    text.parse().map_err(|error: Error| error.at(field))
}

/// An object that narrows a selection, unless the field is empty.
pub(super) fn filter(field: &str, text: &str) -> Result<Option<ObjectRef>> {
    (!text.is_empty()).then(|| object(field, text)).transpose()
}

/// An object whose absence gives more power, so that an empty one must not pass for none.
pub(super) fn optional(field: &str, text: Option<&str>, absence: &str) -> Result<Option<ObjectRef>> {
    if text == Some("") {
        return Err(Error::invalid(format!("`{field}` is empty; name an object, or leave it out for {absence}")));
    }
    text.map(|text| object(field, text)).transpose()
}

/// The subject of a question. A user needn't name themselves.
pub(super) fn subject(text: &str, caller: &Caller) -> Result<ObjectRef> {
    match caller.subject() {
        Some(own) if text.is_empty() => Ok(own.clone()),
        _ => object("subject", text),
    }
}

pub(super) fn text(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

pub(super) fn map(field: &str, fields: Option<Struct>) -> Result<JsonMap> {
    well_known::from_struct(fields).map_err(|error| error.at(field))
}

pub(super) fn time(field: &str, time: Option<prost_types::Timestamp>) -> Result<Option<Timestamp>> {
    time.map(well_known::from_timestamp).transpose().map_err(|error| error.at(field))
}

pub(super) fn given(subject: Option<Struct>, resource: Option<Struct>, context: Option<Struct>) -> Result<Given> {
    Ok(Given {
        subject_properties: map("subject_properties", subject)?,
        resource_properties: map("resource_properties", resource)?,
        context: map("context", context)?,
    })
}

pub(super) fn page(size: u32, token: String) -> Page {
    Page { size: size as usize, token }
}
