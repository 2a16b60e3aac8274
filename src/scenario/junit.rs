//! Reports as JUnit XML: a suite for each file, and a case for each test.

use super::report::{Report, Tested};

pub(crate) fn junit(reports: &[Report]) -> String {
    let suites: String = reports.iter().map(suite).collect();
    let counts = counts(reports);
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"postern\" {counts}>\n{suites}</testsuites>\n"
    )
}

fn counts(reports: &[Report]) -> String {
    let tests = || reports.iter().flat_map(|report| &report.tests);
    let errors = reports.iter().filter(|report| report.error.is_some()).count();
    let failures = tests().filter(|test| !test.failures.is_empty()).count();
    let seconds = tests().fold(0.0, |sum, test| sum + test.seconds);
    format!(r#"tests="{}" failures="{failures}" errors="{errors}" time="{seconds:.3}""#, tests().count() + errors)
}

fn suite(report: &Report) -> String {
    let file = escape(&report.file);
    let mut cases: String = report.tests.iter().map(|test| case(&file, test)).collect();
    if let Some(error) = &report.error {
        let error = outcome("error", error.lines().next().unwrap_or_default(), error);
        cases += &format!("    <testcase classname=\"{file}\" name=\"the file is valid\">{error}</testcase>\n");
    }
    format!("  <testsuite name=\"{file}\" {}>\n{cases}  </testsuite>\n", counts(std::slice::from_ref(report)))
}

fn case(file: &str, test: &Tested) -> String {
    let steps = test.failures.iter().map(|failed| format!("step {}, line {}\n{failed}", failed.step, failed.line));
    let first = test.failures.first().and_then(|failed| failed.differences.first()?.lines().next());
    let failure = first.map(|message| outcome("failure", message, &steps.collect::<String>())).unwrap_or_default();
    let (name, line, seconds) = (escape(&test.name), test.line, test.seconds);
    format!(
        "    <testcase classname=\"{file}\" name=\"{name}\" file=\"{file}\" line=\"{line}\" \
         time=\"{seconds:.3}\">{failure}</testcase>\n"
    )
}

fn outcome(element: &str, message: &str, text: &str) -> String {
    format!("<{element} message=\"{}\">{}</{element}>", escape(message), escape(text))
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '"' => escaped += "&quot;",
            '\n' | '\t' => escaped.push(character),
            // XML can't hold these, even as references.
            '\0'..='\u{1F}' | '\u{FFFE}' | '\u{FFFF}' => escaped.extend(character.escape_unicode()),
            _ => escaped.push(character),
        }
    }
    escaped
}
