//! The ext_authz service, over gRPC.

use std::collections::BTreeMap;

use envoy_types::pb::envoy::config::core::v3::{HeaderMap, HeaderValue, HeaderValueOption, Metadata};
use envoy_types::pb::envoy::service::auth::v3::attribute_context::{HttpRequest, Request};
use envoy_types::pb::envoy::service::auth::v3::authorization_client::AuthorizationClient;
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest};
use envoy_types::pb::google::protobuf::value::Kind;
use envoy_types::pb::google::protobuf::{self, Struct};
use serde_json::{Value, json};

use crate::support::guarded::{Guarded, read};
use crate::support::tokens::{AUTH, now};

const EDIT: &str = "permission: dashboard.edit, resource: 'dashboard:{id}'";

#[derive(Debug, Default, PartialEq)]
struct Answer {
    /// 200 for a request that passes.
    status: i32,
    body: Value,
    set: BTreeMap<String, String>,
    removed: Vec<String>,
}

/// `line` is a method and a path. Headers go in `header_map` if `raw`, and else in `headers`.
fn attributes(line: &str, headers: &[(&str, &str)], raw: bool) -> AttributeContext {
    let (method, path) = line.split_once(' ').unwrap();
    let mut http = HttpRequest { method: method.into(), path: path.into(), ..HttpRequest::default() };
    for &(name, value) in headers {
        if raw {
            let header = HeaderValue { key: name.into(), raw_value: value.into(), ..HeaderValue::default() };
            http.header_map.get_or_insert_with(HeaderMap::default).headers.push(header);
        } else {
            http.headers
                .entry(name.into())
                .and_modify(|joined| *joined += &format!(",{value}"))
                .or_insert(value.into());
        }
    }
    AttributeContext { request: Some(Request { http: Some(http), time: None }), ..AttributeContext::default() }
}

/// `key` is Envoy's own credential.
async fn send(guarded: &Guarded, attributes: Option<AttributeContext>, key: Option<&str>) -> Answer {
    let mut request = tonic::Request::new(CheckRequest { attributes });
    key.map(|key| request.metadata_mut().insert("x-api-key", key.parse().unwrap()));
    let response = AuthorizationClient::new(guarded.server.channel().await).check(request).await.unwrap().into_inner();
    let map = |headers: Vec<HeaderValueOption>| {
        headers.into_iter().filter_map(|it| it.header).map(|it| (it.key, it.value)).collect()
    };
    match (response.status.unwrap().code, response.http_response.unwrap()) {
        (0, HttpResponse::OkResponse(ok)) => {
            Answer { status: 200, set: map(ok.headers), removed: ok.headers_to_remove, ..Answer::default() }
        }
        (1.., HttpResponse::DeniedResponse(denied)) => {
            let body = serde_json::from_str(&denied.body).unwrap();
            Answer { status: denied.status.unwrap().code, body, set: map(denied.headers), ..Answer::default() }
        }
        mixed => panic!("{mixed:?}"),
    }
}

/// Asks with both forms of headers, which must get the same status and body. An empty `token` is none.
async fn ask(guarded: &Guarded, token: &str, line: &str, headers: &[(&str, &str)]) -> Answer {
    let bearer = format!("Bearer {token}");
    let headers = [headers, &[("authorization", bearer.as_str())][..usize::from(!token.is_empty())]].concat();
    let joined = send(guarded, Some(attributes(line, &headers, false)), None).await;
    let raw = send(guarded, Some(attributes(line, &headers, true)), None).await;
    assert_eq!((joined.status, &joined.set), (raw.status, &raw.set), "{line}");
    raw
}

#[tokio::test]
async fn only_the_requests_own_credential_names_its_user() {
    let guarded = Guarded::start("groups", AUTH, &read("deploy/envoy/routes/groups.yaml"));
    let (line, service) = ("PUT /api/dashboards/7", guarded.key(&["--service=write"]));
    let anonymous = ask(&guarded, "", line, &[("x-postern-subject", "user:ada")]).await;
    assert_eq!((anonymous.status, &*anonymous.set["www-authenticate"]), (401, "Bearer"));
    assert_eq!(ask(&guarded, &service, line, &[]).await.status, 401);
    assert_eq!(send(&guarded, Some(attributes(line, &[], true)), Some(&service)).await.status, 401);
    assert_eq!(send(&guarded, None, None).await.status, 400);

    let key = guarded.key(&["--subject=user:zoë 100% "]);
    let passed = ask(&guarded, "", "GET /api/me", &[("x-api-key", &key), ("X_Postern_Role", "admin")]).await;
    assert_eq!(passed.set, [("x-postern-subject".into(), "user:zo%C3%AB%20100%25%20".into())].into());
    assert_eq!(passed.removed, ["x-postern-role", "x-postern-shadow-denial", "x_postern_role"]);
}

