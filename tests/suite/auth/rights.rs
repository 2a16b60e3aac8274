//! The rights of users and services, on each surface.

use serde_json::{Value, json};
use tonic::Code;

use crate::support::guarded::Guarded;
use crate::support::server::message;
use crate::support::tokens::AUTH;

fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

fn check(more: Value) -> Value {
    with(json!({ "subject": "user:vic", "permission": "dashboard.edit", "resource": "dashboard:7" }), more)
}

fn promote_vic(more: Value) -> Value {
    with(
        json!({ "changes": [{ "set_member": { "object": "org:acme", "subject": "user:vic", "role": "admin" } }] }),
        more,
    )
}

#[test]
fn a_user_asks_only_about_themselves_and_brings_nothing() {
    let guarded = Guarded::start("groups", AUTH, "");
    let (checker, root) = (guarded.key(&["--service=check"]), json!({ "superadmin": true }));
    let access = |more| with(json!({ "subject": "user:vic", "resource": "dashboard:7" }), more);
    let list = |more| with(json!({ "subject": "user:vic", "permission": "dashboard.edit", "type": "dashboard" }), more);
    let services_only = [
        ("check", check(json!({ "subject": "user:ada" }))),
        ("check", check(json!({ "subject": "user:Vic" }))),
        ("check", check(json!({ "subject_properties": root }))),
        ("check", check(json!({ "resource_properties": { "org": "org:acme" } }))),
        ("check", check(json!({ "context": root }))),
        ("check", check(json!({ "explain": true }))),
        ("access", access(json!({ "subject": "user:ada" }))),
        ("access", access(json!({ "subject_properties": root }))),
        ("list_resources", list(json!({ "subject": "user:ada" }))),
        ("list_resources", list(json!({ "context": root }))),
        ("list_subjects", json!({ "resource": "dashboard:7", "permission": "dashboard.edit", "type": "user" })),
        ("read", json!({})),
        ("audit", json!({})),
    ];
    for user in [guarded.signer.token("vic"), guarded.key(&["--subject=user:vic"])] {
        let ask = |method: &str, body: &Value| guarded.post(&user, &format!("/v1/{method}"), body);
        assert_eq!(ask("check", &check(json!({}))).json(200)["allowed"], true);
        assert_eq!(
            ask("access", &access(json!({}))).json(200)["permissions"],
            json!(["dashboard.edit", "dashboard.view"])
        );
        assert_eq!(ask("list_resources", &list(json!({}))).status, 200);
        for (method, body) in &services_only {
            assert_eq!(ask(method, body).json(403)["error"]["reason"], "FORBIDDEN", "{method} {body}");
            assert_eq!(guarded.post(&checker, &format!("/v1/{method}"), body).status, 200, "{method} {body}");
        }
        assert_eq!(ask("seats", &json!({ "object": "org:acme" })).status, 403);
        assert_eq!(ask("watch", &json!({})).status, 403);
        let batch =
            ask("check_many", &json!({ "checks": [check(json!({})), check(json!({ "subject": "user:ada" }))] }))
                .json(200);
        assert_eq!(batch["results"][0]["decision"]["allowed"], true);
        assert_eq!(batch["results"][1]["error"]["reason"], "FORBIDDEN");
    }
}

#[test]
fn a_user_writes_only_as_the_actor_and_a_check_key_never_writes() {
    let guarded = Guarded::start("groups", AUTH, "");
    let (vic, ada) = (guarded.signer.token("vic"), guarded.signer.token("ada"));
    let refusal = |credential: &str, more| {
        guarded.post(credential, "/v1/write", &promote_vic(more)).json(403)["error"]["reason"].clone()
    };
    assert_eq!(refusal(&vic, json!({})), "NOT_PERMITTED");
    assert_eq!(refusal(&vic, json!({ "actor": "user:ada" })), "FORBIDDEN");
    assert_eq!(refusal(&vic, json!({ "actor_properties": { "superadmin": true } })), "FORBIDDEN");
    assert_eq!(refusal(&guarded.key(&["--service=check"]), json!({})), "FORBIDDEN");

    guarded.post(&ada, "/v1/write", &promote_vic(json!({}))).json(200);
    let writer = guarded.key(&["--service=write"]);
    guarded.post(&writer, "/v1/write", &promote_vic(json!({}))).json(200);
    let audit = guarded.post(&writer, "/v1/audit", &json!({ "actor": "user:ada" })).json(200);
    assert_eq!(audit["entries"][0]["subject"], "user:vic");
}

#[tokio::test]
async fn grpc_needs_a_credential_without_trust_local_and_gives_it_the_same_rights() {
    let guarded = Guarded::start("groups", &format!("trust_local: false\n{AUTH}"), "");
    let (token, key) = (format!("Bearer {}", guarded.signer.token("vic")), guarded.key(&["--service=check"]));
    let mut authorizer = guarded.server.authorizer().await;
    let mut ask = async |header: &'static str, value: &str, subject: &str| {
        let mut request = tonic::Request::new(message(check(json!({ "subject": subject }))));
        request.metadata_mut().insert(header, value.parse().unwrap());
        authorizer.check(request).await.map(|response| response.into_inner().allowed).map_err(|status| status.code())
    };
    assert_eq!(ask("x-other", "x", "user:vic").await, Err(Code::Unauthenticated));
    assert_eq!(ask("authorization", &token, "user:vic").await, Ok(true));
    assert_eq!(ask("authorization", &token, "user:ada").await, Err(Code::PermissionDenied));
    assert_eq!(ask("x-api-key", &key, "user:ada").await, Ok(true));
    assert_eq!(guarded.server.get("/readyz").status, 200);
}

#[test]
fn authzen_gives_a_user_no_more_rights() {
    let guarded = Guarded::start("groups", &format!("trust_local: false\n{AUTH}"), "");
    let (vic, ada) = (guarded.signer.token("vic"), json!({ "subject": { "type": "user", "id": "ada" } }));
    let own = json!({
        "subject": { "type": "user", "id": "vic" },
        "action": { "name": "dashboard.edit" },
        "resource": { "type": "dashboard", "id": "7" },
    });
    let root = json!({ "subject": { "type": "user", "id": "vic", "properties": { "superadmin": true } } });
    for endpoint in ["evaluation", "evaluations", "search/resource", "search/action", "search/subject"] {
        let path = format!("/access/v1/{endpoint}");
        assert_eq!(guarded.server.post(&path, &own).status, 401, "{path}");
        assert_eq!(
            guarded.post(&vic, &path, &own).status,
            if endpoint == "search/subject" { 403 } else { 200 },
            "{path}"
        );
        for other in [&ada, &root, &json!({ "context": { "a": 1 } })] {
            assert_eq!(guarded.post(&vic, &path, &with(own.clone(), other.clone())).status, 403, "{path} {other}");
        }
    }
    let batch = guarded.post(&vic, "/access/v1/evaluations", &with(own, json!({ "evaluations": [ada, {}] }))).json(200);
    assert_eq!(batch["evaluations"][0]["context"]["error"]["reason"], "FORBIDDEN");
    assert_eq!(batch["evaluations"][1]["decision"], true);
}
