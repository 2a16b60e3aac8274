//! Streams the rows of a CSV file, after finding its header and its separator.

use std::fs::File;
use std::io::{BufRead, Chain, Cursor, Read};

use csv::StringRecord;

use super::cell;
use super::fact::Kind;
use super::header::Header;
use crate::input::node::{Fault, Place};
use crate::input::text;
use crate::{Error, Fact, Model, Result};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How far down the header is looked for.
pub(super) const LINES_ABOVE: usize = 100;

pub(super) struct Table {
    name: String,
    rows: csv::Reader<Chain<Cursor<String>, text::Reader<File>>>,
    cells: StringRecord,
    header: Header,
    hint: Option<Kind>,
    ignored: Vec<String>,
    /// The lines before the header.
    above: usize,
    /// The line ends met inside cells, which don't start a row.
    inside: usize,
}

fn reader<R: Read>(source: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(source)
}

fn split(line: &str, separator: u8) -> Option<StringRecord> {
    reader(line.as_bytes(), separator).into_records().next()?.ok()
}

/// The separator that makes `line` a header, if one does.
pub(super) fn separator_of(line: &str) -> Option<u8> {
    let headers = SEPARATORS.into_iter().filter_map(|separator| Some((separator, split(line, separator)?)));
    let headers = headers.filter(|(_, cells)| Header::is_spelled_by(cells));
    headers.rev().max_by_key(|(_, cells)| cells.len()).map(|(separator, _)| separator)
}

/// Whether a line starts like a fact, so that it can't be a title.
fn holds_a_fact(line: &str, model: &Model) -> bool {
    let first = line.trim_start_matches([' ', '"']).split_once(':');
    first.is_some_and(|(type_name, id)| model.types.id(type_name).is_some() && !id.starts_with(' '))
}

impl Table {
    pub fn open(
        name: &str,
        mut text: text::Reader<File>,
        hint: Option<Kind>,
        ignored: &[String],
        model: &Model,
    ) -> Result<Self> {
        for above in 0..LINES_ABOVE {
            let mut line = String::new();
            text.read_line(&mut line).map_err(|error| text::unreadable(error).at(name))?;
            if line.is_empty() || holds_a_fact(&line, model) {
                break;
            }
            if let Some(separator) = separator_of(&line) {
                let rows = reader(Cursor::new(line).chain(text), separator);
                let (cells, header) = Default::default();
                let (name, ignored) = (name.to_owned(), ignored.to_vec());
                let mut table = Self { name, rows, cells, header, hint, ignored, above, inside: 0 };
                let row = table.advance()?.unwrap_or_default();
                return table.read_header(row).map(|()| table);
            }
        }
        let message = "no header; start with a row such as `object,subject,role`, `group,permission,target`, \
                       `object,link,target` or `object,attributes`";
        Err(Error::invalid(message).at(name))
    }

    pub fn text(&self) -> &text::Reader<File> {
        self.rows.get_ref().get_ref().1
    }

    pub fn next(&mut self, model: &Model) -> Result<Option<Fact>> {
        while let Some(row) = self.advance()? {
            let is_comment = self.cells.get(0).is_some_and(|first| first == "#" || first.starts_with("# "));
            if is_comment || self.cells.iter().all(|text| cell::read(text).is_none()) {
                continue;
            }
            if Header::is_spelled_by(&self.cells) {
                self.read_header(row)?;
                continue;
            }
            // A grant that is cut short before its target would open everything.
            let is_cut = |cells: &StringRecord| cells.len() < self.header.width() || cells.as_slice().ends_with('\n');
            if self.text().has_ended() && is_cut(&self.cells) {
                let message = "the file ends inside this row; if nothing is missing, close its quotes and end the line";
                return Err(self.located(&Place { line: row, column: 0 }.fault(message)));
            }
            return self.header.fact(&self.cells, row, model).map(Some).map_err(|fault| self.located(&fault));
        }
        Ok(None)
    }

    fn read_header(&mut self, row: usize) -> Result<()> {
        self.header = Header::default();
        self.header = Header::new(&self.cells, row, self.hint, &self.ignored).map_err(|fault| self.located(&fault))?;
        Ok(())
    }

    /// Reads the next row, and gives its number as a spreadsheet would show it.
    fn advance(&mut self) -> Result<Option<usize>> {
        let found = self.rows.read_record(&mut self.cells);
        if !found.map_err(|error| Error::invalid(error.to_string()).at(&self.name))? {
            return Ok(None);
        }
        self.inside += self.cells.as_slice().matches('\n').count();
        let past_line_end = usize::from(!self.text().has_ended());
        Ok(Some((self.above + self.rows.position().line() as usize).saturating_sub(self.inside + past_line_end)))
    }

    fn located(&self, Fault { place: Place { line, column }, error, .. }: &Fault) -> Error {
        let file = &self.name;
        match self.header.name(*column) {
            Some(name) => error.at(format_args!("{file}: row {line}, column {column} ({})", name.escape_debug())),
            None if *column == 0 => error.at(format_args!("{file}: row {line}")),
            None => error.at(format_args!("{file}: row {line}, column {column}")),
        }
    }
}
