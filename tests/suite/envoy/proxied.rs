//! A real Envoy, from the configuration in deploy/, between a client and the sample application.

use std::process::Command;

use serde_json::{Value, json};
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::support::binary::repository;
use crate::support::guarded::{Guarded, read};
use crate::support::http::{Reply, send};
use crate::support::postgres::free_port;
use crate::support::server::{Running, Server, eventually};
use crate::support::tokens::{AUTH, jwks};

struct Pod {
    guarded: Guarded,
    address: String,
    _processes: [Running; 2],
}

impl Pod {
    fn start(preset: &str, auth: &str, edit: impl Fn(&Guarded, String) -> String) -> Self {
        let guarded = Guarded::start(preset, auth, &read(&format!("deploy/envoy/routes/{preset}.yaml")));
        let app = Running::start(
            Command::new("python3").arg(repository("deploy/sample/app.py")).env("PORT", "0").env_remove("HOST"),
        );
        let app_port = app.line_with("listening on port").rsplit(' ').next().unwrap().to_owned();
        let (envoy, address) = envoy(&guarded, &app_port, edit);
        Self { guarded, address, _processes: [envoy, app] }
    }

    /// `line` is a method and a path.
    fn send(&self, line: &str, headers: &[(&str, &str)]) -> Reply {
        let (method, path) = line.split_once(' ').unwrap();
        send(&self.address, method, path, headers, b"")
    }

    fn with_token(&self, token: &str, line: &str) -> Reply {
        self.send(line, &[("Authorization", &format!("Bearer {token}"))])
    }

    fn as_user(&self, name: &str, line: &str) -> Reply {
        self.with_token(&self.guarded.signer.token(name), line)
    }
}

/// Starts Envoy with free loopback ports, and patience for a busy machine. Gives its address.
fn envoy(guarded: &Guarded, app_port: &str, edit: impl Fn(&Guarded, String) -> String) -> (Running, String) {
    let port = free_port();
    let changes = [
        ("0.0.0.0, port_value: 8080 ", format!("127.0.0.1, port_value: {port} ")),
        ("port_value: 7410 ", format!("port_value: {} ", guarded.server.grpc.rsplit(':').next().unwrap())),
        ("port_value: 8000 ", format!("port_value: {app_port} ")),
        ("timeout: 2s", "timeout: 60s".to_owned()),
    ];
    let config = changes.iter().fold(read("deploy/envoy/envoy.yaml"), |config, (old, new)| replace(&config, old, new));
    let config = guarded.sandbox.write("envoy.yaml", edit(guarded, config));
    let envoy =
        Running::start(Command::new("envoy").args(["--disable-hot-restart", "--concurrency", "1", "-c"]).arg(config));
    envoy.line_with("starting main dispatch loop");
    let address = format!("127.0.0.1:{port}");
    eventually("Envoy's listener", || std::net::TcpStream::connect(&address).ok());
    (envoy, address)
}

#[track_caller]
fn replace(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no {old:?} in the configuration");
    text.replace(old, new)
}

fn unchanged(_: &Guarded, config: String) -> String {
    config
}

