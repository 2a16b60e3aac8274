//! The log: following it, reading its history, pruning it, and losing it.

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::rows::*;
use super::{Backend, Fixture, eventually};
use crate::facts::{Query, Row, Scan, Table};
use crate::store::{Commit, Committed, Edit, Entry, HistoryFilter, Logged, Mark, Position, Tail};

fn added(row: Row) -> Logged {
    Logged::Row { before: None, after: Some(row) }
}

async fn is_lost(it: &Fixture<impl Backend>, after: Position, limit: usize) -> bool {
    let Tail::Lost { head } = it.store.tail(after, limit).await.unwrap() else { return false };
    assert_eq!(head, it.store.head().await.unwrap());
    true
}

pub(in crate::store) async fn the_tail_lists_each_change_once_or_says_it_is_lost(it: &Fixture<impl Backend>) {
    let start = it.store.head().await.unwrap();
    let rows = ["user:a", "user:b", "user:c"].map(|subject| member("doc:1", subject, "viewer"));
    it.put(rows[..2].to_vec()).await;
    let middle = it.store.head().await.unwrap();
    it.put([rows[2].clone()]).await;
    let head = it.store.head().await.unwrap();

    let Tail::Changes { positions, changes } = it.store.tail(start, 3).await.unwrap() else { panic!("lost") };
    assert_eq!(positions, [middle, head]);
    let revisions = [middle, middle, head].map(|position| position.revision);
    assert_eq!(changes, Vec::from_iter(revisions.into_iter().zip(rows.map(added))));
    let Tail::Changes { changes, .. } = it.store.tail(head, 3).await.unwrap() else { panic!("lost") };
    assert_eq!(changes, []);
    assert!(is_lost(it, start, 2).await && it.store.holds(start).await.unwrap());
    for foreign in [Position { token: !head.token, ..head }, Position { revision: head.revision + 1, ..head }] {
        assert!(is_lost(it, foreign, 3).await && !it.store.holds(foreign).await.unwrap());
    }
}

pub(in crate::store) async fn history_pages_and_filters(it: &Fixture<impl Backend>) {
    for (rows, actor) in assorted().chunks(40).zip([Some("user:ann"), None, Some("user:Ann")].into_iter().cycle()) {
        let revision = it.edit(actor, rows.iter().cloned().map(Edit::Put)).await;
        assert!(it.entries_after(revision - 1).await.iter().all(|entry| entry.actor.as_deref() == actor));
    }
    it.edit(Some("user:ann"), assorted().into_iter().step_by(3).map(Edit::Delete)).await;
    let all = it.history(&HistoryFilter::default()).await;
    assert!(all.is_sorted_by(|a, b| a.mark < b.mark));
    assert!(all.iter().all(|entry| Timestamp::now().duration_since(entry.time).abs() < SignedDuration::from_hours(1)));

    let (early, late) = (all[100].time, all[250].time);
    for conditions in 0..64_u32 {
        let given = |bit: u32| conditions & (1 << bit) != 0;
        let filter = HistoryFilter {
            tenant: given(0).then(|| name("org:é")),
            object: given(1).then(|| name("org:é")),
            subject: given(2).then(|| name("team:t")),
            actor: given(3).then(|| "user:ann".into()),
            since: given(4).then_some(early),
            until: given(5).then_some(late),
        };
        let passes = |entry: &&Entry| {
            (!given(0) || entry.tenant == filter.tenant)
                && (!given(1) || entry.object() == filter.object.as_ref())
                && (!given(2) || entry.subject() == filter.subject.as_ref())
                && (!given(3) || entry.actor == filter.actor)
                && (!given(4) || entry.time >= early)
                && (!given(5) || entry.time < late)
        };
        let expected: Vec<Entry> = all.iter().filter(passes).cloned().collect();
        assert!(conditions.count_ones() > 1 || !expected.is_empty());
        let mut after = Mark::default();
        for page in expected.chunks(70).chain([&[][..]]) {
            assert_eq!(it.store.history(&filter, after, 70).await.unwrap().entries, page, "{filter:?}");
            after = page.last().map_or(after, |entry| entry.mark);
        }
    }
    assert_eq!(it.store.history(&HistoryFilter::default(), Mark::end_of(u64::MAX), 1).await.unwrap().entries, []);
}

