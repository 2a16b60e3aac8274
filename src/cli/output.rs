//! Printing that never panics on a closed pipe, and never lets stored text drive the terminal.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

/// Prints `text` and a newline on standard output.
pub(super) fn line(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout().lock(), "{}", inert(&text.to_string()))
}

/// Prints `value` as one line of JSON on standard output.
pub(super) fn json(value: &impl Serialize) -> io::Result<()> {
    let mut text = serde_json::to_vec(value)?;
    text.push(b'\n');
    io::stdout().lock().write_all(&text)
}

/// Prints `text` and a newline on standard error.
pub(super) fn note(text: impl Display) {
    // With standard error closed there is nowhere left to complain.
    let _ = writeln!(io::stderr().lock(), "{}", inert(&text.to_string()));
}

/// Prints rows as aligned columns on standard output.
pub(super) fn table<const N: usize>(rows: &[[String; N]]) -> io::Result<()> {
    let mut widths = [0; N];
    for row in rows {
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    rows.iter().try_for_each(|row| {
        let cells: Vec<String> = row.iter().zip(widths).map(|(cell, width)| pad(cell, width)).collect();
        line(cells.join("  ").trim_end())
    })
}

/// Prints names and values as two columns, but for the values that are empty.
pub(super) fn fields<const N: usize>(fields: [(&str, String); N]) -> io::Result<()> {
    let given = fields.into_iter().filter(|(_, value)| !value.is_empty());
    table(&given.map(|(name, value)| [name.to_owned(), value]).collect::<Vec<_>>())
}

/// `format!` refuses a width past 65,535.
fn pad(cell: &str, width: usize) -> String {
    cell.replace('\n', "\\n") + &" ".repeat(width.saturating_sub(cell.chars().count()))
}

/// `text` with its control characters spelled out, but for newlines and tabs.
fn inert(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && !matches!(character, '\n' | '\t') {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_escape_sequence_is_spelled_out() {
        assert_eq!(super::inert("a\u{1b}[2J\r\tb\n"), "a\\u{1b}[2J\\r\tb\n");
    }
}