fn guards_the_groups_preset(edit: impl Fn(&Guarded, String) -> String) {
    let mut pod = Pod::start("groups", AUTH, edit);
    let seen = pod.as_user("ada", "PUT /api/dashboards/7").json(200);
    assert_eq!(seen["headers"], json!([["x-postern-role", "admin"], ["x-postern-subject", "user:ada"]]));
    let denied = pod.as_user("out", "PUT /api/dashboards/7");
    assert_eq!(
        denied.json(403),
        json!({ "error": "permission_denied", "permission": "dashboard.edit", "target_id": "7" })
    );
    assert_eq!(denied.header("content-type"), Some("application/json"));
    assert_eq!(pod.send("PUT /api/dashboards/7", &[]).json(401)["code"], "UNAUTHENTICATED");
    assert_eq!(pod.as_user("ada", "GET /elsewhere").json(403)["code"], "NO_ROUTE");
    assert_eq!(pod.as_user("ada", "POST /api/dashboards/7").json(403)["code"], "NO_ROUTE");

    let vic = format!("Bearer {}", pod.guarded.signer.token("vic"));
    let forged = ["x-postern-subject", "X-Postern-Subject", "x_postern_subject", "x-postern-role", "x-postern-other"];
    let forged = [&forged.map(|name| (name, "user:ada"))[..], &[("Authorization", &vic)]].concat();
    assert_eq!(pod.send("GET /api/me", &forged).json(200)["headers"], json!([["x-postern-subject", "user:vic"]]));
    assert_eq!(pod.send("GET /healthz", &forged).json(200)["headers"], json!([]));
    assert_eq!(pod.send("PUT /api/dashboards/8", &forged).status, 403);

    for path in [
        "/healthz/../api/dashboards/8",
        "/healthz/%2e%2e/api/dashboards/8",
        "//api/dashboards/8",
        "/api/dashboards/8;x=1",
        "/api/dashboards/7%2F..%2F8",
        "/api/dashboards/7\\..\\8",
    ] {
        assert_eq!(pod.as_user("vic", &format!("PUT {path}")).json(400)["code"], "INVALID", "{path}");
    }
    for (path, id) in [
        ("/api/dashboards/%38", "8"),
        ("/api/dash%62oards/8", "8"),
        ("/api/dashboards/%2537", "%37"),
        ("/api/dashboards/8?x=/healthz", "8"),
    ] {
        assert_eq!(pod.as_user("vic", &format!("PUT {path}")).json(403)["target_id"], id, "{path}");
    }
    assert_eq!(pod.as_user("vic", "PUT /api/dashboards/%37?x=/a").json(200)["path"], "/api/dashboards/%37?x=/a");
    for (fault, token) in pod.guarded.signer.bad_tokens("ada") {
        assert_eq!(pod.with_token(&token, "PUT /api/dashboards/7").status, 401, "{fault}");
    }

    let revocation = json!({ "changes": [{ "remove_member": { "object": "group:editors", "subject": "user:vic" } }] });
    pod.guarded.server.post("/v1/write", &revocation).json(200);
    assert_eq!(pod.as_user("vic", "PUT /api/dashboards/7").status, 403);

    pod.guarded.server.process.stop();
    assert_eq!(pod.as_user("ada", "PUT /api/dashboards/7").status, 503);
}

#[test]
#[ignore = "needs Envoy"]
fn envoy_guards_an_application_with_raw_headers() {
    guards_the_groups_preset(unchanged);
}

#[test]
#[ignore = "needs Envoy"]
fn envoy_guards_an_application_with_joined_headers() {
    guards_the_groups_preset(|_, config| replace(&config, "encode_raw_headers: true", "encode_raw_headers: false"));
}

#[test]
#[ignore = "needs Envoy"]
fn the_projects_routes_give_each_code_with_its_details() {
    let pod = Pod::start("projects", AUTH, unchanged);
    assert_eq!(pod.as_user("tim", "POST /api/projects/x/entities").status, 200);
    let denials = [
        ("rae", "PROJECT_ACCESS_DENIED", "writer", "reader"),
        ("ned", "PROJECT_NOT_FOUND", "", ""),
        ("out", "ORG_ACCESS_DENIED", "", ""),
    ];
    for (user, code, required, actual) in denials {
        let expected = json!({
            "error": "forbidden",
            "code": code,
            "message": "You don't have entity:create on this project.",
            "details": { "project_id": "x", "required_role": required, "actual_role": actual },
        });
        assert_eq!(pod.as_user(user, "POST /api/projects/x/entities").json(403), expected);
    }
}

