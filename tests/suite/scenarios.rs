//! `postern test`: every scenario in the repository, and what the command reports.

use std::fs;

use crate::support::binary::{Ran, Sandbox, repository};

const PRESETS: [&str; 5] = ["circles", "groups", "projects", "records", "workspaces"];

const FACTS: &str = "model: projects
facts:
  objects: [{ object: project:x, links: { org: org:acme } }]
  members:
    - { object: org:acme, subject: user:ann, role: admin }
    - { object: org:acme, subject: user:bob, role: member }
tests:
  - name: a <test> & more
    steps:
";
const CHECK: &str = "check: { subject: user:ann, permission: project:read, resource: project:x }";

/// A scenario whose one test has these steps, from line 10.
fn scenario(steps: &[(&str, &str)]) -> String {
    steps.iter().fold(FACTS.to_owned(), |text, (ask, expect)| format!("{text}      - {ask}\n        {expect}\n"))
}

fn run(text: &str, flags: &[&str]) -> Ran {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", text);
    sandbox.run(&[&["test", "s.yaml"], flags].concat())
}

fn last_line(ran: &Ran) -> &str {
    ran.stdout.lines().last().unwrap()
}

fn every_scenario_passes(flags: &[&str]) {
    let files = fs::read_dir(repository("tests/scenarios")).unwrap().map(|file| file.unwrap().path());
    let files: Vec<String> = files.map(|path| path.display().to_string()).collect();
    let steps: usize = files.iter().map(|path| fs::read_to_string(path).unwrap().matches(" expect:").count()).sum();
    let args = ["test"].iter().chain(flags).copied().chain(files.iter().map(String::as_str));
    let ran = Sandbox::new().run(&args.collect::<Vec<_>>()).exits(0);
    assert!(files.len() >= PRESETS.len());
    assert_eq!(last_line(&ran), format!("{steps} passed, 0 failed"));
}

#[test]
fn every_scenario_passes_with_the_cache_on() {
    every_scenario_passes(&[]);
}

#[test]
fn every_scenario_passes_with_the_cache_off() {
    every_scenario_passes(&["--cache-size", "0"]);
}

#[test]
fn every_scenario_passes_through_grpc() {
    every_scenario_passes(&["--via", "grpc"]);
}

#[test]
fn a_wrong_expectation_fails_with_the_difference() {
    let list = "subjects: { resource: project:x, permission: project:read, type: user }";
    let steps = [
        (CHECK, "expect: { allowed: true }"),
        (CHECK, "expect: { allowed: false, role: reader, source: org_admin }"),
        (list, "expect: { subjects: [user:bob] }"),
    ];
    for via in ["engine", "grpc"] {
        let ran = run(&scenario(&steps), &["--via", via]).exits(1);
        assert_eq!(last_line(&ran), "1 passed, 2 failed");
        assert!(!ran.stdout.contains("source: expected"));
        ran.says("FAILED s.yaml:12: a <test> & more (step 2)")
            .says("allowed: expected false, got true")
            .says("role: expected reader, got owner")
            .says("missing: user:bob")
            .says("unexpected: user:ann");
    }
}

#[test]
fn an_error_passes_only_the_step_that_expects_it() {
    let typo = "check: { subject: user:ann, permission: project:raed, resource: project:x }";
    let refused = "write: { actor: user:bob, changes: [delete_object: { object: project:x }] }";
    let steps = [
        (typo, "expect: { allowed: false }"),
        (typo, "expect: { role: '', denied_fields: [] }"),
        (typo, "expect: { error: UNKNOWN_TYPE }"),
        (CHECK, "expect: { error: UNKNOWN_PERMISSION }"),
        (CHECK, "expect: { role: '' }"),
        (refused, "expect: { ok: true }"),
        (refused, "expect: { refused: LAST_HOLDER }"),
        ("write: { changes: [put_object: { object: org:b }] }", "expect: { refused: NOT_PERMITTED }"),
    ];
    let ran = run(&scenario(&steps), &[]).exits(1).says("did you mean `project:read`?");
    assert_eq!(last_line(&ran), "0 passed, 8 failed");
}

#[test]
fn an_invalid_file_exits_2_and_names_the_place() {
    let valid = scenario(&[(CHECK, "expect: { allowed: true }")]);
    let invalid = [
        (scenario(&[(CHECK, "")]), "s.yaml:10:9: a step needs `expect`"),
        (scenario(&[(CHECK, "expect: {}")]), "`expect` is empty"),
        (
            valid.replace("allowed", "alowed"),
            "s.yaml:11:19: the answer to `check` has no `alowed`; did you mean `allowed`?",
        ),
        (valid.replace("allowed: true", "permissions: []"), "has no `permissions`"),
        (valid.replace("allowed: true", "allowed: true, allowed: false"), "duplicate key `allowed`"),
        (valid.replace("resource:", "resuorce:"), "did you mean `resource`?"),
        (valid.replace("permission: project:read, ", ""), "`check` needs `permission`"),
        (format!("{valid}        seats: {{ object: org:acme }}\n"), "exactly one of"),
        (valid.replace("role: admin", "role: admim"), "s.yaml:5:52: no role `admim` on `org`; did you mean `admin`?"),
        (valid.replace("model: projects", "model: project"), "neither a preset nor a file; did you mean `projects`?"),
        (valid.replace("model: projects", "model: { postern: 1, typs: {} }"), "did you mean `types`?"),
        (FACTS.to_owned(), "a test needs `steps`"),
        ("model: projects\ntests: []".to_owned(), "`tests` is empty"),
        (String::new(), "expected a scenario"),
    ];
    for (text, cause) in invalid {
        run(&text, &[]).exits(2).says(cause);
    }
}

