//! Runs a scenario's steps through a real engine on a temporary store.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::Serialize;
use serde_json::{Value, json};

use super::expect::is_empty;
use super::report::{Coverage, Failed, Report, Rule, Tested};
use super::request::Request;
use super::{Scenario, Step, Test};
use crate::facts::{JsonMap, Row};
use crate::files::yaml;
use crate::store::{Commit, Committed, Edit, HistoryFilter, Logged, Mark};
use crate::{Check, Engine, Error, Listed, Options, Result};

/// How steps reach the engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Via {
    /// Call it directly
    Engine,
    /// Serve it on a loopback port, and call that
    Grpc,
}

impl Scenario {
    pub async fn run(mut self, cache_size: u64, via: Via) -> Result<Report> {
        let options = Options { cache_size, track_rules: true, ..Options::default() };
        let engine = Engine::open(self.model.clone(), ":memory:", options).await?;
        let tests = self.run_on(&engine, via).await;
        let exercised = engine.exercised();
        engine.close().await;

        let unexercised = self.model.rules.iter().filter(|(id, ..)| !exercised.contains(*id));
        let mut unexercised: Vec<Rule> =
            unexercised.map(|(_, path, line)| Rule { rule: path.to_string(), line: *line }).collect();
        unexercised.sort_by_key(|rule| rule.line);
        let coverage = Coverage { digest: self.model.digest().to_owned(), model: self.model_name, unexercised };
        Ok(Report { tests: tests.map_err(|error| error.at(&self.name))?, file: self.name, error: None, coverage })
    }

    async fn run_on(&mut self, engine: &Engine, via: Via) -> Result<Vec<Tested>> {
        let mut start = engine.import(std::mem::take(&mut self.facts)).await?.revision;
        let mut tested = Vec::with_capacity(self.tests.len());
        for test in &self.tests {
            tested.push(test.run(engine).await);
            if test.steps.iter().any(Step::is_write) {
                start = undo_since(engine, start).await?;
            }
        }
        Ok(tested)
    }
}

impl Test {
    async fn run(&self, engine: &Engine) -> Tested {
        let started = Instant::now();
        let mut failures = Vec::new();
        for (number, step) in (1..).zip(&self.steps) {
            let answer = step.ask(engine).await;
            let differences = step.expect.differences(&answer, step.is_write());
            if !differences.is_empty() {
                let request = format!("{}: {}", step.kind, yaml(&step.written.json()));
                let notes = step.notes(answer, engine).await;
                failures.push(Failed { step: number, line: step.line, request, differences, notes });
            }
        }
        let (passed, seconds) = (self.steps.len() - failures.len(), started.elapsed().as_secs_f64());
        Tested { name: self.name.clone(), line: self.line, seconds, passed, failures }
    }
}

impl Step {
    fn is_write(&self) -> bool {
        self.kind == "write"
    }

    async fn ask(&self, engine: &Engine) -> Result<JsonMap> {
        Ok(match self.request.clone()? {
            Request::Check(check) => fields(&engine.check(&check).await?),
            Request::Access(request) => fields(&engine.access(&request).await?),
            Request::Seats(request) => fields(&engine.seats(&request).await?),
            Request::Write(write) => engine.write(&write).await.map(|_| fields(&json!({ "ok": true })))?,
            Request::Resources(mut request) => {
                self.every_page(async |token| {
                    request.page.token = token;
                    engine.list_resources(&request).await
                })
                .await?
            }
            Request::Subjects(mut request) => {
                self.every_page(async |token| {
                    request.page.token = token;
                    engine.list_subjects(&request).await
                })
                .await?
            }
        })
    }

    async fn every_page(&self, mut page: impl AsyncFnMut(String) -> Result<Listed>) -> Result<JsonMap> {
        let (mut objects, mut token) = (Vec::new(), String::new());
        loop {
            let listed = page(token).await?;
            objects.extend(listed.objects);
            token = listed.next_page_token;
            if token.is_empty() {
                return Ok(fields(&json!({ self.kind: objects })));
            }
        }
    }

    /// What helps to understand a wrong answer.
    async fn notes(&self, answer: Result<JsonMap>, engine: &Engine) -> Vec<String> {
        let (Ok(request), Ok(mut answer)) = (&self.request, answer) else { return Vec::new() };
        answer.retain(|key, value| !is_empty(value) && !matches!(key.as_str(), "revision" | "explanation"));
        let mut notes = vec![format!("the answer: {}", yaml(&answer.into()))];
        match request {
            Request::Resources(_) | Request::Subjects(_) => notes.clear(),
            Request::Check(check) => {
                let explained = engine.check(&Check { explain: true, ..check.clone() }).await;
                notes.extend(explained.ok().and_then(|decision| decision.explanation().map(ToString::to_string)));
            }
            _ => {}
        }
        notes
    }
}

fn fields(answer: &impl Serialize) -> JsonMap {
    match serde_json::to_value(answer) {
        Ok(Value::Object(fields)) => fields,
        _ => JsonMap::new(),
    }
}

/// Puts every row back as it was at `start`, by the log, and gives the revision that then holds them. It costs what
/// the test changed, however many facts the file has.
async fn undo_since(engine: &Engine, start: u64) -> Result<u64> {
    const PAGE: usize = 1_000;
    let key = |row: &Row| (row.table(), row.object().clone(), row.name().cloned(), row.other().cloned());
    let (mut edits, mut after) = (BTreeMap::new(), Mark::end_of(start));
    let base = loop {
        let history = engine.store().history(&HistoryFilter::default(), after, PAGE).await?;
        let Some(last) = history.entries.last() else { break history.head };
        after = last.mark;
        for entry in history.entries {
            let Logged::Row { before, after } = entry.logged else { continue };
            // The first change to a key is the one that saw its original row.
            if let Some(row) = before {
                edits.entry(key(&row)).or_insert(Edit::Put(row));
            }
            if let Some(row) = after {
                edits.entry(key(&row)).or_insert(Edit::Delete(row));
            }
        }
    };
    if edits.is_empty() {
        return Ok(start);
    }
    let commit = Commit { base, reads: Vec::new(), edits: edits.into_values().collect(), actor: None };
    match engine.store().commit(&commit).await? {
        Committed::At(revision) => {
            engine.see_own(revision).await;
            Ok(revision)
        }
        Committed::Conflict => Err(Error::unavailable("something else wrote to the temporary store")),
    }
}
