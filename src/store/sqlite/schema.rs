//! The tables and triggers: creating them, checking them, and telling them the model's hierarchy.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use sqlx::{Connection, Sqlite, SqliteConnection, Transaction};

use super::connections::LOCK_WAIT;
use super::failure::{Attempt, Failure};
use crate::facts::Shape;

/// Each takes the schema to the next version. A released one never changes.
///
/// The version is kept in a table of Postern's own, since an application that shares the file may use `user_version`
/// or sqlx's table of migrations.
const MIGRATIONS: &[&str] = &[include_str!("../../../migrations/sqlite/0001_facts_and_log.sql")];

/// Brings the schema up to date. Any number of processes may do so at once.
pub(super) async fn migrate(connection: &mut SqliteConnection) -> Attempt<()> {
    if version(connection).await? < MIGRATIONS.len() {
        let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
        let found = version(&mut transaction).await?;
        for (applied, migration) in (1..).zip(MIGRATIONS).skip(found) {
            sqlx::raw_sql(*migration).execute(&mut *transaction).await.map_err(name_clash)?;
            sqlx::query("UPDATE postern_state SET version = ?").bind(applied).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
    }
    // Changing the journal's mode doesn't wait for the lock, as other statements do.
    let deadline = Instant::now() + LOCK_WAIT;
    loop {
        match sqlx::query("PRAGMA journal_mode = WAL").execute(&mut *connection).await.map_err(Failure::from) {
            Err(failure) if failure.is_busy() && Instant::now() < deadline => {
                tokio::time::sleep(Duration::from_millis(fastrand::u64(1..20))).await;
            }
            outcome => return outcome.map(drop),
        }
    }
}

fn name_clash(error: sqlx::Error) -> Failure {
    match error.as_database_error().map(|error| error.message()) {
        Some(clash) if clash.ends_with("already exists") => {
            Failure::Unfit(format!("{clash}, and isn't Postern's; rename it, or use another file"))
        }
        _ => error.into(),
    }
}

/// The schema's version, which is 0 if there is none. One that is too new is refused.
async fn version(connection: &mut SqliteConnection) -> Attempt<usize> {
    const EXISTS: &str = "SELECT count(*) FROM sqlite_schema WHERE name = 'postern_state'";
    if !sqlx::query_scalar::<_, bool>(EXISTS).fetch_one(&mut *connection).await? {
        return Ok(0);
    }
    let found: u32 = sqlx::query_scalar("SELECT version FROM postern_state").fetch_one(connection).await?;
    match found as usize {
        found if found <= MIGRATIONS.len() => Ok(found),
        found => Err(Failure::Unfit(format!(
            "its schema is version {found}, and this Postern knows only up to {}; upgrade Postern",
            MIGRATIONS.len()
        ))),
    }
}

/// Refuses a schema of another version, and one that has lost a trigger, as a table does when it is dropped and made
/// again. Changes would then go unlogged, and a cached answer would outlive them.
pub(super) async fn verify(connection: &mut SqliteConnection) -> Attempt<()> {
    if version(connection).await? < MIGRATIONS.len() {
        return Err(Failure::Unfit(
            "its schema is missing or out of date; run `postern migrate` on it, or open it once without --read-only"
                .into(),
        ));
    }
    const TRIGGERS: &str = "SELECT name || ' ' || tbl_name FROM sqlite_schema WHERE type = 'trigger'";
    let present: Vec<String> = sqlx::query_scalar(TRIGGERS).fetch_all(connection).await?;
    match triggers().find(|(name, table)| !present.contains(&format!("{name} {table}"))) {
        None => Ok(()),
        Some((name, table)) => Err(Failure::Unfit(format!(
            "`{table}` has lost the trigger `{name}`, so changes would go unseen; restore the store from a backup"
        ))),
    }
}

/// Each trigger's name and table.
fn triggers() -> impl Iterator<Item = (&'static str, &'static str)> {
    let definitions = MIGRATIONS.iter().flat_map(|sql| sql.lines());
    definitions.filter_map(|line| {
        let mut words = line.strip_prefix("CREATE TRIGGER ")?.split(' ');
        Some((words.next()?, words.skip_while(|word| *word != "ON").nth(1)?))
    })
}

fn tenant_prefix(shape: &Shape) -> Option<String> {
    shape.tenant.as_ref().map(|tenant| format!("{tenant}:"))
}

/// Each parent link, by how the child's name starts. With no tenants there is no use for them.
fn hierarchy(shape: &Shape) -> BTreeMap<String, String> {
    let parents = shape.parents.iter().filter(|_| shape.tenant.is_some());
    parents.map(|(child, link)| (format!("{child}:"), link.to_string())).collect()
}

pub(super) async fn is_published(connection: &mut SqliteConnection, shape: &Shape) -> Attempt<bool> {
    const PUBLISHED: &str =
        "SELECT tenant_prefix, (SELECT json_group_object(prefix, link) FROM postern_hierarchy) FROM postern_state";
    let (prefix, parents): (Option<String>, String) = sqlx::query_as(PUBLISHED).fetch_one(connection).await?;
    Ok(prefix == tenant_prefix(shape) && serde_json::from_str::<BTreeMap<_, _>>(&parents)? == hierarchy(shape))
}

pub(super) const FIND_PARENTS: &str = "
    DELETE FROM postern_parents;
    INSERT OR IGNORE INTO postern_parents (object, parent)
    SELECT object, target FROM postern_hierarchy AS parents
    CROSS JOIN links ON object >= prefix AND object < rtrim(prefix, ':') || ';' AND links.link = parents.link";

pub(super) async fn publish(mut transaction: Transaction<'_, Sqlite>, shape: &Shape) -> Attempt<()> {
    const PUBLISH: &str = "
        UPDATE postern_state SET tenant_prefix = ?;
        DELETE FROM postern_hierarchy;
        INSERT INTO postern_hierarchy SELECT key, value FROM json_each(?)";
    let parents = serde_json::to_string(&hierarchy(shape))?;
    sqlx::query(PUBLISH).bind(tenant_prefix(shape)).bind(parents).execute(&mut *transaction).await?;
    sqlx::query(FIND_PARENTS).execute(&mut *transaction).await?;
    Ok(transaction.commit().await?)
}
