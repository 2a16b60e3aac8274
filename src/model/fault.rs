//! What is wrong with a model, and how it is shown.

use std::fmt::{self, Display, Write};
use std::ops::Range;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, MietteError, MietteSpanContents, Report,
    SourceCode, SourceSpan, SpanContents,
};
use serde::Serialize;

/// One mistake, at some bytes of the file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Fault {
    pub span: Range<usize>,
    pub message: String,
    pub hint: String,
}

impl Fault {
    pub fn new(span: Range<usize>, message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { span, message: message.into(), hint: hint.into() }
    }
}

/// Everything that is wrong with a model. It displays each fault with its file, line, text and a hint.
#[derive(Debug)]
pub struct ModelError {
    problems: Vec<Problem>,
}

/// A fault as people and programs are told it.
#[derive(Debug, Serialize)]
pub(crate) struct Problem {
    file: String,
    #[serde(flatten)]
    excerpt: Option<Excerpt>,
    message: String,
    hint: String,
}

/// The line of a fault, cut to a width that a terminal can show.
#[derive(Debug, Clone, Serialize)]
struct Excerpt {
    line: usize,
    column: usize,
    #[serde(skip)]
    shown: String,
    #[serde(skip)]
    underlined: Range<usize>,
}

impl ModelError {
    pub(super) fn new(name: &str, file: &str, mut faults: Vec<Fault>) -> Self {
        faults.sort_by(|a, b| (a.span.start, &a.message).cmp(&(b.span.start, &b.message)));
        faults.dedup();
        let problem =
            |fault: &Fault| Problem::new(name, Some(Excerpt::new(file, &fault.span)), &fault.message, &fault.hint);
        Self { problems: faults.iter().map(problem).collect() }
    }

    /// A fault of the file as a whole.
    pub(super) fn of_file(name: &str, message: &str, hint: &str) -> Self {
        Self { problems: vec![Problem::new(name, None, message, hint)] }
    }

    pub(crate) fn problems(&self) -> &[Problem] {
        &self.problems
    }
}

impl Problem {
    fn new(file: &str, excerpt: Option<Excerpt>, message: &str, hint: &str) -> Self {
        Self { file: printable(file, 4_096), excerpt, message: printable(message, 400), hint: printable(hint, 400) }
    }
}

impl Excerpt {
    fn new(file: &str, span: &Range<usize>) -> Self {
        const AROUND: usize = 100;
        let start = file.floor_char_boundary(span.start.min(file.trim_end().len().saturating_sub(1)));
        let (earlier, later) = file.split_at(start);
        let before = earlier.rsplit(['\n', '\r']).next().unwrap_or_default();
        let rest = later.split(['\n', '\r']).next().unwrap_or_default();
        let (marked, after) = rest.split_at(rest.ceil_char_boundary(span.len().clamp(rest.len().min(1), rest.len())));
        let (cut, near) = before.split_at(before.floor_char_boundary(before.len().saturating_sub(AROUND)));

        let mut shown = if cut.is_empty() { String::new() } else { "…".to_owned() };
        shown += &printable(near, AROUND);
        let from = shown.len();
        shown += &printable(marked, AROUND);
        let underlined = from..shown.len();
        shown += &printable(after, AROUND);
        let breaks = earlier.matches(['\n', '\r']).count() - earlier.matches("\r\n").count();
        Self { line: breaks + 1, column: before.chars().count() + 1, shown, underlined }
    }
}

/// At most `letters` of the text, with nothing that a terminal would act on.
fn printable(text: &str, letters: usize) -> String {
    let mut shown = String::new();
    for (index, letter) in text.chars().take(letters + 1).enumerate() {
        match letter {
            _ if index == letters => shown.push('…'),
            '\t' => shown.push(' '),
            _ if letter.is_control() => shown.extend(letter.escape_default()),
            _ => shown.push(letter),
        }
    }
    shown
}

/// An excerpt that miette takes for a whole file.
struct Source(String, Excerpt);

impl SourceCode for Source {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let Self(file, Excerpt { line, column, shown, .. }) = self;
        let whole = (0..shown.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(file.clone(), shown.as_bytes(), whole, line - 1, column - 1, 1)))
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let diagnostic = |message: &str| MietteDiagnostic::new(message).with_help(&self.hint);
        let report = match &self.excerpt {
            Some(excerpt) => {
                let label = LabeledSpan::underline(excerpt.underlined.clone());
                let source = Source(self.file.clone(), excerpt.clone());
                Report::new(diagnostic(&self.message).with_label(label)).with_source_code(source)
            }
            None => Report::new(diagnostic(&format!("{}: {}", self.file, self.message))),
        };
        let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor());
        handler.with_wrap_lines(false).render_report(f, report.as_ref())
    }
}

impl Display for ModelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = self.problems.len();
        let mut text = format!("the model has {count} {}\n", if count == 1 { "error" } else { "errors" });
        self.problems.iter().try_for_each(|problem| write!(text, "\n{problem}"))?;
        f.write_str(text.trim_end())
    }
}

impl std::error::Error for ModelError {}
