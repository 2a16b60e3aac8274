//! Every step of every scenario file, sent as it is written to a running server.

use serde_json::{Value, json};

use crate::support::binary::{Sandbox, repository};
use crate::support::server::{Server, message, reason};

/// A step's response, or the reason that it failed.
type Answer = Result<Value, String>;

async fn over_grpc(server: &Server, kind: &str, request: Value) -> Answer {
    macro_rules! call {
        ($client:ident.$method:ident, $request:ident) => {{
            let response = server.$client().await.$method(message::<postern::proto::$request>(request)).await;
            response.map(|response| json!(response.into_inner())).map_err(|status| reason(&status))
        }};
    }
    match kind {
        "check" => call!(authorizer.check, CheckRequest),
        "access" => call!(authorizer.access, AccessRequest),
        "resources" => call!(authorizer.list_resources, ListResourcesRequest),
        "subjects" => call!(authorizer.list_subjects, ListSubjectsRequest),
        "seats" => call!(authorizer.seats, SeatsRequest),
        "write" => call!(facts.write, WriteRequest),
        _ => panic!("no step `{kind}`"),
    }
}

async fn over_http(server: &Server, kind: &str, request: Value) -> Answer {
    let prefix = if ["resources", "subjects"].contains(&kind) { "list_" } else { "" };
    let reply = server.post(&format!("/v1/{prefix}{kind}"), &request);
    let body = reply.json(reply.status);
    if reply.status == 200 { Ok(body) } else { Err(body["error"]["reason"].as_str().unwrap().to_owned()) }
}

async fn run(preset: &str, ask: impl AsyncFn(&Server, &str, Value) -> Answer) {
    let path = repository(&format!("tests/scenarios/{preset}.yaml"));
    let scenario: Value = serde_saphyr::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
    for test in scenario["tests"].as_array().unwrap() {
        let sandbox = Sandbox::new();
        let server = Server::start(&sandbox, &["--model", preset, "--facts", &path]);
        for step in test["steps"].as_array().unwrap() {
            let (kind, request) = step.as_object().unwrap().iter().find(|(key, _)| *key != "expect").unwrap();
            let answer = match ask(&server, kind, request.clone()).await {
                Ok(_) if kind == "write" => json!({"ok": true}),
                Ok(response) => response,
                Err(reason) => json!({"error": reason, "refused": reason}),
            };
            for (field, expected) in step["expect"].as_object().unwrap() {
                assert_eq!(&answer[field], expected, "`{field}` of {answer}\nin {step}\nin {}", test["name"]);
            }
        }
    }
}

macro_rules! scenarios {
    ($($preset:ident),*) => {$(
        mod $preset {
            #[tokio::test]
            async fn every_step_passes_over_grpc() {
                super::run(stringify!($preset), super::over_grpc).await;
            }

            #[tokio::test]
            async fn every_step_passes_over_http() {
                super::run(stringify!($preset), super::over_http).await;
            }
        }
    )*};
}

scenarios!(circles, groups, projects, records, workspaces);
