//! Runs a scenario's steps through a real engine on a temporary store.

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::Value;

use super::expect::is_empty;
use super::report::{Coverage, Failed, Report, Rule, Tested};
use super::request::Request;
use super::via::{Via, Way};
use super::{Scenario, Step, Test};
use crate::facts::{JsonMap, Row};
use crate::files::yaml;
use crate::store::{Commit, Committed, Edit, HistoryFilter, Logged, Mark};
use crate::{Check, Engine, Error, Options, Result};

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
        let way = Way::open(via, engine.clone()).await?;
        let mut tested = Vec::with_capacity(self.tests.len());
        for test in &self.tests {
            tested.push(test.run(&way, engine).await);
            if test.steps.iter().any(Step::is_write) {
                start = undo_since(engine, start).await?;
            }
        }
        Ok(tested)
    }
}

impl Test {
    async fn run(&self, way: &Way, engine: &Engine) -> Tested {
        let started = Instant::now();
        let mut failures = Vec::new();
        for (number, step) in (1..).zip(&self.steps) {
            let answer = step.ask(way).await;
            let differences = step.expect.differences(&answer, step.is_write());
            if !differences.is_empty() {
                let (request, notes) = (step.as_written(), step.notes(answer, engine).await);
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

    fn as_written(&self) -> String {
        let entries = self.written.entries().unwrap_or_default().iter();
        let fields: Vec<String> =
            entries.map(|entry| format!("{}: {}", entry.key, yaml(&entry.value.json()))).collect();
        format!("{}: {{ {} }}", self.kind, fields.join(", "))
    }

    /// The whole answer: for a list, every page.
    async fn ask(&self, way: &Way) -> Result<JsonMap> {
        let (mut request, mut listed) = (self.request.clone()?, Vec::new());
        loop {
            let mut answer = way.send(&request).await?;
            let page = match &mut request {
                Request::Resources(list) => &mut list.page,
                Request::Subjects(list) => &mut list.page,
                Request::Write(_) => return Ok(JsonMap::from_iter([("ok".into(), true.into())])),
                _ => return Ok(answer),
            };
            listed.extend(answer.get_mut(self.kind).and_then(Value::as_array_mut).into_iter().flat_map(std::mem::take));
            page.token = answer.get("next_page_token").and_then(Value::as_str).unwrap_or_default().to_owned();
            if page.token.is_empty() {
                return Ok(JsonMap::from_iter([(self.kind.into(), listed.into())]));
            }
        }
    }

    /// What helps to understand a wrong answer.
    async fn notes(&self, answer: Result<JsonMap>, engine: &Engine) -> Vec<String> {
        let (Ok(request), Ok(mut answer)) = (&self.request, answer) else { return Vec::new() };
        answer.retain(|key, value| !is_empty(value) && !matches!(key.as_str(), "revision" | "explanation"));
        let mut notes = vec![format!("the answer: {}", yaml(&answer.into()))];
        match request {
            Request::Resources(_) | Request::Subjects(_) | Request::Write(_) => notes.clear(),
            Request::Check(check) => {
                let explained = engine.check(&Check { explain: true, ..check.clone() }).await;
                notes.extend(explained.ok().and_then(|decision| decision.explanation().map(ToString::to_string)));
            }
            _ => {}
        }
        notes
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
