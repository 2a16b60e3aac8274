//! `postern doctor`, on stores that plain SQL and imports have damaged.

use serde_json::{Value, json};

use crate::support::binary::{Ran, Sandbox, repository};
use crate::support::postgres::Database;
use crate::support::sqlite;

const MODEL: &str = "postern: 1
types:
  user: {}
  team: { group: true, roles: { member: [] } }
  org:
    permissions: [view, bill]
    ladder: [member, admin]
    aliases: { viewer: member }
    roles: { member: [view], admin: [view, bill] }
  folder:
    parent: org
    links: { within: folder }
    attributes: { size: int }
    resolve: all
    roles: { reader: [], writer: [] }
    invariants:
      - { code: OUTSIDER, members: user, must: org.assigned(), message: Add them first. }
      - { code: HOMELESS, must: has(org) }
";

const FACTS: &str =
    "objects: [{ object: folder:a, links: { org: org:o } }, { object: folder:b, links: { org: org:o } }]
members:
  - { object: org:o, subject: user:ann, role: admin }
  - { object: folder:a, subject: user:ann, role: reader }
  - { object: folder:a, subject: user:ann, role: writer }
  - { object: folder:a, subject: user:gone, role: reader, expires: 2001-01-01T00:00:00Z }
";

/// Rows that the model ignores or reads through an alias, in SQL that either store takes.
const MISFITS: &str = "
INSERT INTO objects (object) VALUES ('widget:w');
INSERT INTO links VALUES ('folder:a', 'org', 'user:ann');
INSERT INTO members (object, subject, role) VALUES
    ('org:o', 'user:o''hara\\', 'king'), ('org:o', 'team:t', 'admin'), ('org:o', 'user:vi', 'viewer');
INSERT INTO removals VALUES ('org:o', 'nameless');
INSERT INTO grants (group_ref, permission, target) VALUES ('team:t', 'fly', NULL), ('team:t', 'view', 'folder:a');";

struct Store {
    sandbox: Sandbox,
    location: String,
}

impl Store {
    fn at(location: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("model.yaml", MODEL);
        sandbox.write("facts.yaml", FACTS);
        sandbox.run(&["import", "facts.yaml", "--model", "model.yaml", "--store", location]).exits(0);
        Self { sandbox, location: location.to_owned() }
    }

    fn after(script: &str) -> Self {
        let store = Self::at("postern.db");
        sqlite::execute(&store.sandbox.path("postern.db"), script);
        store
    }

    fn doctor(&self, flags: &[&str]) -> Ran {
        self.sandbox.run(&[&["doctor", "--model", "model.yaml", "--store", &self.location], flags].concat())
    }

    fn rollout(&self, edits: &[(&str, &str)]) -> Ran {
        self.sandbox
            .write("next.yaml", edits.iter().fold(MODEL.to_owned(), |model, (old, new)| model.replace(old, new)));
        self.sandbox.run(&["doctor", "--model", "next.yaml", "--current", "model.yaml", "--json"])
    }
}

