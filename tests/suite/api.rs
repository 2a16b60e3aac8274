//! The running sidecar, through gRPC, HTTP and the command line.

mod commands;
mod configuration;
mod demo;
mod grpc;
mod json;
mod lifecycle;
mod limits;
mod overload;
mod python;
mod scenarios;
mod watch;

use postern::proto::{CheckRequest, WriteRequest};
use serde_json::{Value, json};

use crate::support::binary::{Sandbox, repository};
use crate::support::server::{PATIENCE, Server, message};

fn sample_facts(preset: &str) -> String {
    repository(&format!("models/samples/{preset}/facts.yaml"))
}

/// A server on a preset's sample facts.
fn sample(preset: &str, args: &[&str]) -> (Sandbox, Server) {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, &[&["--model", preset, "--facts", &sample_facts(preset)], args].concat());
    (sandbox, server)
}

/// A question that the `groups` sample allows, through a grant to `group:sales`.
fn vic_edits() -> Value {
    json!({"subject": "user:vic", "permission": "dashboard.edit", "resource": "dashboard:revenue"})
}

/// The same, waiting for a revision.
fn vic_edits_at(at_least: u64) -> CheckRequest {
    CheckRequest { at_least, ..message(vic_edits()) }
}

/// A request whose deadline is as far off as a test may take.
fn patiently<M>(message: M) -> tonic::Request<M> {
    let mut request = tonic::Request::new(message);
    request.set_timeout(PATIENCE);
    request
}

/// A write that puts each subject in `group:sales`.
fn join_sales(subjects: impl IntoIterator<Item = impl Into<String>>) -> WriteRequest {
    let join = |subject: String| json!({"set_member": {"object": "group:sales", "subject": subject}});
    message(json!({"changes": subjects.into_iter().map(Into::into).map(join).collect::<Vec<_>>()}))
}
