//! A client that shares no code with the server: gRPC's own, generated from `proto/`.

use std::process::Command;

use serde_json::json;

use super::sample;
use crate::support::binary::{finish, repository};

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn a_python_client_built_from_the_protos_gets_answers_errors_and_changes() {
    let (sandbox, server) = sample("groups", &[]);
    let python = || {
        let mut python = Command::new("python3");
        python.current_dir(sandbox.path("")).env("PYTHONPATH", sandbox.path("")).env("no_proxy", "*");
        python
    };
    let generate = ["-m", "grpc_tools.protoc", "--python_out=.", "--grpc_python_out=.", "-I", &repository("proto")];
    finish(python().args(generate).args(["postern/v1/authorizer.proto", "postern/v1/facts.proto"]), b"").exits(0);
    let seen = finish(python().args([&repository("tests/clients/ask.py"), &server.grpc]), b"").exits(0).json();
    let expected = json!({
        "granted": [true, "target_grant"],
        "by_properties": [true, "fallback_grant"],
        "revoked": [false, "no_permission"],
        "watched": ["remove_member"],
        "misspelt": ["INVALID_ARGUMENT", "UNKNOWN_PERMISSION"],
        "long_name": ["INVALID_ARGUMENT", "UNKNOWN_PERMISSION"],
        "too_large": ["INVALID_ARGUMENT", "TOO_LARGE"],
    });
    assert_eq!(seen, expected);
}
