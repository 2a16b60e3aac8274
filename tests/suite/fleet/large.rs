//! A very large transaction, beside a watcher who doesn't read.

use super::*;
use crate::support::server::message;

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
#[ignore = "needs PostgreSQL"]
async fn a_million_rows_and_a_slow_watcher_cost_a_sidecar_little_memory_and_no_answer() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    let server = sidecar(&sandbox, "projects", &database.url(), &["--max-staleness", "60s"]);
    database.sql(ADD_ANN);
    comes_to_allow(&server, true);
    let watch = async |request| {
        let request: postern::proto::WatchRequest = message(request);
        let mut stream = server.facts().await.watch(request).await.unwrap().into_inner();
        assert_eq!(stream.message().await.unwrap().unwrap().revision, 1);
        stream
    };
    let (mut slow, mut filtered) = (watch(json!({})).await, watch(json!({ "tenant": "org:acme" })).await);
    let before = server.process.peak_memory().unwrap();

    database.sql(
        "BEGIN;
        INSERT INTO postern.removals SELECT 'org:big', 'user:' || n FROM generate_series(1000000, 1999999) n;
        DELETE FROM postern.members;
        COMMIT",
    );
    comes_to_allow(&server, false);
    let revocation = loop {
        let item = filtered.message().await.unwrap().unwrap();
        if let [change] = &item.changes[..] {
            break change.clone();
        }
    };
    assert_eq!((revocation.revision, &*revocation.action, &*revocation.subject), (2, "remove_member", "user:ann"));
    database.sql(ADD_ANN);
    comes_to_allow(&server, true);

    // The slow watcher has lost nothing by waiting.
    let mut next = 1_000_000;
    while next < 1_030_000 {
        for change in slow.message().await.unwrap().unwrap().changes {
            assert_eq!(change.subject, format!("user:{next}"));
            next += 1;
        }
    }
    // As rows in memory, the transaction would take over 300 MiB.
    let grown = server.process.peak_memory().unwrap() - before;
    assert!(grown < 64, "the sidecar grew by {grown} MiB");
}
