//! The JSON Schema with which editors complete and check a facts file.

use crate::{Result, input};

pub(crate) fn schema() -> Result<serde_json::Value> {
    input::yaml::from_str("the schema of facts", include_str!("schema.yaml"))
}
