//! What running a scenario found.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

/// The outcome of one file.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub file: String,
    /// Why the file couldn't be run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub tests: Vec<Tested>,
    #[serde(skip)]
    pub coverage: Coverage,
}

#[derive(Debug, Serialize)]
pub(crate) struct Tested {
    pub name: String,
    pub line: usize,
    pub seconds: f64,
    /// The steps that passed.
    pub passed: usize,
    pub failures: Vec<Failed>,
}

/// A step whose answer wasn't the expected one.
#[derive(Debug, Serialize)]
pub(crate) struct Failed {
    /// Its place in its test, from 1.
    pub step: usize,
    pub line: usize,
    pub request: String,
    pub differences: Vec<String>,
    /// The rest of what is known: the whole answer, and for a check, why.
    pub notes: Vec<String>,
}

/// Which of a model's rules took effect.
#[derive(Debug, Default)]
pub(crate) struct Coverage {
    pub digest: String,
    pub model: String,
    pub unexercised: Vec<Rule>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub(crate) struct Rule {
    /// Its path in the model, such as `project.allow[2]`.
    pub rule: String,
    pub line: usize,
}

impl Report {
    pub fn passed(&self) -> usize {
        self.tests.iter().map(|test| test.passed).sum()
    }

    pub fn failed(&self) -> usize {
        self.tests.iter().map(|test| test.failures.len()).sum()
    }
}

impl fmt::Display for Failed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = std::iter::once(&self.request).chain(&self.differences).chain(&self.notes);
        parts.flat_map(|part| part.lines()).try_for_each(|line| writeln!(f, "  {line}"))
    }
}

/// For each model, by name, the rules that no step of any file exercised.
pub(crate) fn unexercised(reports: &[Report]) -> BTreeMap<&str, Vec<Rule>> {
    let mut by_digest = BTreeMap::<&str, (&str, Vec<Rule>)>::new();
    for Coverage { digest, model, unexercised } in reports.iter().map(|report| &report.coverage) {
        let (_, left) = by_digest.entry(digest).or_insert_with(|| (model, unexercised.clone()));
        let paths: foldhash::HashSet<&str> = unexercised.iter().map(|rule| &*rule.rule).collect();
        left.retain(|rule| paths.contains(&*rule.rule));
    }
    by_digest.into_values().filter(|(_, rules)| !rules.is_empty()).collect()
}
