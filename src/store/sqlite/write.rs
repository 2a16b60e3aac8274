//! Writes. Each is one transaction and one revision, and sends its rows as JSON, many to a statement.

use jiff::Timestamp;
use serde_json::Value;
use sqlx::{AssertSqlSafe, Sqlite, Transaction};

use super::columns::unescape;
use super::failure::Attempt;
use super::log;
use crate::facts::{ObjectRef, Row, Table};
use crate::store::role_change::role_changes;
use crate::store::{Commit, Committed, Edit, encode};

/// SQLite keeps a copy of each page that a statement changes, until the statement ends.
const ROWS_AT_ONCE: usize = 2_000;

/// A revision being written. Dropping it undoes everything.
pub(super) struct Revision<'c> {
    pub transaction: Transaction<'c, Sqlite>,
    number: u64,
    /// The sequence of the last entry before this revision's.
    start: i64,
}

impl<'c> Revision<'c> {
    pub async fn start(mut transaction: Transaction<'c, Sqlite>, actor: Option<&ObjectRef>) -> Attempt<Self> {
        const START: &str = "
            DELETE FROM postern_actor;
            INSERT INTO postern_actor SELECT ?1 WHERE ?1 NOTNULL;
            UPDATE postern_state SET writing = 1, revision = revision + 1, time = max(time, ?2);
            SELECT revision, sequence FROM postern_state";
        let start = sqlx::query_as(START).bind(actor.map(ObjectRef::as_str)).bind(Timestamp::now().as_microsecond());
        let (number, start) = start.fetch_one(&mut *transaction).await?;
        Ok(Self { transaction, number, start })
    }

    async fn put(&mut self, table: Table, rows: &[&Row]) -> Attempt<()> {
        let sql = put_statement(table, false);
        for rows in rows.chunks(ROWS_AT_ONCE) {
            sqlx::query(AssertSqlSafe(&*sql)).bind(whole(rows)).execute(&mut *self.transaction).await?;
        }
        Ok(())
    }

    async fn change_roles(&mut self, changes: &[(&str, &Row)]) -> Attempt<()> {
        for changes in changes.chunks(ROWS_AT_ONCE) {
            let changes: Vec<_> = changes.iter().map(|(was, row)| (was, encode::row(row))).collect();
            let changes = unescape(&serde_json::to_string(&changes)?);
            sqlx::query(CHANGE_ROLES).bind(changes).execute(&mut *self.transaction).await?;
        }
        Ok(())
    }

    /// Runs `sql` on the [`keys`] of `rows`.
    async fn with_keys(&mut self, sql: &str, rows: &[&Row]) -> Attempt<()> {
        for rows in rows.chunks(ROWS_AT_ONCE) {
            sqlx::query(AssertSqlSafe(sql)).bind(keys(rows)?).execute(&mut *self.transaction).await?;
        }
        Ok(())
    }

    /// Commits, and returns a revision that holds the write: this one, or the last if nothing changed.
    pub async fn finish(mut self) -> Attempt<u64> {
        // An entry that was logged before its object's parent link was put has no tenant yet.
        const FIND_TENANTS: &str = "
            UPDATE postern_log SET tenant = (SELECT tenant FROM postern_tenants WHERE object = postern_log.object)
            WHERE revision = ?1 AND sequence > ?2 AND sequence <= ?2 + ?3
                AND tenant IS NULL AND EXISTS (SELECT 1 FROM postern_parents WHERE object = postern_log.object)";
        const FINISH: &str = "
            DELETE FROM postern_actor;
            DELETE FROM postern_parents WHERE removed NOTNULL;
            UPDATE postern_state SET writing = 0";
        const END: &str = "SELECT sequence FROM postern_state";
        let end: i64 = sqlx::query_scalar(END).fetch_one(&mut *self.transaction).await?;
        if end == self.start {
            self.transaction.rollback().await?;
            return Ok(self.number - 1);
        }
        for from in (self.start..end).step_by(ROWS_AT_ONCE) {
            let find = sqlx::query(FIND_TENANTS).bind(log::integer(self.number)).bind(from);
            find.bind(log::integer(ROWS_AT_ONCE)).execute(&mut *self.transaction).await?;
        }
        sqlx::query(FINISH).execute(&mut *self.transaction).await?;
        self.transaction.commit().await?;
        Ok(self.number)
    }
}

