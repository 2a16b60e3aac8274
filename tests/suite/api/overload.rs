//! More requests than the server takes, and requests that outlive their deadlines.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use postern::proto::{CheckRequest, WatchRequest};
use tonic::{Code, Status};

use super::{join_sales, patiently, sample, vic_edits, vic_edits_at};
use crate::support::http::{self, JSON};
use crate::support::server::{eventually, reason};

#[tokio::test]
async fn requests_past_the_bound_are_refused_while_the_others_wait_and_are_then_answered() {
    let (_sandbox, server) = sample("groups", &["--max-requests", "8"]);
    let authorizer = server.authorizer().await;
    let waiting = |mut authorizer: postern::proto::authorizer_client::AuthorizerClient<_>| async move {
        authorizer.check(patiently(vic_edits_at(2))).await
    };
    let mut calls: FuturesUnordered<_> = std::iter::repeat_n(authorizer, 200).map(waiting).collect();
    for _ in 8..200 {
        let status = calls.next().await.unwrap().unwrap_err();
        assert_eq!((status.code(), &*reason(&status)), (Code::ResourceExhausted, "OVERLOADED"));
        assert!(status.message().ends_with("the limit is 8"), "{status}");
    }
    let refused = server.post("/v1/check", &vic_edits());
    assert_eq!((refused.status, refused.header("retry-after")), (429, Some("1")));
    assert_eq!(server.get("/readyz").status, 200);

    server.facts().await.write(join_sales(["user:new"])).await.unwrap();
    let answers: Vec<u64> = calls.map(|answer| answer.unwrap().get_ref().revision).collect().await;
    assert_eq!(answers, [2; 8]);
}

#[tokio::test]
async fn the_server_ends_a_call_or_a_watch_at_its_deadline() {
    use hyper_util::rt::{TokioExecutor, TokioIo};
    use prost::Message;

    let (_sandbox, server) = sample("groups", &[]);
    // A gRPC client would give up by itself, and so hide a server that doesn't.
    let stream = TokioIo::new(tokio::net::TcpStream::connect(&server.grpc).await.unwrap());
    let (mut sender, connection) = hyper::client::conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
    tokio::spawn(connection);
    for (path, message) in [("Authorizer/Check", vic_edits_at(2).encode_to_vec()), ("Facts/Watch", Vec::new())] {
        let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let request = ::http::Request::post(format!("http://localhost/postern.v1.{path}"))
            .header("content-type", "application/grpc")
            .header("grpc-timeout", "200m")
            .body(http_body_util::Full::new(bytes::Bytes::from(framed)));
        let ended = async {
            let (head, body) = sender.send_request(request.unwrap()).await.unwrap().into_parts();
            let body = http_body_util::BodyExt::collect(body).await.unwrap();
            Status::from_header_map(body.trailers().unwrap_or(&head.headers)).unwrap()
        };
        let status = tokio::time::timeout(Duration::from_secs(25), ended).await.unwrap();
        assert_eq!((status.code(), &*reason(&status)), (Code::DeadlineExceeded, "DEADLINE_EXCEEDED"));
    }
}

#[tokio::test]
async fn a_burst_of_cancelled_calls_gives_its_places_back_and_keeps_the_connection() {
    let (_sandbox, server) = sample("groups", &["--max-requests", "200"]);
    let channel = server.channel().await;
    let request = WatchRequest::default();
    let mut watch =
        postern::proto::facts_client::FactsClient::new(channel.clone()).watch(request).await.unwrap().into_inner();
    let authorizer = postern::proto::authorizer_client::AuthorizerClient::new(channel);
    // While the server is stopped, each call and its cancellation pile up unread.
    server.process.signal(rustix::process::Signal::STOP);
    let calls = (0..200).map(|_| async { authorizer.clone().check(patiently(vic_edits_at(99))).await });
    tokio::time::timeout(Duration::from_millis(300), futures_util::future::join_all(calls)).await.unwrap_err();
    tokio::time::sleep(Duration::from_millis(100)).await;
    server.process.signal(rustix::process::Signal::CONT);

    server.facts().await.write(join_sales(["user:new"])).await.unwrap();
    while watch.message().await.unwrap().unwrap().changes.is_empty() {}
    eventually("a place", || (server.post("/v1/check", &vic_edits()).status == 200).then_some(()));
}

#[test]
fn watches_are_bounded_and_a_closed_one_gives_its_place_back() {
    let (_sandbox, server) = sample("groups", &[]);
    let open = || http::open(&server.http, "POST", "/v1/watch", &[JSON], b"{}");
    let mut watches: Vec<_> = (0..256).map(|_| open()).inspect(|(head, _)| assert_eq!(head.status, 200)).collect();
    assert_eq!(open().0.status, 429);
    assert_eq!(server.post("/v1/check", &vic_edits()).status, 200);
    watches.pop();
    eventually("a place", || (open().0.status == 200).then_some(()));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn memory_stays_bounded_while_large_requests_pile_up() {
    let (_sandbox, server) = sample("groups", &[]);
    let before = server.process.peak_memory().unwrap();
    let authorizer = server.authorizer().await;
    let large = || CheckRequest { fields: vec!["a".repeat(1 << 20)], ..vic_edits_at(99) };
    // 400 MiB are offered, and at most 16 requests fit.
    let mut calls = FuturesUnordered::new();
    for sent in 0..400 {
        calls.push(async { authorizer.clone().check(patiently(large())).await });
        if sent >= 64 {
            assert_eq!(reason(&calls.next().await.unwrap().unwrap_err()), "OVERLOADED");
        }
    }
    assert_eq!(server.post("/v1/check", &vic_edits()).json(200)["allowed"], true);
    let grown = server.process.peak_memory().unwrap() - before;
    assert!(grown < 128, "it grew by {grown} MiB");
}
