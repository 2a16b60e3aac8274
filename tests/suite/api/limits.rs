//! The limits on a request, which are the same over gRPC and HTTP.

use postern::proto::{CheckManyRequest, CheckRequest, ListResourcesRequest, WriteRequest};
use prost::Message;
use serde_json::{Value, json};

use super::{sample, vic_edits, vic_edits_at};
use crate::support::binary::repository;
use crate::support::server::{Server, message, reason};

/// Asserts that both transports answer `request`, or that both refuse it with the reason and name the limit.
async fn assert_outcome(server: &Server, method: &str, request: Value, refusal: Option<(&str, usize)>) {
    let reply = server.post(&format!("/v1/{method}"), &request);
    let over_http = (reply.status != 200).then(|| {
        let error = &reply.json(reply.status)["error"];
        (error["reason"].as_str().unwrap().to_owned(), error["message"].as_str().unwrap().to_owned())
    });
    let mut authorizer = server.authorizer().await;
    let status = match method {
        "check" => authorizer.check(message::<CheckRequest>(request)).await.err(),
        "check_many" => authorizer.check_many(message::<CheckManyRequest>(request)).await.err(),
        "list_resources" => authorizer.list_resources(message::<ListResourcesRequest>(request)).await.err(),
        _ => server.facts().await.write(message::<WriteRequest>(request)).await.err(),
    };
    for error in [over_http, status.map(|status| (reason(&status), status.message().to_owned()))] {
        let named =
            error.as_ref().map(|(reason, text)| (&**reason, text.rsplit(' ').next().unwrap().parse().unwrap_or(0)));
        assert_eq!(named, refusal, "{method}: {error:?}");
    }
}

fn vic_with(field: &str, value: Value) -> Value {
    let mut request = vic_edits();
    request[field] = value;
    request
}

#[tokio::test]
async fn a_request_at_each_limit_is_answered_and_one_past_it_is_refused_by_name() {
    let (_sandbox, server) = sample("groups", &[]);
    type Build = fn(usize) -> Value;
    let change = || json!({"remove_member": {"object": "group:sales", "subject": "user:nobody"}});
    let cases: [(&str, &str, usize, Build); 5] = [
        ("check", "TOO_LARGE", 1_024, |size| vic_with("subject", format!("user:{}", "a".repeat(size)).into())),
        ("check", "TOO_LARGE", 64 << 10, |size| vic_with("context", json!({"a": "a".repeat(size - 8)}))),
        ("check", "TOO_DEEP", 32, |size| {
            vic_with("context", (1..size).fold(json!({}), |inner, _| json!({"a": inner})))
        }),
        ("check_many", "TOO_LARGE", 10_000, |size| json!({"checks": vec![vic_edits(); size]})),
        (
            "list_resources",
            "TOO_LARGE",
            1_000,
            |size| json!({"subject": "user:vic", "permission": "dashboard.edit", "type": "dashboard", "page_size": size}),
        ),
    ];
    for (method, reason, limit, build) in cases {
        assert_outcome(&server, method, build(limit), None).await;
        assert_outcome(&server, method, build(limit + 1), Some((reason, limit))).await;
    }
    assert_outcome(&server, "write", json!({"changes": vec![change(); 10_000]}), None).await;
    assert_outcome(&server, "write", json!({"changes": vec![change(); 10_001]}), Some(("TOO_LARGE", 10_000))).await;
}

#[tokio::test]
async fn a_request_far_past_a_limit_gets_the_same_error_and_the_server_carries_on() {
    let (_sandbox, server) = sample("groups", &[]);
    let deep = (0..130).fold(json!({}), |inner, _| json!({"a": inner}));
    assert_outcome(&server, "check", vic_with("context", deep), Some(("TOO_DEEP", 32))).await;
    let long = vic_with("permission", "a".repeat(12 << 20).into());
    assert_outcome(&server, "check", long, Some(("TOO_LARGE", 4 << 20))).await;
    assert_outcome(&server, "check", vic_edits(), None).await;
}

#[tokio::test]
async fn a_message_of_exactly_four_mebibytes_is_read() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut authorizer = server.authorizer().await;
    let padded = |length| CheckRequest { permission: "a".repeat(length), ..vic_edits_at(0) };
    let length = (4 << 20) - (padded(3 << 20).encoded_len() - (3 << 20));
    assert_eq!(reason(&authorizer.check(padded(length)).await.unwrap_err()), "UNKNOWN_PERMISSION");
    assert_eq!(reason(&authorizer.check(padded(length + 1)).await.unwrap_err()), "TOO_LARGE");
}

#[test]
fn the_manual_lists_every_limit_with_its_value() {
    let read = |path| std::fs::read_to_string(repository(path)).unwrap();
    let (source, manual) = (read("src/limits.rs"), read("docs/operations.md").to_lowercase());
    let limits: Vec<&str> = source.split(": Limit =").skip(1).map(|rest| rest.split_once(");").unwrap().0).collect();
    assert!(limits.len() > 10);
    for limit in limits {
        let (what, value) = limit.split_once('"').unwrap().1.split_once("\",").unwrap();
        let number = |text: &str| text.trim().replace([',', '_'], "").parse::<u64>().unwrap();
        let value = value.split_once("<<").map_or_else(|| number(value), |(base, shift)| number(base) << number(shift));
        let row = manual.lines().find(|line| line.starts_with(&format!("| {}", what.to_lowercase())));
        let listed = row.unwrap_or_else(|| panic!("docs/operations.md has no row for {what:?}")).split('|').nth(2);
        let listed = match listed.unwrap().trim().split_once(' ') {
            Some((amount, "kib")) => number(amount) << 10,
            Some((amount, "mib")) => number(amount) << 20,
            _ => number(listed.unwrap()),
        };
        assert_eq!(listed, value, "{what}");
    }
}
