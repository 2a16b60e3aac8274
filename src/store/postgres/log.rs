//! Reads and prunes the change log.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use sqlx::Row as _;
use sqlx::postgres::PgRow;

use super::failure::Failure;
use super::pool::{Lane, Pool};
use super::write::WRITING;
use super::{columns, sql};
use crate::facts::{Name, ObjectRef};
use crate::store::{Entry, History, HistoryFilter, Mark, Position, Tail};

/// A filter that this few entries pass is served from its own index. Any other fills a page soon, in commit order.
const FEW_ENTRIES: usize = 10_000;
/// This near the head, as a watcher is, commit order is always quicker.
const FEW_REVISIONS: usize = 100;
const PRUNED_AT_ONCE: u64 = 1_000;
/// One revision may have millions of entries.
const PRUNING: Duration = Duration::from_secs(600);

/// Asks for one change more than `limit`, to learn whether there are too many.
pub(super) fn tail_statement(after: Position, limit: usize) -> String {
    let most = sql::number(limit.saturating_add(1));
    format!("SELECT * FROM postern.tail({}, '{}', {most});", sql::number(after.revision), after.token)
}

pub(super) fn decode_tail(head: Position, results: &[PgRow], limit: usize) -> Result<Tail, Failure> {
    let Some((start, results)) = results.split_first().filter(|(_, changes)| changes.len() <= limit) else {
        return Ok(Tail::Lost { head });
    };
    let (mut positions, mut changes) = (Vec::new(), Vec::with_capacity(results.len()));
    for result in results {
        let position = columns::position(result)?;
        changes.push((position.revision, columns::logged(result, 2)?));
        positions.push(position);
    }
    positions.dedup();
    // Only a hand that deleted entries leaves the head without any.
    if positions.last().copied().unwrap_or(columns::position(start)?) != head {
        return Ok(Tail::Lost { head });
    }
    Ok(Tail::Changes { positions, changes })
}

pub(super) fn history_statements(filter: &HistoryFilter, after: Mark, limit: usize) -> String {
    let (revision, sequence, limit) = (sql::number(after.revision), after.sequence, sql::number(limit));
    let (entries, revisions) = (entry_condition(filter), revision_condition(filter, revision));
    let from_index = if entries == "true" {
        "false".into()
    } else {
        format!(
            "CASE WHEN (SELECT max(revision) FROM postern.revisions) - {revision} < {FEW_REVISIONS} THEN false
            ELSE (SELECT count(*) FROM few) < {FEW_ENTRIES} END"
        )
    };
    let later = format!("c.sequence > CASE r.revision WHEN {revision} THEN '{sequence}'::bigint ELSE 0 END");
    let entry = "r.revision, c.sequence, (extract(epoch FROM r.time) * 1000000)::bigint, c.actor, c.tenant,
        c.table_name, c.before, c.after";
    format!(
        "SELECT min(revision) FROM postern.revisions;
        WITH few AS MATERIALIZED (SELECT ctid AS place, transaction, sequence FROM postern.changes
            WHERE {entries} LIMIT {FEW_ENTRIES}),
        way AS MATERIALIZED (SELECT {from_index} AS from_index)
        (SELECT {entry} FROM (
            SELECT c.place, r.revision, r.time FROM few c,
                LATERAL (SELECT * FROM postern.revisions r WHERE r.transaction = c.transaction OFFSET 0) r
            WHERE (SELECT from_index FROM way) AND {revisions} AND {later} ORDER BY r.revision, c.sequence LIMIT {limit}
        ) r JOIN postern.changes c ON c.ctid = r.place)
        UNION ALL
        (SELECT {entry} FROM (SELECT * FROM postern.revisions r WHERE {revisions} ORDER BY revision OFFSET 0) r, LATERAL (
            SELECT * FROM postern.changes c WHERE c.transaction = r.transaction AND {later} AND ({entries}) IS TRUE
            ORDER BY c.sequence LIMIT {limit}
        ) c WHERE NOT (SELECT from_index FROM way) ORDER BY r.revision, c.sequence LIMIT {limit})
        ORDER BY 1, 2;"
    )
}

