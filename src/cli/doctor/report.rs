//! Prints findings as they come, so that none is held.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::{Args, statement};
use crate::cli::{Exit, output};
use crate::engine::{Finding, Kind};

const SHOWN_OF_A_KIND: u64 = 100;
const JSON_START: &str = r#"{"findings":["#;

pub(super) struct Report<'a> {
    args: &'a Args,
    counts: BTreeMap<Kind, u64>,
}

#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    finding: &'a Finding,
    sql: Option<String>,
}

impl<'a> Report<'a> {
    pub fn new(args: &'a Args) -> Self {
        Self { args, counts: BTreeMap::new() }
    }

    pub fn add(&mut self, finding: &Finding) -> io::Result<()> {
        let Finding { place, problem, remedy, repair } = finding;
        let is_first = self.counts.is_empty();
        let count = self.counts.entry(place.kind).or_default();
        *count += 1;
        let sql = repair.as_ref().map(|repair| statement::of(repair, &self.args.store.store));
        if self.args.json.json {
            write!(io::stdout(), "{}", if is_first { JSON_START } else { "," })?;
            return output::json(&Printed { finding, sql });
        }
        if *count > SHOWN_OF_A_KIND && !self.args.all {
            return Ok(());
        }
        let names = [&place.object, &place.subject].map(|object| object.as_ref().map(|object| object.as_str()));
        let names = [Some(place.kind.into()), place.table].into_iter().chain(names).chain([place.name.as_deref()]);
        let mut lines = vec![names.flatten().collect::<Vec<_>>().join("  "), format!("  {problem}")];
        lines.push(format!("  remedy: {}", remedy.trim_end()));
        // With its control characters spelled out, a statement would name another row.
        lines.extend(sql.filter(|sql| !sql.contains(char::is_control)).map(|sql| format!("  sql: {sql}")));
        lines.iter().try_for_each(|line| output::line(line.replace('\n', "\\n")))?;
        output::line("")
    }

    pub fn finish(self, revision: u64) -> io::Result<Exit> {
        let exit = Exit::yes_if(self.counts.is_empty());
        if self.args.json.json {
            let start = if self.counts.is_empty() { JSON_START } else { "" };
            let counts = serde_json::to_string(&self.counts)?;
            return output::line(format_args!(r#"{start}],"counts":{counts},"revision":{revision}}}"#)).map(|()| exit);
        }
        let counts = self.counts.iter().map(|(kind, count)| format!("{count} {}", <&str>::from(*kind)));
        let counts = counts.collect::<Vec<_>>().join(", ");
        match (exit, &self.args.current) {
            (Exit::Yes, None) => output::line(format_args!("Nothing is wrong at revision {revision}.")),
            (Exit::Yes, Some(_)) => output::line(format_args!("Nothing would break at revision {revision}.")),
            _ => output::line(format_args!("Found at revision {revision}: {counts}.")),
        }?;
        if !self.args.all && self.counts.values().any(|count| *count > SHOWN_OF_A_KIND) {
            output::line(format_args!(
                "Only the first {SHOWN_OF_A_KIND} of each kind are shown; --all shows the rest."
            ))?;
        }
        Ok(exit)
    }
}
