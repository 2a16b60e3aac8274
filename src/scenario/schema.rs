//! The JSON Schema with which editors complete and check a scenario file.

use serde_json::{Value, json};

use super::request::{Form, STEPS};
use crate::facts::JsonMap;
use crate::{Result, files, input, model};

pub(crate) fn schema() -> Result<Value> {
    let mut schema: Value = input::yaml::from_str("the schema of scenarios", include_str!("schema.yaml"))?;
    let fields = take(&mut schema, "fields");
    let mut model = model::schema()?;
    let mut definitions = take(&mut schema, "definitions");
    definitions.extend(take(&mut model, "definitions"));
    definitions.extend(take(&mut files::schema()?, "definitions"));
    take(&mut model, "$schema");
    definitions.insert("model".into(), model);
    definitions.insert("step".into(), json!({ "oneOf": STEPS.map(|form| step(&form, &fields)) }));
    if let Value::Object(schema) = &mut schema {
        schema.insert("definitions".into(), definitions.into());
    }
    Ok(schema)
}

/// Removes a key, and gives the map that it held.
fn take(schema: &mut Value, key: &str) -> JsonMap {
    match schema.as_object_mut().and_then(|schema| schema.remove(key)) {
        Some(Value::Object(map)) => map,
        _ => JsonMap::new(),
    }
}

fn step(form: &Form, fields: &JsonMap) -> Value {
    const NEEDED: [&str; 6] = ["subject", "permission", "resource", "type", "object", "changes"];
    let map = |keys: &[&str]| {
        let properties: Value = keys.iter().map(|key| (*key, fields.get(*key).cloned())).collect();
        let required: Value = keys.iter().copied().filter(|key| NEEDED.contains(key)).collect();
        json!({
            "type": "object", "additionalProperties": false, "minProperties": 1,
            "properties": properties, "required": required,
        })
    };
    json!({
        "type": "object", "additionalProperties": false, "required": [form.kind, "expect"],
        "properties": { form.kind: map(form.asks), "expect": map(&[form.answers, &["error"]].concat()) },
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::files::{CHANGES, Kind};
    use crate::scenario::load::{KEYS, TEST_KEYS};

    #[test]
    fn the_schema_has_exactly_the_keys_that_are_read() {
        let schema = schema().unwrap();
        let lists = Kind::LISTED.map(Kind::plural);
        let maps = [("facts", lists.as_slice()), ("test", &TEST_KEYS), ("change", &CHANGES)];
        let maps = maps.into_iter().chain(Kind::LISTED.map(|kind| (kind.name(), kind.keys())));
        for (map, keys) in maps.map(|(name, keys)| (&schema["definitions"][name], keys)).chain([(&schema, &KEYS[..])]) {
            let described: BTreeSet<&str> = map["properties"].as_object().unwrap().keys().map(String::as_str).collect();
            assert_eq!(described, keys.iter().copied().collect());
        }
    }

    #[test]
    fn every_field_is_described_and_every_reference_resolves() {
        let schema = schema().unwrap();
        let text = schema.to_string();
        assert!(!schema["definitions"]["step"].to_string().contains(":null"));
        for reference in text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap()) {
            assert!(schema.pointer(reference).is_some(), "{reference}");
        }
    }
}
