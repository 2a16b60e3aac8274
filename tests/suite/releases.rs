//! The stores that earlier releases wrote, in `tests/releases/`. What is expected of them may never change.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::binary::{Sandbox, repository};
use crate::support::guarded::who;
use crate::support::postgres::Database;
use crate::support::server::Server;

fn releases() -> Vec<PathBuf> {
    let entries = fs::read_dir(repository("tests/releases")).unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    assert!(!releases.is_empty());
    releases
}

#[test]
fn no_released_migration_has_changed() {
    for release in releases() {
        let pins = fs::read_to_string(release.join("migrations.sha256")).unwrap();
        assert!(pins.contains("/sqlite/") && pins.contains("/postgres/"));
        for (pinned, file) in pins.lines().map(|line| line.split_once("  ").unwrap()) {
            let digest = ring::digest::digest(&ring::digest::SHA256, &fs::read(repository(file)).unwrap());
            let found: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
            assert_eq!(found, pinned, "{file} is released, so add a migration; see tests/releases/README.md");
        }
    }
}

#[test]
fn every_released_sqlite_store_still_works() {
    for release in releases() {
        let sandbox = Sandbox::new();
        fs::copy(release.join("sqlite.db"), sandbox.path("postern.db")).unwrap();
        still_works(&sandbox, "postern.db", &release.join("sqlite.key"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_released_postgresql_dump_still_works() {
    for release in releases() {
        let (sandbox, database) = (Sandbox::new(), Database::empty());
        database.sql(&fs::read_to_string(release.join("postgres.sql")).unwrap());
        sandbox.run(&["migrate", "--store", &database.url()]).exits(0);
        still_works(&sandbox, &database.url(), &release.join("postgres.key"));
    }
}

fn still_works(sandbox: &Sandbox, store: &str, key: &Path) {
    sandbox.write("auth.yaml", "api_keys: { header: x-api-key }");
    let model = repository("tests/releases/model.yaml");
    let server = Server::start(sandbox, &["--model", &model, "--store", store, "--auth", "auth.yaml"]);
    let ask = |method: &str, request: Value| server.post(&format!("/v1/{method}"), &request).json(200);
    let permissions =
        |subject| ask("access", json!({ "subject": subject, "resource": "doc:007" }))["permissions"].take();

    let stored = ask("read", json!({}));
    assert_eq!(stored["facts"], facts());
    for (subject, expected) in [
        ("user:ann", &["edit", "read"][..]),
        ("user:Ann", &["read", "review"]),
        ("user:zoë", &["read", "review"]),
        ("user:bo", &["edit", "read", "share"]),
        ("user:invited", &["read"]),
        ("user:lapsed", &["read"]),
        ("user:removed", &[]),
        ("user:tim", &["edit", "print", "read"]),
    ] {
        assert_eq!(permissions(subject), json!(expected), "{subject}");
    }
    let public = ask("list_resources", json!({ "subject": "user:new", "permission": "read", "type": "doc" }));
    assert_eq!(public["resources"], json!(["doc:007"]));
    assert_eq!(who(&server, fs::read_to_string(key).unwrap().trim()).unwrap()["subject"], "user:bo");

    // The log goes on from where it stopped.
    let leave = json!({ "changes": [{ "remove_member": { "object": "team:design", "subject": "user:tim" } }] });
    assert!(ask("write", leave)["revision"].as_u64() > stored["revision"].as_u64());
    assert_eq!(permissions("user:tim"), json!(["read"]));

    let log = ask("audit", json!({}));
    let revisions: Vec<_> =
        log["entries"].as_array().unwrap().chunk_by(|a, b| a["revision"] == b["revision"]).collect();
    let [import, removal, key, promotion, leaving] = revisions[..] else { panic!("{log:#}") };
    assert_eq!(import.len(), 14);
    assert!(import.iter().all(|entry| entry["tenant"] == "org:acme" && entry["before"].is_null()), "{log:#}");
    let mut lines: Vec<_> = [removal, key, promotion, leaving].concat().iter().map(line).collect();
    lines[..2].sort();
    let expected = [
        "add_removal user:removed by user:ann",
        "remove_member user:removed by user:ann",
        "create_key  by ",
        "set_member user:bo by ",
        "remove_member user:tim by ",
    ];
    assert_eq!(lines, expected);
    assert_eq!(["name", "subject"].map(|field| &key[0]["after"]["key"][field]), ["laptop", "user:bo"]);
    assert_eq!(["before", "after"].map(|side| &promotion[0][side]["member"]["role"]), ["reader", "editor"]);
}

fn line(entry: &Value) -> String {
    let [action, subject, actor] = ["action", "subject", "actor"].map(|field| entry[field].as_str().unwrap());
    format!("{action} {subject} by {actor}")
}

fn facts() -> Value {
    let link = |object, link, target| json!({ "link": { "object": object, "link": link, "target": target } });
    let member = |object, subject, role, extra: &[&str], pending, expires: Option<&str>| {
        let row = json!({
            "object": object, "subject": subject, "role": role, "extra": extra, "pending": pending, "expires": expires,
        });
        json!({ "member": row })
    };
    let grant = |permission, target: Option<&str>, expires: Option<&str>| json!({ "grant": { "group": "team:design", "permission": permission, "target": target, "expires": expires } });
    let attributes = json!({ "public": true, "pages": 12, "title": "Zoë's \"plan\"", "tags": ["plan", "draft"] });
    json!([
        { "object": { "object": "doc:007", "attributes": attributes } },
        { "object": { "object": "team:design", "attributes": {} } },
        link("doc:007", "org", "org:acme"),
        link("doc:007", "reviewers", "user:Ann"),
        link("doc:007", "reviewers", "user:zoë"),
        link("team:design", "org", "org:acme"),
        member("doc:007", "user:ann", "editor", &[], false, None),
        member("doc:007", "user:bo", "editor", &["share"], false, Some("2999-01-01T00:00:00.123456Z")),
        member("doc:007", "user:invited", "editor", &[], true, None),
        member("doc:007", "user:lapsed", "editor", &[], false, Some("2001-01-01T00:00:00Z")),
        member("team:design", "user:tim", "member", &[], false, None),
        { "removal": { "object": "doc:007", "subject": "user:removed" } },
        grant("print", None, None),
        grant("edit", Some("doc:007"), Some("2999-01-01T00:00:00Z")),
    ])
}
