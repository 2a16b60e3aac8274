//! Pages of scans, each as a few index ranges.

use serde_json::json;
use sqlx::postgres::PgRow;

use super::columns::{self, Columns};
use super::failure::Failure;
use super::sql;
use crate::facts::{Match, ObjectRef, Row, Scan, Table};
use crate::store::{After, ScanPage};

/// Stands for a column that a table lacks.
const ABSENT: &str = "NULL::text";

pub(super) fn statements(pages: &[ScanPage]) -> String {
    let mut script = String::new();
    for (index, ScanPage { scan, after, limit }) in pages.iter().enumerate() {
        let columns = Columns::of(scan.table);
        let (table, limit) = (scan.table.name(), sql::number(*limit));
        let (selected, order) = (conditions(scan, &columns).join(" AND "), order(scan, &columns));
        for range in ranges(after, &columns) {
            script += &format!(
                "SELECT {index}::bigint, '{table}', row_to_json(t) FROM postern.{table} t
                WHERE {selected} AND {range} ORDER BY {order} LIMIT {limit};"
            );
        }
    }
    script
}

pub(super) fn decode(pages: &[ScanPage], results: &[PgRow]) -> Result<Vec<Vec<Row>>, Failure> {
    let mut found: Vec<_> = pages.iter().map(|page| (page.limit, Vec::new())).collect();
    for result in results {
        let index = usize::try_from(columns::unsigned(result, 0)?).map_err(columns::unreadable)?;
        if let Some((_, rows)) = found.get_mut(index).filter(|(limit, rows)| rows.len() < *limit) {
            rows.extend(columns::row(result, 1)?);
        }
    }
    Ok(found.into_iter().map(|(_, rows)| rows).collect())
}

pub(super) fn known(type_name: &str, after: Option<&ObjectRef>, limit: usize) -> String {
    let columns = Table::FACTS.into_iter().flat_map(|table| {
        let Columns { object, other, .. } = Columns::of(table);
        [object].into_iter().chain(other).map(move |column| (format!("postern.{}", table.name()), column))
    });
    let first = format!("{type_name}:");
    let low = sql::text(after.map_or("", ObjectRef::as_str).max(&first));
    crate::store::known::statement(&columns.collect::<Vec<_>>(), &low, &sql::text(&format!("{type_name};")), limit)
}

pub(super) fn names(results: &[PgRow]) -> Result<Vec<ObjectRef>, Failure> {
    let name = |result| sqlx::Row::try_get(result, 0).map(ObjectRef::stored).map_err(columns::unreadable);
    results.iter().map(name).collect()
}

fn conditions(scan: &Scan, columns: &Columns) -> Vec<String> {
    let mut conditions =
        vec![matching(columns.object, &scan.object), matching(columns.other.unwrap_or(ABSENT), &scan.other)];
    conditions.extend(scan.name.iter().map(|name| equal(columns.name.unwrap_or(ABSENT), Some(name))));
    match &scan.attribute {
        None => {}
        Some(_) if scan.table != Table::Objects => conditions.push("false".into()),
        Some((name, None)) => {
            conditions.push(format!("attributes ? {} AND jsonb_typeof(attributes) = 'object'", sql::text(name)));
        }
        Some((name, Some(value))) => {
            // The index finds containment, which for a list is looser than equality.
            let [pair, value] = [&json!({ &**name: value }), value].map(|json| sql::text(&json.to_string()));
            conditions.push(format!("attributes @> {pair} AND attributes -> {} = {value}", sql::text(name)));
        }
    }
    conditions
}

fn matching(column: &str, wanted: &Match) -> String {
    match wanted {
        Match::Any => "true".into(),
        Match::Is(object) => equal(column, Some(object.as_str())),
        Match::Null => equal(column, None),
        Match::OfType(name) => {
            let [first, past] = [':', ';'].map(|end| sql::text(&format!("{name}{end}")));
            format!("{column} >= {first} AND {column} < {past}")
        }
    }
}

/// The order of a page, spelled as the index that serves it spells it.
fn order(scan: &Scan, columns: &Columns) -> String {
    match (scan.table, &scan.object, &scan.other) {
        (Table::Grants, Match::Any | Match::OfType(_), Match::Null) => "target, group_ref, permission".into(),
        (Table::Grants, ..) => "group_ref, target NULLS FIRST, permission".into(),
        _ => columns.key().join(", "),
    }
}

/// The ranges that follow `after`, in order. One comparison of whole rows would mistreat a grant's null target.
fn ranges(after: &After, columns: &Columns) -> Vec<String> {
    let later_objects = |object: &ObjectRef| greater(columns.object, Some(object.as_str()));
    match after {
        After::Start => vec!["true".into()],
        After::Object(object) => vec![later_objects(object)],
        After::Key { object, other, name } => {
            let same_object = equal(columns.object, Some(object.as_str()));
            let other = other.as_ref().map(ObjectRef::as_str);
            let same_other = equal(columns.other.unwrap_or(ABSENT), other);
            let names = columns.name.map(|column| greater(column, name.as_deref()));
            let names = names.map(|later| format!("{same_object} AND {same_other} AND {later}"));
            let others = columns.other.map(|column| format!("{same_object} AND {}", greater(column, other)));
            names.into_iter().chain(others).chain([later_objects(object)]).collect()
        }
    }
}

fn equal(column: &str, value: Option<&str>) -> String {
    value.map_or_else(|| format!("{column} IS NULL"), |value| format!("{column} = {}", sql::text(value)))
}

fn greater(column: &str, value: Option<&str>) -> String {
    value.map_or_else(|| format!("{column} >= ''"), |value| format!("{column} > {}", sql::text(value)))
}
