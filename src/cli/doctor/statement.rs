//! The SQL that repairs a row. A write refuses a name that the model has no place for.

use crate::engine::Repair;
use crate::facts::Row;

/// The statement for the store at `location`.
pub(super) fn of(repair: &Repair, location: &str) -> String {
    let schema = if crate::store::is_postgres(location) { "postern." } else { "" };
    match repair {
        Repair::Delete(row) => format!("DELETE FROM {schema}{} WHERE {};", row.table().name(), key(row)),
        Repair::SetRole(row, role) => {
            format!("UPDATE {schema}members SET role = {} WHERE {};", literal(role), key(row))
        }
    }
}

fn key(row: &Row) -> String {
    let values = [Some(row.object().as_str()), row.other().map(|other| other.as_str()), row.name().map(|name| &**name)];
    let tests = row.table().key_columns().iter().zip(values).map(|(column, value)| match value {
        Some(value) => format!("{column} = {}", literal(value)),
        None => format!("{column} IS NULL"),
    });
    tests.collect::<Vec<_>>().join(" AND ")
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
