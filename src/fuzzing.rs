//! What the targets in `fuzz/` run. It exists only under `--cfg fuzzing`.

use serde_json::Value;

use crate::engine::page_token::{open, seal};
use crate::{Model, ObjectRef, input};

/// Loads a file's bytes as a model, and renders its errors or lists its scopes.
pub fn model(bytes: &[u8]) {
    if let Ok(yaml) = input::text::decode(bytes) {
        load(&yaml);
    }
}

/// Parses and checks an expression, among names of every type.
pub fn expression(text: &str) {
    let text = Value::from(text);
    load(&format!(
        "postern: 1
types:
  user: {{ attributes: {{ b: bool }} }}
  doc:
    links: {{ up: {{ type: doc, inverse: down }}, u: user }}
    attributes: {{ b: bool, i: int, s: string, l: list, e: {{ enum: [x, y] }} }}
    conditions: {{ c: {text} }}
    permissions: [p]
    roles: {{ r: [p] }}"
    ));
}

fn load(yaml: &str) {
    match Model::parse("fuzzed", yaml) {
        Ok(model) => drop(model.scopes()),
        Err(error) => assert!(!error.problems().is_empty() && !error.to_string().contains('\u{1b}')),
    }
}

/// Opens the text as a token. Anyone can compute a checksum, so it is also sealed as the cursor of one.
pub fn page_token(text: &str) {
    if let Err(error) = open::<Value>(&"request", text) {
        assert_eq!(error.reason(), "INVALID");
    }
    let token = seal(&"request", &text);
    assert_eq!(open(&"request", &token), Ok(Some(text.to_owned())));
    assert!(open::<String>(&"another", &token).is_err());
    if let Ok(cursor) = serde_json::from_str::<Value>(text) {
        drop(open::<(u64, ObjectRef, Vec<Option<String>>)>(&"request", &seal(&"request", &cursor)));
    }
}