#[test]
fn each_test_starts_from_the_same_facts() {
    let test = "
  - steps:
      - subjects: { resource: project:x, permission: project:read, type: user }
        expect: { subjects: [user:ann] }
      - write:
          changes:
            - put_object: { object: project:x, attributes: { public: true } }
            - set_member: { object: org:acme, subject: user:bob, role: admin }
            - set_member: { object: org:acme, subject: user:new }
        expect: { ok: true }
      - write: { changes: [remove_member: { object: org:acme, subject: user:ann }] }
        expect: { ok: true }
      - subjects: { resource: project:x, permission: project:read, type: user }
        expect: { subjects: [user:bob, user:new] }
      - write: { changes: [delete_object: { object: org:acme }] }
        expect: { ok: true }";
    let text = scenario(&[(CHECK, "expect: { allowed: true }")]) + &test.repeat(3);
    assert_eq!(last_line(&run(&text, &[]).exits(0)), "16 passed, 0 failed");
}

#[test]
fn a_list_is_read_to_its_last_page() {
    let users: Vec<String> = (0..1_100).map(|n| format!("user:{n:04}")).collect();
    let member = |user| serde_json::json!({ "object": "org:a", "subject": user, "role": "member" });
    let scenario = serde_json::json!({
        "model": "projects",
        "facts": { "members": users.iter().map(member).collect::<Vec<_>>() },
        "tests": [{ "steps": [{
            "subjects": { "resource": "org:a", "permission": "org:read", "type": "user" },
            "expect": { "subjects": users },
        }] }],
    });
    run(&scenario.to_string(), &[]).exits(0).says("1 passed, 0 failed");
}

#[test]
fn the_rules_that_no_file_exercised_are_named() {
    let sandbox = Sandbox::new();
    let rules = ["a", "b", "c"].map(|name| format!("      - {{ source: {name}, permissions: [{name}] }}\n")).concat();
    sandbox.write("in/m.yaml", format!("postern: 1\ntypes:\n  user:\n    permissions: [a, b, c]\n    allow:\n{rules}"));
    for name in ["a", "c"] {
        let step = format!(
            "{{ check: {{ subject: user:u, permission: {name}, resource: user:u }}, expect: {{ via: {name} }} }}"
        );
        sandbox.write(&format!("in/{name}.yaml"), format!("model: m.yaml\ntests: [steps: [{step}]]"));
    }
    let ran = sandbox.run(&["test", "in/a.yaml", "in/c.yaml"]).exits(0);
    assert_eq!(ran.stdout, "Rules of in/m.yaml that no step exercised:\n  line 7: user.allow[1]\n2 passed, 0 failed\n");
}

#[test]
fn junit_and_json_report_failures_and_invalid_files() {
    let sandbox = Sandbox::new();
    sandbox.write("s.yaml", scenario(&[(CHECK, "expect: { role: \"</x>\" }"), (CHECK, "expect: { role: owner }")]));
    let report = sandbox.run(&["test", "missing.yaml", "s.yaml", "--junit", "out/r.xml", "--json"]).exits(2).json();
    assert_eq!((&report["passed"], &report["failed"]), (&1.into(), &1.into()));
    assert_eq!(report["files"][0]["error"], "missing.yaml: no such file");
    let xml = fs::read_to_string(sandbox.path("out/r.xml")).unwrap();
    for part in [
        r#"<testsuites name="postern" tests="2" failures="1" errors="1""#,
        r#"name="a &lt;test&gt; &amp; more" file="s.yaml" line="8""#,
        r#"<failure message="role: expected &quot;&lt;/x&gt;&quot;, got owner">"#,
        r#"<error message="missing.yaml: no such file">"#,
    ] {
        assert!(xml.contains(part), "no {part} in {xml}");
    }
    sandbox.run(&["test", "--junit", "s.yaml", "other.yaml"]).exits(2).says("would overwrite s.yaml");
}

#[test]
fn model_init_writes_a_scenario_that_passes_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    for preset in PRESETS {
        sandbox.run(&["model", "init", preset, preset]).exits(0);
        let ran = sandbox.run(&["test", &format!("{preset}/scenario.yaml")]).exits(0);
        ran.says(&format!("Rules of {preset}/model.yaml"));
    }
    sandbox.write("facts.yaml", "mine");
    sandbox.run(&["model", "init", "groups"]).exits(2).says("facts.yaml exists");
    assert_eq!(fs::read_to_string(sandbox.path("facts.yaml")).unwrap(), "mine");
    assert!(!sandbox.path("model.yaml").exists());
    sandbox.run(&["model", "init", "group"]).exits(2).says("did you mean `groups`?");
}
