//! Imports: one revision, sent a batch at a time. Each batch is read while SQLite's thread stores the one before.

use std::collections::HashSet;

use futures_util::StreamExt;
use futures_util::future::join;
use futures_util::stream::BoxStream;
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

use super::bulk;
use super::failure::Attempt;
use super::write::{Revision, keys, put_statement, whole};
use crate::Result;
use crate::facts::{ObjectRef, Row, Shape, Table};
use crate::store::ImportBatch;

/// A first batch of this many rows makes it worth filling a new store in bulk.
pub(super) const BULK_ROWS: usize = 1_000;

pub(super) const DELETE_OTHER_TARGETS: &str = "
    DELETE FROM links WHERE (object, target, link) IN (
        SELECT object, target, link FROM json_each(? || '')
        CROSS JOIN links ON object = value ->> 0 AND +link = value ->> 2 AND target <> value ->> 1
    )";
pub(super) const DELETE_OTHER_ROLES: &str = "
    DELETE FROM members WHERE (object, subject, role) IN (
        SELECT object, subject, role FROM json_each(? || '')
        CROSS JOIN members ON object = value ->> 0 AND subject = value ->> 1 AND role <> value ->> 2
    )";

pub(super) async fn import(
    connection: &mut SqliteConnection,
    mut batches: BoxStream<'_, Result<ImportBatch>>,
    shape: &Shape,
    only_if_new: bool,
) -> Attempt<Option<u64>> {
    let mut revision = Revision::start(connection.begin_with("BEGIN IMMEDIATE").await?, None).await?;
    let transaction: &mut SqliteConnection = &mut revision.transaction;
    let used: bool = sqlx::query_scalar("SELECT used FROM postern_state").fetch_one(&mut *transaction).await?;
    if only_if_new && used {
        return Ok(None);
    }
    let mut next = Script::next(&mut batches, shape).await?;
    let is_bulk = !used && next.as_ref().is_some_and(|script| script.rows >= BULK_ROWS);
    let set_aside = if is_bulk { Some(bulk::start(transaction).await?) } else { None };
    while let Some(Script { sql, arguments, .. }) = next {
        let query = arguments.into_iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, argument| query.bind(argument));
        let (stored, read) = join(query.execute(&mut *transaction), Script::next(&mut batches, shape)).await;
        stored?;
        next = read?;
    }
    if let Some(set_aside) = set_aside {
        set_aside.finish(transaction).await?;
    }
    Ok(Some(revision.finish().await?))
}

/// The statements that store one batch, each with one argument.
struct Script {
    sql: String,
    arguments: Vec<Vec<u8>>,
    rows: usize,
}

impl Script {
    async fn next(batches: &mut BoxStream<'_, Result<ImportBatch>>, shape: &Shape) -> Attempt<Option<Self>> {
        let Some(batch) = batches.next().await.transpose()? else { return Ok(None) };
        let mut statements = Vec::new();
        // Links go first, so that most entries find their tenant as they are logged.
        for table in [Table::Links, Table::Objects, Table::Members, Table::Removals, Table::Grants, Table::Keys] {
            let rows = surviving(&batch.rows, table, shape);
            let exclusive: Vec<&Row> = rows.iter().copied().filter(|row| slot(row, shape).is_some()).collect();
            if !exclusive.is_empty() {
                let delete_others = if table == Table::Links { DELETE_OTHER_TARGETS } else { DELETE_OTHER_ROLES };
                statements.push((delete_others.to_owned(), keys(&exclusive)?));
            }
            if !rows.is_empty() {
                statements.push((put_statement(table, true), whole(&rows)));
            }
        }
        let (sql, arguments): (Vec<_>, _) = statements.into_iter().unzip();
        Ok(Some(Self { sql: sql.join(";"), arguments, rows: batch.rows.len() }))
    }
}

/// What the row takes the place of any other in: a single link, or a subject's one role on an object.
fn slot<'r>(row: &'r Row, shape: &Shape) -> Option<(&'r ObjectRef, &'r str)> {
    let type_name = row.object().type_name();
    match row {
        Row::Link(row) => {
            let single = shape.single_links.iter().any(|(from, link)| **from == *type_name && *link == row.link);
            single.then_some((&row.object, &row.link))
        }
        Row::Member(row) => {
            let several = shape.several_roles.iter().any(|name| **name == *type_name);
            (!several).then_some((&row.object, row.subject.as_str()))
        }
        _ => None,
    }
}

/// The rows of one table, in order, but for those whose place a later one takes.
fn surviving<'r>(rows: &'r [Row], table: Table, shape: &Shape) -> Vec<&'r Row> {
    let mut taken = HashSet::new();
    let latest_first = rows.iter().rev().filter(|row| row.table() == table);
    let mut rows: Vec<_> = latest_first.filter(|row| slot(row, shape).is_none_or(|slot| taken.insert(slot))).collect();
    rows.reverse();
    rows
}
