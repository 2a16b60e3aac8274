//! Reading and pruning the log that the triggers write.

use futures_util::TryStreamExt;
use jiff::Timestamp;
use sqlx::sqlite::SqliteRow;
use sqlx::{QueryBuilder, Row as _, Sqlite, SqliteConnection, Transaction};

use super::columns::{self, text, unescape};
use super::failure::{Attempt, Failure};
use crate::facts::{ObjectRef, Scan, Table};
use crate::store::conflict::conflicts;
use crate::store::{Entry, History, HistoryFilter, Logged, Mark, Position, Tail};

/// How many entries are pruned while the write lock is held once.
const PRUNED_AT_ONCE: u32 = 5_000;

/// SQLite's integers are signed. Nothing stored comes near their limit, but a caller's number may.
pub(super) fn integer(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

/// The first stored time that isn't before `time`.
fn microseconds(time: Timestamp) -> i64 {
    time.as_microsecond() + i64::from(time.subsec_nanosecond() % 1_000 > 0)
}

pub(super) async fn head(connection: &mut SqliteConnection) -> Attempt<Position> {
    Ok(extent(connection).await?.0)
}

/// The head, and the last revision that has been pruned.
async fn extent(connection: &mut SqliteConnection) -> Attempt<(Position, u64)> {
    const EXTENT: &str = "SELECT revision, token, pruned FROM postern_state JOIN postern_revisions USING (revision)";
    let (revision, token, pruned) = sqlx::query_as(EXTENT).fetch_one(connection).await?;
    Ok((Position { revision, token }, pruned))
}

/// Whether the log holds `position`, and so everything since.
pub(super) async fn reaches(connection: &mut SqliteConnection, position: Position) -> Attempt<bool> {
    const REACHES: &str = "SELECT count(*) FROM postern_revisions
        WHERE revision = ? AND token = ? AND revision >= (SELECT pruned FROM postern_state)";
    let query = sqlx::query_scalar(REACHES).bind(integer(position.revision)).bind(position.token);
    Ok(query.fetch_one(connection).await?)
}

/// Whether the file's history surely doesn't hold `position`, which was once its head.
pub(super) async fn has_forked_from(connection: &mut SqliteConnection, position: Position) -> Attempt<bool> {
    Ok(!reaches(connection, position).await? && extent(connection).await?.1 <= position.revision)
}

/// The change in a result's first six columns.
fn logged(result: &SqliteRow) -> Attempt<Logged> {
    let table = Table::named(result.try_get(3)?).ok_or_else(|| Failure::Unfit("its log can't be read".into()))?;
    let key = columns::key(result)?;
    let row = |data: Option<String>| columns::row(table, key.clone(), &data?);
    Ok(match (row(text(result, 4)?), row(text(result, 5)?)) {
        (None, None) => Logged::Truncated(table),
        (before, after) => Logged::Row { before, after },
    })
}

pub(super) async fn tail(snapshot: &mut SqliteConnection, after: Position, limit: usize) -> Attempt<Tail> {
    // Attributes may be large, and no follower needs them.
    const CHANGES: &str = "
        SELECT object, other, name, kind,
            iif(kind = 'objects' AND before NOTNULL, '{}', before), iif(kind = 'objects' AND after NOTNULL, '{}', after),
            revision, token
        FROM postern_log CROSS JOIN postern_revisions USING (revision)
        WHERE revision > ? ORDER BY revision, sequence";
    const TOO_MANY: &str = "SELECT EXISTS (SELECT 1 FROM postern_log WHERE revision > ? LIMIT 1 OFFSET 0 + ?)";
    let revision = integer(after.revision);
    if !reaches(snapshot, after).await?
        || sqlx::query_scalar(TOO_MANY).bind(revision).bind(integer(limit)).fetch_one(&mut *snapshot).await?
    {
        return Ok(Tail::Lost { head: head(snapshot).await? });
    }
    let (mut positions, mut changes) = (Vec::new(), Vec::new());
    let mut results = sqlx::query(CHANGES).bind(revision).fetch(snapshot);
    while let Some(result) = results.try_next().await? {
        let position = Position { revision: result.try_get(6)?, token: result.try_get(7)? };
        positions.extend((positions.last() != Some(&position)).then_some(position));
        changes.push((position.revision, logged(&result)?));
    }
    Ok(Tail::Changes { positions, changes })
}

/// Whether a change since `base` touches a row that one of `reads` selects, or may have.
pub(super) async fn touches(snapshot: &mut SqliteConnection, base: Position, reads: &[Scan]) -> Attempt<bool> {
    const CHANGES: &str = "SELECT object, other, name, kind, before, after FROM postern_log WHERE revision > ?";
    /// Past this many comparisons, planning again is quicker than holding the write lock.
    const EFFORT: usize = 5_000_000;
    if reads.is_empty() {
        return Ok(false);
    }
    if !reaches(snapshot, base).await? {
        return Ok(true);
    }
    let mut results = sqlx::query(CHANGES).bind(integer(base.revision)).fetch(snapshot);
    let mut effort = 0;
    while let Some(result) = results.try_next().await? {
        effort += reads.len().clamp(100, 1_000);
        if effort > EFFORT || conflicts(reads, &logged(&result)?) {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) async fn history(
    snapshot: &mut SqliteConnection,
    filter: &HistoryFilter,
    after: Mark,
    limit: usize,
) -> Attempt<History> {
    let (head, pruned) = extent(snapshot).await?;
    let mut after = after.max(Mark::end_of(pruned));
    if let Some(since) = filter.since {
        after = after.max(Mark::end_of(last_before(snapshot, since).await?));
    }
    let last = match filter.until {
        Some(until) => last_before(snapshot, until).await?,
        None => head.revision,
    };
    let results = history_statement("", filter, after, last, limit).build().fetch_all(snapshot).await?;
    let entries = results.iter().map(|result| {
        Ok(Entry {
            logged: logged(result)?,
            mark: Mark { revision: result.try_get(6)?, sequence: result.try_get(7)? },
            time: Timestamp::from_microsecond(result.try_get(8)?).unwrap_or(Timestamp::MAX),
            open_ended: result.try_get(9)?,
            actor: text(result, 10)?.map(Into::into),
            tenant: text(result, 11)?.as_deref().map(ObjectRef::stored),
        })
    });
    Ok(History { entries: entries.collect::<Attempt<_>>()?, head, pruned })
}

/// The last revision committed before `time`, or 0. The log's times never go back, so all before it were too.
async fn last_before(connection: &mut SqliteConnection, time: Timestamp) -> Attempt<u64> {
    const LAST: &str =
        "SELECT revision FROM postern_revisions WHERE time < ? ORDER BY time DESC, revision DESC LIMIT 1";
    Ok(sqlx::query_scalar(LAST).bind(microseconds(time)).fetch_optional(connection).await?.unwrap_or(0))
}

pub(super) fn history_statement(
    preamble: &str,
    filter: &HistoryFilter,
    after: Mark,
    last: u64,
    limit: usize,
) -> QueryBuilder<Sqlite> {
    // The likeliest to select few entries comes first, and its index is used.
    let conditions = [
        ("other", filter.subject.as_ref().map(ObjectRef::as_str)),
        ("object", filter.object.as_ref().map(ObjectRef::as_str)),
        ("actor", filter.actor.as_deref()),
        ("tenant", filter.tenant.as_ref().map(ObjectRef::as_str)),
    ];
    let conditions: Vec<_> = conditions.into_iter().filter_map(|(column, value)| Some((column, value?))).collect();
    let mut sql = QueryBuilder::new(preamble);
    sql.push("SELECT object, other, name, kind, before, after, revision, sequence, time, plain, actor, tenant");
    sql.push(" FROM postern_log");
    if let Some((column, _)) = conditions.first() {
        sql.push(" INDEXED BY postern_log_by_").push(column);
    }
    sql.push(" WHERE (revision, sequence) > (").push_bind(integer(after.revision));
    sql.push(", ").push_bind(after.sequence).push(") AND revision <= ").push_bind(integer(last));
    for (column, value) in conditions {
        sql.push(format_args!(" AND {column} = ")).push_bind(unescape(value)).push(" || ''");
    }
    sql.push(" ORDER BY revision, sequence LIMIT 0 + ").push_bind(integer(limit));
    sql
}

/// Hides every revision before `time` from readers, deletes some of them, and says whether more are left.
pub(super) async fn prune_some(mut transaction: Transaction<'_, Sqlite>, time: Timestamp) -> Attempt<bool> {
    const HIDE: &str = "UPDATE postern_state SET pruned = ?1 WHERE pruned < ?1";
    // The last pruned revision keeps its token, for a reader that is exactly there.
    const DELETE: &str = "
        DELETE FROM postern_log WHERE (revision, sequence) IN (
            SELECT revision, sequence FROM postern_log WHERE revision <= (SELECT pruned FROM postern_state) LIMIT ?1
        );
        DELETE FROM postern_revisions WHERE revision IN (
            SELECT revision FROM postern_revisions WHERE revision < (SELECT pruned FROM postern_state) LIMIT ?1
        )";
    let last = last_before(&mut transaction, time).await?;
    sqlx::query(HIDE).bind(integer(last)).execute(&mut *transaction).await?;
    let deleted = sqlx::query(DELETE).bind(PRUNED_AT_ONCE).execute(&mut *transaction).await?.rows_affected();
    transaction.commit().await?;
    Ok(deleted >= PRUNED_AT_ONCE.into())
}