/// Each finding's kind and place, sorted.
fn places(ran: &Ran) -> Vec<String> {
    let place = |finding: &Value| {
        assert!(["problem", "remedy"].iter().all(|text| finding[text].as_str().unwrap().len() > 10), "{finding}");
        ["kind", "object", "subject", "name"]
            .iter()
            .filter_map(|key| finding[key].as_str())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let mut places: Vec<String> = ran.json()["findings"].as_array().unwrap().iter().map(place).collect();
    places.sort();
    places
}

fn misfits_are_listed_and_their_sql_clears_them(store: &Store, execute: impl Fn(&str)) {
    let export = || store.sandbox.run(&["export", "--store", &store.location, "--format", "jsonl"]).exits(0).stdout;
    let before = export();
    execute(MISFITS);
    let ran = store.doctor(&["--json"]).exits(1);
    let expected = [
        "ignored_row folder:a user:ann org",
        "ignored_row org:o nameless",
        "ignored_row org:o team:t admin",
        "ignored_row org:o user:o'hara\\ king",
        "ignored_row team:t fly",
        "ignored_row team:t folder:a view",
        "ignored_row widget:w",
        "legacy_alias org:o user:vi viewer",
    ];
    assert_eq!(places(&ran), expected);
    ran.json()["findings"].as_array().unwrap().iter().for_each(|finding| execute(finding["sql"].as_str().unwrap()));
    store.doctor(&[]).exits(0).says("Nothing is wrong");
    let (renamed, others): (Vec<_>, Vec<_>) =
        export().lines().map(str::to_owned).partition(|row| row.contains("user:vi"));
    assert!(matches!(&renamed[..], [row] if row.contains(r#""role":"member""#)), "{renamed:?}");
    assert_eq!(others, before.lines().collect::<Vec<_>>());
}

#[test]
fn misfits_are_listed_and_their_sql_clears_them_in_sqlite() {
    let store = Store::at("postern.db");
    misfits_are_listed_and_their_sql_clears_them(&store, |sql| sqlite::execute(&store.sandbox.path("postern.db"), sql));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn misfits_are_listed_and_their_sql_clears_them_in_postgresql() {
    let database = Database::migrated();
    misfits_are_listed_and_their_sql_clears_them(&Store::at(&database.url()), |sql| {
        database.sql(&format!("{}{sql}", if sql == MISFITS { "SET search_path = postern;" } else { "" }));
    });
}

#[test]
fn every_sample_is_healthy() {
    for preset in ["circles", "groups", "projects", "records", "workspaces"] {
        let sandbox = Sandbox::new();
        sandbox
            .run(&["import", &repository(&format!("models/samples/{preset}/facts.yaml")), "--model", preset])
            .exits(0);
        let report = sandbox.run(&["doctor", "--model", preset, "--json"]).exits(0).json();
        assert_eq!(report, json!({ "findings": [], "counts": {}, "revision": 1 }));
    }
}

#[test]
fn each_bad_value_and_each_conflict_is_listed_once() {
    let store = Store::after(
        r#"UPDATE objects SET attributes = '{"size": "big", "colour": 1, "unset": null}' WHERE object = 'folder:a';
        INSERT INTO objects VALUES ('user:ann', '[]');
        INSERT INTO links VALUES ('folder:a', 'within', 'folder:a'), ('folder:a', 'within', 'folder:b');
        INSERT INTO members VALUES ('org:o', 'user:ann', 'member', '["bill", "fly"]', 0, NULL);
        INSERT INTO grants VALUES ('team:t', 'view', NULL, 'next week');"#,
    );
    let expected = [
        "conflicting_rows folder:a within",
        "conflicting_rows org:o user:ann",
        "ignored_value folder:a colour",
        "ignored_value folder:a size",
        "ignored_value org:o user:ann fly",
        "ignored_value team:t view",
        "ignored_value user:ann",
    ];
    assert_eq!(places(&store.doctor(&["--json"]).exits(1)), expected);
}

#[test]
fn broken_invariants_and_cycles_are_listed_with_their_remedies() {
    let store = Store::after(
        "INSERT INTO links VALUES ('folder:a', 'within', 'folder:b'), ('folder:b', 'within', 'folder:a'),
            ('folder:0', 'within', 'folder:b');
        DELETE FROM members WHERE object = 'org:o';",
    );
    let expected = [
        "broken_invariant folder:0 HOMELESS",
        "broken_invariant folder:a user:ann OUTSIDER",
        "link_cycle folder:a within",
    ];
    assert_eq!(places(&store.doctor(&["--json"]).exits(1)), expected);
    let ran = store.doctor(&[]).exits(1).says("folder:a → folder:b → folder:a").says("remedy: Add them first.");
    ran.says("2 broken_invariant, 1 link_cycle");
}

#[test]
fn a_fault_that_spans_pages_is_listed_once() {
    // With the three rows of `folder:a` before them, some subject's two rows lie either side of every page's end.
    let store = Store::after(
        "CREATE TEMP TABLE n AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 2099) SELECT i FROM n;
        INSERT INTO members (object, subject, role)
            SELECT 'folder:b', 'user:' || i, column1 FROM n, (VALUES ('reader'), ('writer'));
        INSERT INTO links SELECT 'folder:ring' || i, 'within', 'folder:ring' || ((i + 1) % 2100) FROM n;",
    );
    let ran = store.doctor(&["--json"]).exits(1);
    assert_eq!(ran.json()["counts"], json!({ "broken_invariant": 4200, "link_cycle": 1 }));
    assert_eq!(places(&ran).len(), 4201);
    assert_eq!(store.doctor(&[]).exits(1).says("--all").stdout.matches("remedy:").count(), 101);
    assert_eq!(store.doctor(&["--all"]).exits(1).stdout.matches("remedy:").count(), 4201);
}

#[test]
fn a_rollout_lists_what_the_new_model_breaks_and_not_what_is_broken_already() {
    let store = Store::after(&format!("{MISFITS} INSERT INTO objects (object) VALUES ('folder:lost');"));
    assert_eq!(places(&store.rollout(&[]).exits(0)), [""; 0]);
    let renamed = [("admin", "boss"), ("{ viewer: member }", "{ viewer: member, admin: boss }")];
    assert_eq!(places(&store.rollout(&renamed).exits(0)), [""; 0]);

    let expected = [
        "broken_invariant folder:a user:ann OUTSIDER",
        "ignored_row org:o user:ann admin",
        "removed_from_model org.roles.admin",
        "revived org:o user:o'hara\\ king",
    ];
    assert_eq!(places(&store.rollout(&[("admin", "king")]).exits(1)), expected);
    let stricter = [(", bill]", "]"), ("member: [view]", "member: []"), ("must: has(org)", "must: has(size)")];
    let expected = [
        "broken_invariant folder:a HOMELESS",
        "broken_invariant folder:b HOMELESS",
        "removed_from_model org.permissions.bill",
        "removed_from_model org.roles.member",
    ];
    assert_eq!(places(&store.rollout(&stricter).exits(1)), expected);
}

#[test]
fn a_stored_name_cant_drive_the_terminal_or_pass_for_a_line() {
    let store =
        Store::after("INSERT INTO objects (object) VALUES ('user:' || char(27) || '[2J' || char(10) || '  sql: x')");
    let ran = store.doctor(&[]).exits(1).says(r"user:\u{1b}[2J\n  sql: x");
    assert!(!ran.stdout.contains('\u{1b}') && !ran.stdout.contains("\n  sql:"), "{}", ran.stdout);
}

#[test]
fn a_missing_store_is_an_error_and_not_a_clean_bill() {
    let sandbox = Sandbox::new();
    sandbox.run(&["doctor", "--model", "groups"]).exits(2).says("postern.db");
    assert!(!sandbox.path("postern.db").exists());
}
