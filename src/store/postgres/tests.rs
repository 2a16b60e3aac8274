//! What is particular to PostgreSQL, beyond the suite that every store passes.

mod cold;
mod conformance;
mod connections;
mod cost;
#[path = "../../../tests/suite/support/postgres.rs"]
mod harness;
mod plain_sql;
#[path = "../../../tests/suite/support/proxy.rs"]
mod proxy;
mod writes;

use std::sync::Arc;

use sqlx::{AssertSqlSafe, Executor, PgConnection};

use self::harness::Database;
use crate::facts::{MemberRow, ObjectRef, Query, Row, Shape};
use crate::store::{Access, Commit, Edit, Entry, HistoryFilter, Mark, Position, Store};

fn shape() -> Shape {
    let parents = vec![("project".into(), "team".into()), ("team".into(), "org".into())];
    Shape {
        groups: vec!["team".into()],
        single_links: parents.clone(),
        parents,
        several_roles: Vec::new(),
        tenant: Some("org".into()),
    }
}

async fn open(url: &str) -> Arc<dyn Store> {
    super::open(url, &Access::default()).await.unwrap()
}

async fn new_store() -> (Database, Arc<dyn Store>) {
    let database = Database::migrated();
    let store = open(&database.url()).await;
    store.publish(&shape()).await.unwrap();
    (database, store)
}

async fn run(connection: &mut PgConnection, script: &str) {
    connection.execute(sqlx::raw_sql(AssertSqlSafe(script))).await.unwrap();
}

/// Waits until `query` gives true.
async fn until(database: &Database, query: &str) {
    let mut connection = database.connect().await;
    let polling = async {
        while !sqlx::query_scalar::<_, bool>(AssertSqlSafe(query)).fetch_one(&mut connection).await.unwrap() {
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), polling).await.expect(query);
}

const SOMEONE_WAITS: &str =
    "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

fn member(object: &str, subject: &str) -> Row {
    let (object, subject) = (ObjectRef::stored(object), ObjectRef::stored(subject));
    Row::Member(MemberRow { object, subject, role: "member".into(), extra: Vec::new(), pending: false, expires: None })
}

fn insert(object: &str, subject: &str) -> String {
    format!("INSERT INTO postern.members VALUES ('{object}', '{subject}', 'member');")
}

fn slice_of(row: &Row) -> Query {
    Query::Member { object: row.object().clone(), subject: row.other().unwrap().clone() }
}

fn put(base: Position, rows: impl IntoIterator<Item = Row>) -> Commit {
    Commit { base, reads: Vec::new(), edits: rows.into_iter().map(Edit::Put).collect(), actor: None }
}

async fn rows(store: &dyn Store, query: Query) -> Vec<Row> {
    let loaded = store.load(std::slice::from_ref(&query), &shape()).await.unwrap();
    loaded.slices.into_iter().find(|(slice, _)| *slice == query).unwrap().1
}

async fn entries(store: &dyn Store) -> Vec<Entry> {
    store.history(&HistoryFilter::default(), Mark::default(), 1_000).await.unwrap().entries
}
