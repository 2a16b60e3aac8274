//! Reads the entities of an AuthZEN request. A missing or mistyped field is an error, and an unknown one is ignored.

use serde_json::Value;

use crate::facts::{JsonMap, ObjectRef};
use crate::{Error, Result};

/// A JSON object in a request, and the keys that lead to it.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    path: &'static str,
    map: &'a JsonMap,
    /// What stands in, whole, for a key that `map` lacks.
    defaults: Option<&'a JsonMap>,
}

impl<'a> Fields<'a> {
    pub fn of(value: &'a Value, what: &str) -> Result<Self> {
        let map = value.as_object().ok_or_else(|| Error::invalid(format!("{what} must be a JSON object")))?;
        Ok(Self { path: "", map, defaults: None })
    }

    pub fn or(self, defaults: Self) -> Self {
        Self { defaults: Some(defaults.map), ..self }
    }

    /// A field that may be left out or null. `read` gives none for a value that isn't `wanted`.
    pub fn optional<T>(self, key: &str, wanted: &str, read: impl Fn(&'a Value) -> Option<T>) -> Result<Option<T>> {
        let given = |map: &'a JsonMap| map.get(key).filter(|value| !value.is_null());
        let value = given(self.map).or_else(|| self.defaults.and_then(given));
        value.map(|value| read(value).ok_or_else(|| self.fault(key, &format!("must be {wanted}")))).transpose()
    }

    pub fn optional_object(self, key: &'static str) -> Result<Option<Self>> {
        Ok(self.optional(key, "an object", Value::as_object)?.map(|map| Self { path: key, map, defaults: None }))
    }

    pub fn object(self, key: &'static str) -> Result<Self> {
        self.optional_object(key)?.ok_or_else(|| self.fault(key, "is required"))
    }

    pub fn text(self, key: &str) -> Result<&'a str> {
        let text = self.optional(key, "a string", Value::as_str)?;
        text.filter(|text| !text.is_empty()).ok_or_else(|| self.fault(key, "is required"))
    }

    /// The name and the properties of the subject or the resource.
    pub fn entity(self, key: &'static str) -> Result<(ObjectRef, JsonMap)> {
        let entity = self.object(key)?;
        let name = ObjectRef::new(entity.text("type")?, entity.text("id")?).map_err(|error| error.at(key))?;
        Ok((name, entity.map_at("properties")?))
    }

    /// The request's context, with the action's properties as its `action`.
    pub fn context(self, action: Option<Self>) -> Result<JsonMap> {
        let mut context = self.map_at("context")?;
        let properties = action.map(|action| action.map_at("properties")).transpose()?;
        context.extend(properties.filter(|map| !map.is_empty()).map(|map| ("action".to_owned(), map.into())));
        Ok(context)
    }

    fn map_at(self, key: &str) -> Result<JsonMap> {
        Ok(self.optional(key, "an object", Value::as_object)?.cloned().unwrap_or_default())
    }

    fn fault(self, key: &str, fault: &str) -> Error {
        let dot = if self.path.is_empty() { "" } else { "." };
        Error::invalid(format!("`{}{dot}{key}` {fault}", self.path))
    }
}
