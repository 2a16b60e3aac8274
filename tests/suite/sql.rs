//! `postern model sql`: the functions and policies that it prints, on real PostgreSQL.

mod functions;
mod histories;
mod policies;
mod tables_file;

use crate::support::binary::{Sandbox, repository};
use crate::support::postgres::Database;

/// The SQL for a model's text, and for a tables file's if there is one.
fn generate(model: &str, tables: Option<&str>) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("model.yaml", model);
    let mut args = vec!["model", "sql", "--model", "model.yaml"];
    if let Some(tables) = tables {
        sandbox.write("tables.yaml", tables);
        args.extend(["--tables", "tables.yaml"]);
    }
    sandbox.run(&args).exits(0).stdout
}

fn example_file(name: &str) -> String {
    std::fs::read_to_string(repository(&format!("examples/row-level-security/{name}"))).unwrap()
}

/// A database with the example's tables and rows, and no policies yet.
fn example() -> Database {
    let database = Database::migrated();
    database.sql(&(example_file("schema.sql") + &example_file("rows.sql")));
    database
}

#[track_caller]
fn assert_fails(result: Result<String, String>, words: &str) {
    assert!(result.as_ref().is_err_and(|error| error.contains(words)), "expected {words:?}, found {result:?}");
}
