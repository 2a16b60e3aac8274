//! Commits a planned write. Writers hold no lock while they plan; each is checked against the log as it commits.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::columns::{self, Columns};
use super::failure::{DEADLOCK, Failure, LOCK_NOT_AVAILABLE, SERIALIZATION_FAILURE, UNIQUE_VIOLATION};
use super::pool::{Lane, Pool};
use super::{LOADING, sql};
use crate::facts::{JsonMap, Match, ObjectRef, Row, Scan, Shape, Table};
use crate::store::role_change::role_changes;
use crate::store::{Commit, Committed, Edit};
use crate::{Error, ErrorKind, Result};

/// Whatever the role's defaults are: validation must see the latest commits, and an acknowledged write must be on disk.
pub(super) const WRITING: &str = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off;
    SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off';";

/// The order in which tables take new rows, and in reverse lose old ones, so that each entry finds its tenant at once.
pub(super) const LINKS_FIRST: [Table; 6] =
    [Table::Links, Table::Objects, Table::Members, Table::Removals, Table::Grants, Table::Keys];

/// How long a write waits for another transaction's lock.
const LOCKED: Duration = Duration::from_secs(10);

/// How long to wait for a script that writes this many rows.
pub(super) fn patience(rows: usize) -> Duration {
    LOCKED + Duration::from_secs(5) + Duration::from_millis(rows as u64)
}

pub(super) async fn commit(pool: &Arc<Pool>, commit: &Commit) -> Result<Committed> {
    match pool.run(&script(commit), patience(commit.edits.len())).await.and_then(|rows| columns::last_number(&rows)) {
        Ok(revision) => Ok(Committed::At(revision)),
        // A change of role meets a unique violation where another transaction has just stored the new role.
        Err(failure) if [SERIALIZATION_FAILURE, DEADLOCK, UNIQUE_VIOLATION].iter().any(|code| failure.is(code)) => {
            Ok(Committed::Conflict)
        }
        Err(failure) if failure.is(LOCK_NOT_AVAILABLE) => Err(Error::new(
            ErrorKind::Contended,
            format!("another transaction has held a lock that this write needs for {LOCKED:?}; try again once it ends"),
        )),
        Err(failure) => Err(pool.explain(failure)),
    }
}

fn script(Commit { base, reads, edits, actor }: &Commit) -> String {
    let actor = sql::text(actor.as_ref().map_or("", ObjectRef::as_str));
    let mut script = format!(
        "{WRITING} SET LOCAL lock_timeout = {}; SET LOCAL enable_seqscan = off; SET LOCAL postern.actor = {actor};",
        LOCKED.as_millis()
    );
    script.extend(change_roles(&role_changes(edits)));
    let (mut puts, mut deletes) = (Vec::new(), Vec::new());
    for edit in edits {
        match edit {
            Edit::Put(row) => puts.push(row),
            Edit::Delete(row) => deletes.push(row),
        }
    }
    // Writers that lock rows in one order seldom deadlock.
    for rows in [&mut puts, &mut deletes] {
        rows.sort_by_key(|row: &&Row| (row.object(), row.other(), row.name()));
    }
    for table in LINKS_FIRST.into_iter().rev() {
        for has_other in [false, true] {
            let rows = deletes.iter().copied().filter(|row| row.other().is_some() == has_other);
            script.extend(columns::source(table, rows).map(|rows| delete(table, &rows, has_other)));
        }
    }
    for table in LINKS_FIRST {
        script.extend(columns::source(table, puts.iter().copied()).map(|rows| upsert(table, &rows)));
    }
    let tables = sql::texts(reads.iter().map(|scan| scan.table.name()).collect::<BTreeSet<_>>());
    let (revision, token, reads) = (sql::number(base.revision), base.token, sql::text(&by_name(reads).to_string()));
    script + &format!("SELECT postern.validate({revision}, '{token}', {reads}, {tables});")
}

