//! The flags that questions share: properties, context and freshness.

use prost_types::Struct;

use crate::proto::well_known;

#[derive(clap::Args)]
pub(super) struct SubjectProperties {
    /// Attributes and links of the subject that aren't stored, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    pub subject_properties: Option<Struct>,
}

#[derive(clap::Args)]
pub(super) struct ResourceProperties {
    /// Attributes and links of the resource that aren't stored, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = json_object)]
    pub resource_properties: Option<Struct>,
}

#[derive(clap::Args)]
pub(super) struct Context {
    /// What the model's expressions read as `context`, as a JSON object
    #[arg(long, global = true, value_name = "JSON", value_parser = json_object)]
    pub context: Option<Struct>,
}

#[derive(clap::Args)]
pub(super) struct Fresh {
    /// Wait for this revision
    #[arg(long, value_name = "REVISION", default_value_t = 0, hide_default_value = true)]
    pub at_least: u64,
    /// First ask the store for its latest revision
    #[arg(long)]
    pub latest: bool,
}

fn json_object(text: &str) -> Result<Struct, String> {
    let fault = |error| format!(r#"{error}; write a JSON object, such as '{{"org": "org:acme"}}'"#);
    serde_json::from_str(text).map(|map| well_known::to_struct(&map)).map_err(fault)
}
