//! Compiles `proto/` without `protoc`, and gives each message its form as JSON.

use std::error::Error;
use std::path::PathBuf;

use protox::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use tonic_prost_build::Builder;

const FILES: [&str; 3] = ["postern/v1/authorizer.proto", "postern/v1/callers.proto", "postern/v1/facts.proto"];
const SERDE: &str = "#[derive(serde::Serialize, serde::Deserialize)]";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=migrations");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_files(FILES)?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let builder = tonic_prost_build::configure()
        .build_server(false)
        .btree_map(".")
        .boxed(".postern.v1.CheckResponse.explanation")
        .field_attribute("Change.change", "#[serde(deserialize_with = \"json::change\")]")
        .enum_attribute(".", format!("{SERDE} #[serde(rename_all = \"snake_case\")]"));
    let pool = compiler.descriptor_pool();
    let messages = pool.all_messages().filter(|message| message.package_name() == "postern.v1");
    let builder = messages.filter(|message| !message.is_map_entry()).fold(builder, with_json);
    Ok(builder.compile_fds(compiler.file_descriptor_set())?)
}

fn with_json(builder: Builder, message: MessageDescriptor) -> Builder {
    // In JSON, a message that only wraps a `oneof` or a list is that `oneof` or list.
    if message.name() == "FieldList" || message.oneofs().any(|oneof| !oneof.is_synthetic()) {
        return builder.message_attribute(message.full_name(), format!("{SERDE} #[serde(transparent)]"));
    }
    // A misspelt `fields` or `actor` would otherwise allow more than was meant.
    let strict = format!("{SERDE} #[serde(default, deny_unknown_fields, expecting = \"an object\")]");
    message.fields().fold(builder.message_attribute(message.full_name(), strict), |builder, field| match form(&field) {
        Some(form) => builder.field_attribute(field.full_name(), format!("#[serde({form})]")),
        None => builder,
    })
}

/// How `src/proto/json.rs` reads and writes a field, where serde's own way won't do.
fn form(field: &FieldDescriptor) -> Option<&'static str> {
    Some(match (field.kind(), field.name()) {
        (Kind::Message(of), _) if of.full_name() == "google.protobuf.Struct" => "with = \"json::object\"",
        (Kind::Message(of), _) if of.full_name() == "google.protobuf.Timestamp" => "with = \"json::time\"",
        (_, "checks") => "deserialize_with = \"json::checks\"",
        (_, "changes") => "deserialize_with = \"json::changes\"",
        _ if field.supports_presence() => return None,
        _ => "deserialize_with = \"json::or_default\"",
    })
}
