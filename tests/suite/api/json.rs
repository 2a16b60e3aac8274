//! The API as JSON over HTTP.

use serde_json::{Value, json};

use super::{join_sales, sample, vic_edits};
use crate::support::http::{self, JSON};

#[test]
fn a_decision_has_every_field_in_snake_case() {
    let (_sandbox, server) = sample("workspaces", &[]);
    let question = json!({"subject": "user:wes", "permission": "workspace:webhooks", "resource": "workspace:research"});
    let expected = json!({
        "allowed": false, "reason": "gate", "code": "TIER_REQUIRED", "role": "owner", "source": "direct", "via": "",
        "required_role": "", "details": {"required_tier": "changemaker"}, "denied_fields": [], "revision": 1,
        "explanation": null,
    });
    assert_eq!(server.post("/v1/check", &question).json(200), expected);

    let batch = server.post("/v1/check_many", &json!({"checks": [question, {}]})).json(200);
    assert_eq!(batch["results"][0], json!({"decision": expected}));
    assert_eq!(batch["results"][1]["error"]["reason"], "INVALID");
}

#[test]
fn what_is_written_reads_back_and_is_audited_with_its_actor() {
    let (_sandbox, server) = sample("projects", &[]);
    let change =
        json!({"object": "project:x", "subject": "user:rae", "role": "writer", "expires": "2999-01-01T01:00:00+01:00"});
    let written =
        server.post("/v1/write", &json!({"actor": "user:olga", "changes": [{"set_member": change}]})).json(200);
    let row = |role: &str, expires: Value| {
        json!({"member": {
            "object": "project:x", "subject": "user:rae", "role": role, "extra": [], "pending": false, "expires": expires,
        }})
    };
    let (before, after) = (row("reader", Value::Null), row("writer", "2999-01-01T00:00:00Z".into()));
    let read = server.post("/v1/read", &json!({"object": "project:x", "subject": "user:rae"})).json(200);
    assert_eq!(read, json!({"facts": [after], "next_page_token": "", "revision": written["revision"]}));

    let audit = server.post("/v1/audit", &json!({"actor": "user:olga", "since": "2020-01-01T00:00:00Z"})).json(200);
    let [entry] = &audit["entries"].as_array().unwrap()[..] else { panic!("{audit}") };
    let said = ["action", "tenant", "before", "after"].map(|field| entry[field].clone());
    assert_eq!(said, ["set_member".into(), "org:acme".into(), before, after]);
}

