//! The questions.

use serde_json::Value;

use crate::facts::{JsonMap, ObjectRef};
use crate::{Result, limits};

/// What a request brings beside the stored facts. A stored value wins over a property.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Given {
    /// The subject's attributes and links. Names that the model doesn't declare are ignored.
    pub subject_properties: JsonMap,
    /// The resource's attributes and links.
    pub resource_properties: JsonMap,
    /// What expressions read as `context`.
    pub context: JsonMap,
}

/// How recent an answer must be. By default, it is at the revision that this process has reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Freshness {
    /// Wait for this revision.
    pub at_least: u64,
    /// First ask the store for its latest revision.
    pub latest: bool,
    /// How long to wait for `at_least`, if the caller has a deadline.
    pub(crate) patience: Option<std::time::Duration>,
}

/// Which part of a list to return.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// The most items to return, up to 1,000. Zero means 1,000.
    pub size: usize,
    /// The previous page's `next_page_token`, or empty for the first page.
    pub token: String,
}

/// May this subject do this to that resource?
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Check {
    /// Who asks.
    pub subject: ObjectRef,
    /// A permission of the resource's type.
    pub permission: String,
    /// What is asked about.
    pub resource: ObjectRef,
    /// The fields that the subject means to touch. One that is denied denies the check.
    pub fields: Vec<String>,
    /// Properties and context.
    pub given: Given,
    /// How recent the answer must be.
    pub freshness: Freshness,
    /// Whether to return the steps that led to the decision.
    pub explain: bool,
}

/// What may this subject do to that resource?
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AccessRequest {
    /// Who asks.
    pub subject: ObjectRef,
    /// What is asked about.
    pub resource: ObjectRef,
    /// Properties and context.
    pub given: Given,
    /// How recent the answer must be.
    pub freshness: Freshness,
}

/// On which known objects of a type does this subject hold this permission?
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ListResources {
    /// Who asks.
    pub subject: ObjectRef,
    /// A permission of the type.
    pub permission: String,
    /// The type of the resources.
    pub type_name: String,
    /// The subject's properties, and context. Resource properties are refused.
    pub given: Given,
    /// How recent the answer must be.
    pub freshness: Freshness,
    /// Which part to return.
    pub page: Page,
}

/// Which known subjects of a type hold this permission on this resource?
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ListSubjects {
    /// What is asked about.
    pub resource: ObjectRef,
    /// A permission of the resource's type.
    pub permission: String,
    /// The type of the subjects.
    pub type_name: String,
    /// The resource's properties, and context. Subject properties are refused.
    pub given: Given,
    /// How recent the answer must be.
    pub freshness: Freshness,
    /// Which part to return.
    pub page: Page,
}

/// How many seats are taken on this object?
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SeatsRequest {
    /// What is asked about.
    pub object: ObjectRef,
    /// How recent the answer must be.
    pub freshness: Freshness,
}

impl Check {
    /// A check with no fields, properties or context.
    pub fn new(subject: ObjectRef, permission: impl Into<String>, resource: ObjectRef) -> Self {
        let (fields, given, freshness) = Default::default();
        Self { subject, permission: permission.into(), resource, fields, given, freshness, explain: false }
    }
}

impl AccessRequest {
    /// A request with no properties or context.
    pub fn new(subject: ObjectRef, resource: ObjectRef) -> Self {
        Self { subject, resource, given: Given::default(), freshness: Freshness::default() }
    }
}

impl ListResources {
    /// A request for the first page.
    pub fn new(subject: ObjectRef, permission: impl Into<String>, type_name: impl Into<String>) -> Self {
        let (given, freshness, page) = Default::default();
        Self { subject, permission: permission.into(), type_name: type_name.into(), given, freshness, page }
    }
}

impl ListSubjects {
    /// A request for the first page.
    pub fn new(resource: ObjectRef, permission: impl Into<String>, type_name: impl Into<String>) -> Self {
        let (given, freshness, page) = Default::default();
        Self { resource, permission: permission.into(), type_name: type_name.into(), given, freshness, page }
    }
}

impl SeatsRequest {
    /// A request at the revision that this process has reached.
    pub fn new(object: ObjectRef) -> Self {
        Self { object, freshness: Freshness::default() }
    }
}

impl Given {
    pub(crate) fn is_empty(&self) -> bool {
        self.subject_properties.is_empty() && self.resource_properties.is_empty() && self.context.is_empty()
    }

    /// Refuses properties or context past the limits.
    pub(crate) fn check_limits(&self) -> Result<()> {
        let parts = [
            ("subject_properties", &self.subject_properties),
            ("resource_properties", &self.resource_properties),
            ("context", &self.context),
        ];
        parts.into_iter().filter(|(_, map)| !map.is_empty()).try_for_each(|(name, map)| {
            map_bytes(map, 1).and_then(|bytes| limits::CONTEXT_BYTES.check(bytes)).map_err(|error| error.at(name))
        })
    }
}

/// The size of `map` as compact JSON, not counting escapes.
fn map_bytes(map: &JsonMap, level: usize) -> Result<usize> {
    limits::CONTEXT_LEVELS.check(level)?;
    map.iter().try_fold(1, |sum, (key, value)| Ok(sum + key.len() + 4 + value_bytes(value, level)?))
}

fn value_bytes(value: &Value, level: usize) -> Result<usize> {
    match value {
        Value::Object(map) => map_bytes(map, level + 1),
        Value::Array(items) => {
            limits::CONTEXT_LEVELS.check(level + 1)?;
            items.iter().try_fold(1, |sum, item| Ok(sum + 1 + value_bytes(item, level + 1)?))
        }
        Value::String(text) => Ok(text.len() + 2),
        scalar => Ok(scalar.to_string().len()),
    }
}
