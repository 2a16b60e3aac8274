//! Metrics, traces, logs and the decision log of the running sidecar.

mod collector;
mod logs;
mod metrics;
mod otlp;

use envoy_types::pb::envoy::service::auth::v3::attribute_context::{HttpRequest, Request};
use envoy_types::pb::envoy::service::auth::v3::authorization_client::AuthorizationClient;
use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest};
use serde_json::{Value, json};

use crate::support::binary::{Sandbox, repository};
use crate::support::guarded::read;
use crate::support::server::Server;

const ROUTES: &str = "routes:
  - { path: /healthz, public: true }
  - { path: '/dashboards/{id}', permission: dashboard.edit, resource: 'dashboard:{id}' }
  - { path: '/trial/{id}', permission: dashboard.edit, resource: 'dashboard:{id}', shadow: true }
";

/// A server with routes and API keys, on the `groups` sample.
fn start(sandbox: &Sandbox, variables: &[(&str, &str)]) -> Server {
    sandbox.write("model.yaml", read("models/groups.yaml"));
    sandbox.write("routes.yaml", ROUTES);
    sandbox.write("auth.yaml", "api_keys: { header: x-api-key }");
    let facts = repository("models/samples/groups/facts.yaml");
    let args = ["--model=model.yaml", "--routes=routes.yaml", "--auth=auth.yaml", "--facts", &facts];
    Server::spawn(Server::command(sandbox, &args).env("NO_PROXY", "*").envs(variables.iter().copied()))
}

/// A key that stands for `user:vic`, once the server can see it.
fn key_of_vic(sandbox: &Sandbox, server: &Server) -> String {
    let key = sandbox.run(&["key", "create", "--subject", "user:vic"]).exits(0).stdout.trim().to_owned();
    server.post("/v1/read", &json!({"latest": true, "page_size": 1})).json(200);
    key
}

/// Allowed for `revenue`, and denied for any dashboard that doesn't exist.
fn vic_edits(dashboard: &str) -> Value {
    json!({"subject": "user:vic", "permission": "dashboard.edit", "resource": format!("dashboard:{dashboard}")})
}

fn vic_edits_by_authzen() -> Value {
    json!({
        "subject": {"type": "user", "id": "vic"},
        "action": {"name": "dashboard.edit"},
        "resource": {"type": "dashboard", "id": "revenue"},
    })
}

/// A client's GET, as Envoy reports it.
fn proxied(path: &str, headers: &[(&str, &str)]) -> tonic::Request<CheckRequest> {
    let headers = headers.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
    let http = HttpRequest { method: "GET".into(), path: path.into(), headers, ..HttpRequest::default() };
    let request = Some(Request { http: Some(http), time: None });
    tonic::Request::new(CheckRequest { attributes: Some(AttributeContext { request, ..AttributeContext::default() }) })
}

async fn passes(server: &Server, request: tonic::Request<CheckRequest>) -> bool {
    let response = AuthorizationClient::new(server.channel().await).check(request).await.unwrap();
    response.into_inner().status.unwrap().code == 0
}

/// The value of a series at `/metrics`, written as it is there, with its labels.
#[track_caller]
fn metric(server: &Server, series: &str) -> f64 {
    let page = server.get("/metrics").body;
    let value = page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {series} in\n{page}")).parse().unwrap()
}
