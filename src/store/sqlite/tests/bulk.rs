//! A store filled in bulk can't be told from one filled row by row.

use serde_json::json;

use super::super::import::BULK_ROWS;
use super::Fixture;
use crate::Error;
use crate::facts::Row;
use crate::store::HistoryFilter;
use crate::store::conformance::Backend;
use crate::store::conformance::rows::*;

/// Docs two levels under their tenant, and then rows of every kind.
fn batches() -> [Vec<Row>; 2] {
    let doc = |n| {
        let (doc, folder) = (format!("doc:n{n}"), format!("folder:n{n}"));
        [member(&doc, "user:ann", "viewer"), link(&doc, "folder", &folder), link(&folder, "org", "org:x")]
    };
    let later =
        [object("doc:n1", json!({ "public": true })), grant("team:n", "edit", None), link("team:n", "org", "org:y")];
    // Links that replace each other would leave their traces only row by row.
    let others = assorted().into_iter().filter(|row| !matches!(row, Row::Link(_)));
    [(0..BULK_ROWS).flat_map(doc).collect(), others.chain(later).collect()]
}

/// The schema, and every private table that the triggers keep.
async fn private_state(it: &Fixture) -> Vec<String> {
    const STATE: &str = "
        SELECT sql FROM sqlite_schema WHERE sql NOTNULL
        UNION ALL SELECT json_array(revision, plain, actor, tenant, kind, object, other, name, before, after) FROM postern_log
        UNION ALL SELECT json_array(object, parent, removed) FROM postern_parents
        UNION ALL SELECT json_array(name, object, value) FROM postern_attributes
        UNION ALL SELECT json_array(revision, sequence, used, writing) FROM postern_state
        ORDER BY 1";
    sqlx::query_scalar(STATE).fetch_all(&mut it.backend.connect().await).await.unwrap()
}

async fn schema_changes(it: &Fixture) -> i64 {
    sqlx::query_scalar("PRAGMA schema_version").fetch_one(&mut it.backend.connect().await).await.unwrap()
}

#[tokio::test]
async fn bulk_leaves_what_the_triggers_would_and_puts_them_back() {
    let (bulk, by_row) = (Fixture::new().await, Fixture::new().await);
    bulk.import(batches().map(Ok).into(), false).await.unwrap();
    by_row.import([Vec::new()].into_iter().chain(batches()).map(Ok).collect(), false).await.unwrap();
    assert!(schema_changes(&bulk).await > schema_changes(&by_row).await, "only one was to be filled in bulk");
    for it in [&bulk, &by_row] {
        it.backend.sql("DELETE FROM members WHERE object = 'doc:n7'").await;
    }
    assert_eq!(bulk.facts().await, by_row.facts().await);
    assert_eq!(private_state(&bulk).await, private_state(&by_row).await);
    let of_the_tenant = bulk.history(&HistoryFilter { tenant: Some(name("org:x")), ..HistoryFilter::default() }).await;
    assert_eq!(of_the_tenant.len(), 3 * BULK_ROWS + 2);
}

#[tokio::test]
async fn a_later_batch_replaces_what_an_earlier_one_stored() {
    let it = Fixture::new().await;
    let ([first, _], later) =
        (batches(), vec![member("doc:n1", "user:ann", "owner"), link("doc:n1", "folder", "folder:n2")]);
    it.import(vec![Ok(first), Ok(later.clone())], false).await.unwrap();
    let stored: Vec<_> = it.facts().await.into_iter().filter(|row| *row.object() == name("doc:n1")).collect();
    assert_eq!(stored, sorted(later));
}

#[tokio::test]
async fn a_bulk_import_that_fails_leaves_the_store_as_it_was() {
    let it = Fixture::new().await;
    let (before, [first, _]) = (private_state(&it).await, batches());
    it.import(vec![Ok(first), Err(Error::invalid("a bad row"))], false).await.unwrap_err();
    it.put([]).await;
    assert_eq!((private_state(&it).await, it.facts().await), (before, Vec::new()));
}
