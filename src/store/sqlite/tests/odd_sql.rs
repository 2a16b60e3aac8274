//! What only SQLite lets plain SQL do.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::Fixture;
use crate::facts::{Query, Row, Scan, Table};
use crate::store::conformance::Backend;
use crate::store::conformance::plain_sql::assert_replayed;
use crate::store::conformance::rows::*;
use crate::store::{After, Edit, ScanPage, Tail};

#[tokio::test]
async fn every_conflict_clause_is_logged_in_full() {
    let scripts = [
        "INSERT OR REPLACE INTO members (object, subject, role, pending) SELECT object, subject, 'org', 1 FROM removals",
        "INSERT OR IGNORE INTO members (object, subject, role) SELECT object, subject, 'owner' FROM removals",
        "REPLACE INTO objects SELECT object, json_object('to', target) FROM links",
        "REPLACE INTO links SELECT object, 'org', subject FROM removals",
        "REPLACE INTO grants SELECT object, 'org', NULL, '2030-01-01T00:00:00Z' FROM removals",
        "UPDATE OR REPLACE members SET role = 'owner' WHERE role = 'org'",
        "UPDATE OR IGNORE members SET role = 'owner'",
        "UPDATE OR REPLACE grants SET target = NULL",
        "UPDATE OR REPLACE links SET link = 'org'",
        "UPDATE OR REPLACE objects SET object = 'doc:1' WHERE object > 'p'",
        "INSERT OR IGNORE INTO objects (object) VALUES ('doc:1'); DELETE FROM objects; INSERT INTO objects VALUES ('doc:1', '{}')",
    ];
    for setting in ["recursive_triggers = OFF", "recursive_triggers = ON", "trusted_schema = OFF"] {
        let scripts = scripts.map(|script| format!("PRAGMA {setting}; {script}"));
        assert_replayed(&Fixture::new().await, &scripts.each_ref().map(String::as_str)).await;
    }
}

#[tokio::test]
async fn a_replaced_object_is_found_by_its_new_attributes() {
    let it = Fixture::new().await;
    it.put([object("user:ann", json!({ "admin": false })), object("user:bob", json!({ "admin": true }))]).await;
    let replace = r#"REPLACE INTO objects VALUES ('user:ann', '{"admin": false, "admin": true}'), ('user:bob', '{}')"#;
    it.backend.sql(replace).await;
    let admins = Scan { attribute: Some(("admin".into(), Some(json!(true)))), ..Scan::of(Table::Objects) };
    assert_eq!(it.scan(whole(admins)).await, [object("user:ann", json!({ "admin": true }))]);
}

#[tokio::test]
async fn what_would_change_a_row_unseen_is_refused() {
    let it = Fixture::new().await;
    it.put([grant("team:t", "read", None), grant("team:t", "edit", None)]).await;
    let cases = [
        ("INSERT INTO removals VALUES ('doc:1', CAST('user:ann' AS BLOB))", "names must be text"),
        ("INSERT INTO objects (object) VALUES (x'00')", "names must be text"),
        ("UPDATE grants SET target = x'00'", "names must be text"),
        ("REPLACE INTO grants (rowid, group_ref, permission) VALUES (1, 'team:u', 'read')", "leave rowid out"),
        ("UPDATE OR REPLACE grants SET rowid = 1", "leave rowid out"),
    ];
    for (script, expected) in cases {
        let message = it.backend.try_sql(script).await.unwrap_err().to_string();
        assert!(message.contains(expected), "{script}: {message}");
    }
}

