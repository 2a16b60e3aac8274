//! Writes stored facts in a format that `import` reads back.

use std::io::{self, Write};
use std::path::Path;

use serde_json::Value;

use super::cell;
use super::fact::{KIND_KEY, Kind};
use super::record::{self, Record};
use crate::facts::Row;

/// The columns of an exported table, after the one for the kind.
const COLUMNS: [&str; 11] = [
    "object",
    "subject",
    "role",
    "extra",
    "pending",
    "expires",
    "group",
    "permission",
    "target",
    "attributes",
    "links",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Yaml,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Csv,
}

impl Format {
    /// The format that a file's extension names.
    pub fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "yaml" | "yml" => Some(Self::Yaml),
            "json" => Some(Self::Json),
            "jsonl" | "ndjson" => Some(Self::Jsonl),
            "csv" | "tsv" => Some(Self::Csv),
            _ => None,
        }
    }
}

/// Takes facts one at a time, those of a kind together.
pub(crate) struct Exporter<W> {
    out: W,
    format: Format,
    /// The kind of the last fact.
    kind: Option<Kind>,
}

impl<W: Write> Exporter<W> {
    pub fn new(mut out: W, format: Format) -> io::Result<Self> {
        if format == Format::Csv {
            writeln!(out, "{KIND_KEY},{}", COLUMNS.join(","))?;
        }
        Ok(Self { out, format, kind: None })
    }

    /// Writes the fact that `rows` state: an object's own row and then its links, or any other one row.
    pub fn write(&mut self, rows: &[Row]) -> io::Result<()> {
        let Some(mut record) = Record::of(rows) else { return Ok(()) };
        let (kind, last) = (record.kind, self.kind.replace(record.kind));
        let (out, list) = (&mut self.out, kind.plural());
        match self.format {
            Format::Yaml if last == Some(kind) => writeln!(out, "  - {}", record.yaml()),
            Format::Yaml => writeln!(out, "{list}:\n  - {}", record.yaml()),
            Format::Json if last == Some(kind) => write!(out, ",\n    {}", record.json()),
            Format::Json => {
                let before = if last.is_some() { "\n  ]," } else { "{" };
                write!(out, "{before}\n  \"{list}\": [\n    {}", record.json())
            }
            Format::Jsonl => {
                record.fields.insert(0, (KIND_KEY, kind.name().into()));
                writeln!(out, "{}", record.json())
            }
            Format::Csv => {
                let value = |column| record.fields.iter().find(|(key, _)| *key == column).map(|(_, value)| value);
                writeln!(out, "{},{}", kind.name(), COLUMNS.map(|column| csv_cell(value(column))).join(","))
            }
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        match (self.format, self.kind) {
            (Format::Yaml | Format::Json, None) => writeln!(self.out, "{{}}")?,
            (Format::Json, Some(_)) => writeln!(self.out, "\n  ]\n}}")?,
            _ => {}
        }
        self.out.flush()
    }
}

/// A cell, quoted wherever any spreadsheet's separator would split it.
fn csv_cell(value: Option<&Value>) -> String {
    let text = match value {
        None => return String::new(),
        Some(Value::String(text)) => cell::write(text).into_owned(),
        Some(value) => cell::write(&record::json(value)).into_owned(),
    };
    let is_bare = !text.contains([',', ';', '|', '"', ' ', '\t', '\n', '\r']);
    if is_bare { text } else { format!("\"{}\"", text.replace('"', "\"\"")) }
}
