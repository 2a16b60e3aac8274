//! Round trips, and connections that break or go silent.

use futures_util::future::join_all;

use super::harness::{LISTENING, SIDECARS};
use super::proxy::Proxy;
use super::*;
use crate::ErrorKind;
use crate::store::Committed;

async fn behind_proxy() -> (Database, Proxy, Arc<dyn Store>) {
    let database = Database::migrated();
    let proxy = Proxy::to(database.cluster.port).await;
    let store = open(&database.url_through(proxy.port)).await;
    (database, proxy, store)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_load_a_tail_and_a_commit_take_one_round_trip_each() {
    let (_database, proxy, store) = behind_proxy().await;
    let (base, row) = (store.head().await.unwrap(), member("team:t", "user:ann"));
    let before = proxy.round_trips();
    assert_eq!(store.commit(&put(base, [row.clone()])).await.unwrap(), Committed::At(1));
    store.tail(base, 10).await.unwrap();
    store.load(&Query::touched_by(&row, &shape()), &shape()).await.unwrap();
    assert_eq!(proxy.round_trips() - before, 3);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_that_was_killed_while_idle_fails_no_read() {
    let (database, store) = new_store().await;
    assert_eq!(database.sql(&format!("SELECT pg_terminate_backend(pid, 30000) {SIDECARS}")), "t");
    assert_eq!(store.head().await.unwrap().revision, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn silent_connections_are_replaced_and_the_listener_too() {
    let (database, proxy, store) = behind_proxy().await;
    let listeners = |count| format!("SELECT count(*) = {count} {SIDECARS} {LISTENING}");
    store.changed().await;
    until(&database, &listeners(1)).await;
    proxy.silence();
    assert_eq!(store.head().await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(store.head().await.unwrap().revision, 0);
    // The server never learns that the first has gone.
    until(&database, &listeners(2)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_whose_connection_breaks_says_that_it_is_in_doubt() {
    let (_database, proxy, store) = behind_proxy().await;
    let write = put(store.head().await.unwrap(), [member("org:o", "user:ann")]);
    drop(proxy);
    let error = store.commit(&write).await.unwrap_err();
    assert!(error.to_string().contains("may or may not have been applied"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_snapshot_lasts_while_its_process_runs_and_not_once_it_falls_silent() {
    let (database, proxy, stopped) = behind_proxy().await;
    let (_other, running) = new_store().await;
    let mut slow = running.snapshot().await.unwrap();
    let _abandoned = stopped.snapshot().await.unwrap();
    proxy.silence();
    run(&mut database.connect().await, "SET lock_timeout = '60s'; TRUNCATE postern.members").await;
    assert_eq!(slow.load(&[Query::Key(ObjectRef::stored("key:k"))], &shape()).await.unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn after_a_burst_a_follower_keeps_two_connections() {
    let (database, store) = new_store().await;
    drop(join_all((0..4).map(|_| store.snapshot())).await);
    assert_eq!(database.sql(&format!("SELECT count(*) {SIDECARS}")), "4");
    let follow = async {
        loop {
            store.changed().await;
            store.head().await.unwrap();
        }
    };
    let settled = format!("SELECT count(*) = 2 {SIDECARS}");
    tokio::select! { () = follow => {}, () = until(&database, &settled) => {} }
    store.close().await;
    until(&database, &format!("SELECT count(*) = 0 {SIDECARS}")).await;
}
