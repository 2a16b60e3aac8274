//! Pages of a scan, each read as a few ranges of an index.
//!
//! The rows after the key (a, b, c) are those with (= a, = b, > c), then (= a, > b), then (> a). Each of these is
//! narrowed by the scan's own conditions here, so that SQLite is given at most one lower bound for a column.

use futures_util::TryStreamExt;
use sqlx::{QueryBuilder, Sqlite, SqliteConnection};

use super::columns::{self, unescape};
use super::failure::{Attempt, Failure};
use crate::facts::{Match, ObjectRef, Row, Scan, Table};
use crate::store::{After, ScanPage};

const COLUMNS: [&str; 3] = ["object", "other", "name"];

/// The values that a column may have.
#[derive(Clone, PartialEq)]
enum Span {
    Any,
    /// Exactly this, where none is a grant's missing target.
    Only(Option<Vec<u8>>),
    /// From the first, up to but not including the second.
    Between(Vec<u8>, Option<Vec<u8>>),
}

impl Span {
    fn of(condition: &Match) -> Self {
        match condition {
            Match::Any => Self::Any,
            Match::Is(object) => Self::Only(Some(unescape(object.as_str()))),
            Match::OfType(name) => Self::Between(format!("{name}:").into(), Some(format!("{name};").into())),
            Match::Null => Self::Only(None),
        }
    }

    fn holds(&self, value: &Option<Vec<u8>>) -> bool {
        match (self, value) {
            (Self::Any, _) => true,
            (Self::Only(only), _) => only == value,
            (Self::Between(..), None) => false,
            (Self::Between(low, high), Some(value)) => value >= low && high.as_ref().is_none_or(|high| value < high),
        }
    }

    /// The part that sorts after `value`, if there is any.
    fn after(&self, value: &Option<Vec<u8>>) -> Option<Self> {
        let next = value.as_ref().map(|value| [value.as_slice(), &[0]].concat()).unwrap_or_default();
        match self {
            Self::Any => Some(Self::Between(next, None)),
            Self::Only(only) => (only > value).then(|| self.clone()),
            Self::Between(low, high) => Some(Self::Between(next.max(low.clone()), high.clone())),
        }
    }
}

pub(super) async fn page(connection: &mut SqliteConnection, page: &ScanPage) -> Attempt<Vec<Row>> {
    let ScanPage { scan, limit, .. } = page;
    let mut after = page.after.clone();
    let mut rows = Vec::new();
    // It takes more than one round only if the index of attributes listed an object that doesn't match.
    'rounds: while rows.len() < *limit {
        for range in ranges(scan, &after) {
            let wanted = limit - rows.len();
            let (mut statement, mut count) = (statement("", scan, &range, wanted), 0);
            // One at a time, since a result takes several times the memory of its row.
            let mut results = statement.build().fetch(&mut *connection);
            while let Some(result) = &results.try_next().await? {
                count += 1;
                let row =
                    columns::row(scan.table, columns::key(result)?, &columns::text(result, 3)?.unwrap_or_default())
                        .ok_or_else(|| Failure::Unfit("a row can't be read".into()))?;
                after = After::row(&row);
                rows.extend(scan.selects(&row).then_some(row));
            }
            if count == wanted {
                continue 'rounds;
            }
        }
        break;
    }
    Ok(rows)
}

pub(super) async fn known(
    connection: &mut SqliteConnection,
    type_name: &str,
    after: Option<&ObjectRef>,
    limit: usize,
) -> Attempt<Vec<ObjectRef>> {
    let named = |table: Table| ["object", "other"].into_iter().take(table.key_columns().len());
    let columns = Table::FACTS
        .into_iter()
        .flat_map(|table| named(table).map(move |column| (format!("postern_{}", table.name()), column)));
    let sql = crate::store::known::statement(&columns.collect::<Vec<_>>(), "?1 || ''", "?2", limit);
    let low = after.map(|after| unescape(after.as_str())).unwrap_or_default().max(format!("{type_name}:").into());
    let results = sqlx::query(sqlx::AssertSqlSafe(sql)).bind(low).bind(format!("{type_name};")).fetch_all(connection);
    let name = |result| Ok(ObjectRef::stored(&columns::text(result, 0)?.unwrap_or_default()));
    results.await?.iter().map(name).collect()
}

