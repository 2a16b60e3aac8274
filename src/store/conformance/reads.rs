//! Slices, scans and snapshots.

use std::collections::HashSet;

use serde_json::json;

use super::rows::*;
use super::{Backend, Fixture};
use crate::facts::{Match, Query, Row, Scan, Table};
use crate::store::{After, Edit, ScanPage};

fn selected(rows: &[Row], scans: &[Scan]) -> Vec<Row> {
    rows.iter().filter(|row| scans.iter().any(|scan| scan.selects(row))).cloned().collect()
}

/// Every combination of conditions, on every table.
pub(in crate::store) fn every_scan() -> Vec<Scan> {
    let matches = |is: &str, of: &str| [Match::Any, Match::Is(name(is)), Match::OfType(of.into()), Match::Null];
    let mut scans = Vec::new();
    for table in Table::FACTS {
        for object in matches("doc:1", "doc").into_iter().filter(|object| *object != Match::Null) {
            for other in matches("team:t", "team") {
                let scan = |name| Scan { table, object: object.clone(), name, other: other.clone(), attribute: None };
                scans.extend([scan(None), scan(Some("org".into()))]);
            }
        }
    }
    scans
}

pub(in crate::store) async fn slices_hold_the_rows_that_their_scans_select(it: &Fixture<impl Backend>) {
    let rows = sorted([assorted(), vec![key("key:1", "abc")]].concat());
    let revision = it.put(rows.clone()).await;
    let mut queries = vec![Query::Key(name("key:1")), Query::Key(name("key:2"))];
    for first in NAMES.map(name) {
        let of_one = [Query::Object, Query::Groups, Query::GroupRows, Query::GrantsOn, Query::NullGrants];
        queries.extend(of_one.map(|query| query(first.clone())));
        queries.extend(WORDS.map(|link| Query::Inverse { target: first.clone(), link: link.into() }));
        queries.extend(NAMES.map(|subject| Query::Member { object: first.clone(), subject: name(subject) }));
    }
    for asked in queries.chunks(1).step_by(5).chain([&queries[..]]) {
        let loaded = it.store.load(asked, &shape()).await.unwrap();
        assert_eq!(loaded.position.revision, revision);
        let returned: HashSet<_> = loaded.slices.iter().map(|(query, _)| query.clone()).collect();
        assert_eq!(returned.len(), loaded.slices.len(), "a slice came twice");
        assert!(asked.iter().all(|query| returned.contains(query)));
        for (query, found) in loaded.slices {
            assert_eq!(sorted(found), selected(&rows, &query.scans(&shape())), "{query:?}");
        }
    }
}

pub(in crate::store) async fn a_load_reads_ahead_along_single_links_and_groups(it: &Fixture<impl Backend>) {
    it.put([
        link("doc:1", "folder", "folder:a"),
        link("doc:1", "related", "doc:2"),
        link("folder:a", "org", "org:x"),
        member("team:t", "user:ann", "member"),
        member("squad:s", "team:t", "member"),
        member("team:t", "squad:s", "member"),
    ])
    .await;
    let returned = async |query: Query| -> HashSet<Query> {
        it.store.load(&[query], &shape()).await.unwrap().slices.into_iter().map(|(query, _)| query).collect()
    };
    let objects = ["doc:1", "folder:a", "org:x"].map(|object| Query::Object(name(object)));
    assert_eq!(returned(objects[0].clone()).await, objects.clone().into());
    let inverse = Query::Inverse { target: name("folder:a"), link: "folder".into() };
    assert!(returned(inverse).await.contains(&objects[0]));
    let groups = returned(Query::Groups(name("user:ann"))).await;
    for group in ["team:t", "squad:s"] {
        assert!([Query::Groups, Query::Object, Query::NullGrants].iter().all(|of| groups.contains(&of(name(group)))));
    }
}

pub(in crate::store) async fn holders_include_the_last_of_each_kind_to_expire(it: &Fixture<impl Backend>) {
    let until = |subject, role, year: u32| {
        member_with("doc:1", subject, role, |row| {
            row.expires = Some(format!("{year}-01-01T00:00:00Z").parse().unwrap())
        })
    };
    let needed = [
        until("user:b", "editor", 2040),
        until("team:t", "editor", 2020),
        member("doc:1", "user:é", "owner"),
        member("doc:1", "user:z", "viewer"),
    ];
    let others = [until("user:a", "editor", 2030), until("user:c", "editor", 2035), until("user:a", "viewer", 2050)];
    let malformed = ["user:", "user:\u{7}", "user", ""].map(|subject| member("doc:1", subject, "editor"));
    let never =
        [member_with("doc:1", "user:p", "editor", |row| row.pending = true), member("doc:2", "user:a", "admin")];
    it.put([&needed[..], &others, &malformed, &never].concat()).await;
    let found = it.slice(Query::Holders(name("doc:1"))).await;
    assert!(needed.iter().all(|row| found.contains(row)), "{found:#?}");
    assert!(never.iter().all(|row| !found.contains(row)), "{found:#?}");
    assert_eq!(it.slice(Query::Holders(name("doc:3"))).await, []);
}