#[tokio::test]
async fn templates_read_the_request_and_refuse_what_has_two_readings() {
    let routes = "routes:
      - { path: /q, permission: dashboard.edit, resource: 'dashboard:{query.id}' }
      - { path: /h, permission: dashboard.edit, resource: 'dashboard:{headers.X-Id}' }
      - { path: /c, permission: dashboard.edit, resource: 'dashboard:{claims.app.home}' }
      - { path: '/new/{org}', permission: dashboard.view, resource: 'dashboard:new', resource_properties: { org: 'org:{org}' } }";
    let guarded = Guarded::start("groups", AUTH, routes);
    let vic = guarded.signer.token_with("vic", json!({ "app": { "home": 7 } }));
    let long = format!("GET /q?id={}", "x".repeat(1_025));
    let cases = [
        ("GET /q?id=%37", &[][..], 200),
        ("GET /q?id=8", &[], 403),
        ("GET /q?id=7&id=8", &[], 400),
        ("GET /q?id=%00", &[], 400),
        ("GET /q", &[], 400),
        (&long, &[], 400),
        ("GET /h", &[("x-id", "7")], 200),
        ("GET /h", &[("x-id", "7"), ("x-id", "8")], 400),
        ("GET /h", &[("x-id", "7"), ("x_id", "8")], 400),
        ("GET /h", &[], 400),
        ("GET /c", &[], 200),
        ("GET /c", &[("x-http-method-override", "DELETE")], 400),
        ("get /c", &[], 400),
        ("GET /new/acme", &[], 200),
        ("GET /new/rival", &[], 403),
    ];
    for (line, headers, status) in cases {
        assert_eq!(ask(&guarded, &vic, line, headers).await.status, status, "{line} {headers:?}");
    }
    assert_eq!(ask(&guarded, &guarded.signer.token("vic"), "GET /c", &[]).await.body["code"], "MISSING_CLAIM");
}

