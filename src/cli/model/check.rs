//! `postern model check`.

use serde_json::json;

use super::NamedModel;
use crate::Model;
use crate::cli::arguments::JsonArg;
use crate::cli::{Exit, Failure, output};

/// Report every error in a model. Exits 0 if there is none, else 2
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model check model.yaml
  postern model check models/*.yaml --json")]
pub(super) struct Args {
    #[command(flatten)]
    model: NamedModel,
    /// More models to check
    more: Vec<String>,
    #[command(flatten)]
    json: JsonArg,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let mut failures = Vec::new();
        for name in [self.model.name()].into_iter().chain(self.more.iter().map(String::as_str)) {
            match (Model::load(name), self.json.json) {
                (Ok(model), true) => {
                    output::json(&json!({ "model": name, "ok": true, "digest": model.digest(), "errors": [] }))?;
                }
                (Ok(model), false) => {
                    let counts = [
                        (model.types.len(), "type"),
                        (model.permissions.len(), "permission"),
                        (model.rules.len(), "rule"),
                    ];
                    let counts =
                        counts.map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
                    output::line(format_args!("{name}: ok ({})", counts.join(", ")))?;
                }
                (Err(error), true) => {
                    output::json(&json!({ "model": name, "ok": false, "errors": error.problems() }))?;
                    failures.push(format!("{name} isn't a valid model"));
                }
                (Err(error), false) => failures.push(error.to_string()),
            }
        }
        if failures.is_empty() { Ok(Exit::Yes) } else { Err(Failure::new(failures.join("\n\nerror: "))) }
    }
}
