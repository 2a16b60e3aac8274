//! Starting, reloading the model, and stopping.

use std::os::unix::fs::symlink;

use rustix::process::Signal;
use serde_json::json;
use tonic::Code;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::watch::watch;
use super::{join_sales, sample, sample_facts, vic_edits};
use crate::support::binary::Sandbox;
use crate::support::http::{self, JSON};
use crate::support::server::{Server, eventually, reason};

#[test]
fn facts_fill_only_a_new_store() {
    let (sandbox, mut server) = sample("groups", &[]);
    let leave = json!({"changes": [{"remove_member": {"object": "group:sales", "subject": "user:vic"}}]});
    server.post("/v1/write", &leave).json(200);
    assert_eq!(server.process.stop(), Some(0));
    let server = Server::start(&sandbox, &["--model", "groups", "--facts", &sample_facts("groups"), "--threads", "2"]);
    assert_eq!(server.post("/v1/check", &vic_edits()).json(200)["allowed"], false);
}

#[tokio::test]
async fn a_read_only_server_follows_another_and_refuses_to_write() {
    let (sandbox, writer) = sample("groups", &[]);
    let reader = Server::start(&sandbox, &["--model", "groups", "--read-only"]);
    let status = reader.facts().await.write(join_sales(["user:new"])).await.unwrap_err();
    assert_eq!((status.code(), &*reason(&status)), (Code::FailedPrecondition, "READ_ONLY"));
    let revision = writer.facts().await.write(join_sales(["user:new"])).await.unwrap().get_ref().revision;
    let question = json!({"subject": "user:new", "permission": "dashboard.edit", "resource": "dashboard:revenue", "at_least": revision});
    assert_eq!(reader.post("/v1/check", &question).json(200)["allowed"], true);
}

#[test]
fn the_probes_port_has_the_probes_and_not_the_api() {
    let (_sandbox, server) = sample("groups", &["--probes", "127.0.0.1:0"]);
    let probes = server.probes.as_deref().unwrap();
    for path in ["/healthz", "/readyz"] {
        assert_eq!(server.get(path).status, 200);
        assert_eq!(http::send(probes, "GET", path, &[("Host", "pod.example")], b"").status, 200);
    }
    assert_eq!(http::send(probes, "POST", "/v1/check", &[JSON], vic_edits().to_string().as_bytes()).status, 404);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn sigterm_ends_watches_and_finishes_the_request_in_progress() {
    let (sandbox, mut server) = sample("groups", &["--max-requests", "1"]);
    let mut changes = watch(&server, None).await;
    let mut health =
        HealthClient::new(server.channel().await).watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    // Of two checks that wait for a revision, one is refused, which shows that the other is in progress.
    let authorizer = server.authorizer().await;
    let [first, second] = [authorizer.clone(), authorizer].map(|mut authorizer| {
        tokio::spawn(async move { authorizer.check(super::patiently(super::vic_edits_at(2))).await })
    });
    let (refused, in_progress) = futures_util::future::select(first, second).await.factor_first();
    assert_eq!(reason(&refused.unwrap().unwrap_err()), "OVERLOADED");

    server.process.signal(Signal::TERM);
    let status = loop {
        if let Err(status) = changes.message().await.map(Option::unwrap) {
            break status;
        }
    };
    assert_eq!((status.code(), &*reason(&status)), (Code::Unavailable, "SHUTTING_DOWN"));
    assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    eventually("the port to close", || std::net::TcpStream::connect(&server.http).err());

    sandbox.run(&["write", "set_member", "group:sales", "user:new", "--model", "groups"]).exits(0);
    assert_eq!(in_progress.await.unwrap().unwrap().get_ref().revision, 2);
    assert_eq!(server.process.wait(), Some(0));
}

#[test]
fn a_unix_socket_is_replaced_only_if_its_server_is_gone_and_is_removed_at_the_end() {
    let sandbox = Sandbox::new();
    let args = ["--model", "groups", "--grpc", "unix:grpc.sock"];
    let refused =
        || crate::support::binary::finish(&mut Server::command(&sandbox, &args), b"").exits(2).says("can't listen");
    let first = Server::start(&sandbox, &args);
    refused();
    drop(first);
    assert!(sandbox.path("grpc.sock").exists());
    let mut second = Server::start(&sandbox, &args);
    sandbox.run(&["check", "user:a", "org.admin", "org:b", "--server", "unix:grpc.sock"]).exits(1);
    assert_eq!(second.process.stop(), Some(0));
    assert!(!sandbox.path("grpc.sock").exists());

    let file = sandbox.write("grpc.sock", "notes");
    refused();
    assert_eq!(std::fs::read_to_string(file).unwrap(), "notes");
}

/// A model that lets anyone read a `doc`, under the source `source`.
fn model(source: &str) -> String {
    format!(
        "postern: 1\ntypes:\n  user: {{}}\n  doc:\n    permissions: [read]\n    allow: [{{ source: {source}, permissions: [read] }}]\n"
    )
}

fn source_in_use(server: &Server) -> String {
    let decision = server.post("/v1/check", &json!({"subject": "user:a", "permission": "read", "resource": "doc:1"}));
    decision.json(200)["via"].as_str().unwrap().to_owned()
}

#[test]
fn a_changed_model_takes_over_and_a_faulty_or_missing_one_leaves_the_old_serving() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("model.yaml", model("first"));
    let server = Server::start(&sandbox, &["--model", "model.yaml"]);
    assert_eq!(source_in_use(&server), "first");

    sandbox.write("model.yaml", model("wrong").replace("permissions: [read] }", "permissions: [reed] }"));
    let complaint = server.process.line_with("reed");
    assert!(complaint.contains("ERROR") && complaint.contains("still serving"), "{complaint}");
    assert_eq!((&*source_in_use(&server), server.get("/readyz").status), ("first", 200));

    std::fs::remove_file(path).unwrap();
    eventually("a second complaint", || (server.process.output().matches("still serving").count() > 1).then_some(()));
    assert_eq!(source_in_use(&server), "first");

    sandbox.write("model.yaml", model("other"));
    server.process.line_with("reloaded the model");
    assert_eq!(source_in_use(&server), "other");
}

#[test]
fn the_symlink_swap_of_a_config_map_reloads_the_model() {
    let sandbox = Sandbox::new();
    let versions = [("v1", "first"), ("v2", "other")];
    for (folder, source) in versions {
        let file = std::fs::File::open(sandbox.write(&format!("{folder}/model.yaml"), model(source))).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    symlink("v1", sandbox.path("..data")).unwrap();
    symlink("..data/model.yaml", sandbox.path("model.yaml")).unwrap();
    let server = Server::start(&sandbox, &["--model", "model.yaml"]);
    for (folder, source) in versions.into_iter().rev() {
        assert_ne!(source_in_use(&server), source);
        symlink(folder, sandbox.path("..data_tmp")).unwrap();
        std::fs::rename(sandbox.path("..data_tmp"), sandbox.path("..data")).unwrap();
        eventually("the swapped model", || (source_in_use(&server) == source).then_some(()));
    }
}
