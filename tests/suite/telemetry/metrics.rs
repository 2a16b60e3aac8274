//! The page that Prometheus scrapes.

use std::time::Duration;

use postern::proto::CheckRequest;
use serde_json::json;

use super::{ROUTES, key_of_vic, metric, passes, proxied, start, vic_edits, vic_edits_by_authzen};
use crate::support::binary::Sandbox;
use crate::support::guarded::read;
use crate::support::http::send;
use crate::support::server::{Server, eventually, message};

/// The counts of allowed, denied and failed checks.
fn decisions(server: &Server, api: &str) -> [f64; 3] {
    ["allowed", "denied", "error"]
        .map(|outcome| metric(server, &format!(r#"postern_decisions_total{{api="{api}",outcome="{outcome}"}}"#)))
}

#[tokio::test]
async fn every_decision_is_counted_once_by_its_door_and_outcome_and_no_label_holds_an_id() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[]);
    let (key, mut client) = (key_of_vic(&sandbox, &server), server.authorizer().await);
    let unknown = json!({"subject": "user:vic", "permission": "made.up", "resource": "dashboard:revenue"});
    let checks = [vic_edits("revenue"), vic_edits("revenue"), vic_edits("made-up"), unknown, json!({"subject": "vic"})];
    for check in &checks {
        client.check(message::<CheckRequest>(check.clone())).await.ok();
    }
    server.post("/v1/check_many", &json!({"checks": checks})).json(200);
    server.post("/access/v1/evaluation", &vic_edits_by_authzen()).json(200);
    server.post("/access/v1/evaluations", &json!({"evaluations": [vic_edits_by_authzen(), {}]})).json(200);
    for (path, passed) in [("/dashboards/revenue", true), ("/dashboards/made-up", false), ("/trial/made-up", true)] {
        assert_eq!(passes(&server, proxied(path, &[("x-api-key", &key)])).await, passed);
    }
    assert!(!passes(&server, proxied("/dashboards/revenue", &[])).await);

    assert_eq!(decisions(&server, "grpc"), [2.0, 1.0, 2.0]);
    assert_eq!(decisions(&server, "http"), [2.0, 1.0, 2.0]);
    assert_eq!(decisions(&server, "authzen"), [2.0, 0.0, 1.0]);
    assert_eq!(decisions(&server, "envoy"), [1.0, 3.0, 0.0]);
    for (series, value) in [
        ("postern_shadow_denials_total", 1.0),
        (r#"postern_requests_total{api="grpc",method="Check",code="OK"}"#, 3.0),
        (r#"postern_requests_total{api="grpc",method="Check",code="UNKNOWN_PERMISSION"}"#, 1.0),
        (r#"postern_check_duration_seconds_count{api="grpc"}"#, 5.0),
        (r#"postern_request_duration_seconds_count{api="http",method="CheckMany"}"#, 1.0),
        ("postern_ready", 1.0),
    ] {
        assert_eq!(metric(&server, series), value, "{series}");
    }
    assert!(metric(&server, r#"postern_check_duration_seconds_sum{api="grpc"}"#) > 0.0);
    let page = server.get("/metrics").body;
    let labels: String = page.lines().filter_map(|line| Some(line.split_once('{')?.1)).collect();
    assert!(["vic", "revenue", "made"].iter().all(|text| !labels.contains(text)), "{page}");
}

#[test]
fn the_cache_and_the_revision_are_reported_and_the_probes_port_has_the_same_page() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[("POSTERN_PROBES", "127.0.0.1:0")]);
    let revisions = [(); 3].map(|()| server.post("/v1/check", &vic_edits("revenue")).json(200)["revision"].as_f64());
    assert_eq!(["hits", "misses"].map(|name| metric(&server, &format!("postern_cache_{name}_total"))), [2.0, 1.0]);
    assert_eq!(Some(metric(&server, "postern_revision")), revisions[0]);
    assert_eq!(metric(&server, "postern_revision_lag"), 0.0);
    assert!(metric(&server, "postern_staleness_seconds") < 10.0 && metric(&server, "postern_store_loads_total") > 0.0);

    let page = send(server.probes.as_ref().unwrap(), "GET", "/metrics", &[], b"");
    assert!(page.header("content-type").unwrap().starts_with("application/openmetrics-text"));
    assert!(page.body.contains("postern_cache_hits_total 2\n") && page.body.ends_with("# EOF\n"), "{}", page.body);

    // The cache weighs its entries in batches, as later ones arrive.
    let mut dashboards = 0..;
    eventually("the cache's weight", || {
        server.post("/v1/check", &vic_edits(&dashboards.next()?.to_string())).json(200);
        (metric(&server, "postern_cache_bytes") > 0.0).then_some(())
    });
}

#[test]
fn the_manual_lists_every_metric_and_the_alerts_read_no_other() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[]);
    server.post("/v1/check", &vic_edits("revenue")).json(200);
    let (page, manual) = (server.get("/metrics").body, read("docs/operations.md"));
    let families: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split_once(' ')).collect();
    assert!(families.len() > 10, "{page}");
    for (name, kind) in families {
        let name = if kind == "counter" { format!("`{name}_total`") } else { format!("`{name}`") };
        assert!(manual.contains(&name), "{name} isn't in the manual");
    }
    let alerts = read("deploy/prometheus/alerts.yaml");
    for name in alerts.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| word.starts_with("postern_")) {
        assert!(page.lines().any(|line| line.split(['{', ' ']).next() == Some(name)), "an alert reads {name}");
    }
}

#[test]
fn a_refused_file_shows_until_it_is_fixed_and_a_new_model_shows_its_digest() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[]);
    let info = || server.get("/metrics").body.lines().find(|it| it.starts_with("postern_model_info")).map(String::from);
    let await_failing = |expected: [f64; 2]| {
        let failing = |file| metric(&server, &format!(r#"postern_reload_failing{{file="{file}"}}"#));
        eventually("the reload", || (["model", "routes"].map(failing) == expected).then_some(()));
    };
    let first = info().unwrap();
    sandbox.write("routes.yaml", "routes: 7");
    await_failing([0.0, 1.0]);
    sandbox.write("routes.yaml", ROUTES);
    await_failing([0.0, 0.0]);
    sandbox.write("model.yaml", "types: 7");
    await_failing([1.0, 0.0]);
    assert_eq!(info().unwrap(), first);
    sandbox.write("model.yaml", read("models/groups.yaml").replace("types:\n", "types:\n  extra_type: {}\n"));
    await_failing([0.0, 0.0]);
    assert_ne!(info().unwrap(), first);
    assert!(metric(&server, r#"postern_reload_failures_total{file="model"}"#) >= 1.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_check_that_finds_no_room_or_is_given_up_is_counted_as_an_error() {
    let sandbox = Sandbox::new();
    let server = start(&sandbox, &[("POSTERN_MAX_REQUESTS", "1")]);
    let mut calls = tokio::task::JoinSet::new();
    for mut client in [server.authorizer().await, server.authorizer().await] {
        let mut never = tonic::Request::new(CheckRequest { at_least: u64::MAX, ..message(vic_edits("revenue")) });
        never.set_timeout(Duration::from_secs(600));
        calls.spawn(async move { client.check(never).await });
    }
    assert_eq!(calls.join_next().await.unwrap().unwrap().unwrap_err().code(), tonic::Code::ResourceExhausted);
    assert_eq!(metric(&server, "postern_overloaded_total"), 1.0);
    calls.abort_all();
    eventually("the cancellation", || (decisions(&server, "grpc")[2] == 2.0).then_some(()));
    assert_eq!(metric(&server, r#"postern_requests_total{api="grpc",method="Check",code="CANCELLED"}"#), 1.0);
}
