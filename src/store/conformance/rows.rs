//! Rows for the suite, and the order that a store gives them in.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::facts::{
    GrantRow, KeyRow, LinkRow, MemberRow, Name, ObjectRef, ObjectRow, RemovalRow, Row, Scan, Shape, Table,
};
use crate::store::{After, ScanPage};

/// Docs are in folders, which are in an org. Teams are groups in an org, and so are squads.
pub(in crate::store) fn shape() -> Shape {
    let pairs = |pairs: &[(&str, &str)]| pairs.iter().map(|&(from, link)| (from.into(), link.into())).collect();
    let parents = [("doc", "folder"), ("folder", "org"), ("team", "org")];
    Shape {
        groups: vec!["team".into(), "squad".into()],
        single_links: pairs(&[&parents[..], &[("doc", "owner")]].concat()),
        parents: pairs(&parents),
        several_roles: vec!["org".into()],
        tenant: Some("org".into()),
    }
}

pub(in crate::store) fn name(text: &str) -> ObjectRef {
    ObjectRef::stored(text)
}

pub(in crate::store) fn object(object: &str, attributes: Value) -> Row {
    Row::Object(ObjectRow { object: name(object), attributes: Arc::new(attributes) })
}

pub(in crate::store) fn link(object: &str, link: &str, target: &str) -> Row {
    Row::Link(LinkRow { object: name(object), link: link.into(), target: name(target) })
}

pub(in crate::store) fn member(object: &str, subject: &str, role: &str) -> Row {
    member_with(object, subject, role, |_| {})
}

pub(in crate::store) fn member_with(object: &str, subject: &str, role: &str, edit: impl FnOnce(&mut MemberRow)) -> Row {
    let (object, subject) = (name(object), name(subject));
    let mut row = MemberRow { object, subject, role: role.into(), extra: Vec::new(), pending: false, expires: None };
    edit(&mut row);
    Row::Member(row)
}

pub(in crate::store) fn removal(object: &str, subject: &str) -> Row {
    Row::Removal(RemovalRow { object: name(object), subject: name(subject) })
}

pub(in crate::store) fn grant(group: &str, permission: &str, target: Option<&str>) -> Row {
    Row::Grant(GrantRow { group: name(group), permission: permission.into(), target: target.map(name), expires: None })
}

pub(in crate::store) fn key(key: &str, hash: &str) -> Row {
    Row::Key(KeyRow {
        key: name(key),
        hash: hash.into(),
        name: "deploys".into(),
        rights: "subject".into(),
        subject: Some(name("user:ann")),
        created: "2026-01-02T03:04:05Z".parse().unwrap(),
        expires: None,
    })
}

/// Names that are prefixes of one another, differ only in case, or hold what SQL and JSON must quote.
pub(in crate::store) const NAMES: [&str; 12] = [
    "doc:1",
    "doc:10",
    "doc:1 '\"\\%",
    "doc2:1",
    "folder:a:b",
    "org:é",
    "squad:s",
    "team:T",
    "team:t",
    "teams:t",
    "user:Ann",
    "user:ann",
];
pub(in crate::store) const WORDS: [&str; 3] = ["folder", "org", "owner"];

/// A few hundred rows of every table, in order and with distinct keys.
pub(in crate::store) fn assorted() -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(7);
    let rows = (0..500).map(|_| {
        let [first, second] = [(); 2].map(|()| random.choice(NAMES).unwrap());
        let word = random.choice(WORDS).unwrap();
        match random.u8(..10) {
            0 => object(first, json!({ word: random.bool(), "tags": ["a", second] })),
            1 | 2 => link(first, word, second),
            3 => removal(first, second),
            4 => grant(first, word, None),
            5 | 6 => grant(first, word, Some(second)),
            _ => member_with(first, second, word, |row| {
                row.extra.extend(random.bool().then(|| second.into()));
                row.pending = random.u8(..4) == 0;
                row.expires = random.bool().then(|| "2031-02-03T04:05:06.789Z".parse().unwrap());
            }),
        }
    });
    let mut rows = sorted(rows.collect());
    rows.dedup_by_key(|row| key_of(row));
    rows
}

pub(in crate::store) fn key_of(row: &Row) -> (Table, ObjectRef, Option<ObjectRef>, Option<Name>) {
    (row.table(), row.object().clone(), row.other().cloned(), row.name().cloned())
}

pub(in crate::store) fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_by_key(key_of);
    rows
}

pub(in crate::store) fn whole(scan: Scan) -> ScanPage {
    ScanPage { scan, after: After::Start, limit: 100_000 }
}