/// One whose new role is stored already is left to the delete and the put.
fn change_roles(changes: &[(&str, &Row)]) -> Option<String> {
    let rows = changes.iter().map(|(was, row)| json!({ "was": was, "new": columns::json(row) }));
    let rows = sql::text(&Value::from_iter(rows).to_string());
    let definitions = Columns::of(Table::Members).definitions();
    (!changes.is_empty()).then(|| {
        format!(
            "UPDATE postern.members t SET (role, extra, pending, expires) = (r.role, r.extra, r.pending, r.expires)
            FROM json_to_recordset({rows}) c (was text, new json), json_to_record(c.new) r ({definitions})
            WHERE (t.object, t.subject, t.role) = (r.object, r.subject, c.was) AND NOT EXISTS (
                SELECT FROM postern.members m WHERE (m.object, m.subject, m.role) = (r.object, r.subject, r.role)
            );"
        )
    })
}

/// No index serves `IS NOT DISTINCT FROM`, so grants with no target have a statement of their own.
fn delete(table: Table, rows: &str, has_other: bool) -> String {
    let columns = Columns::of(table);
    let same = |column| match columns.other {
        Some(other) if other == column && !has_other => format!("t.{column} IS NULL"),
        _ => format!("t.{column} = r.{column}"),
    };
    let same: Vec<_> = columns.key().into_iter().map(same).collect();
    format!("DELETE FROM postern.{} t USING {rows} WHERE {};", table.name(), same.join(" AND "))
}

/// Inserts the rows of a `FROM` item, or replaces those with their keys.
pub(super) fn upsert(table: Table, rows: &str) -> String {
    let columns = Columns::of(table);
    let values = |of: &str| columns.values.iter().map(|(name, _)| format!("{of}{name}")).collect::<Vec<_>>().join(", ");
    let action = if columns.values.is_empty() {
        "NOTHING".into()
    } else {
        let new = values("excluded.");
        format!("UPDATE SET ({}) = ROW({new}) WHERE ROW({}) IS DISTINCT FROM ROW({new})", values(""), values("t."))
    };
    let (table, names, key) = (table.name(), columns.names(), columns.key().join(", "));
    format!("INSERT INTO postern.{table} AS t ({names}) SELECT {names} FROM {rows} ON CONFLICT ({key}) DO {action};")
}

/// Scans as `postern.validate` takes them.
fn by_name(reads: &[Scan]) -> Value {
    let mut by_name = BTreeMap::<&str, Vec<JsonMap>>::new();
    for scan in reads {
        let mut fields = vec![("table".to_owned(), json!(scan.table.name()))];
        let mut fixed = None;
        for (column, wanted) in [("object", &scan.object), ("other", &scan.other)] {
            match wanted {
                Match::Any => {}
                Match::Is(object) => {
                    fixed = fixed.or(Some(object.as_str()));
                    fields.push((column.into(), json!(object)));
                }
                Match::OfType(name) => fields.push((format!("{column}_type"), json!(name))),
                Match::Null => fields.push((format!("no_{column}"), json!(true))),
            }
        }
        fields.extend(scan.name.iter().map(|name| ("name".into(), json!(name))));
        if let Some((attribute, value)) = &scan.attribute {
            fields.push(("attribute".into(), json!(attribute)));
            fields.extend(value.iter().map(|value| ("value".into(), value.clone())));
        }
        by_name.entry(fixed.unwrap_or_default()).or_default().push(fields.into_iter().collect());
    }
    json!(by_name)
}

pub(super) async fn publish(pool: &Arc<Pool>, shape: &Shape) -> Result<(), Failure> {
    let tenant = shape.tenant.as_deref().map_or("NULL".into(), sql::text);
    let parents = sql::text(&json!(shape.parents.iter().cloned().collect::<BTreeMap<_, _>>()).to_string());
    let script = format!(
        "{WRITING} UPDATE postern.hierarchy SET tenant_type = {tenant}, parents = {parents}
        WHERE tenant_type IS DISTINCT FROM {tenant} OR parents <> {parents};"
    );
    pool.run_repeatable(Lane::Write, &script, LOADING).await.map(drop)
}