fn entry_condition(filter: &HistoryFilter) -> String {
    let named = [("tenant", &filter.tenant), ("object", &filter.object), ("other", &filter.subject)];
    let equal = |column: &str, value: &str| format!("{column} = {}", sql::text(value));
    let named: Vec<_> =
        named.iter().filter_map(|(column, name)| Some(equal(column, name.as_ref()?.as_str()))).collect();
    let named = (!named.is_empty()).then(|| format!("({} OR object IS NULL)", named.join(" AND ")));
    let conditions = named.into_iter().chain(filter.actor.iter().map(|actor| equal("actor", actor)));
    conditions.reduce(|all, one| format!("{all} AND {one}")).unwrap_or_else(|| "true".into())
}

/// Turns each time into a bound on revisions too. Times nearly follow revisions, but a clock can be set back, so the
/// bound is the furthest among many.
fn revision_condition(filter: &HistoryFilter, first: i64) -> String {
    let mut condition = format!("r.revision >= {first}");
    for (time, side, furthest, within, order) in
        [(filter.since, ">=", "min", ">=", "ASC"), (filter.until, "<", "max", "<=", "DESC")]
    {
        let Some(time) = time.map(sql::bound) else { continue };
        condition += &format!(
            " AND (r.time {side} {time}) IS TRUE AND r.revision {within} (SELECT {furthest}(revision) FROM (
                SELECT revision FROM postern.revisions WHERE time {side} {time} ORDER BY time {order} LIMIT 10000) near)"
        );
    }
    condition
}

pub(super) fn decode_history(head: Position, results: &[PgRow]) -> Result<History, Failure> {
    let (lowest, results) = results.split_first().ok_or(sqlx::Error::RowNotFound)?;
    let entry = |result: &PgRow| {
        Ok(Entry {
            mark: Mark { revision: columns::unsigned(result, 0)?, sequence: result.try_get(1)? },
            time: Timestamp::from_microsecond(result.try_get(2)?).map_err(columns::unreadable)?,
            actor: result.try_get::<Option<&str>, _>(3)?.map(Name::from),
            tenant: result.try_get::<Option<&str>, _>(4)?.map(ObjectRef::stored),
            open_ended: false,
            logged: columns::logged(result, 5)?,
        })
    };
    let entries = results.iter().map(entry).collect::<Result<_, Failure>>()?;
    Ok(History { entries, head, pruned: columns::unsigned(lowest, 0)? })
}

/// Deletes from the oldest end, and keeps the last revision's own row, so that a reader who has reached it carries on.
/// While one sidecar prunes, the others leave it to that one.
pub(super) async fn prune(pool: &Arc<Pool>, time: Timestamp) -> Result<(), Failure> {
    let script = format!(
        "{WRITING}
        WITH old AS MATERIALIZED (
            SELECT revision, transaction FROM (
                SELECT *, bool_and(time < {}) OVER (ORDER BY revision) AS is_old
                FROM (SELECT * FROM postern.revisions ORDER BY revision LIMIT {PRUNED_AT_ONCE} + 1) oldest
            ) r WHERE is_old AND (SELECT pg_try_advisory_xact_lock(1886352244, 2))
        ),
        entries AS (DELETE FROM postern.changes WHERE transaction = ANY (ARRAY(SELECT transaction FROM old))),
        gone AS (DELETE FROM postern.revisions WHERE revision < (SELECT max(revision) FROM old) RETURNING 1)
        SELECT count(*) FROM gone;",
        sql::bound(time)
    );
    while columns::last_number(&pool.run_repeatable(Lane::Write, &script, PRUNING).await?)? == PRUNED_AT_ONCE {}
    Ok(())
}
