//! API keys, from `postern key` to their revocation.

use serde_json::json;

use crate::support::binary::Sandbox;
use crate::support::guarded::{Guarded, who};
use crate::support::http::{JSON, chunk, open, send};
use crate::support::postgres::Database;
use crate::support::server::{Server, eventually};
use crate::support::tokens::AUTH;

#[test]
fn a_key_is_shown_once_and_kept_nowhere() {
    let guarded = Guarded::start("groups", "api_keys: { header: X-Token }", "");
    let key = guarded.key(&["--subject=user:vic", "--name=laptop"]);
    let (id, secret) = key.strip_prefix("postern_").unwrap().split_once('_').unwrap();
    let reply = send(&guarded.server.http, "POST", "/v1/who_am_i", &[JSON, ("x-token", &key)], b"");
    assert_eq!(reply.json(200)["subject"], "user:vic");
    assert_eq!(guarded.who(&key.replace(secret, &"0".repeat(64))), None);

    let listed = guarded.sandbox.run(&["key", "list", "--json"]).exits(0).json();
    assert_eq!((&listed["keys"][0]["id"], &listed["keys"][0]["name"]), (&json!(id), &json!("laptop")));
    let audit = guarded.server.post("/v1/audit", &json!({})).body;
    assert!(audit.contains("create_key"));
    let stored =
        ["postern.db", "postern.db-wal"].map(|name| std::fs::read(guarded.sandbox.path(name)).unwrap()).concat();
    let stored = String::from_utf8_lossy(&stored);
    assert!(stored.contains(id));
    let table = guarded.sandbox.run(&["key", "list"]).exits(0).says("laptop").stdout;
    for text in [&*stored, &listed.to_string(), &table, &audit, &guarded.server.process.output()] {
        assert!(!text.contains(secret));
    }
}

fn a_revocation_reaches_every_sidecar(store: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("auth.yaml", "api_keys: {}");
    let created = sandbox.run(&["key", "create", "--service=write", "--json", "--store", store]).exits(0).json();
    let (id, key) = (created["id"].as_str().unwrap(), created["key"].as_str().unwrap());
    let servers = [(); 2].map(|()| Server::start(&sandbox, &["--model=groups", "--auth=auth.yaml", "--store", store]));
    assert!(servers.iter().all(|server| who(server, key).is_some()));

    sandbox.run(&["key", "revoke", id, "--store", store]).exits(0);
    eventually("the revocation", || servers.iter().all(|server| who(server, key).is_none()).then_some(()));
    let again = sandbox.run(&["key", "revoke", key, "--store", store]).exits(2).says("no key has the id");
    assert!(!again.stderr.contains(&key[key.len() - 64..]));
}

#[test]
fn a_revocation_reaches_every_sidecar_on_sqlite() {
    a_revocation_reaches_every_sidecar("postern.db");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_revocation_reaches_every_sidecar_on_postgresql() {
    a_revocation_reaches_every_sidecar(&Database::migrated().url());
}

#[test]
fn a_revocation_ends_the_keys_watch() {
    let guarded = Guarded::start("groups", AUTH, "");
    let key = guarded.key(&["--service=check"]);
    let (reply, mut lines) = open(&guarded.server.http, "POST", "/v1/watch", &[JSON, ("x-api-key", &key)], b"");
    assert_eq!(reply.status, 200);
    guarded.sandbox.run(&["key", "revoke", &key]).exits(0);
    assert!(std::iter::from_fn(|| chunk(&mut lines)).take(10).any(|line| line.contains("UNAUTHENTICATED")));
}

#[test]
fn a_key_ends_at_its_expiry() {
    let guarded = Guarded::start("groups", AUTH, "");
    guarded.key(&["--service=check", "--expires=90d"]);
    let key = guarded.sandbox.run(&["key", "create", "--service=check", "--expires=1s"]).exits(0).stdout;
    eventually("the expiry", || {
        guarded.post(key.trim(), "/v1/who_am_i", &json!({})).body.contains("has expired").then_some(())
    });
    guarded.sandbox.run(&["key", "create", "--service=check", "--expires=2001-01-01"]).exits(2).says("has passed");
    guarded.sandbox.run(&["key", "create"]).exits(2).says("--subject");
}

#[test]
fn revoking_in_a_store_that_is_not_there_says_so_and_makes_none() {
    let sandbox = Sandbox::new();
    sandbox.run(&["key", "revoke", "3f9c", "--store=typo.db"]).exits(2).says("there is no such file");
    assert!(!sandbox.path("typo.db").exists());
}
