//! The suite that every store passes.

use std::sync::Mutex;

use super::harness::Database;
use crate::store::conformance::{Backend, suite};

struct Postgres {
    database: Database,
    dump: Mutex<String>,
}

impl Backend for Postgres {
    async fn create() -> Self {
        Self { database: Database::empty(), dump: Mutex::default() }
    }

    fn location(&self) -> String {
        self.database.url()
    }

    async fn sql(&self, script: &str) {
        self.database.sql(&format!("SET search_path = postern; SET timezone = 'UTC'; {script}"));
    }

    async fn backup(&self) {
        *self.dump.lock().unwrap() = self.database.dump(&["--clean"]);
    }

    async fn restore(&self) {
        self.database.sql(&self.dump.lock().unwrap());
    }
}

suite!(Postgres, #[ignore = "needs PostgreSQL"]);
