//! `postern migrate`, and what `serve` says of a database that it can't use.

use super::*;
use crate::support::postgres::free_port;

fn refusal(sandbox: &Sandbox, url: &str) -> crate::support::binary::Ran {
    sandbox
        .run(&["serve", "--model", "projects", "--store", url, "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"])
        .exits(2)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn many_pods_migrate_at_once() {
    let (sandbox, database) = (Sandbox::new(), Database::empty());
    refusal(&sandbox, &database.url()).says("has no Postern schema; run `postern migrate`");
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| sandbox.run(&["migrate", "--store", &database.url()]).exits(0).says("up to date"));
        }
    });
    database.sql(ADD_ANN);
    comes_to_allow(&sidecar(&sandbox, "projects", &database.url(), &[]), true);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_older_schema_is_brought_up_to_date_by_a_role_that_owns_only_the_schema() {
    let (sandbox, database) = (Sandbox::new(), Database::empty());
    database.sql("CREATE ROLE schema_owner LOGIN; CREATE SCHEMA postern AUTHORIZATION schema_owner");
    let first = include_str!("../../../migrations/postgres/0001_facts.sql");
    database.try_sql("schema_owner", &format!("{first}{ADD_ANN}")).unwrap();
    let url = database.url_as("schema_owner");
    refusal(&sandbox, &url).says("has schema version 1").says("run `postern migrate`");
    comes_to_allow(&sidecar(&sandbox, "projects", &url, &["--migrate"]), true);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_newer_schema_is_refused_with_its_remedy() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    database.sql("INSERT INTO postern.migrations (version) VALUES (1000)");
    refusal(&sandbox, &database.url()).says("has schema version 1000").says("upgrade Postern");
    sandbox.run(&["migrate", "--store", &database.url()]).exits(2).says("upgrade Postern");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn of_sidecars_that_start_at_once_with_facts_one_imports_them() {
    let (sandbox, database) = (Sandbox::new(), Database::empty());
    sandbox.write("facts.yaml", "members: [{ object: org:acme, subject: user:ann, role: admin }]");
    let start = || sidecar(&sandbox, "projects", &database.url(), &["--migrate", "--facts", "facts.yaml"]);
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| comes_to_allow(&start(), true)))));
    database.sql("DELETE FROM postern.members");
    assert_eq!(ask(&start(), json!({})), ask(&start(), json!({ "at_least": 2 })));
    assert_eq!(database.sql("SELECT max(revision) FROM postern.revisions"), "2");
}

#[test]
fn a_store_that_cannot_be_reached_is_named_without_its_password() {
    let port = free_port();
    let url = format!("postgres://app:hunter2@127.0.0.1:{port}/main?sslpassword=hunter2");
    let ran = refusal(&Sandbox::new(), &url).says(&format!("PostgreSQL at 127.0.0.1:{port}/main"));
    assert!(!format!("{ran:?}").contains("hunter2"), "{ran:?}");
}