#[test]
fn a_faulty_body_is_a_400_that_says_where() {
    let (_sandbox, server) = sample("groups", &[]);
    for (path, body, expected) in [
        ("/v1/check", r#"{"feilds": ["a"]}"#, "unknown field `feilds`"),
        ("/v1/check", r#"{"subject": 7}"#, "subject: invalid type"),
        ("/v1/check", r#"{"subject": "user:a", "subject": "user:b"}"#, "duplicate field `subject`"),
        ("/v1/check", r#"{"at_least": -1}"#, "at_least"),
        ("/v1/check", r#"{"context": []}"#, "context: invalid type"),
        ("/v1/check", r#"["user:vic", "dashboard.edit", "dashboard:revenue"]"#, "must be a JSON object"),
        ("/v1/check", r#"{"subject": "#, "line 1"),
        ("/v1/check", "{} {}", "trailing"),
        ("/v1/check", "", "`subject` is missing"),
        ("/v1/write", r#"{"changes": [{"add_member": {}}]}"#, "changes[0]: unknown variant `add_member`"),
        ("/v1/write", r#"{"changes": [{}]}"#, "changes[0]: a change has exactly one key"),
        (
            "/v1/write",
            r#"{"changes": [{"add_grant": {}, "set_member": {}}]}"#,
            "changes[0]: a change has exactly one key",
        ),
        ("/v1/write", r#"{"changes": [{"put_object": {"object": "org:a", "links": {"a": 1}}}]}"#, "`links.a` must be"),
        ("/v1/audit", r#"{"since": "yesterday"}"#, "since: \"yesterday\" isn't a time"),
        ("/v1/read", r#"{"table": "member"}"#, "did you mean `members`?"),
    ] {
        let error = &http::send(&server.http, "POST", path, &[JSON], body.as_bytes()).json(400)["error"];
        assert!(
            error["reason"] == "INVALID" && error["message"].as_str().unwrap().contains(expected),
            "{body}: {error}"
        );
    }
}

#[test]
fn a_wrong_path_or_method_gets_a_hint() {
    let (_sandbox, server) = sample("groups", &[]);
    let missing = server.post("/v1/check-many", &json!({})).json(404);
    assert!(missing["error"]["message"].as_str().unwrap().contains("`/v1/check_many`"), "{missing}");
    let wrong = server.get("/v1/check");
    assert_eq!((wrong.status, wrong.header("allow")), (405, Some("POST")));
}

#[test]
fn a_page_on_another_origin_can_neither_ask_nor_write() {
    let (_sandbox, server) = sample("groups", &["--allow-host", "postern.internal"]);
    let write = serde_json::to_vec(&join_sales(["user:page"])).unwrap();
    let status = |headers: &[(&str, &str)]| http::send(&server.http, "POST", "/v1/write", headers, &write).status;
    for simple in ["text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"] {
        assert_eq!(status(&[("Content-Type", simple)]), 415);
    }
    assert_eq!(status(&[]), 415);
    for host in ["site.example", "localhost.site.example", "127.0.0.1.site.example:7411", ""] {
        assert_eq!(status(&[JSON, ("Host", host)]), 403, "{host}");
    }
    for origin in ["https://site.example", "http://localhost:1", "null"] {
        assert_eq!(status(&[JSON, ("Origin", origin)]), 403, "{origin}");
    }
    let preflight = http::send(&server.http, "OPTIONS", "/v1/write", &[("Origin", "https://site.example")], b"");
    assert_eq!((preflight.status, preflight.header("access-control-allow-origin")), (403, None));
    assert_eq!(server.post("/v1/read", &json!({"subject": "user:page"})).json(200)["facts"], json!([]));

    assert_eq!(status(&[JSON, ("Origin", &format!("http://{}", server.http))]), 200);
    for host in ["localhost:7411", "[::1]:7411", "Postern.Internal:80"] {
        assert_eq!(status(&[("Content-Type", "Application/JSON; charset=utf-8"), ("Host", host)]), 200, "{host}");
    }
}

#[test]
fn a_watch_is_a_line_for_each_response_and_ends_with_its_error() {
    let (_sandbox, mut server) = sample("groups", &[]);
    let (head, mut rest) = http::open(&server.http, "POST", "/v1/watch", &[JSON], b"{}");
    assert_eq!((head.status, head.header("content-type")), (200, Some("application/x-ndjson")));
    let mut lines =
        std::iter::from_fn(|| http::chunk(&mut rest)).map(|line| serde_json::from_str::<Value>(&line).unwrap());
    assert_eq!(lines.next().unwrap(), json!({"revision": 1, "changes": [], "complete": true}));

    server.post("/v1/write", &serde_json::to_value(join_sales(["user:new"])).unwrap()).json(200);
    let change = lines.find(|line| line["changes"] != json!([])).unwrap();
    assert_eq!((&change["changes"][0]["subject"], &change["complete"]), (&"user:new".into(), &true.into()));
    assert_eq!(server.process.stop(), Some(0));
    assert_eq!(lines.last().unwrap()["error"]["reason"], "SHUTTING_DOWN");
}

#[test]
fn null_stands_for_a_field_that_is_left_out() {
    let (_sandbox, server) = sample("groups", &[]);
    let mut question = vic_edits();
    for field in ["fields", "context", "at_least", "explain"] {
        question[field] = Value::Null;
    }
    assert_eq!(server.post("/v1/check", &question).json(200)["allowed"], true);
}
