//! The console: what the server gives it, and the page itself in a browser.

use std::process::Command;

use serde_json::json;

use crate::support::binary::{Sandbox, finish, repository};
use crate::support::http::{JSON, send};
use crate::support::server::Server;

fn serve(flags: &[&str]) -> (Server, Sandbox) {
    let sandbox = Sandbox::new();
    let facts = repository("models/samples/projects/facts.yaml");
    (Server::start(&sandbox, &[&["--model", "projects", "--facts", &facts], flags].concat()), sandbox)
}

#[test]
fn serve_has_no_console_unless_asked() {
    let (server, _sandbox) = serve(&[]);
    assert_eq!(server.get("/console/").status, 404);
    assert_eq!(server.post("/console/session", &json!({})).status, 404);
}

#[test]
fn every_file_of_the_page_is_embedded_under_a_strict_policy_and_kept_off_the_probes_port() {
    let (server, _sandbox) = serve(&["--console", "--probes", "127.0.0.1:0"]);
    assert_eq!(server.get("/").header("location"), Some("console/"));
    for file in std::fs::read_dir(repository("console/page")).unwrap().map(Result::unwrap) {
        let name = file.file_name().into_string().unwrap().replace("index.html", "");
        if name.ends_with(".d.ts") {
            continue;
        }
        let reply = server.get(&format!("/console/{name}"));
        assert_eq!(reply.body, std::fs::read_to_string(file.path()).unwrap(), "{name}");
        let policy = reply.header("content-security-policy").unwrap();
        assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"), "{policy}");
    }
    assert_eq!(send(server.probes.as_ref().unwrap(), "GET", "/console/", &[], b"").status, 404);
}

#[test]
fn its_own_methods_answer_and_refuse_as_the_api_does() {
    let (server, _sandbox) = serve(&["--console"]);
    let check =
        json!({ "subject": "user:rae", "permission": "entity:update", "resource": "project:x", "explain": true });
    assert_eq!(
        server.post("/console/explain", &check).json(200)["decision"],
        server.post("/v1/check", &check).json(200)
    );
    let misspelt = json!({ "subject": "user:rae", "permission": "updat", "resource": "project:x" });
    assert_eq!(server.post("/console/explain", &misspelt).json(400), server.post("/v1/check", &misspelt).json(400));
    for path in ["/console/session", "/console/explain"] {
        assert_eq!(send(&server.http, "POST", path, &[("Content-Type", "text/plain")], b"{}").status, 415);
        assert_eq!(send(&server.http, "POST", path, &[JSON, ("Origin", "http://localhost:1")], b"{}").status, 403);
    }
}

#[test]
fn a_user_gets_neither_the_model_nor_an_explanation_and_a_stranger_gets_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("auth.yaml", "{ api_keys: { header: x-api-key }, trust_local: false }");
    let key = sandbox.run(&["key", "create", "--subject", "user:ann"]).exits(0).stdout;
    let server = Server::start(&sandbox, &["--model", "projects", "--console", "--auth", "auth.yaml"]);
    let check = json!({ "subject": "user:ann", "permission": "org:read", "resource": "org:acme" });
    let as_ann =
        |path| send(&server.http, "POST", path, &[JSON, ("x-api-key", key.trim())], check.to_string().as_bytes());
    let session = as_ann("/console/session").json(200);
    assert_eq!((&session["user"], &session["model"]), (&json!("user:ann"), &json!(null)));
    assert_eq!(as_ann("/console/explain").status, 403);
    assert_eq!(["/console/session", "/console/explain"].map(|path| server.post(path, &check).status), [401, 401]);
}

#[test]
#[ignore = "needs Chromium and Node"]
fn the_page_works_in_chromium() {
    let mut node = Command::new("node");
    node.args(["--test", "tests/console.test.js"]).current_dir(repository("console"));
    finish(node.env("CONSOLE_TEST_BINARY", env!("CARGO_BIN_EXE_postern")), b"").exits(0);
}
