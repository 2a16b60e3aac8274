//! `postern test`.

use std::io;
use std::path::PathBuf;

use serde_json::json;

use super::arguments::JsonArg;
use super::{Exit, Failure, output};
use crate::files::Format;
use crate::scenario::{self, Report, Scenario, Via};

/// Run scenario files through the real engine and cache
///
/// Exits with 0 if every step passes, 1 if any fails, and 2 if a file is invalid.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern test scenario.yaml
  postern test tests/*.yaml --junit report.xml
  postern test scenario.yaml --cache-size 0 --via grpc")]
pub(super) struct Args {
    /// Scenario files, in YAML or JSON
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The most that the cache holds; 0 turns it off
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = crate::serve::size)]
    cache_size: u64,
    /// How the steps reach the engine
    #[arg(long, value_name = "WAY", default_value = "engine")]
    via: Via,
    /// Write the results to this file too, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    format: JsonArg,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        // `--junit *.yaml` takes the first scenario for its value.
        if let Some(path) =
            self.junit.as_ref().filter(|path| Format::of_path(path).is_some() || self.files.contains(path))
        {
            return Err(Failure::new(format!("--junit would overwrite {}; name an XML file", path.display())));
        }
        let mut reports = Vec::new();
        for path in &self.files {
            let report = async { Scenario::load(path)?.run(self.cache_size, self.via).await }.await;
            let report = report.unwrap_or_else(|error| {
                output::note(format_args!("error: {}", error.to_string().trim_end()));
                Report { file: path.display().to_string(), error: Some(error.to_string()), ..Report::default() }
            });
            if !self.format.json {
                print_failures(&report)?;
            }
            reports.push(report);
        }
        let saved = self.junit.as_ref().map_or(Ok(()), |path| {
            let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            let saved = folder.and_then(|()| std::fs::write(path, scenario::junit(&reports)));
            saved.map_err(|error| Failure::new(format!("can't write {}: {error}", path.display())))
        });
        let failed = self.print_summary(&reports)?;
        saved?;
        Ok(if reports.iter().any(|report| report.error.is_some()) { Exit::Invalid } else { Exit::yes_if(failed == 0) })
    }

    /// Gives the number of steps that failed.
    fn print_summary(&self, reports: &[Report]) -> io::Result<usize> {
        let passed: usize = reports.iter().map(Report::passed).sum();
        let failed: usize = reports.iter().map(Report::failed).sum();
        let unexercised = scenario::unexercised(reports);
        if self.format.json {
            output::json(&json!({ "passed": passed, "failed": failed, "files": reports, "unexercised": unexercised }))?;
            return Ok(failed);
        }
        for (model, rules) in unexercised {
            output::line(format_args!("Rules of {model} that no step exercised:"))?;
            rules.iter().try_for_each(|rule| output::line(format_args!("  line {}: {}", rule.line, rule.rule)))?;
        }
        output::line(format_args!("{passed} passed, {failed} failed"))?;
        Ok(failed)
    }
}

fn print_failures(report: &Report) -> io::Result<()> {
    for test in &report.tests {
        for failed in &test.failures {
            let (file, line, name, step) = (&report.file, failed.line, &test.name, failed.step);
            output::line(format_args!("FAILED {file}:{line}: {name} (step {step})\n{failed}"))?;
        }
    }
    Ok(())
}
