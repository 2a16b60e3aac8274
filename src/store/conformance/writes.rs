//! Commits and imports.

use futures_util::future::join_all;
use serde_json::json;

use super::rows::*;
use super::{Backend, Fixture};
use crate::Error;
use crate::facts::{MemberRow, Row, Scan, Table};
use crate::store::{Access, Commit, Committed, Edit, Logged, open};

pub(in crate::store) async fn a_commit_is_one_revision_and_repeating_it_is_none(it: &Fixture<impl Backend>) {
    assert_eq!(it.store.head().await.unwrap().revision, 0);
    let rows = assorted();
    let first = it.put(rows.clone()).await;
    assert_eq!(it.facts().await, rows);
    assert_eq!(it.put(rows.clone()).await, first);
    let entries = it.entries_after(0).await;
    assert!(entries.iter().all(|entry| entry.mark.revision == first && !entry.open_ended && entry.before().is_none()));
    assert_eq!(sorted(entries.iter().filter_map(|entry| entry.after().cloned()).collect()), rows);

    let second = it.edit(None, rows.iter().cloned().map(Edit::Delete)).await;
    assert!(second > first);
    assert_eq!(it.edit(None, rows.iter().cloned().map(Edit::Delete)).await, second);
    assert_eq!(it.facts().await, []);
    let entries = it.entries_after(first).await;
    assert_eq!(sorted(entries.iter().filter_map(|entry| entry.before().cloned()).collect()), rows);

    let [invited, accepted] =
        [true, false].map(|pending| member_with("doc:1", "user:a", "r", |row| row.pending = pending));
    let third = it.put([invited.clone()]).await;
    it.put([accepted.clone()]).await;
    let entries = it.entries_after(third).await;
    let expected = Logged::Row { before: Some(invited), after: Some(accepted) };
    assert_eq!(
        Vec::from_iter(entries.iter().map(|entry| (entry.action(), &entry.logged))),
        [("accept_member", &expected)]
    );
}

pub(in crate::store) async fn a_change_of_role_is_one_entry_with_both_roles(it: &Fixture<impl Backend>) {
    let [viewer, admin] = ["viewer", "admin"].map(|role| member("org:x", "user:ann", role));
    let editor = member_with("org:x", "user:ann", "editor", |row| {
        (row.extra, row.expires) = (vec!["share".into()], "2999-01-01T00:00:00Z".parse().ok());
    });
    let logged = async |after| Vec::from_iter(it.entries_after(after).await.into_iter().map(|entry| entry.logged));
    let change =
        |before: &Row, after: Option<&Row>| Logged::Row { before: Some(before.clone()), after: after.cloned() };

    let first = it.put([viewer.clone()]).await;
    let second = it.edit(None, [Edit::Delete(viewer.clone()), Edit::Put(editor.clone())]).await;
    assert_eq!(logged(first).await, [change(&viewer, Some(&editor))]);
    it.backend.sql("UPDATE members SET role = 'owner'").await;
    let Row::Member(row) = editor.clone() else { panic!("{editor:?}") };
    let owner = Row::Member(MemberRow { role: "owner".into(), ..row });
    assert_eq!(logged(second).await, [change(&editor, Some(&owner))]);

    // The new role is there already, so only the old one goes.
    let third = it.put([admin.clone()]).await;
    it.edit(None, [Edit::Delete(owner.clone()), Edit::Put(admin.clone())]).await;
    assert_eq!(logged(third).await, [change(&owner, None)]);
    assert_eq!(it.facts().await, [admin]);
}

pub(in crate::store) async fn a_commit_conflicts_only_with_changes_to_what_it_read(it: &Fixture<impl Backend>) {
    it.put([member("org:x", "user:ann", "owner"), object("user:ann", json!({ "admin": true }))]).await;
    let owners = Scan::of(Table::Members).on(&name("org:x")).named(&"owner".into());
    let admins = Scan { attribute: Some(("admin".into(), Some(json!(true)))), ..Scan::of(Table::Objects) };
    let cases = [
        ("INSERT INTO members (object, subject, role) VALUES ('org:y', 'user:bob', 'owner')", false),
        ("INSERT INTO members (object, subject, role) VALUES ('org:x', 'user:bob', 'viewer')", false),
        ("INSERT INTO members (object, subject, role) VALUES ('org:x', 'user:cat', 'owner')", true),
        ("UPDATE members SET role = 'viewer' WHERE subject = 'user:cat'", true),
        ("DELETE FROM members WHERE subject = 'user:ann'", true),
        ("UPDATE objects SET attributes = '{}'", true),
    ];
    for (number, (meanwhile, conflicts)) in cases.into_iter().enumerate() {
        let base = it.store.head().await.unwrap();
        it.backend.sql(meanwhile).await;
        let row = removal("doc:1", &format!("user:{number}"));
        let (reads, edits) = (vec![owners.clone(), admins.clone()], vec![Edit::Put(row.clone())]);
        let outcome = it.store.commit(&Commit { base, reads, edits, actor: None }).await.unwrap();
        assert_eq!(outcome == Committed::Conflict, conflicts, "{meanwhile}");
        assert_eq!(it.facts().await.contains(&row), !conflicts, "{meanwhile}");
    }
}

