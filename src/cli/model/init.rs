//! `postern model init`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::cli::arguments::JsonArg;
use crate::cli::{Exit, Failure, output};
use crate::model::{PRESETS, preset};
use crate::{samples, suggest};

/// Start from a preset: write its model, sample facts and a scenario that passes
///
/// The files are model.yaml, facts.yaml and scenario.yaml. None is written if any exists.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model init projects
  postern model init workspaces authz/")]
pub(super) struct Args {
    /// circles, groups, projects, records or workspaces
    preset: String,
    /// Where to write the files [default: the current folder]
    folder: Option<PathBuf>,
    #[command(flatten)]
    format: JsonArg,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let Some((model, sample)) = preset(&self.preset).zip(samples::of(&self.preset)) else {
            let hint = suggest::hint(&self.preset, PRESETS.map(|(name, _)| name));
            return Err(Failure::new(format!("no preset `{}`; {hint}", self.preset)));
        };
        let scenario = sample.scenario_yaml.replacen(&format!("model: {}", self.preset), "model: model.yaml", 1);
        let folder = self.folder.unwrap_or_default();
        let paths = ["model.yaml", "facts.yaml", "scenario.yaml"].map(|name| folder.join(name));
        if let Some(path) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
            let path = path.display();
            return Err(Failure::new(format!("{path} exists, so nothing was written; name another folder")));
        }
        for (path, text) in paths.iter().zip([model, sample.facts_yaml, &scenario]) {
            create(path, text).map_err(|error| Failure::new(format!("can't write {}: {error}", path.display())))?;
        }
        let [model, facts, scenario] = paths.each_ref().map(|path| path.to_string_lossy());
        if self.format.json {
            output::json(&serde_json::json!({ "model": model, "facts": facts, "scenario": scenario }))?;
            return Ok(Exit::Yes);
        }
        output::line(format_args!(
            "Wrote {model}, {facts} and {scenario}. Next:\n  postern test {scenario}\n  \
             postern serve --model {model} --facts {facts}"
        ))?;
        Ok(Exit::Yes)
    }
}

fn create(path: &Path, text: &str) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)?.write_all(text.as_bytes())
}
