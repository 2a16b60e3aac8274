//! The conformance suite on SQLite, and what is SQLite's alone.

mod bulk;
mod files;
mod odd_sql;
mod plans;

use std::path::PathBuf;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, SqliteConnection};
use tempfile::TempDir;

use crate::store::conformance::{self, Backend};

struct Folder(TempDir);

type Fixture = conformance::Fixture<Folder>;

impl Folder {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    async fn connect(&self) -> SqliteConnection {
        SqliteConnectOptions::new().filename(self.location()).create_if_missing(true).connect().await.unwrap()
    }

    async fn try_sql(&self, script: &str) -> sqlx::Result<()> {
        let mut connection = self.connect().await;
        let outcome = sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut connection).await;
        connection.close().await.and(outcome.map(drop))
    }
}

impl Backend for Folder {
    async fn create() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn location(&self) -> String {
        self.path("postern.db").display().to_string()
    }

    async fn sql(&self, script: &str) {
        self.try_sql(script).await.unwrap();
    }

    async fn backup(&self) {
        self.sql(&format!("VACUUM INTO '{}'", self.path("backup.db").display())).await;
    }

    async fn restore(&self) {
        std::fs::rename(self.path("backup.db"), self.location()).unwrap();
    }
}

conformance::suite!(Folder);
