//! Each program in `examples/`, against the built binary.

#![allow(dead_code, reason = "the Rust examples' own `main`s aren't called")]

use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::binary::{Sandbox, finish, repository};
use crate::support::http::{JSON, send};
use crate::support::server::{Running, Server, eventually};
use crate::support::sqlite;

#[path = "../../examples/rust/client.rs"]
mod client;
#[path = "../../examples/rust/embedded.rs"]
mod embedded;

fn serve(sandbox: &Sandbox, flags: &[&str]) -> Server {
    let (model, facts) = (repository("examples/model.yaml"), repository("examples/facts.yaml"));
    Server::start(sandbox, &[&["--model", &model, "--facts", &facts], flags].concat())
}

fn make_eve(server: &Server, role: &str) {
    let change = json!({ "set_member": { "object": "org:acme", "subject": "user:eve", "role": role } });
    server.post("/v1/write", &json!({ "changes": [change] })).json(200);
}

#[tokio::test]
async fn the_rust_client_checks_writes_and_reads_a_refusal() {
    let (sandbox, mut printed) = (Sandbox::new(), Vec::new());
    let server = serve(&sandbox, &[]);
    client::run(format!("http://{}", server.grpc), &mut printed).await.unwrap();
    let expected = "user:eve may not make Vic editor
Vic is viewer, and may edit: false
Vic is editor, and may edit: true
Vic is viewer, and may edit: false
";
    assert_eq!(String::from_utf8(printed).unwrap(), expected);
}

#[tokio::test]
async fn the_embedded_engine_answers_and_shares_its_store_with_a_sidecar() {
    let (sandbox, mut printed) = (Sandbox::new(), Vec::new());
    let server = serve(&sandbox, &[]);
    embedded::run(sandbox.path("postern.db").to_str().unwrap(), &mut printed).await.unwrap();
    let expected = "dashboard.view: true\ndashboard.edit: false\nZoe views [\"dashboard:uptime\"]\n";
    assert_eq!(String::from_utf8(printed).unwrap(), expected);
    let question = json!({ "subject": "user:zoe", "resource": "dashboard:uptime", "latest": true });
    assert_eq!(server.post("/v1/access", &question).json(200)["permissions"], json!(["dashboard.view"]));
}

#[test]
#[ignore = "needs Python with the example's requirements"]
fn the_fastapi_service_guards_its_routes_and_fields() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, &[]);
    let python = |args: &[&str]| {
        let mut python = Command::new("python3");
        python.arg("-Bm").args(args).current_dir(sandbox.path("")).env("POSTERN_SERVER", &server.grpc);
        python
    };
    let outputs = ["--python_out=.", "--grpc_python_out=.", "postern/v1/authorizer.proto"];
    finish(python(&["grpc_tools.protoc", "-I", &repository("proto")]).args(outputs), b"").exits(0);
    let app =
        Running::start(&mut python(&["uvicorn", "app:app", "--port=0", "--app-dir", &repository("examples/python")]));
    let listening = app.line_with("running on http://");
    let address = listening.split_whitespace().find_map(|word| word.strip_prefix("http://")).unwrap();
    let call = |method: &str, user: &str, id: &str, body: &str| {
        let headers = [JSON, ("Authorization", &format!("Bearer {user}-token"))];
        send(address, method, &format!("/dashboards/{id}"), &headers, body.as_bytes())
    };
    let view = |user: &str, id: &str| call("GET", user, id, "");
    let edit = |user: &str, body: Value| call("PATCH", user, "sales", &body.to_string());

    assert_eq!(view("nobody", "sales").status, 401);
    assert_eq!(view("ada", "other").status, 403);
    assert_eq!(view("ada", "a%0Ab").status, 400);
    assert_eq!(edit("vic", json!({ "title": "Mine" })).json(403)["detail"]["required_role"], "editor");
    assert_eq!(edit("eve", json!({ "budget": 1 })).json(403)["detail"]["fields"], json!(["budget"]));
    assert_eq!(edit("eve", json!({ "title": "Deals" })).status, 204);
    assert_eq!(view("vic", "sales").json(200), json!({ "title": "Deals" }));
    assert_eq!(view("ada", "sales").json(200), json!({ "title": "Deals", "budget": 50_000 }));

    make_eve(&server, "viewer");
    assert_eq!(edit("eve", json!({ "title": "Mine" })).status, 403);
    drop(server);
    assert_eq!(view("ada", "sales").status, 503);
}

#[test]
#[ignore = "needs Node with the example's packages"]
fn the_typescript_cache_follows_changes_and_answers_nothing_while_it_cant() {
    let (sandbox, project) = (Sandbox::new(), repository("examples/typescript"));
    let mut tsc = Command::new(format!("{project}/node_modules/.bin/tsc"));
    finish(tsc.args(["--project", &project, "--noCheck", "--outDir"]).arg(sandbox.path("")), b"").exits(0);
    sandbox.write("package.json", r#"{ "type": "module" }"#);
    let mut server = serve(&sandbox, &[]);
    let mut node = Command::new("node");
    // No entry grows old within the test, so only Watch can change an answer.
    node.arg(sandbox.path("main.js"))
        .env("POSTERN_URL", format!("http://{}", server.http))
        .env("MAX_AGE_MS", "3600000");
    let app = Running::start(&mut node);
    let comes_to = |answer: &str| {
        let latest = || app.output().lines().rfind(|line| !line.starts_with("not watching")).map(str::to_owned);
        eventually(answer, || latest().filter(|line| line.starts_with(answer)));
    };

    comes_to("allowed, from the cache");
    make_eve(&server, "viewer");
    comes_to("denied, from the cache");

    server.process.signal(Signal::STOP);
    sqlite::execute(&sandbox.path("postern.db"), "UPDATE members SET role = 'editor' WHERE subject = 'user:eve'");
    app.line_with("the watch has gone silent");
    server.process.signal(Signal::CONT);
    comes_to("allowed, from the cache");

    assert_eq!(server.process.stop(), Some(0));
    comes_to("no answer");
}
