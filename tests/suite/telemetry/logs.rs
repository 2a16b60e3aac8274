//! The server's log, and the log of decisions.

use serde_json::{Value, json};

use super::{key_of_vic, metric, passes, proxied, start, vic_edits};
use crate::support::binary::Sandbox;
use crate::support::http::{JSON, send};
use crate::support::server::eventually;

/// The lines of a decision log, without their times and revisions, once there are `count` of them.
fn lines(sandbox: &Sandbox, name: &str, count: usize) -> Vec<Value> {
    let whole = |text: &String| text.matches('\n').count() == count;
    let text = eventually("the decisions", || std::fs::read_to_string(sandbox.path(name)).ok().filter(whole));
    let read = |line| {
        let mut line: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
        line.remove("timestamp").unwrap().as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
        assert_eq!(line.remove("revision").is_some(), line.contains_key("reason"));
        Value::Object(line)
    };
    text.lines().map(read).collect()
}

#[tokio::test]
async fn each_decision_is_a_line_and_no_log_holds_a_credential_a_context_or_a_query() {
    let sandbox = Sandbox::new();
    let mut server = start(&sandbox, &[("POSTERN_DECISION_LOG", "decisions.log"), ("POSTERN_LOG_LEVEL", "debug")]);
    let key = key_of_vic(&sandbox, &server);
    let trace = "0af7651916cd43dd8448eb211c80319c";
    let mut allowed = vic_edits("revenue");
    allowed["context"] = json!({"password": "hunter2"});
    let headers = [JSON, ("traceparent", &format!("00-{trace}-b7ad6b7169203331-01"))];
    send(&server.http, "POST", "/v1/check", &headers, allowed.to_string().as_bytes()).json(200);
    server.post("/v1/check_many", &json!({"checks": [vic_edits("a\"b"), {"subject": "vic"}]})).json(200);
    send(&server.http, "POST", "/v1/check", &[JSON, ("x-api-key", "hunter2")], b"{}").json(401);
    assert!(passes(&server, proxied("/trial/7?token=hunter2", &[("x-api-key", &key), ("x-request-id", "r1")])).await);
    assert_eq!(server.process.stop(), Some(0));

    let expected = json!([
        {
            "api": "http", "outcome": "allowed", "subject": "user:vic", "permission": "dashboard.edit",
            "resource": "dashboard:revenue", "reason": "target_grant", "via": "group:sales", "trace_id": trace,
        },
        {
            "api": "http", "outcome": "denied", "subject": "user:vic", "permission": "dashboard.edit",
            "resource": "dashboard:a\"b", "reason": "no_permission", "code": "PERMISSION_DENIED",
        },
        {"api": "http", "outcome": "error", "code": "INVALID"},
        {"api": "http", "outcome": "error", "code": "UNAUTHENTICATED"},
        {
            "api": "envoy", "outcome": "denied", "subject": "user:vic", "permission": "dashboard.edit",
            "resource": "dashboard:7", "reason": "no_permission", "code": "PERMISSION_DENIED",
            "method": "GET", "route": "/trial/{id}", "request_id": "r1", "shadow": true,
        },
    ]);
    assert_eq!(Value::from(lines(&sandbox, "decisions.log", 5)), expected);
    let log = server.process.output();
    assert!(!log.contains("hunter2") && !log.contains(&key));
    let logged: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(logged.last().unwrap()["message"], "stopped");
}

#[test]
fn a_decision_log_that_is_rotated_away_is_begun_again() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[("POSTERN_DECISION_LOG", "decisions.log")]);
    for dashboard in ["first", "second"] {
        server.post("/v1/check", &vic_edits(dashboard)).json(200);
        assert_eq!(lines(&sandbox, "decisions.log", 1)[0]["resource"], format!("dashboard:{dashboard}"));
        std::fs::rename(sandbox.path("decisions.log"), sandbox.path(dashboard)).unwrap();
    }
}

#[test]
fn a_decision_log_that_nobody_reads_loses_lines_that_are_counted_and_holds_up_no_check() {
    let sandbox = Sandbox::new();
    assert!(std::process::Command::new("mkfifo").arg(sandbox.path("pipe")).status().unwrap().success());
    // Opened for writing too, so that the opening doesn't wait for a writer.
    let _unread = std::fs::File::options().read(true).write(true).open(sandbox.path("pipe")).unwrap();
    let mut server = start(&sandbox, &[("POSTERN_DECISION_LOG", "pipe")]);
    let batch = json!({"checks": vec![vic_edits(&"x".repeat(1_000)); 1_000]});
    eventually("a line to be dropped", || {
        server.post("/v1/check_many", &batch).json(200);
        (metric(&server, "postern_decision_log_dropped_total") > 0.0).then_some(())
    });
    assert_eq!(server.process.stop(), Some(0));
}

#[test]
fn decisions_can_go_to_standard_output_and_a_file_that_cannot_be_opened_stops_the_start() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[("POSTERN_DECISION_LOG", "-")]);
    server.post("/v1/check", &vic_edits("revenue")).json(200);
    server.process.line_with(r#""outcome":"allowed""#);
    sandbox
        .run(&["serve", "--model=groups", "--decision-log=missing/log"])
        .exits(2)
        .says("--decision-log: missing/log");
}