pub(in crate::store) async fn entries_are_filed_under_their_tenant(it: &Fixture<impl Backend>) {
    let tenants_after = async |revision| -> Vec<String> {
        let entries = it.entries_after(revision).await.into_iter();
        entries.map(|entry| entry.tenant.map(|tenant| tenant.to_string()).unwrap_or_default()).collect()
    };
    // Each row comes before the link that places it.
    let tree = [
        member("doc:1", "user:ann", "viewer"),
        object("doc:1", json!({})),
        link("doc:1", "owner", "org:other"),
        link("doc:1", "folder", "folder:a"),
        link("folder:a", "org", "org:x"),
        grant("team:t", "read", Some("doc:1")),
        link("team:t", "org", "org:x"),
        member("org:x", "user:ann", "admin"),
    ];
    let built = it.put(tree.clone()).await;
    assert_eq!(tenants_after(0).await, ["org:x"; 8]);

    let outside = it.put([object("user:ann", json!({})), member("doc:orphan", "user:ann", "viewer")]).await;
    assert_eq!(tenants_after(built).await, [""; 2]);

    let deleted = it.edit(None, tree.iter().rev().cloned().map(Edit::Delete)).await;
    assert_eq!(tenants_after(outside).await, ["org:x"; 8]);
    let orphaned = it.put([tree[0].clone()]).await;
    assert_eq!(tenants_after(deleted).await, [""]);

    let imported =
        it.import(tree[1..].iter().map(|row| Ok(vec![row.clone()])).collect(), false).await.unwrap().unwrap();
    assert_eq!(tenants_after(orphaned).await, ["org:x"; 7]);

    let moved = it.edit(None, [Edit::Put(link("folder:a", "org", "org:y")), Edit::Delete(tree[4].clone())]).await;
    for entry in it.entries_after(imported).await {
        assert_eq!(entry.tenant.as_ref(), entry.subject());
    }
    it.backend.sql("BEGIN; DELETE FROM links WHERE object = 'doc:1' AND link = 'folder'; DELETE FROM objects WHERE object = 'doc:1'; COMMIT").await;
    assert_eq!(tenants_after(moved).await, ["org:y"; 2]);

    let mut by_folder = shape();
    by_folder.tenant = Some("folder".into());
    let relinked = it.put([tree[3].clone()]).await;
    it.store.publish(&by_folder).await.unwrap();
    it.put([removal("doc:1", "user:bob")]).await;
    assert_eq!(tenants_after(relinked).await, ["folder:a"]);
}

pub(in crate::store) async fn the_log_never_holds_the_hash_of_a_key(it: &Fixture<impl Backend>) {
    it.put([key("key:1", "first")]).await;
    it.backend.sql("UPDATE api_keys SET hash = 'second'").await;
    assert_eq!(it.slice(Query::Key(name("key:1"))).await, [key("key:1", "second")]);
    it.edit(None, [Edit::Delete(key("key:1", ""))]).await;
    let entries = it.entries_after(0).await;
    assert_eq!(Vec::from_iter(entries.iter().map(Entry::action)), ["create_key", "update_key", "revoke_key"]);
    let mut rows = entries.iter().flat_map(|entry| [entry.before(), entry.after()]).flatten();
    assert!(rows.all(|row| *row == key("key:1", "")));
}

pub(in crate::store) async fn pruning_loses_only_readers_that_are_behind(it: &Fixture<impl Backend>) {
    let mut positions = vec![it.store.head().await.unwrap()];
    for subject in ["user:a", "user:b", "user:c"] {
        it.put([member("doc:1", subject, "viewer"), removal("doc:2", subject)]).await;
        positions.push(it.store.head().await.unwrap());
    }
    let entries = it.entries_after(0).await;
    it.store.prune(entries[4].time).await.unwrap();
    let history = it.store.history(&HistoryFilter::default(), Mark::default(), 10).await.unwrap();
    assert_eq!((&history.entries[..], history.pruned), (&entries[4..], positions[2].revision));
    for (position, lost) in positions.iter().zip([true, true, false, false]) {
        assert_eq!(is_lost(it, *position, 10).await, lost);
        assert_eq!(it.store.holds(*position).await.unwrap(), !lost);
    }
    let reads = vec![Scan::of(Table::Grants)];
    let edits = vec![Edit::Put(removal("doc:3", "user:a"))];
    let stale = Commit { base: positions[0], reads, edits, actor: None };
    assert_eq!(it.store.commit(&stale).await.unwrap(), Committed::Conflict);

    it.store.prune(Timestamp::now() + SignedDuration::from_hours(1)).await.unwrap();
    assert_eq!((it.entries_after(0).await, it.store.head().await.unwrap()), (vec![], positions[3]));
    assert_eq!(it.facts().await.len(), 6);
    assert!(it.put([removal("doc:3", "user:a")]).await > positions[3].revision);
    assert!(!is_lost(it, positions[3], 10).await);
}

pub(in crate::store) async fn a_restore_is_noticed_even_once_it_is_written_past(it: &Fixture<impl Backend>) {
    let kept = member("doc:1", "user:ann", "viewer");
    it.put([kept.clone()]).await;
    let backed_up = it.store.head().await.unwrap();
    it.backend.backup().await;
    it.put([member("doc:1", "user:bob", "owner")]).await;
    let followed = it.store.head().await.unwrap();
    assert_eq!(it.facts().await.len(), 2);

    it.backend.restore().await;
    let lost_at = eventually(async || match it.store.tail(followed, 100).await {
        Ok(Tail::Lost { head }) => Some(head),
        _ => None,
    });
    assert_eq!(lost_at.await, backed_up);
    let facts = [whole(Scan::of(Table::Members))];
    assert_eq!(eventually(async || it.store.snapshot().await.ok()?.scan(&facts).await.ok()).await, [[kept]]);
    for subject in ["user:c", "user:d", "user:e"] {
        let edits = vec![Edit::Put(removal("doc:1", subject))];
        let commit = Commit { base: backed_up, reads: Vec::new(), edits, actor: None };
        eventually(async || it.store.commit(&commit).await.ok()).await;
    }
    assert!(it.store.head().await.unwrap().revision > followed.revision);
    assert!(is_lost(it, followed, 100).await && !it.store.holds(followed).await.unwrap());
}