pub(in crate::store) async fn pages_of_any_scan_join_up_in_byte_order(it: &Fixture<impl Backend>) {
    let rows = assorted();
    it.put(rows.clone()).await;
    let mut snapshot = it.store.snapshot().await.unwrap();
    for scan in every_scan() {
        let expected = selected(&rows, std::slice::from_ref(&scan));
        let limit = 1 + expected.len() / 6;
        let mut found: Vec<Row> = Vec::new();
        loop {
            let after = found.last().map_or(After::Start, After::row);
            let page = snapshot.scan(&[ScanPage { scan: scan.clone(), after, limit }]).await.unwrap().remove(0);
            assert_eq!(page.len(), limit.min(expected.len() - found.len()), "{scan:?}");
            if page.is_empty() {
                break;
            }
            found.extend(page);
        }
        assert_eq!(found, expected, "{scan:?}");
    }
}

pub(in crate::store) async fn a_page_starts_after_any_key(it: &Fixture<impl Backend>) {
    let rows = assorted();
    it.put(rows.clone()).await;
    let mut random = fastrand::Rng::with_seed(11);
    let mut snapshot = it.store.snapshot().await.unwrap();
    for scan in every_scan() {
        let object = name(random.choice(["a:a", "doc:1", "doc:1", "doc:10", "doc:2", "team:t"]).unwrap());
        let other = random.choice([None, Some("doc:2"), Some("team:T"), Some("team:t")]).unwrap().map(name);
        let word = random.choice([None, Some("folder"), Some("org"), Some("p")]).unwrap().map(Into::into);
        let key = (scan.table, object.clone(), other.clone(), word.clone());
        let afters = [After::Object(object.clone()), After::Key { object: object.clone(), other, name: word }];
        let pages = afters.map(|after| ScanPage { scan: scan.clone(), after, limit: 7 });
        let past = |is_past: &dyn Fn(&Row) -> bool| -> Vec<Row> {
            rows.iter().filter(|row| scan.selects(row) && is_past(row)).take(7).cloned().collect()
        };
        let expected = [past(&|row| *row.object() > object), past(&|row| key_of(row) > key)];
        assert_eq!(snapshot.scan(&pages).await.unwrap(), expected, "{pages:#?}");
    }
}

pub(in crate::store) async fn objects_are_found_by_attribute(it: &Fixture<impl Backend>) {
    let values = [json!(true), json!(1), json!("true"), json!("1"), json!(false), json!(["a"]), json!(["a", "b"])];
    let users = |shift: usize| -> Vec<Row> {
        let user =
            |n: usize| object(&format!("user:{n:02}"), json!({ "a.b \"c\"": values[(n + shift) % values.len()] }));
        (0..20).map(user).chain([object("user:99", json!({ "other": true }))]).collect()
    };
    it.put(users(0)).await;
    it.put([users(3), vec![object("doc:1", json!({ "a.b \"c\"": true }))]].concat()).await;
    it.edit(None, [Edit::Delete(users(0).remove(4))]).await;
    let rows = it.facts().await;
    for value in values.iter().cloned().map(Some).chain([None]) {
        let attribute = Some(("a.b \"c\"".into(), value));
        let scan = Scan { object: Match::OfType("user".into()), attribute, ..Scan::of(Table::Objects) };
        let expected = selected(&rows, std::slice::from_ref(&scan));
        assert_eq!(it.scan(whole(scan.clone())).await, expected);
        assert_eq!(it.scan(ScanPage { scan, after: After::row(&expected[0]), limit: 1 }).await, expected[1..2]);
    }
}

pub(in crate::store) async fn ids_are_compared_byte_for_byte(it: &Fixture<impl Backend>) {
    let subjects = ["user:Ann", "user:ann", "user:ann ", "user:a\u{301}nn", "user:ánn", "user:007", "user:7"];
    it.put(subjects.map(|subject| member("doc:1", subject, "viewer"))).await;
    it.edit(None, [Edit::Delete(member("doc:1", "user:ann", "viewer"))]).await;
    for subject in subjects {
        let found = it.slice(Query::Member { object: name("doc:1"), subject: name(subject) }).await;
        assert_eq!(found, Vec::from_iter((subject != "user:ann").then(|| member("doc:1", subject, "viewer"))));
    }
}

pub(in crate::store) async fn a_snapshot_ignores_later_writes(it: &Fixture<impl Backend>) {
    let old = member("team:t", "user:ann", "member");
    it.put([old.clone()]).await;
    let position = it.store.head().await.unwrap();
    let mut snapshot = it.store.snapshot().await.unwrap();
    it.edit(None, [Edit::Delete(old.clone()), Edit::Put(member("team:u", "user:ann", "member"))]).await;
    assert_eq!(snapshot.position(), position);
    let groups = Query::Groups(name("user:ann"));
    let slices = snapshot.load(std::slice::from_ref(&groups), &shape()).await.unwrap();
    assert!(slices.contains(&(groups, vec![old.clone()])));
    assert_eq!(snapshot.scan(&[whole(Scan::of(Table::Members))]).await.unwrap(), [[old]]);
}
