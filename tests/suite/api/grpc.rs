//! The gRPC services.

use futures_util::StreamExt;
use postern::proto::{CheckManyRequest, CheckRequest, ReadRequest, WriteRequest, check_result};
use prost::Message;
use serde_json::json;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::{join_sales, sample, sample_facts, vic_edits, vic_edits_at};
use crate::support::binary::Sandbox;
use crate::support::server::{Server, message, reason};

#[tokio::test]
async fn a_target_grant_gives_way_to_the_null_grant_and_then_to_a_denial_on_a_unix_socket() {
    let sandbox = Sandbox::new();
    let socket = format!("unix:{}", sandbox.path("grpc.sock").display());
    let server = Server::start(&sandbox, &["--model", "groups", "--facts", &sample_facts("groups"), "--grpc", &socket]);
    let (mut authorizer, mut facts) = (server.authorizer().await, server.facts().await);
    let grant = json!({"group": "group:sales", "permission": "dashboard.edit", "target": "dashboard:revenue"});
    let membership = json!({"object": "group:data", "subject": "user:vic"});
    for (change, expected) in [
        (json!({"set_member": membership}), (true, "target_grant", "group:sales")),
        (json!({"remove_grant": grant}), (true, "fallback_grant", "group:data")),
        (json!({"remove_member": membership}), (false, "no_permission", "")),
    ] {
        let written = facts.write(message::<WriteRequest>(json!({"changes": [change]}))).await.unwrap().into_inner();
        let decision = authorizer.check(vic_edits_at(0)).await.unwrap().into_inner();
        assert_eq!((decision.allowed, &*decision.reason, &*decision.via), expected);
        assert_eq!(decision.revision, written.revision);
    }
}

#[tokio::test]
async fn each_check_of_a_batch_gets_its_own_decision_or_error_in_order() {
    let (_sandbox, server) = sample("groups", &[]);
    let vic = || vic_edits_at(0);
    let checks = vec![
        CheckRequest { subject: "vic".into(), ..vic() },
        vic(),
        CheckRequest { permission: "dashbord.edit".into(), ..vic() },
        CheckRequest { resource: String::new(), ..vic() },
        CheckRequest { resource: "dashboard:churn".into(), ..vic() },
    ];
    let batch = server.authorizer().await.check_many(CheckManyRequest { checks, ..Default::default() }).await.unwrap();
    let reasons = batch.into_inner().results.into_iter().map(|result| match result.result.unwrap() {
        check_result::Result::Decision(decision) => decision.reason,
        check_result::Result::Error(error) => error.reason,
    });
    assert_eq!(
        reasons.collect::<Vec<_>>(),
        ["INVALID", "target_grant", "UNKNOWN_PERMISSION", "INVALID", "no_permission"]
    );
}

#[tokio::test]
async fn a_batch_that_is_all_cached_answers_and_counts_as_it_did_cold_and_still_keeps_fresh() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut authorizer = server.authorizer().await;
    let on = |resource: &str| CheckRequest { resource: resource.into(), ..vic_edits_at(0) };
    let checks: Vec<_> = ["dashboard:revenue", "dashboard:churn"].repeat(3).into_iter().map(on).collect();
    let batch = CheckManyRequest { checks, ..Default::default() };
    let cold = authorizer.check_many(batch.clone()).await.unwrap().into_inner();
    assert_eq!(authorizer.check_many(batch.clone()).await.unwrap().into_inner(), cold);
    let metrics = server.get("/metrics").body;
    for line in [
        r#"postern_decisions_total{api="grpc",outcome="allowed"} 6"#,
        r#"postern_decisions_total{api="grpc",outcome="denied"} 6"#,
        "postern_cache_hits_total 6",
    ] {
        assert!(metrics.lines().any(|found| found == line), "no {line} in {metrics}");
    }

    let later = cold.revision + 1;
    let with_one_later = [batch.checks.clone(), vec![vic_edits_at(later)]].concat();
    for early in [
        CheckManyRequest { at_least: later, ..batch.clone() },
        CheckManyRequest { checks: with_one_later, ..batch.clone() },
    ] {
        let mut early = tonic::Request::new(early);
        early.set_timeout(std::time::Duration::from_millis(200));
        assert!(authorizer.check_many(early).await.is_err());
    }

    let leave = json!({"changes": [{"remove_member": {"object": "group:sales", "subject": "user:vic"}}]});
    server.facts().await.write(message::<WriteRequest>(leave)).await.unwrap();
    let after = authorizer.check_many(batch).await.unwrap().into_inner();
    assert_eq!((after.revision, &after.results), (later, &vec![after.results[1].clone(); 6]));
    assert_ne!(after.results[0], cold.results[0]);
}

