//! The tables' columns, and rows on their way to and from them as JSON.

use std::collections::BTreeMap;

use jiff::RoundMode;
use serde_json::Value;
use serde_json::value::RawValue;
use sqlx::Row as _;
use sqlx::postgres::PgRow;

use super::failure::Failure;
use super::sql;
use crate::facts::{GrantRow, KeyRow, MemberRow, Row, Table};
use crate::store::{Logged, Position, decode, encode};

/// The columns behind the accessors of [`Row`], which together are the key, and then the rest with their types.
pub(super) struct Columns {
    pub object: &'static str,
    pub other: Option<&'static str>,
    pub name: Option<&'static str>,
    pub values: &'static [(&'static str, &'static str)],
}

impl Columns {
    pub fn of(table: Table) -> Self {
        const EXPIRES: (&str, &str) = ("expires", "timestamptz");
        let (object, other, name, values): (_, _, _, &[_]) = match table {
            Table::Objects => ("object", None, None, &[("attributes", "jsonb")]),
            Table::Links => ("object", Some("target"), Some("link"), &[]),
            Table::Members => {
                ("object", Some("subject"), Some("role"), &[("extra", "text[]"), ("pending", "boolean"), EXPIRES])
            }
            Table::Removals => ("object", Some("subject"), None, &[]),
            Table::Grants => ("group_ref", Some("target"), Some("permission"), &[EXPIRES]),
            Table::Keys => (
                "key",
                None,
                None,
                &[
                    ("hash", "text"),
                    ("name", "text"),
                    ("rights", "text"),
                    ("subject", "text"),
                    ("created", "timestamptz"),
                    EXPIRES,
                ],
            ),
        };
        Self { object, other, name, values }
    }

    pub fn key(&self) -> Vec<&'static str> {
        [self.object].into_iter().chain(self.other).chain(self.name).collect()
    }

    /// Every column, as a list for `INSERT` or `SELECT`.
    pub fn names(&self) -> String {
        self.key().into_iter().chain(self.values.iter().map(|(name, _)| *name)).collect::<Vec<_>>().join(", ")
    }

    /// Every column with its type.
    pub fn definitions(&self) -> String {
        let key = self.key().into_iter().map(|name| format!(r#"{name} text COLLATE "C""#));
        key.chain(self.values.iter().map(|(name, kind)| format!("{name} {kind}"))).collect::<Vec<_>>().join(", ")
    }
}

/// The rows of `table` among `rows`, as a `FROM` item named `r`, if there are any.
pub(super) fn source<'a>(table: Table, rows: impl IntoIterator<Item = &'a Row>) -> Option<String> {
    let rows: Vec<_> = rows.into_iter().filter(|row| row.table() == table).map(|row| json(row).to_string()).collect();
    (!rows.is_empty()).then(|| {
        let rows = sql::text(&format!("[{}]", rows.join(",")));
        format!("json_to_recordset({rows}) r ({})", Columns::of(table).definitions())
    })
}

/// The rows of `table` among `rows`, in the text format of `COPY`, with the columns of [`Columns::names`].
pub(super) fn copy_text(table: Table, rows: &[Row]) -> String {
    let (columns, mut text) = (Columns::of(table), String::new());
    let columns: Vec<_> = columns.key().into_iter().map(|name| (name, "text")).chain(columns.values.to_vec()).collect();
    for row in rows.iter().filter(|row| row.table() == table).map(json) {
        for (name, kind) in &columns {
            match (row.get(name).unwrap_or(&Value::Null), *kind) {
                (value, "jsonb") | (value @ (Value::Bool(_) | Value::Number(_) | Value::Object(_)), _) => {
                    push_escaped(&mut text, &value.to_string());
                }
                (Value::Null, _) => text += r"\N",
                (Value::String(value), _) => push_escaped(&mut text, value),
                (Value::Array(items), _) => {
                    let quoted = |item: &str| format!("\"{}\"", item.replace('\\', r"\\").replace('"', "\\\""));
                    let items: Vec<_> = items.iter().filter_map(Value::as_str).map(quoted).collect();
                    push_escaped(&mut text, &format!("{{{}}}", items.join(",")));
                }
            }
            text.push('\t');
        }
        text.pop();
        text.push('\n');
    }
    text
}

fn push_escaped(text: &mut String, value: &str) {
    for character in value.chars() {
        match character {
            '\\' => *text += r"\\",
            '\t' => *text += r"\t",
            '\n' => *text += r"\n",
            '\r' => *text += r"\r",
            _ => text.push(character),
        }
    }
}

pub(super) fn json(row: &Row) -> Value {
    let mut columns = encode::row(row);
    if let Row::Member(MemberRow { expires: Some(expires), .. })
    | Row::Grant(GrantRow { expires: Some(expires), .. })
    | Row::Key(KeyRow { expires: Some(expires), .. }) = row
        && let Some(column) = columns.get_mut("expires")
    {
        // Rounding must not lengthen a grant.
        *column = sql::time(*expires, RoundMode::Floor).into();
    }
    columns
}

/// The position in a result's first two columns.
pub(super) fn position(result: &PgRow) -> Result<Position, Failure> {
    Ok(Position { revision: unsigned(result, 0)?, token: result.try_get(1)? })
}

pub(super) fn unsigned(result: &PgRow, at: usize) -> Result<u64, Failure> {
    u64::try_from(result.try_get::<i64, _>(at)?).map_err(unreadable)
}

/// The number that a script ends by selecting.
pub(super) fn last_number(results: &[PgRow]) -> Result<u64, Failure> {
    unsigned(results.last().ok_or(sqlx::Error::RowNotFound)?, 0)
}

/// The row in the two columns from `at`, its table and its JSON, unless they are null.
pub(super) fn row(result: &PgRow, at: usize) -> Result<Option<Row>, Failure> {
    let Some(columns) = parse(result, at + 1)? else { return Ok(None) };
    decode::row(table(result, at)?, columns).map(Some).ok_or_else(|| unreadable("a row isn't a JSON object"))
}

/// The change in the three columns from `at`: its table, `before` and `after`.
pub(super) fn logged(result: &PgRow, at: usize) -> Result<Logged, Failure> {
    Ok(decode::logged(table(result, at)?, parse(result, at + 1)?, parse(result, at + 2)?))
}

fn table(result: &PgRow, at: usize) -> Result<Table, Failure> {
    let name = result.try_get(at)?;
    Table::named(name).ok_or_else(|| unreadable(format!("the table {name:?} is unknown to this version of Postern")))
}

fn parse(result: &PgRow, at: usize) -> Result<Option<Value>, Failure> {
    let Some(text) = result.try_get_unchecked::<Option<&str>, _>(at)? else { return Ok(None) };
    // PostgreSQL holds deeper JSON and larger numbers than the parser does. Such a column reads as null.
    let column_by_column = |_| {
        let columns: BTreeMap<String, &RawValue> = serde_json::from_str(text)?;
        let value = |raw: &RawValue| serde_json::from_str(raw.get()).unwrap_or(Value::Null);
        Ok::<_, serde_json::Error>(Value::Object(columns.into_iter().map(|(name, raw)| (name, value(raw))).collect()))
    };
    serde_json::from_str(text).or_else(column_by_column).map(Some).map_err(unreadable)
}

pub(super) fn unreadable(cause: impl Into<sqlx::error::BoxDynError>) -> Failure {
    sqlx::Error::Decode(cause.into()).into()
}
