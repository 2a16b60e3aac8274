//! An application's own SQL on the fact tables.

use std::collections::BTreeMap;

use serde_json::json;

use super::rows::*;
use super::{Backend, Fixture, eventually};
use crate::store::Tail;

pub(in crate::store) async fn columns_that_may_be_left_out_have_defaults(it: &Fixture<impl Backend>) {
    it.backend
        .sql(
            "INSERT INTO objects (object) VALUES ('doc:1');
            INSERT INTO links (object, link, target) VALUES ('doc:1', 'folder', 'folder:a');
            INSERT INTO members (object, subject, role) VALUES ('doc:1', 'user:ann', 'viewer');
            INSERT INTO members (object, subject, role, pending, expires)
            VALUES ('doc:1', 'user:bob', 'viewer', TRUE, '2030-01-01T02:00:00+02:00');
            INSERT INTO removals (object, subject) VALUES ('doc:1', 'user:cat');
            INSERT INTO grants (group_ref, permission) VALUES ('team:t', 'read')",
        )
        .await;
    let expires = "2030-01-01T00:00:00Z".parse().ok();
    let expected = [
        object("doc:1", json!({})),
        link("doc:1", "folder", "folder:a"),
        member("doc:1", "user:ann", "viewer"),
        member_with("doc:1", "user:bob", "viewer", |row| (row.pending, row.expires) = (true, expires)),
        removal("doc:1", "user:cat"),
        grant("team:t", "read", None),
    ];
    assert_eq!(it.facts().await, expected);
    let entries = it.entries_after(0).await;
    assert_eq!(Vec::from_iter(entries.iter().filter_map(|entry| entry.after().cloned())), expected);
    assert!(entries.iter().all(|entry| entry.actor.is_none()));
}

pub(in crate::store) async fn a_grant_with_no_target_is_unique(it: &Fixture<impl Backend>) {
    for target in ["NULL", "NULL", "''", "'0'"] {
        let columns = "grants (group_ref, permission, target)";
        it.backend
            .sql(&format!("INSERT INTO {columns} VALUES ('team:t', 'read', {target}) ON CONFLICT DO NOTHING"))
            .await;
    }
    assert_eq!(it.facts().await, [None, Some(""), Some("0")].map(|target| grant("team:t", "read", target)));
}

pub(in crate::store) async fn replaying_the_log_gives_the_tables(it: &Fixture<impl Backend>) {
    let scripts = [
        "UPDATE members SET pending = NOT pending, expires = NULL WHERE role = 'org'",
        "UPDATE members SET subject = 'user:new' || subject WHERE role = 'owner'",
        "UPDATE members SET role = role || '2', pending = TRUE WHERE object = 'doc:1'",
        "UPDATE members SET role = role",
        "INSERT INTO members (object, subject, role) SELECT object, subject, 'org' FROM removals WHERE TRUE
        ON CONFLICT (object, subject, role) DO UPDATE SET pending = NOT members.pending",
        "UPDATE grants SET target = 'doc:new' WHERE target IS NULL",
        "UPDATE grants SET target = NULL, expires = '2030-01-01T00:00:00Z' WHERE target = 'doc:1'",
        "UPDATE links SET object = object || '/moved'",
        "UPDATE objects SET attributes = '{\"a\": [1]}' WHERE object > 'p'",
        "BEGIN; UPDATE removals SET subject = subject || '!'; DELETE FROM removals WHERE object < 'p'; COMMIT",
        "DELETE FROM objects; DELETE FROM links; DELETE FROM members; DELETE FROM removals; DELETE FROM grants",
    ];
    assert_replayed(it, &scripts).await;
}

/// Runs each script on assorted rows. The log must account for all that it did, with each row as it was before.
pub(in crate::store) async fn assert_replayed(it: &Fixture<impl Backend>, scripts: &[&str]) {
    let mut revision = it.put(assorted()).await;
    let mut rows: BTreeMap<_, _> = assorted().into_iter().map(|row| (key_of(&row), row)).collect();
    for script in scripts {
        it.backend.sql(script).await;
        for entry in it.entries_after(revision).await {
            assert_ne!(entry.before(), entry.after(), "{script}");
            if let Some(before) = entry.before() {
                assert_eq!(rows.remove(&key_of(before)).as_ref(), Some(before), "{script}");
            }
            if let Some(after) = entry.after() {
                assert_eq!(rows.insert(key_of(after), after.clone()), None, "{script}");
            }
            revision = entry.mark.revision;
        }
        assert_eq!(Vec::from_iter(rows.values().cloned()), it.facts().await, "{script}");
    }
}

pub(in crate::store) async fn what_is_rolled_back_leaves_no_trace(it: &Fixture<impl Backend>) {
    let start = it.store.head().await.unwrap();
    it.backend.sql("BEGIN; INSERT INTO removals VALUES ('doc:1', 'user:a'); ROLLBACK").await;
    assert_eq!(it.store.head().await.unwrap(), start);
    it.backend
        .sql(
            "BEGIN; SAVEPOINT s; INSERT INTO removals VALUES ('doc:1', 'user:b'); ROLLBACK TO s;
            INSERT INTO removals VALUES ('doc:1', 'user:c'); COMMIT",
        )
        .await;
    let entries = it.entries_after(0).await;
    assert_eq!(Vec::from_iter(entries.iter().map(|entry| entry.after())), [Some(&removal("doc:1", "user:c"))]);
}

pub(in crate::store) async fn a_change_by_another_connection_wakes_the_follower(it: &Fixture<impl Backend>) {
    let start = it.store.head().await.unwrap();
    let follow = eventually(async || {
        it.store.changed().await;
        let Tail::Changes { changes, .. } = it.store.tail(start, 10).await.unwrap() else { panic!("lost") };
        (!changes.is_empty()).then_some(changes.len())
    });
    let (seen, ()) = tokio::join!(follow, it.backend.sql("INSERT INTO removals VALUES ('doc:1', 'user:a')"));
    assert_eq!(seen, 1);
}
