//! Fills a store that has never held a fact, faster than row by row: triggers and indexes are set aside, and the log
//! and the indexes are then made in one pass each. It is all one transaction, so no one sees the store without them.

use sqlx::{AssertSqlSafe, SqliteConnection};

use super::failure::Attempt;
use super::schema;

/// The statements that put back what was set aside.
pub(super) struct SetAside(Vec<String>);

pub(super) async fn start(transaction: &mut SqliteConnection) -> Attempt<SetAside> {
    const DEFINED: &str = "SELECT type, name, sql FROM sqlite_schema
        WHERE name GLOB 'postern_*' AND (sql GLOB 'CREATE TRIGGER *' OR sql GLOB 'CREATE INDEX *')
            AND tbl_name IN ('objects', 'links', 'members', 'removals', 'grants', 'postern_log', 'postern_attributes')";
    let mut defined: Vec<(String, String, String)> = sqlx::query_as(DEFINED).fetch_all(&mut *transaction).await?;
    // Making an index sorts its keys, which takes flat memory only if they can spill to a file.
    if tempfile::tempfile().is_ok() {
        sqlx::query("PRAGMA temp_store = FILE").execute(&mut *transaction).await?;
    } else {
        defined.retain(|(kind, ..)| kind == "trigger");
    }
    for (kind, name, _) in &defined {
        let drop = format!("DROP {kind} \"{}\"", name.replace('"', "\"\""));
        sqlx::raw_sql(AssertSqlSafe(drop)).execute(&mut *transaction).await?;
    }
    Ok(SetAside(defined.into_iter().map(|(.., sql)| sql).collect()))
}

impl SetAside {
    pub async fn finish(self, transaction: &mut SqliteConnection) -> Attempt<()> {
        let filling = [schema::FIND_PARENTS, include_str!("bulk.sql")];
        for sql in filling.into_iter().map(str::to_owned).chain(self.0) {
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut *transaction).await?;
        }
        Ok(())
    }
}