/// Takes [[old role, new row]]. One whose new role is stored already is left to the delete and the put.
pub(super) const CHANGE_ROLES: &str = "
    UPDATE members SET (role, extra, pending, expires) =
        (value ->> '$[1].role', value ->> '$[1].extra', value ->> '$[1].pending', value ->> '$[1].expires')
    FROM json_each(? || '')
    WHERE (object, subject, role) = (value ->> '$[1].object', value ->> '$[1].subject', value ->> 0) AND NOT EXISTS (
        SELECT 1 FROM members AS taken
        WHERE (taken.object, taken.subject, taken.role) = (members.object, members.subject, value ->> '$[1].role')
    )";

/// The argument of a [`put_statement`].
pub(super) fn whole(rows: &[&Row]) -> Vec<u8> {
    Value::from_iter(rows.iter().copied().map(encode::row)).to_string().into_bytes()
}

/// The argument of a statement that deletes: [[object, other, name]].
pub(super) fn keys(rows: &[&Row]) -> Attempt<Vec<u8>> {
    let keys: Vec<_> = rows.iter().map(|row| (row.object(), row.other(), row.name())).collect();
    Ok(unescape(&serde_json::to_string(&keys)?))
}

pub(super) fn put_statement(table: Table, merge: bool) -> String {
    let data: &[&str] = match table {
        Table::Objects => &["attributes"],
        Table::Links | Table::Removals => &[],
        Table::Members => &["extra", "pending", "expires"],
        Table::Grants => &["expires"],
        Table::Keys => &["hash", "name", "rights", "subject", "created", "expires"],
    };
    let columns = [table.key_columns(), data].concat();
    let values: Vec<_> = columns.iter().map(|column| format!("value ->> '{column}'")).collect();
    let (old, new) = (data.join(", "), data.iter().map(|column| format!("excluded.{column}")).collect::<Vec<_>>());
    let new = new.join(", ");
    let on_conflict = match table {
        Table::Links | Table::Removals => "NOTHING".to_owned(),
        Table::Objects if merge => {
            "UPDATE SET attributes = json_patch(iif(json_valid(attributes), attributes, '{}'), excluded.attributes)"
                .to_owned()
        }
        _ => format!("UPDATE SET ({old}) = ({new}) WHERE ({old}) IS NOT ({new})"),
    };
    format!(
        "INSERT INTO {} ({}) SELECT {} FROM jsonb_each(? || '') WHERE 1 ON CONFLICT DO {on_conflict}",
        table.name(),
        columns.join(", "),
        values.join(", ")
    )
}

pub(super) fn delete_statement(table: Table) -> String {
    if table == Table::Grants {
        return "DELETE FROM grants WHERE rowid IN (
            SELECT grants.rowid FROM json_each(? || '') CROSS JOIN grants
            ON group_ref = value ->> 0 AND coalesce(target, 0) = coalesce(value ->> 1, 0) AND permission = value ->> 2
        )"
        .to_owned();
    }
    let columns = table.key_columns();
    let parts: Vec<_> = (0..columns.len()).map(|part| format!("value ->> {part}")).collect();
    let (table, columns, parts) = (table.name(), columns.join(", "), parts.join(", "));
    format!("DELETE FROM {table} WHERE ({columns}) IN (SELECT {parts} FROM json_each(? || ''))")
}

pub(super) async fn commit(mut transaction: Transaction<'_, Sqlite>, commit: &Commit) -> Attempt<Committed> {
    if log::touches(&mut transaction, commit.base, &commit.reads).await? {
        transaction.rollback().await?;
        return Ok(Committed::Conflict);
    }
    let mut revision = Revision::start(transaction, commit.actor.as_ref()).await?;
    revision.change_roles(&role_changes(&commit.edits)).await?;
    let edits = commit.edits.iter().map(|edit| match edit {
        Edit::Put(row) => (true, row),
        Edit::Delete(row) => (false, row),
    });
    let edits: Vec<(bool, &Row)> = edits.collect();
    let runs: Vec<_> = edits.chunk_by(|a, b| (a.0, a.1.table()) == (b.0, b.1.table())).collect();
    for run in runs {
        let rows: Vec<&Row> = run.iter().map(|(_, row)| *row).collect();
        match run.first() {
            Some((true, row)) => revision.put(row.table(), &rows).await?,
            Some((false, row)) => revision.with_keys(&delete_statement(row.table()), &rows).await?,
            None => {}
        }
    }
    Ok(Committed::At(revision.finish().await?))
}