pub(in crate::store) async fn of_commits_planned_on_one_row_only_one_lands(it: &Fixture<impl Backend>) {
    let owners = ["user:a", "user:b", "user:c", "user:d"].map(|subject| member("org:x", subject, "owner"));
    let stores = [it.store.clone(), open(&it.backend.location(), &Access::default()).await.unwrap()];
    for _ in 0..5 {
        it.put(owners.clone()).await;
        let base = it.store.head().await.unwrap();
        let removals = owners.iter().zip(stores.iter().cycle()).map(async |(owner, store)| {
            let reads = vec![Scan::of(Table::Members).on(&name("org:x"))];
            store.commit(&Commit { base, reads, edits: vec![Edit::Delete(owner.clone())], actor: None }).await.unwrap()
        });
        let landed = join_all(removals).await.into_iter().filter(|outcome| *outcome != Committed::Conflict).count();
        assert_eq!((landed, it.facts().await.len()), (1, 3));
    }
    stores[1].close().await;
}

pub(in crate::store) async fn an_import_merges_attributes_and_replaces_single_links_and_roles(
    it: &Fixture<impl Backend>,
) {
    let before =
        it.put([object("doc:1", json!({ "a": 1, "tags": ["x"] })), link("doc:1", "folder", "folder:old")]).await;
    let first = vec![
        object("doc:1", json!({ "b": 1, "tags": ["y"] })),
        object("doc:1", json!({ "b": 2, "c": 3 })),
        link("doc:1", "folder", "folder:z"),
        link("doc:1", "folder", "folder:new"),
        link("doc:1", "related", "doc:2"),
        member("doc:1", "user:ann", "viewer"),
        member("doc:1", "user:bob", "viewer"),
        member("doc:1", "user:bob", "editor"),
        member("org:x", "user:ann", "admin"),
        grant("team:t", "read", None),
        grant("team:t", "read", None),
    ];
    let invited = member_with("doc:1", "user:ann", "editor", |row| row.pending = true);
    let second = vec![
        link("doc:1", "related", "doc:3"),
        member("doc:1", "user:ann", "editor"),
        invited.clone(),
        member("org:x", "user:ann", "billing"),
        removal("doc:1", "user:cat"),
    ];
    let revision = it.import(vec![Ok(first), Ok(Vec::new()), Ok(second)], false).await.unwrap().unwrap();
    let expected = [
        object("doc:1", json!({ "a": 1, "b": 2, "c": 3, "tags": ["y"] })),
        link("doc:1", "related", "doc:2"),
        link("doc:1", "related", "doc:3"),
        link("doc:1", "folder", "folder:new"),
        invited,
        member("doc:1", "user:bob", "editor"),
        member("org:x", "user:ann", "admin"),
        member("org:x", "user:ann", "billing"),
        removal("doc:1", "user:cat"),
        grant("team:t", "read", None),
    ];
    assert_eq!(it.facts().await, expected);
    assert!(revision > before && it.entries_after(before).await.iter().all(|entry| entry.mark.revision == revision));
    assert_eq!(it.import(vec![Ok(expected.to_vec())], false).await, Ok(Some(revision)));
}

pub(in crate::store) async fn a_failed_import_stores_nothing(it: &Fixture<impl Backend>) {
    let fault = Error::invalid("row 501");
    assert_eq!(it.import(vec![Ok(assorted()), Err(fault.clone())], false).await, Err(fault));
    assert_eq!((it.facts().await, it.entries_after(0).await), (vec![], vec![]));
    let row = removal("doc:1", "user:ann");
    assert!(it.import(vec![Ok(vec![row.clone()])], true).await.unwrap().is_some());
    assert_eq!(it.facts().await, [row]);
}

pub(in crate::store) async fn an_import_for_a_new_store_skips_one_that_was_ever_written(it: &Fixture<impl Backend>) {
    let row = member("doc:1", "user:ann", "viewer");
    // A key is made before the first start as often as after it, and is no fact.
    it.put([key("key:1", "abc")]).await;
    assert!(it.import(vec![Ok(vec![row.clone()])], true).await.unwrap().is_some());
    it.edit(None, [Edit::Delete(row.clone())]).await;
    assert_eq!(it.import(vec![Ok(vec![row.clone()])], true).await, Ok(None));
    it.store.prune(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(1)).await.unwrap();
    assert_eq!(it.import(vec![Ok(vec![row])], true).await, Ok(None));
    assert_eq!(it.facts().await, []);
}

pub(in crate::store) async fn a_read_only_store_reads_and_never_writes(it: &Fixture<impl Backend>) {
    let reader = open(&it.backend.location(), &Access { read_only: true, ..Access::default() }).await.unwrap();
    let row = member("doc:1", "user:ann", "viewer");
    let revision = it.put([row.clone()]).await;
    let base = reader.head().await.unwrap();
    assert_eq!(base.revision, revision);
    let commit = Commit { base, reads: Vec::new(), edits: vec![Edit::Delete(row.clone())], actor: None };
    assert!(reader.commit(&commit).await.is_err());
    assert_eq!(reader.snapshot().await.unwrap().scan(&[whole(Scan::of(Table::Members))]).await.unwrap(), [[row]]);
    reader.close().await;
}
