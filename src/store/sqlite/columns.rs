//! Rows as the views and the log give them, a key and `data`; and text that isn't UTF-8, which SQLite will store.

use std::borrow::Cow;
use std::fmt::Write;

use serde_json::{Map, Value};
use sqlx::Row as _;
use sqlx::sqlite::SqliteRow;

use super::failure::Attempt;
use crate::facts::{Row, Table};
use crate::store::decode;

/// Comes before the two hex digits of a byte that isn't UTF-8. It holds a control character, so a name with such a
/// byte is malformed and can't pass for another; and JSON leaves it alone.
const ESCAPE: &str = "\u{9f}\u{fdd0}";

/// A row's object, other and name.
pub(super) type Key = [Option<String>; 3];

pub(super) fn row(table: Table, key: Key, data: &str) -> Option<Row> {
    let parse = |json: &str| serde_json::from_str(json).unwrap_or(Value::Null);
    let mut columns: Map<String, Value> = match table {
        Table::Objects => Map::from_iter([("attributes".to_owned(), parse(data))]),
        _ => serde_json::from_str(data).ok()?,
    };
    if let Some(extra) = columns.get_mut("extra") {
        *extra = parse(extra.as_str().unwrap_or_default());
    }
    if let Some(pending) = columns.get_mut("pending") {
        *pending = Value::Bool(*pending != 0);
    }
    // The log gives a row's former role in its `data`.
    for (column, part) in table.key_columns().iter().zip(key) {
        columns.entry(*column).or_insert(part.into());
    }
    decode::row(table, Value::Object(columns))
}

/// The key in a result's first three columns.
pub(super) fn key(result: &SqliteRow) -> Attempt<Key> {
    Ok([text(result, 0)?, text(result, 1)?, text(result, 2)?])
}

pub(super) fn text(result: &SqliteRow, column: usize) -> Attempt<Option<String>> {
    let bytes: Option<&[u8]> = result.try_get_unchecked(column)?;
    Ok(bytes.map(|bytes| escape(bytes).into_owned()))
}

pub(super) fn escape(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _infallible = write!(text, "{ESCAPE}{byte:02x}");
        }
    }
    text.into()
}

/// The bytes that `text` was read from. They bind as a BLOB, so SQL makes text of them with `|| ''`.
pub(super) fn unescape(text: &str) -> Vec<u8> {
    let mut parts = text.split(ESCAPE);
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        let escaped = part.split_at_checked(2).and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)));
        match escaped.filter(|(byte, _)| !byte.is_ascii()) {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend(ESCAPE.bytes().chain(part.bytes())),
        }
    }
    bytes
}
