//! `Watch`.

use postern::proto::{WatchRequest, WatchResponse};
use tonic::{Code, Streaming};

use super::{join_sales, sample};
use crate::support::server::{PATIENCE, Server, reason};

/// A watch on a connection of its own, past its first heartbeat.
pub(super) async fn watch(server: &Server, after: Option<u64>) -> Streaming<WatchResponse> {
    let request = WatchRequest { after, ..Default::default() };
    let mut stream = server.facts().await.watch(request).await.unwrap().into_inner();
    let first = stream.message().await.unwrap().unwrap();
    assert!(first.complete && first.changes.is_empty() && after.is_none_or(|after| first.revision == after));
    stream
}

/// The next whole transaction: its revision, and the subjects of its changes.
async fn transaction(stream: &mut Streaming<WatchResponse>) -> (u64, Vec<String>) {
    let mut subjects = Vec::new();
    let whole = async {
        loop {
            let part = stream.message().await.unwrap().unwrap();
            subjects.extend(part.changes.into_iter().map(|change| change.subject));
            if part.complete && !subjects.is_empty() {
                return part.revision;
            }
        }
    };
    (tokio::time::timeout(PATIENCE, whole).await.unwrap(), subjects)
}

#[tokio::test]
async fn each_change_comes_once_and_in_order_across_a_reconnect_and_a_restart() {
    let (sandbox, server) = sample("groups", &[]);
    let write = async |server: &Server, index: usize| {
        let subjects = vec![format!("user:{index}a"), format!("user:{index}b")];
        (server.facts().await.write(join_sales(&subjects)).await.unwrap().get_ref().revision, subjects)
    };
    let mut stream = watch(&server, None).await;
    let written = [write(&server, 0).await, write(&server, 1).await, write(&server, 2).await];
    assert_eq!(transaction(&mut stream).await, written[0]);

    stream = watch(&server, Some(written[0].0)).await;
    assert_eq!(transaction(&mut stream).await, written[1]);

    drop(server);
    let server = Server::start(&sandbox, &["--model", "groups"]);
    stream = watch(&server, Some(written[1].0)).await;
    let last = write(&server, 3).await;
    assert_eq!(transaction(&mut stream).await, written[2]);
    assert_eq!(transaction(&mut stream).await, last);
}

#[tokio::test]
async fn a_transaction_larger_than_a_client_accepts_in_one_message_arrives_whole() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut stream = watch(&server, None).await;
    let subjects: Vec<String> = (0..2_200).map(|index| format!("user:{index:01000}")).collect();
    let revision = server.facts().await.write(join_sales(&subjects)).await.unwrap().get_ref().revision;
    assert!(transaction(&mut stream).await == (revision, subjects));
}

#[tokio::test]
async fn a_revision_that_the_log_does_not_hold_says_to_start_over() {
    let (_sandbox, server) = sample("groups", &[]);
    let request = WatchRequest { after: Some(1_000_000), ..Default::default() };
    let status = server.facts().await.watch(request).await.unwrap_err();
    assert_eq!((status.code(), &*reason(&status)), (Code::OutOfRange, "TOO_FAR_BEHIND"));
}