#[tokio::test]
async fn an_error_has_a_code_a_stable_reason_and_a_hint() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut authorizer = server.authorizer().await;
    for (field, value, expected, hint) in [
        ("permission", "dashbord.edit".to_owned(), "UNKNOWN_PERMISSION", "did you mean `dashboard.edit`?"),
        ("permission", "é".repeat(500_000), "UNKNOWN_PERMISSION", "expected one of"),
        ("resource", "dashbord:1".to_owned(), "UNKNOWN_TYPE", "did you mean `dashboard`?"),
        ("subject", "user:a\nb".to_owned(), "INVALID", "control character"),
        ("subject", String::new(), "INVALID", "`subject` is missing"),
    ] {
        let mut request = vic_edits();
        request[field] = value.into();
        let status = authorizer.check(message::<CheckRequest>(request)).await.unwrap_err();
        assert_eq!((status.code(), &*reason(&status)), (Code::InvalidArgument, expected));
        assert!(status.message().contains(hint) && status.message().len() < 2_000, "{status}");
    }
}

#[tokio::test]
async fn a_refused_write_carries_the_code_of_its_rule() {
    let (_sandbox, server) = sample("projects", &[]);
    let mut facts = server.facts().await;
    let changes = json!([{"remove_member": {"object": "org:acme", "subject": "user:ann"}}]);
    for (actor, code, expected) in
        [(Some("user:tim"), Code::PermissionDenied, "NOT_PERMITTED"), (None, Code::FailedPrecondition, "LAST_HOLDER")]
    {
        let status =
            facts.write(message::<WriteRequest>(json!({"actor": actor, "changes": changes}))).await.unwrap_err();
        assert_eq!((status.code(), &*reason(&status)), (code, expected));
    }
}

#[tokio::test]
async fn an_empty_actor_or_target_never_passes_for_none() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut facts = server.facts().await;
    let grant = json!({"add_grant": {"group": "group:sales", "permission": "org.admin", "target": ""}});
    for write in
        [WriteRequest { actor: Some(String::new()), ..join_sales(["user:x"]) }, message(json!({"changes": [grant]}))]
    {
        let status = facts.write(write).await.unwrap_err();
        assert!(reason(&status) == "INVALID" && status.message().contains("is empty"), "{status}");
    }
}

#[tokio::test]
async fn pages_of_a_read_hold_every_row_once_and_refuse_a_foreign_token() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut facts = server.facts().await;
    let all = facts.read(ReadRequest::default()).await.unwrap().into_inner().facts;
    assert_eq!(serde_json::to_value(&all[0]).unwrap()["object"]["object"], "dashboard:churn");
    let (mut request, mut paged) = (ReadRequest { page_size: 2, ..Default::default() }, Vec::new());
    loop {
        let page = facts.read(request.clone()).await.unwrap().into_inner();
        paged.extend(page.facts);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    assert_eq!(paged, all);
    let foreign = ReadRequest { subject: "user:vic".into(), ..request };
    assert_eq!(reason(&facts.read(foreign).await.unwrap_err()), "INVALID");
}

#[tokio::test]
async fn health_is_serving_for_our_services_and_unknown_for_others() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut health = HealthClient::new(server.channel().await);
    for service in ["", "postern.v1.Authorizer", "postern.v1.Facts"] {
        let answer = health.check(HealthCheckRequest { service: service.into() }).await.unwrap();
        assert_eq!(answer.get_ref().status(), ServingStatus::Serving);
    }
    assert_eq!(health.check(HealthCheckRequest { service: "other".into() }).await.unwrap_err().code(), Code::NotFound);
}

/// The names of the methods that one version of reflection describes for `Authorizer` and `Facts`.
macro_rules! reflected {
    ($server:expr, $version:ident) => {{
        use tonic_reflection::pb::$version::server_reflection_request::MessageRequest;
        use tonic_reflection::pb::$version::server_reflection_response::MessageResponse;
        use tonic_reflection::pb::$version::{ServerReflectionRequest, server_reflection_client};
        let requests = ["postern.v1.Authorizer", "postern.v1.Facts"].map(|symbol| ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::FileContainingSymbol(symbol.into())),
        });
        let mut client = server_reflection_client::ServerReflectionClient::new($server.channel().await);
        let mut responses = client.server_reflection_info(tokio_stream::iter(requests)).await.unwrap().into_inner();
        let mut methods = Vec::new();
        while let Some(response) = responses.next().await {
            let Some(MessageResponse::FileDescriptorResponse(files)) = response.unwrap().message_response else {
                panic!("no file")
            };
            let file = prost_types::FileDescriptorProto::decode(&*files.file_descriptor_proto[0]).unwrap();
            methods.extend(file.service[0].method.iter().map(|method| method.name().to_owned()));
        }
        methods
    }};
}

#[tokio::test]
async fn both_versions_of_reflection_describe_every_method() {
    let (_sandbox, server) = sample("groups", &[]);
    for methods in [reflected!(server, v1), reflected!(server, v1alpha)] {
        let expected = "Check CheckMany Access ListResources ListSubjects Seats Write Read Audit Watch";
        assert!(expected.split(' ').all(|name| methods.iter().any(|method| method == name)), "{methods:?}");
    }
}
