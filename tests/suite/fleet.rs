//! Sidecar processes that share one PostgreSQL.

mod adopt;
mod connections;
mod freshness;
mod history;
mod large;
mod migrate;
mod races;

use serde_json::{Value, json};

use crate::support::binary::Sandbox;
use crate::support::postgres::{Database, LISTENING, SIDECARS};
use crate::support::server::{Server, eventually};

/// In the `projects` preset, makes Ann an admin of Acme, who may read it.
const ADD_ANN: &str = "INSERT INTO postern.members VALUES ('org:acme', 'user:ann', 'admin');";

fn sidecar(sandbox: &Sandbox, model: &str, url: &str, flags: &[&str]) -> Server {
    Server::start(sandbox, &[&["--model", model, "--store", url], flags].concat())
}

/// Gives Ann a role in Acme, and returns the revision.
fn set_ann(server: &Server, role: &str) -> Value {
    let change = json!({ "set_member": { "object": "org:acme", "subject": "user:ann", "role": role } });
    server.post("/v1/write", &json!({ "changes": [change] })).json(200)["revision"].clone()
}

/// Asks whether Ann may read Acme, with more fields in the request.
fn ask(server: &Server, mut request: Value) -> Value {
    for (field, value) in [("subject", "user:ann"), ("permission", "org:read"), ("resource", "org:acme")] {
        request[field] = json!(value);
    }
    server.post("/v1/check", &request).json(200)
}

/// Waits for that answer, with no request for freshness.
#[track_caller]
fn comes_to_allow(server: &Server, allowed: bool) {
    eventually("the answer to change", || (ask(server, json!({}))["allowed"] == allowed).then_some(()));
}

#[track_caller]
fn until(database: &Database, query: &str) {
    eventually(query, || (database.sql(query) == "t").then_some(()));
}
