//! Imports in bulk. Rows gather in temporary tables, where they lock nothing, and one script moves them all.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;

use super::columns::{self, Columns};
use super::failure::DEADLOCK;
use super::pool::{Lane, Pool};
use super::transaction::Transaction;
use super::write::{LINKS_FIRST, WRITING, patience, upsert};
use super::{LOADING, sql};
use crate::facts::{Row, Shape, Table};
use crate::store::ImportBatch;
use crate::{Error, ErrorKind, Result};

/// Fails if a fact has ever been written. Of many sidecars that start at once, the lock lets one pass.
const IF_NEW: &str = "SELECT pg_advisory_xact_lock(1886352244, 3);
    DO $$ BEGIN
        IF (SELECT min(revision) FROM postern.revisions) > 0
            OR EXISTS (SELECT FROM postern.changes WHERE table_name <> 'api_keys' AND object IS NOT NULL)
        THEN RAISE duplicate_object USING MESSAGE = 'the store has facts already, so Postern imports none';
        END IF;
    END $$;";
const NOT_NEW: &str = "42710";

pub(super) async fn run(
    pool: &Arc<Pool>,
    mut batches: BoxStream<'_, Result<ImportBatch>>,
    shape: &Shape,
    only_if_new: bool,
) -> Result<Option<u64>> {
    let explain = |failure| pool.explain(failure);
    // Reading the caller's files may block this thread. The wait is harmless, since nothing is locked yet.
    let begin =
        format!("{WRITING} SET LOCAL idle_in_transaction_session_timeout = '10min'; SET LOCAL work_mem = '32MB';");
    let (mut transaction, _) = Transaction::begin(pool, Lane::Write, &begin, LOADING).await.map_err(explain)?;
    let (mut staged, mut count) = (BTreeSet::new(), 0);
    while let Some(ImportBatch { rows }) = batches.try_next().await? {
        let tables: BTreeSet<_> = rows.iter().map(Row::table).collect();
        let script: String = tables.iter().copied().filter(|table| staged.insert(*table)).map(staging_table).collect();
        let copy = |table: Table| {
            let statement = format!("COPY pg_temp.staged_{} ({}) FROM STDIN", table.name(), Columns::of(table).names());
            (statement, columns::copy_text(table, &rows))
        };
        let copies: Vec<_> = tables.into_iter().map(copy).collect();
        transaction.copy(&script, &copies, patience(rows.len())).await.map_err(explain)?;
        count += rows.len();
    }

    let mut script = String::from(if only_if_new { IF_NEW } else { "" });
    script.extend(LINKS_FIRST.into_iter().filter(|table| staged.contains(table)).map(|table| apply(table, shape)));
    script += "SELECT postern.own_revision();";
    match transaction.commit(&script, patience(count)).await.and_then(|rows| columns::last_number(&rows)) {
        Ok(revision) => Ok(Some(revision)),
        Err(failure) if failure.is(NOT_NEW) => Ok(None),
        Err(failure) if failure.is(DEADLOCK) => Err(Error::new(
            ErrorKind::Contended,
            "another transaction was changing the same rows, so nothing was imported; try again",
        )),
        Err(failure) => Err(explain(failure)),
    }
}

fn staging_table(table: Table) -> String {
    let (name, definitions) = (table.name(), Columns::of(table).definitions());
    format!(
        "CREATE TEMPORARY TABLE staged_{name} ({definitions}, n bigint GENERATED ALWAYS AS IDENTITY (CACHE 1000))
        ON COMMIT DROP;"
    )
}

/// Moves one table's staged rows. Of those that replace one another, the last counts.
fn apply(table: Table, shape: &Shape) -> String {
    let name = table.name();
    let type_name = "split_part(object, ':', 1)";
    // Two rows that agree on `slot` replace each other, if they are `single`, though they differ in `free`.
    let (slot, free, single) = match table {
        Table::Objects => return MERGE_OBJECTS.into(),
        Table::Links => {
            let links = sql::texts(shape.single_links.iter().map(|(type_name, link)| format!("{type_name}:{link}")));
            ("link", "target", format!("{type_name} || ':' || link = ANY ({links})"))
        }
        Table::Members => ("subject", "role", format!("{type_name} <> ALL ({})", sql::texts(&shape.several_roles))),
        Table::Removals | Table::Grants | Table::Keys => {
            let key = Columns::of(table).key().join(", ");
            let last = format!("(SELECT DISTINCT ON ({key}) * FROM pg_temp.staged_{name} ORDER BY {key}, n DESC) r");
            return upsert(table, &last);
        }
    };
    let key = format!("object, {slot}, CASE WHEN {single} THEN '' ELSE {free} END");
    let last =
        format!("SELECT DISTINCT ON ({key}) *, {single} AS single FROM pg_temp.staged_{name} ORDER BY {key}, n DESC");
    let (names, upsert) = (Columns::of(table).names(), upsert(table, &format!("pg_temp.last_{name} r")));
    // An empty table has nothing to replace, unless another transaction gets there first.
    let block = format!(
        "BEGIN
            IF EXISTS (SELECT FROM postern.{name}) THEN RAISE unique_violation; END IF;
            INSERT INTO postern.{name} ({names}) SELECT {names} FROM ({last}) r;
        EXCEPTION WHEN unique_violation THEN
            CREATE TEMPORARY TABLE last_{name} ON COMMIT DROP AS {last};
            DELETE FROM postern.{name} t USING pg_temp.last_{name} r
            WHERE r.single AND t.object = r.object AND t.{slot} = r.{slot} AND t.{free} <> r.{free};{upsert}
        END"
    );
    format!("DO {};", sql::text(&block))
}

const MERGE_OBJECTS: &str = "INSERT INTO postern.objects AS t (object, attributes)
    SELECT object, CASE WHEN cardinality(parts) = 1 THEN parts[1] ELSE (
        SELECT coalesce(jsonb_object_agg(key, value ORDER BY n), '{}')
        FROM unnest(parts) WITH ORDINALITY p (part, n), jsonb_each(part)
    ) END
    FROM (SELECT object, array_agg(attributes) AS parts FROM (SELECT * FROM pg_temp.staged_objects ORDER BY object, n) s
        GROUP BY object) r
    ON CONFLICT (object) DO UPDATE SET attributes = CASE jsonb_typeof(t.attributes)
        WHEN 'object' THEN t.attributes || excluded.attributes ELSE excluded.attributes END;";
