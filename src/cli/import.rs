//! `postern import`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;

use super::arguments::{JsonArg, ModelArg, StoreArg};
use super::{Exit, Failure, output};
use crate::files::{self, Facts, Kind};
use crate::{Engine, Error, Fact, Model, Options};

/// How many faults are reported before the rest of the files are left unread.
const FAULTS_SHOWN: usize = 20;

/// Store facts from YAML, JSON, JSON Lines or CSV: all of them, or none
///
/// Facts are checked against the model's types, and merge with those already stored.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern import facts.yaml --model projects
  postern import members.csv grants.csv --model model.yaml --store postgres://localhost/app
  postern import members.csv --model groups --dry-run")]
pub(super) struct Args {
    /// Facts files or scenario files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    model: ModelArg,
    #[command(flatten)]
    store: StoreArg,
    /// A CSV column to leave out, such as `notes`
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    ignore_column: Vec<String>,
    /// Check the files, and leave the store alone
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    format: JsonArg,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let model = Arc::new(self.model.load()?);
        let files = self.files.iter().map(|path| files::facts_ignoring(&self.ignore_column, path, &model));
        let mut reading = Reading::open(files.collect::<Result<_, _>>()?)?;
        let revision = if self.dry_run { Ok(None) } else { self.store(&model, &mut reading).await };
        if self.dry_run || !reading.faults.is_empty() {
            while reading.faults.len() <= FAULTS_SHOWN && reading.next().is_some() {}
        }
        let counts = reading.finish()?;
        let revision = revision?;

        let total: u64 = counts.values().sum();
        if self.format.json {
            let counts: BTreeMap<_, _> = counts.iter().map(|(kind, count)| (kind.plural(), count)).collect();
            output::json(&json!({ "facts": total, "by_kind": counts, "revision": revision }))?;
            return Ok(Exit::Yes);
        }
        let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let kinds = counts.iter().filter(|(_, count)| **count > 0).map(|(kind, count)| counted(*count, kind.name()));
        let kinds = if total == 0 { String::new() } else { format!(" ({})", kinds.collect::<Vec<_>>().join(", ")) };
        let facts = counted(total, "fact");
        match revision {
            Some(revision) => output::line(format_args!("Imported {facts}{kinds} at revision {revision}"))?,
            None => output::line(format_args!("Would import {facts}{kinds}; nothing was written"))?,
        }
        Ok(Exit::Yes)
    }

    async fn store(&self, model: &Model, reading: &mut Reading) -> crate::Result<Option<u64>> {
        let engine = Engine::open(model.clone(), &self.store.store, Options::default()).await?;
        let written = engine.import_from(reading, false).await;
        engine.close().await;
        Ok(written?.map(|written| written.revision))
    }
}

/// The facts of every file in turn, counted as they go by.
struct Reading {
    /// The last is being read.
    files: Vec<Facts>,
    /// The bytes of the files that are done.
    done: u64,
    bar: ProgressBar,
    counts: BTreeMap<Kind, u64>,
    faults: Vec<Error>,
}

impl Reading {
    fn open(mut files: Vec<Facts>) -> Result<Self, Failure> {
        for file in files.iter().filter(|file| file.is_windows_1252()) {
            output::note(format_args!("note: {} isn't UTF-8, so it is read as Windows-1252", file.name()));
        }
        files.reverse();
        let style = ProgressStyle::with_template("{wide_bar} {percent}%  {eta} left")?;
        let bar = ProgressBar::new(files.iter().map(Facts::size).sum()).with_style(style);
        let counts = Kind::LISTED.map(|kind| (kind, 0)).into();
        Ok(Self { files, done: 0, bar: bar.with_finish(ProgressFinish::AndClear), counts, faults: Vec::new() })
    }

    fn finish(self) -> Result<BTreeMap<Kind, u64>, Failure> {
        if self.faults.is_empty() {
            return Ok(self.counts);
        }
        let shown: String = self.faults.iter().take(FAULTS_SHOWN).map(|fault| format!("\n  {fault}")).collect();
        let first =
            if self.faults.len() > FAULTS_SHOWN { format!("; the first {FAULTS_SHOWN} errors") } else { String::new() };
        Err(Failure::new(format!("nothing was written{first}:{shown}")))
    }
}

impl Iterator for Reading {
    type Item = crate::Result<Fact>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let file = self.files.last_mut()?;
            let Some(read) = file.next() else {
                self.done += file.size();
                self.files.pop();
                continue;
            };
            self.bar.set_position(self.done + file.bytes_read());
            match &read {
                Ok(fact) => *self.counts.entry(Kind::of(fact)).or_default() += 1,
                Err(error) => self.faults.push(error.clone()),
            }
            return Some(read);
        }
    }
}