#[tokio::test]
async fn a_body_is_built_as_json_values_with_the_routes_own_keys_first() {
    let routes = "
      denial: { status: 409, statuses: { TIER_REQUIRED: 402 }, body: { id: '{id}', tier: '{details.required_tier}' } }
      routes:
        - { path: '/a/{id}', permission: 'workspace:webhooks', resource: 'workspace:{id}' }
        - path: '/b/{code}'
          permission: 'workspace:webhooks'
          resource: 'workspace:{code}'
          denial: { body: ['{{{code}}} {path.code}', '{details}', '{claims.sub}', 7, { no: '{query.gone}' }] }";
    let guarded = Guarded::start("workspaces", AUTH, routes);
    let wes = guarded.signer.token("wes");
    let refusal = async |line| {
        let answer = ask(&guarded, &wes, line, &[]).await;
        (answer.status, answer.body)
    };
    assert_eq!(refusal("GET /a/open").await, (402, json!({ "id": "open", "tier": "changemaker" })));
    assert_eq!(refusal("GET /a/007").await, (409, json!({ "id": "007", "tier": null })));
    assert_eq!(refusal("GET /a/%22,%22x%22:%7Bcode%7D").await.1["id"], r#"","x":{code}"#);
    let body = json!(["{TIER_REQUIRED} open", { "required_tier": "changemaker" }, "wes", 7, { "no": null }]);
    assert_eq!(refusal("GET /b/open").await, (402, body));
}

#[tokio::test]
async fn shadow_mode_logs_what_it_would_deny_and_lets_it_pass() {
    let routes = format!("shadow: true\nroutes:\n- {{ path: '/d/{{id}}', {EDIT} }}\n");
    let guarded = Guarded::start("groups", AUTH, &routes);
    let vic = guarded.signer.token("vic");
    assert!(!ask(&guarded, &vic, "PUT /d/7", &[]).await.set.contains_key("x-postern-shadow-denial"));
    let cases = [
        (&*vic, "PUT /d/8?key=hunter2", "PERMISSION_DENIED"),
        ("", "PUT /d/7", "UNAUTHENTICATED"),
        ("", "GET /x", "NO_ROUTE"),
        ("", "GET //x", "INVALID"),
    ];
    for (token, line, code) in cases {
        let answer = ask(&guarded, token, line, &[]).await;
        assert_eq!((answer.status, &*answer.set["x-postern-shadow-denial"]), (200, code));
        assert!(answer.removed.contains(&"x-postern-role".to_owned()));
        assert!(guarded.server.process.line_with(code).contains("would be denied"));
    }
    let logged: Value = serde_json::from_str(&guarded.server.process.line_with("PERMISSION_DENIED")).unwrap();
    assert_eq!([&logged["path"], &logged["subject"], &logged["route"]], ["/d/8", "user:vic", "/d/{id}"]);
    assert!(!guarded.server.process.output().contains(&vic));

    guarded.sandbox.write("routes.yaml", format!("{routes}- {{ path: '/e/{{id}}', {EDIT}, shadow: false }}"));
    guarded.server.process.line_with("reloaded the");
    for (line, status) in [("PUT /d/8", 200), ("PUT /e/8", 403), ("PUT /d/../e/8", 400), ("PUT /e/8/", 403)] {
        assert_eq!(ask(&guarded, &vic, line, &[]).await.status, status, "{line}");
    }
}

#[tokio::test]
async fn routes_and_a_model_are_reloaded_only_if_they_fit() {
    let routes = format!("routes: [{{ path: '/d/{{id}}', {EDIT} }}]");
    let guarded = Guarded::start("groups", AUTH, &routes);
    let ada = guarded.signer.token("ada");
    guarded.sandbox.write("routes.yaml", routes.replace("edit", "eddit"));
    assert!(guarded.server.process.line_with("was refused").contains("routes.yaml:1:"));
    let serve = ["serve", "--model=model.yaml", "--routes=routes.yaml"];
    guarded.sandbox.run(&serve).exits(2).says("did you mean `dashboard.edit`?");

    guarded.sandbox.write("model.yaml", read("models/groups.yaml").replace("dashboard.edit", "dashboard.change"));
    guarded.sandbox.write("routes.yaml", &routes);
    guarded.server.process.line_with("no permission `dashboard.edit`");
    assert_eq!(ask(&guarded, &ada, "PUT /d/7", &[]).await.status, 200);

    guarded.sandbox.write("routes.yaml", routes.replace("edit", "change").replace("/d/", "/new/"));
    guarded.server.process.line_with("reloaded the");
    assert_eq!(ask(&guarded, &ada, "PUT /new/7", &[]).await.status, 200);
    assert_eq!(ask(&guarded, &ada, "PUT /d/7", &[]).await.body["code"], "NO_ROUTE");
}

#[tokio::test]
async fn verified_claims_count_only_from_a_service_and_are_checked_again() {
    let auth = format!("trust_local: false\n{AUTH}    envoy_metadata: payload");
    let guarded = Guarded::start("groups", &auth, &read("deploy/envoy/routes/groups.yaml"));
    let (service, user) = (guarded.key(&["--service=check"]), guarded.key(&["--subject=user:vic"]));
    let fields = |entries: Vec<(&str, Kind)>| Struct {
        fields: entries
            .into_iter()
            .map(|(name, kind)| (name.to_owned(), protobuf::Value { kind: Some(kind) }))
            .collect(),
    };
    let status = async |name, audience: &str, expires: u64, key| {
        let texts = [("iss", "https://id.example.com"), ("aud", audience), ("sub", "ada")];
        let claims = texts.map(|(claim, text)| (claim, Kind::StringValue(text.into())));
        let claims = fields([&claims[..], &[("exp", Kind::NumberValue(expires as f64))]].concat());
        let filter_metadata =
            [("envoy.filters.http.jwt_authn".into(), fields(vec![(name, Kind::StructValue(claims))]))].into();
        let metadata_context = Some(Metadata { filter_metadata, ..Metadata::default() });
        send(
            &guarded,
            Some(AttributeContext { metadata_context, ..attributes("PUT /api/dashboards/8", &[], true) }),
            key,
        )
        .await
        .status
    };
    let later = now() + 600;
    assert_eq!(status("payload", "my-app", later, Some(&*service)).await, 200);
    assert_eq!(status("payload", "my-app", later, None).await, 401);
    assert_eq!(status("payload", "my-app", later, Some(&user)).await, 401);
    assert_eq!(status("payload", "other-app", later, Some(&service)).await, 401);
    assert_eq!(status("payload", "my-app", now(), Some(&service)).await, 401);
    assert_eq!(status("other", "my-app", later, Some(&service)).await, 401);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_store_that_is_away_is_503_while_public_routes_pass() {
    use crate::support::server::{Server, eventually};
    let cluster = crate::support::postgres::Cluster::start("");
    let mut guarded = Guarded::start("groups", AUTH, &read("deploy/envoy/routes/groups.yaml"));
    let database = cluster.database();
    let args =
        ["--model=groups", "--auth=settings/auth.yaml", "--routes=routes.yaml", "--max-staleness=1s", "--migrate"];
    guarded.server = Server::start(&guarded.sandbox, &[&args[..], &["--store", &database.url()]].concat());
    cluster.crash();
    eventually("staleness", || (guarded.server.get("/readyz").status == 503).then_some(()));
    let answer = ask(&guarded, &guarded.signer.token("ada"), "PUT /api/dashboards/7", &[]).await;
    assert_eq!((answer.status, &answer.body["error"]), (503, &json!("unavailable")));
    assert_eq!(ask(&guarded, "", "GET /healthz", &[]).await.status, 200);
}