#[tokio::test]
async fn values_that_make_no_sense_give_the_least_access() {
    let it = Fixture::new().await;
    it.backend
        .sql(
            r#"INSERT INTO objects VALUES ('doc:1', '{"public": tru'), ('doc:2', x'ff00'), ('doc:3', 7), (4, '{}');
            INSERT INTO members VALUES
                ('doc:1', 'user:a', 'r', 'edit', 'no', 'tomorrow'),
                ('doc:1', 'user:b', 'r', x'ff', x'00', x'ff'),
                ('doc:1', 'user:c', 'r', '{"edit": "edit"}', 0.5, 4102444800),
                ('doc:1', 'user:d', 'r', '[1, null, ["edit"]]', '', ''),
                ('doc:1', 'user:e', 'r', json_array('edit'), '0', datetime('2100-01-01'))"#,
        )
        .await;
    let unusable =
        |subject| member_with("doc:1", subject, "r", |row| (row.pending, row.expires) = (true, Some(Timestamp::MIN)));
    let usable = member_with("doc:1", "user:e", "r", |row| {
        (row.extra, row.expires) = (vec!["edit".into()], "2100-01-01T00:00:00Z".parse().ok());
    });
    let objects = [("4", json!({})), ("doc:1", Value::Null), ("doc:2", Value::Null), ("doc:3", json!(7))];
    let objects = objects.map(|(name, attributes)| object(name, attributes));
    let expected = [objects, ["user:a", "user:b", "user:c", "user:d"].map(unusable)].concat();
    let expected = [expected, vec![usable.clone()]].concat();
    assert_eq!(it.facts().await, expected);
    assert_eq!(sorted(it.entries_after(0).await.iter().filter_map(|entry| entry.after().cloned()).collect()), expected);
    assert_eq!(it.slice(Query::Holders(name("doc:1"))).await, [usable]);
    for row in &expected {
        assert!(it.slice(Query::touched_by(row, &shape()).pop().unwrap()).await.contains(row), "{row:?}");
    }
    it.import(vec![Ok(["doc:1", "doc:2", "doc:3"].map(|doc| object(doc, json!({ "a": 1 }))).into())], false)
        .await
        .unwrap();
    assert_eq!(it.facts().await[1..4], ["doc:1", "doc:2", "doc:3"].map(|doc| object(doc, json!({ "a": 1 }))));
}

#[tokio::test]
async fn names_that_are_not_utf8_are_malformed_yet_can_be_paged_and_deleted() {
    let it = Fixture::new().await;
    let start = it.store.head().await.unwrap();
    let groups =
        ["x'00'", "x'80'", "x'c3'", "x'fe'", "x'ff41'"].map(|id| format!("('team:' || {id}, 'user:ann', 'r')"));
    it.backend.sql(&format!("INSERT INTO members (object, subject, role) VALUES {}", groups.join(","))).await;
    let mut rows: Vec<Row> = Vec::new();
    for _ in 0..=groups.len() {
        let after = rows.last().map_or(After::Start, After::row);
        rows.extend(it.scan(ScanPage { scan: Scan::of(Table::Members), after, limit: 1 }).await);
    }
    assert_eq!(rows.len(), groups.len());
    assert!(rows.iter().all(|row| !row.object().is_well_formed()));
    assert_eq!(it.slice(Query::Groups(name("user:ann"))).await, sorted(rows.clone()));
    assert!(matches!(it.store.tail(start, 10).await, Ok(Tail::Changes { changes, .. }) if changes.len() == 5));
    it.edit(None, rows.into_iter().map(Edit::Delete)).await;
    assert_eq!(it.facts().await, []);
}

#[tokio::test]
async fn plain_sql_may_name_its_actor() {
    let it = Fixture::new().await;
    it.backend
        .sql(
            "BEGIN;
            INSERT INTO postern_actor VALUES ('user:ann');
            INSERT INTO removals VALUES ('doc:1', 'user:a');
            DELETE FROM postern_actor;
            COMMIT;
            INSERT INTO removals VALUES ('doc:1', 'user:b');
            INSERT INTO postern_actor VALUES ('user:forgotten')",
        )
        .await;
    it.put([removal("doc:1", "user:c")]).await;
    let entries = it.entries_after(0).await;
    let actors = Vec::from_iter(entries.iter().map(|entry| (entry.actor.as_deref(), entry.open_ended)));
    assert_eq!(actors, [(Some("user:ann"), true), (None, true), (None, false)]);
}

#[tokio::test]
async fn a_cycle_of_parents_has_no_tenant() {
    let it = Fixture::new().await;
    it.backend.sql("INSERT INTO links VALUES ('doc:1', 'folder', 'doc:2'), ('doc:2', 'folder', 'doc:1')").await;
    it.put([removal("doc:1", "user:a")]).await;
    assert_eq!(Vec::from_iter(it.entries_after(0).await.into_iter().map(|entry| entry.tenant)), [None, None, None]);
}

#[tokio::test]
async fn a_long_log_is_pruned_to_the_end() {
    let it = Fixture::new().await;
    let count = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 5100)";
    it.backend.sql(&format!("{count} INSERT INTO removals SELECT 'doc:1', 'user:' || i FROM n")).await;
    it.store.prune(Timestamp::MAX).await.unwrap();
    let left = sqlx::query_as("SELECT (SELECT count(*) FROM postern_log), (SELECT count(*) FROM postern_revisions)");
    assert_eq!(left.fetch_one(&mut it.backend.connect().await).await.ok(), Some((0, 1)));
}