fn guards_the_staff_routes(pod: &Pod) {
    let ask = |claim: Value, line| {
        pod.with_token(&pod.guarded.signer.token_with("stan", json!({ "admin_access": claim })), line)
    };
    let (panel, tier) = ("GET /api/admin/usage", "PATCH /api/admin/workspaces/open/tier");
    assert_eq!(ask(json!(true), panel).status, 200);
    assert_eq!(ask(json!(true), tier).json(403)["permission"], "staff:can_set_tier");

    let changes = json!({ "changes": [
        { "set_member": { "object": "staff_team:billing", "subject": "user:stan" } },
        { "add_grant": { "group": "staff_team:billing", "permission": "staff:can_set_tier" } },
    ] });
    pod.guarded.server.post("/v1/write", &changes).json(200);
    assert_eq!(ask(json!(true), tier).status, 200);
    assert_eq!(ask(json!(true), "POST /api/admin/workspaces/open/transfer").status, 403);
    for (claim, line) in [(json!(null), panel), (json!(false), tier), (json!("true"), tier)] {
        assert_eq!(ask(claim, line).json(403)["code"], "STAFF_ONLY");
    }
}

#[test]
#[ignore = "needs Envoy"]
fn staff_routes_need_the_claim_and_some_a_grant() {
    guards_the_staff_routes(&Pod::start(
        "workspaces",
        &format!("{AUTH}    properties: {{ admin_access: admin_access }}"),
        unchanged,
    ));
}

#[test]
#[ignore = "needs Envoy"]
fn identity_can_come_from_envoys_own_jwt_filter() {
    let auth =
        AUTH.replace("jwks: jwks.json", "envoy_metadata: payload\n    properties: { admin_access: admin_access }");
    let pod = Pod::start("workspaces", &auth, |guarded, config| {
        let filter = json!({ "name": "envoy.filters.http.jwt_authn", "typed_config": {
            "@type": "type.googleapis.com/envoy.extensions.filters.http.jwt_authn.v3.JwtAuthentication",
            "providers": { "id": {
                "issuer": "https://id.example.com",
                "local_jwks": { "inline_string": jwks(&[&guarded.signer]) },
                "payload_in_metadata": "payload",
            } },
            "rules": [{ "match": { "prefix": "/api" }, "requires": { "provider_name": "id" } }],
        } });
        replace(&config, "http_filters:\n", &format!("http_filters:\n                  - {filter}\n"))
    });
    guards_the_staff_routes(&pod);
    for (fault, token) in pod.guarded.signer.bad_tokens("sam") {
        assert_eq!(pod.with_token(&token, "GET /api/admin").status, 401, "{fault}");
    }
}

#[tokio::test]
#[ignore = "needs Envoy"]
async fn a_grpc_call_is_checked_and_refused_with_a_grpc_status() {
    let route =
        "{ path: /grpc.health.v1.Health/Check, permission: dashboard.edit, resource: 'dashboard:{headers.x-id}' }";
    let guarded = Guarded::start("groups", AUTH, &format!("routes: [{route}]"));
    // Any gRPC server will do for the application.
    let app = Server::start(&guarded.sandbox, &["--model=groups"]);
    let (_envoy, address) = envoy(&guarded, app.grpc.rsplit(':').next().unwrap(), unchanged);
    let channel =
        tonic::transport::Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
    let call = async |token: &str, id: &str| {
        let mut request = tonic::Request::new(HealthCheckRequest::default());
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        request.metadata_mut().insert("x-id", id.parse().unwrap());
        HealthClient::new(channel.clone()).check(request).await
    };
    let vic = guarded.signer.token("vic");
    call(&vic, "7").await.unwrap();
    let denied = call(&vic, "8").await.unwrap_err();
    assert_eq!(
        (denied.code(), denied.message()),
        (Code::PermissionDenied, r#"{"code":"PERMISSION_DENIED","error":"forbidden"}"#)
    );
    assert_eq!(call("x", "7").await.unwrap_err().code(), Code::Unauthenticated);
}
