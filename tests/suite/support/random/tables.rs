//! A store's fact tables, through plain SQL.

use serde_json::{Value, json};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, PgConnection, SqliteConnection};

use crate::support::naive::Facts;

pub enum Tables {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// Each table's columns as the naive evaluator wants them. `LIVE` stands for "not expired".
const COLUMNS: [(&str, &str); 5] = [
    ("objects", "object, JSON(attributes)"),
    ("links", "object, link, target"),
    ("members", "object, subject, role, JSON(extra), BOOL(NOT pending AND LIVE)"),
    ("removals", "object, subject"),
    ("grants", "group_ref, permission, target, BOOL(LIVE)"),
];

impl Tables {
    /// Connects to a store that exists.
    pub async fn open(store: &str) -> Self {
        if store.starts_with("postgres:") {
            let options: sqlx::postgres::PgConnectOptions = store.parse().unwrap();
            return Self::Postgres(options.options([("search_path", "postern")]).connect().await.unwrap());
        }
        let options = SqliteConnectOptions::new().filename(store).busy_timeout(std::time::Duration::from_secs(120));
        Self::Sqlite(options.synchronous(sqlx::sqlite::SqliteSynchronous::Off).connect().await.unwrap())
    }

    pub async fn execute(&mut self, script: String) {
        let statements = sqlx::raw_sql(AssertSqlSafe(script.clone()));
        let result = match self {
            Self::Sqlite(connection) => statements.execute(connection).await.map(drop),
            Self::Postgres(connection) => statements.execute(connection).await.map(drop),
        };
        result.unwrap_or_else(|error| panic!("{error} in {script}"));
    }

    /// Statements that leave this row, the first `key` columns of which identify it.
    pub fn put(&self, table: &str, key: usize, row: &[(&str, Value)]) -> String {
        let columns: Vec<&str> = row.iter().map(|(column, _)| *column).collect();
        let values: Vec<String> = row.iter().map(|(column, value)| self.literal(column, value)).collect();
        let insert = format!("INSERT INTO {table} ({}) VALUES ({});", columns.join(", "), values.join(", "));
        format!("DELETE FROM {table} WHERE {};\n{insert}", self.matching(&row[..key]))
    }

    pub fn matching(&self, row: &[(&str, Value)]) -> String {
        let same =
            |(column, value): &(&str, Value)| format!("{column} IS NOT DISTINCT FROM {}", self.literal(column, value));
        row.iter().map(same).collect::<Vec<_>>().join(" AND ")
    }

    pub fn literal(&self, column: &str, value: &Value) -> String {
        let text = match (column, value, self) {
            ("extra", _, Self::Postgres(_)) => value.to_string().replace('[', "{").replace(']', "}"),
            ("attributes" | "extra", ..) => value.to_string(),
            (_, Value::String(text), _) => text.clone(),
            _ => return value.to_string(),
        };
        format!("'{}'", text.replace('\'', "''"))
    }

    pub async fn facts(&mut self) -> Facts {
        let mut facts = json!({});
        for (table, columns) in COLUMNS {
            let rows: Vec<String> = match self {
                Self::Sqlite(connection) => {
                    let columns = columns.replace("BOOL(", "json(iif(").replace("LIVE)", "LIVE, 'true', 'false'))");
                    let columns = columns.replace("LIVE", "(expires IS NULL OR julianday(expires) > julianday('now'))");
                    let query = format!("SELECT json_array({columns}) FROM {table} ORDER BY 1");
                    sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(connection).await.unwrap()
                }
                Self::Postgres(connection) => {
                    let columns = columns.replace("JSON", "").replace("LIVE", "(expires IS NULL OR expires > now())");
                    let query = format!("SELECT jsonb_build_array({columns})::text FROM {table} ORDER BY 1");
                    sqlx::query_scalar(AssertSqlSafe(query)).fetch_all(connection).await.unwrap()
                }
            };
            facts[table] = rows.iter().map(|row| row.parse::<Value>().unwrap()).collect();
        }
        serde_json::from_value(facts).unwrap()
    }
}