/// The ranges that hold the scan's rows past `after`, in order.
fn ranges(scan: &Scan, after: &After) -> Vec<Vec<Span>> {
    let name = scan.name.as_ref().map_or(Span::Any, |name| Span::Only(Some(unescape(name))));
    let mut spans = vec![Span::of(&scan.object), Span::of(&scan.other), name];
    let absent = spans.split_off(scan.table.key_columns().len());
    if !absent.iter().all(|span| span.holds(&None)) || (scan.attribute.is_some() && scan.table != Table::Objects) {
        return Vec::new();
    }
    let key: Vec<Option<&str>> = match after {
        After::Start => Vec::new(),
        After::Object(object) => vec![Some(object.as_str())],
        After::Key { object, other, name } => {
            vec![Some(object.as_str()), other.as_ref().map(ObjectRef::as_str), name.as_deref()]
        }
    };
    let key: Vec<_> = key.into_iter().take(spans.len()).map(|part| part.map(unescape)).collect();
    let narrowed = |last: usize| {
        let columns = spans.iter().enumerate().map(|(column, span)| match key.get(column) {
            Some(part) if column < last => span.holds(part).then(|| Span::Only(part.clone())),
            Some(part) if column == last => span.after(part),
            _ => Some(span.clone()),
        });
        columns.collect::<Option<Vec<Span>>>()
    };
    let possible = |range: &Vec<Span>| {
        let nullable = |column| scan.table == Table::Grants && column == 1;
        range.iter().enumerate().all(|(column, span)| *span != Span::Only(None) || nullable(column))
    };
    (0..key.len().max(1)).rev().filter_map(narrowed).filter(possible).collect()
}

fn statement(preamble: &str, scan: &Scan, range: &[Span], limit: usize) -> QueryBuilder<Sqlite> {
    let mut sql = QueryBuilder::new(preamble);
    sql.push("SELECT object, nullif(other, 0), name, data FROM ");
    if let Some((name, value)) = &scan.attribute {
        sql.push("(SELECT object FROM postern_attributes WHERE name = ").push_bind(name.to_string());
        if let Some(value) = value {
            sql.push(" AND value = (SELECT coalesce(atom, type) FROM json_each(").push_bind(format!("[{value}]"));
            sql.push("))");
        }
        sql.push(") CROSS JOIN postern_objects USING (object)");
    } else {
        sql.push("postern_").push(scan.table.name());
    }
    sql.push(" WHERE 1");
    let mut order = Vec::new();
    for (column, span) in COLUMNS.into_iter().zip(range) {
        // The sign keeps SQLite from an index that would narrow the rows but leave them to be sorted.
        let sign = if matches!(span, Span::Between(..)) && !order.is_empty() { "+" } else { "" };
        let mut compare = |operator: &str, value: &[u8]| {
            sql.push(format_args!(" AND {sign}{column} {operator} ")).push_bind(value.to_vec()).push(" || ''");
        };
        match span {
            Span::Any => {}
            Span::Only(Some(value)) => compare("=", value),
            Span::Only(None) => drop(sql.push(" AND other = 0")),
            Span::Between(low, high) => {
                compare(">=", low);
                high.iter().for_each(|high| compare("<", high));
            }
        }
        order.extend((!matches!(span, Span::Only(_))).then_some(column));
    }
    if !order.is_empty() {
        sql.push(" ORDER BY ").push(order.join(", "));
    }
    // A bare parameter here would have SQLite plan the statement again each time.
    sql.push(" LIMIT 0 + ").push_bind(i64::try_from(limit).unwrap_or(i64::MAX));
    sql
}

/// The statements that explain how a page is read.
#[cfg(test)]
pub(super) fn explained(page: &ScanPage) -> Vec<QueryBuilder<Sqlite>> {
    let explain = |range: Vec<Span>| statement("EXPLAIN QUERY PLAN ", &page.scan, &range, page.limit);
    ranges(&page.scan, &page.after).into_iter().map(explain).collect()
}
