//! Planned writes beside other transactions.

use futures_util::{StreamExt, stream};

use super::*;
use crate::ErrorKind;
use crate::facts::{ObjectRow, Scan, Table};
use crate::store::{Committed, ImportBatch};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_that_waits_for_a_row_holds_up_no_other_tenant() {
    let (database, store) = new_store().await;
    let (base, mut application) = (store.head().await.unwrap(), database.connect().await);
    run(&mut application, &format!("BEGIN; {}", insert("org:a", "user:ann"))).await;
    let planned = |org: &str| Commit {
        reads: vec![Scan::of(Table::Members).on(&ObjectRef::stored(org))],
        ..put(base, [member(org, "user:ann")])
    };
    let (waiting, other) = (planned("org:a"), planned("org:b"));
    let meanwhile = async {
        until(&database, SOMEONE_WAITS).await;
        assert_eq!(store.commit(&other).await.unwrap(), Committed::At(1));
        run(&mut application, "COMMIT").await;
    };
    assert_eq!(tokio::join!(store.commit(&waiting), meanwhile).0.unwrap(), Committed::Conflict);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deadlock_is_a_conflict() {
    let (database, first) = new_store().await;
    let (base, mut application) = (first.head().await.unwrap(), database.connect().await);
    // Whoever first looks for a deadlock that exists is the one to fail, and a waiter looks only once.
    database.sql(&format!("ALTER DATABASE {} SET deadlock_timeout = '4s'", database.name));
    let store = open(&database.url()).await;
    run(&mut application, &format!("SET deadlock_timeout = '1h'; BEGIN; {}", insert("org:o", "user:b"))).await;
    let write = put(base, [member("org:o", "user:a"), member("org:o", "user:b")]);
    let cross = async {
        until(&database, SOMEONE_WAITS).await;
        run(&mut application, &format!("{} COMMIT", insert("org:o", "user:a"))).await;
    };
    assert_eq!(tokio::join!(store.commit(&write), cross).0.unwrap(), Committed::Conflict);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn text_stays_text_whatever_the_database_is_set_to() {
    let (database, _) = new_store().await;
    for setting in ["standard_conforming_strings = off", "default_transaction_isolation = serializable"] {
        database.sql(&format!("ALTER DATABASE {} SET {setting}", database.name));
    }
    let store = open(&database.url()).await;
    let subject = r#"user:o'brien\'"; $$ {,} é -- \"#;
    let row = member("org:o", subject);
    let write = Commit { actor: Some(ObjectRef::stored(subject)), ..put(store.head().await.unwrap(), [row.clone()]) };
    assert_eq!(store.commit(&write).await.unwrap(), Committed::At(1));
    assert_eq!(rows(&*store, slice_of(&row)).await, std::slice::from_ref(&row));
    assert_eq!(rows(&*store, Query::Holders(row.object().clone())).await, [row]);
    let filter = HistoryFilter { actor: Some(subject.into()), ..HistoryFilter::default() };
    assert_eq!(store.history(&filter, Mark::default(), 10).await.unwrap().entries.len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_nul_character_is_refused_by_name() {
    let (_database, store) = new_store().await;
    let attributes = Arc::new(serde_json::json!({ "title": "a\0b" }));
    let row = Row::Object(ObjectRow { object: ObjectRef::stored("org:o"), attributes });
    let written = store.commit(&put(store.head().await.unwrap(), [row.clone()])).await.unwrap_err();
    for error in [written, import(&*store, vec![row]).await.unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(error.to_string().contains("U+0000"), "{error}");
    }
}

async fn import(store: &dyn Store, rows: Vec<Row>) -> crate::Result<Option<u64>> {
    store.import(stream::iter([Ok(ImportBatch { rows })]).boxed(), &shape(), false).await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn imported_text_stays_text() {
    let (_database, store) = new_store().await;
    let odd = [r"\N", r"\.", "NULL", "a\tb\r\n\\.\n", r#"o'b "{,}" é \"#];
    let Row::Member(plain) = member("org:o", r#"user:\N\t'"é\"#) else { panic!() };
    let member = Row::Member(MemberRow { extra: odd.map(Into::into).into(), ..plain });
    let attributes = Arc::new(serde_json::json!({ odd[3]: odd }));
    let object = Row::Object(ObjectRow { object: ObjectRef::stored(r"org:\."), attributes });
    import(&*store, vec![member.clone(), object.clone()]).await.unwrap();
    assert_eq!(rows(&*store, slice_of(&member)).await, [member]);
    assert_eq!(rows(&*store, Query::Object(object.object().clone())).await, [object]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_import_into_an_empty_table_replaces_a_row_that_gets_there_first() {
    let (database, store) = new_store().await;
    let mut application = database.connect().await;
    run(&mut application, "BEGIN; INSERT INTO postern.members VALUES ('org:o', 'user:b', 'member', '{}', true)").await;
    let commit = async {
        until(&database, SOMEONE_WAITS).await;
        run(&mut application, "COMMIT").await;
    };
    let members = vec![member("org:o", "user:a"), member("org:o", "user:b")];
    assert_eq!(tokio::join!(import(&*store, members), commit).0.unwrap(), Some(2));
    assert_eq!(database.sql("SELECT count(*) FROM postern.members WHERE NOT pending"), "2");
    assert_eq!(entries(&*store).await.len(), 3);
}
