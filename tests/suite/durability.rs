//! The SQLite store under the built binary: killed during writes, and written by other programs.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::binary::{Sandbox, finish};
use crate::support::server::{Server, eventually, message};

const SERVE: [&str; 4] = ["--model", "projects", "--store", "postern.db"];
const ROWS_IN_A_WRITE: usize = 8;

/// Every item of a paged method.
fn all(server: &Server, route: &str, field: &str) -> Vec<Value> {
    let (mut items, mut token) = (Vec::new(), json!(""));
    loop {
        let page = server.post(route, &json!({ "page_token": token })).json(200);
        items.extend(page[field].as_array().unwrap().iter().cloned());
        token = page["next_page_token"].clone();
        if token == "" {
            return items;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn kill_9_loses_no_acknowledged_write_and_leaves_none_half_applied() {
    let sandbox = Sandbox::new();
    let acknowledged = Arc::new(Mutex::new(BTreeMap::new()));
    for round in 1..=5 {
        let server = Server::start(&sandbox, &SERVE);
        let mut writers = tokio::task::JoinSet::new();
        for writer in 0..4 {
            let (mut client, acknowledged) = (server.facts().await, acknowledged.clone());
            writers.spawn(async move {
                for write in 0.. {
                    let org = format!("org:{round}-{writer}-{write}");
                    let member = |n| json!({ "set_member": { "object": org, "subject": format!("user:{n}") } });
                    let request = json!({ "changes": Vec::from_iter((0..ROWS_IN_A_WRITE).map(member)) });
                    let Ok(written) = client.write(message::<postern::proto::WriteRequest>(request)).await else {
                        break;
                    };
                    acknowledged.lock().unwrap().insert(org, written.into_inner().revision);
                }
            });
        }
        let enough = acknowledged.lock().unwrap().len() + 5 * round;
        eventually("more writes", || (acknowledged.lock().unwrap().len() >= enough).then_some(()));
        drop(server);
        writers.join_all().await;
    }

    let server = Server::start(&sandbox, &SERVE);
    let mut stored = BTreeMap::<String, usize>::new();
    for fact in all(&server, "/v1/read", "facts") {
        *stored.entry(fact["member"]["object"].as_str().unwrap().to_owned()).or_default() += 1;
    }
    let mut logged = BTreeMap::<String, Vec<Value>>::new();
    for entry in all(&server, "/v1/audit", "entries") {
        logged.entry(entry["object"].as_str().unwrap().to_owned()).or_default().push(entry["revision"].clone());
    }
    assert!(stored.values().all(|rows| *rows == ROWS_IN_A_WRITE), "{stored:?}");
    assert!(stored.keys().eq(logged.keys()));
    for (org, revision) in acknowledged.lock().unwrap().iter() {
        assert_eq!(logged.get(org), Some(&vec![json!(revision); ROWS_IN_A_WRITE]), "{org}");
    }
}

#[test]
#[ignore = "needs sqlite3 and Python"]
fn other_programs_write_facts_and_restore_the_store_under_a_running_server() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, &SERVE);
    let store = sandbox.path("postern.db");
    let shell = |script: &str| {
        finish(Command::new("sqlite3").args(["-bail", "-cmd", ".timeout 60000"]).arg(&store), script.as_bytes())
            .exits(0)
    };
    let python = |sql: &str| {
        let program = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=60).executescript(sys.argv[2])";
        finish(Command::new("python3").args(["-c", program]).arg(&store).arg(sql), b"").exits(0)
    };
    let becomes = |allowed: bool| {
        let check = json!({ "subject": "user:ann", "permission": "project:delete", "resource": "project:x" });
        eventually("the answer to change", || {
            (server.post("/v1/check", &check).json(200)["allowed"] == allowed).then_some(())
        });
    };

    becomes(false);
    shell(
        "BEGIN;
        INSERT INTO postern_actor VALUES ('user:root');
        INSERT INTO links VALUES ('project:x', 'org', 'org:acme');
        INSERT INTO objects VALUES ('project:x', '{\"public\": true}');
        INSERT INTO members (object, subject, role) VALUES ('org:acme', 'user:ann', 'admin');
        DELETE FROM postern_actor;
        COMMIT;",
    );
    becomes(true);
    let audit = server.post("/v1/audit", &json!({ "tenant": "org:acme", "actor": "user:root" })).json(200);
    assert_eq!(audit["entries"].as_array().unwrap().len(), 3);

    let backup = sandbox.path("backup.db");
    shell(&format!(".backup '{}'", backup.display()));
    python("REPLACE INTO members (object, subject, role, pending) VALUES ('org:acme', 'user:ann', 'admin', 1)");
    becomes(false);
    shell(&format!(".restore '{}'", backup.display()));
    becomes(true);
    python("DELETE FROM members");
    becomes(false);
}
