//! Opens a facts file in any format, as an iterator of facts that fit the model.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use super::document::{self, Document};
use super::export::Format;
use super::fact::Kind;
use super::table::{self, Table};
use crate::input::node;
use crate::input::text::{self, unreadable};
use crate::{Fact, Model, Result};

/// A file's facts. An error names its place, and the facts after it can still be read.
pub(crate) struct Facts {
    name: String,
    model: Arc<Model>,
    source: Source,
    size: u64,
    is_windows_1252: bool,
}

enum Source {
    Document(Document),
    Lines { text: Box<text::Reader<File>>, line: usize, hint: Option<Kind> },
    Table(Box<Table>),
}

/// Opens `path`, or standard input for `-`. CSV and JSON Lines are read as they are asked for, in flat memory.
pub(crate) fn facts(path: &Path, model: &Arc<Model>) -> Result<Facts> {
    facts_ignoring(&[], path, model)
}

/// [`facts`], leaving out a table's `columns`.
pub(crate) fn facts_ignoring(columns: &[String], path: &Path, model: &Arc<Model>) -> Result<Facts> {
    let name = if path == "-" { "standard input".to_owned() } else { path.display().to_string() };
    let mut file = seekable(path).map_err(|error| unreadable(error).at(&name))?;
    let size = file.metadata().and_then(|about| file.rewind().map(|()| about.len()));
    let size = size.map_err(|error| unreadable(error).at(&name))?;
    let mut text = text::Reader::new(file).map_err(|error| error.at(&name))?;
    let is_windows_1252 = text.is_windows_1252();
    let head = text.fill_buf().map_err(|error| unreadable(error).at(&name))?;
    let format = match Format::of_path(path) {
        Some(Format::Jsonl) if head.starts_with(b"[") => Format::Json,
        Some(Format::Json) | None => sniff(head),
        Some(format) => format,
    };
    let hint = Kind::hinted_by(path);
    let source = match format {
        Format::Csv => Source::Table(Box::new(Table::open(&name, text, hint, columns, model)?)),
        Format::Jsonl => Source::Lines { text: Box::new(text), line: 0, hint },
        Format::Yaml | Format::Json => {
            let mut whole = String::new();
            text.read_to_string(&mut whole).map_err(|error| unreadable(error).at(&name))?;
            let document = node::parse(&whole).and_then(|root| Document::of_file(&root, path));
            Source::Document(document.map_err(|fault| fault.in_file(&name))?)
        }
    };
    Ok(Facts { name, model: model.clone(), source, size, is_windows_1252 })
}

/// The file, or a copy on disk of what a pipe holds, since finding the encoding takes a pass of its own.
fn seekable(path: &Path) -> io::Result<File> {
    let mut pipe: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(file);
        }
        Box::new(file)
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut pipe, &mut copy)?;
    Ok(copy)
}

fn sniff(head: &[u8]) -> Format {
    let head = String::from_utf8_lossy(head);
    let first = head.lines().map(str::trim).find(|line| !line.is_empty()).unwrap_or_default();
    if first.starts_with(['{', '[']) {
        let is_record = |line: node::Node| line.get("object").or(line.get("group")).is_some();
        if node::parse(first).is_ok_and(is_record) { Format::Jsonl } else { Format::Json }
    } else if head.lines().take(table::LINES_ABOVE).any(|line| table::separator_of(line).is_some()) {
        Format::Csv
    } else {
        Format::Yaml
    }
}

impl Facts {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the file isn't Unicode, so that its encoding had to be assumed.
    pub fn is_windows_1252(&self) -> bool {
        self.is_windows_1252
    }

    /// The file's size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// About how many of those bytes have been read.
    pub fn bytes_read(&self) -> u64 {
        match &self.source {
            Source::Document(document) => (document.progress() * self.size as f64) as u64,
            Source::Lines { text, .. } => text.position(),
            Source::Table(table) => table.text().position(),
        }
    }
}

impl Iterator for Facts {
    type Item = Result<Fact>;

    fn next(&mut self) -> Option<Result<Fact>> {
        let (name, model) = (&self.name, &*self.model);
        match &mut self.source {
            Source::Document(document) => Some(document.next(model)?.map_err(|fault| fault.in_file(name))),
            Source::Table(table) => table.next(model).transpose(),
            Source::Lines { text, line, hint } => {
                let found = text
                    .lines()
                    .inspect(|_| *line += 1)
                    .find(|read| !read.as_ref().is_ok_and(|text| text.trim().is_empty()))?;
                Some(found.map_err(|error| unreadable(error).at(name)).and_then(|json| {
                    let fact = node::parse(&json).and_then(|node| document::record(&node, *hint, model));
                    fact.map_err(|mut fault| {
                        fault.place.line = *line;
                        fault.in_file(name)
                    })
                }))
            }
        }
    }
}
