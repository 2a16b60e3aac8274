//! `at_least`, `latest` and Watch, when the writer is another process.

use postern::proto::{CheckRequest, WatchRequest, WatchResponse};
use tonic::Streaming;

use super::*;
use crate::support::server::{message, reason};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_sidecar_that_hears_no_notification_is_fresh_on_request_and_soon_without() {
    let (sandbox, database, elsewhere) = (Sandbox::new(), Database::migrated(), Database::empty());
    let writer = sidecar(&sandbox, "projects", &database.url(), &[]);
    let deaf = sidecar(&sandbox, "projects", &database.url(), &["--listen-url", &elsewhere.url()]);
    for _ in 0..10 {
        let revision = set_ann(&writer, "member");
        assert_eq!(ask(&deaf, json!({ "at_least": revision }))["role"], "member");
        database.sql("DELETE FROM postern.members");
        assert_eq!(ask(&deaf, json!({ "latest": true }))["allowed"], false);
    }
    database.sql(ADD_ANN);
    comes_to_allow(&deaf, true);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn at_least_waits_for_a_revision_that_is_yet_to_be_written() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    let server = sidecar(&sandbox, "projects", &database.url(), &[]);
    let (mut waiting, mut plain) = (server.authorizer().await, server.authorizer().await);
    let check: CheckRequest =
        message(json!({ "subject": "user:ann", "permission": "org:read", "resource": "org:acme" }));
    let write = async {
        assert!(!plain.check(check.clone()).await.unwrap().get_ref().allowed);
        sqlx::raw_sql(ADD_ANN).execute(&mut database.connect().await).await.unwrap();
    };
    let answer = tokio::join!(waiting.check(CheckRequest { at_least: 1, ..check.clone() }), write).0.unwrap();
    assert_eq!((answer.get_ref().allowed, answer.get_ref().revision), (true, 1));
}

/// The next transaction's revision, and its changes' actions.
async fn next_changes(stream: &mut Streaming<WatchResponse>) -> Result<(u64, Vec<String>), String> {
    loop {
        let item = stream.message().await.map_err(|status| reason(&status))?.unwrap();
        if !item.changes.is_empty() {
            return Ok((item.revision, item.changes.into_iter().map(|change| change.action).collect()));
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_watch_resumes_on_another_sidecar_until_the_log_is_pruned_past_it() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    let [first, second] = [(); 2].map(|()| sidecar(&sandbox, "projects", &database.url(), &[]));
    let watch = async |server: &Server, after: u64| {
        let request: WatchRequest = message(json!({ "after": after, "tenant": "org:acme", "subject": "user:ann" }));
        let started = server.facts().await.watch(request).await;
        started.map(tonic::Response::into_inner).map_err(|status| reason(&status))
    };
    let mut stream = watch(&first, 0).await.unwrap();
    set_ann(&second, "member");
    assert_eq!(next_changes(&mut stream).await, Ok((1, vec!["set_member".into()])));
    drop(first);

    database.sql(
        "INSERT INTO postern.members VALUES ('org:other', 'user:ann', 'admin'), ('org:acme', 'user:bob', 'admin');
        DELETE FROM postern.members",
    );
    let mut stream = watch(&second, 1).await.unwrap();
    assert_eq!(next_changes(&mut stream).await, Ok((3, vec!["remove_member".into()])));

    let pruner = sidecar(&sandbox, "projects", &database.url(), &["--audit-retention", "1s"]);
    until(&database, "SELECT count(*) = 0 FROM postern.changes");
    drop(pruner);
    assert_eq!(watch(&second, 1).await.err().as_deref(), Some("TOO_FAR_BEHIND"));
    database.sql(ADD_ANN);
    assert_eq!(next_changes(&mut stream).await, Ok((4, vec!["set_member".into()])));
}
