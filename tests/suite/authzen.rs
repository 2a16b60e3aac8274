//! OpenID AuthZEN 1.0, over HTTP.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::binary::{Sandbox, finish, repository};
use crate::support::http::{JSON, send};
use crate::support::server::Server;

const MODEL: &str = "
postern: 1
types:
  user: { attributes: { auditor: bool } }
  note:
    permissions: [read]
    allow: [{ source: anyone, permissions: [read] }]
  record:
    attributes: { archived: { type: bool, default: false } }
    permissions: [list, read, write, delete]
    ladder: [reader, writer]
    roles: { reader: [read], writer: [read, write, delete] }
    allow:
      - { source: anyone, permissions: [list] }
      - { source: auditor, permissions: [read], if: subject.auditor }
    gates:
      - { permissions: [write], if: '!archived', code: ARCHIVED, details: { ask: support } }
      - { permissions: [delete], if: context.action.soft || context.drill, code: HARD_DELETE }
    fields: { salary: { read: has_role('writer') } }";

const FACTS: &str = "members:
  - { object: 'record:1', subject: 'user:ann', role: writer }
  - { object: 'record:a:2', subject: 'user:ann', role: writer }
  - { object: 'record:1', subject: 'user:bob', role: reader }";

const ENDPOINTS: [&str; 5] = ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"];

struct Pdp(Server, Sandbox);

impl Pdp {
    fn start() -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("model.yaml", MODEL);
        sandbox.write("facts.yaml", FACTS);
        Self(Server::start(&sandbox, &["--model=model.yaml", "--facts=facts.yaml"]), sandbox)
    }

    /// The answer to [`request`] with these changes, which must have this status.
    #[track_caller]
    fn ask(&self, endpoint: &str, changes: Value, status: u16) -> Value {
        self.0.post(&format!("/access/v1/{endpoint}"), &request(changes)).json(status)
    }

    #[track_caller]
    fn decisions(&self, changes: Value) -> Vec<bool> {
        let answer = self.ask("evaluations", changes, 200);
        assert_eq!(answer.get("decision"), None);
        answer["evaluations"].as_array().unwrap().iter().map(|item| item["decision"].as_bool().unwrap()).collect()
    }
}

/// May Ann write record 1? Each change sets a dotted path, or with null removes it.
fn request(changes: Value) -> Value {
    let mut request = json!({
        "subject": { "type": "user", "id": "ann" },
        "action": { "name": "write" },
        "resource": { "type": "record", "id": "1" },
    });
    for (path, value) in changes.as_object().unwrap() {
        let (parent, key) = path.split_once('.').map_or((None, &**path), |(parent, key)| (Some(parent), key));
        let map = match parent {
            Some(parent) => request[parent].as_object_mut().unwrap(),
            None => request.as_object_mut().unwrap(),
        };
        if value.is_null() {
            map.remove(key)
        } else {
            map.insert(key.to_owned(), value.clone())
        };
    }
    request
}

#[test]
fn properties_and_context_reach_the_model_and_unknown_fields_are_ignored() {
    let pdp = Pdp::start();
    let ask = |changes| pdp.ask("evaluation", changes, 200);
    assert_eq!(
        ask(json!({ "future": [1], "subject.x": 1, "action.x": 1, "resource.properties": { "x": 1 } })),
        json!({ "decision": true })
    );
    assert_eq!(ask(json!({ "subject.id": "Ann" })), json!({ "decision": false }));
    assert_eq!(
        ask(json!({ "subject.id": "bob" })),
        json!({ "decision": false, "context": { "required_role": "writer" } })
    );
    let archived = ask(json!({ "resource.properties": { "archived": true } }));
    assert_eq!(
        archived,
        json!({ "decision": false, "context": { "code": "ARCHIVED", "details": { "ask": "support" } } })
    );
    let auditor = ask(json!({ "subject.id": "eve", "subject.properties": { "auditor": true }, "action.name": "read" }));
    assert_eq!(auditor, json!({ "decision": true, "context": { "denied_fields": ["salary"] } }));
    assert_eq!(ask(json!({ "action": { "name": "delete", "properties": { "soft": true } } }))["decision"], true);
    assert_eq!(ask(json!({ "action": { "name": "delete", "properties": { "soft": false } } }))["decision"], false);
    assert_eq!(ask(json!({ "action.name": "delete", "context": { "drill": true } }))["decision"], true);
    let unknown = ask(json!({ "action.name": "writ" }));
    assert_eq!(
        (&unknown["decision"], &unknown["context"]["error"]["reason"]),
        (&json!(false), &json!("UNKNOWN_PERMISSION"))
    );
}

#[test]
fn a_missing_or_mistyped_field_is_400() {
    let pdp = Pdp::start();
    let fields =
        ["subject", "subject.type", "subject.id", "action", "action.name", "resource", "resource.type", "resource.id"];
    let unneeded = ["", "", "subject.id", "resource.id", "action"];
    for (endpoint, unneeded) in ENDPOINTS.into_iter().zip(unneeded) {
        for field in fields {
            let status = if !unneeded.is_empty() && field.starts_with(unneeded) { 200 } else { 400 };
            for value in [json!(null), json!(7), json!(""), json!(["user", "ann"])] {
                pdp.ask(endpoint, json!({ field: value }), status);
            }
        }
        pdp.ask(endpoint, json!({ "context": "x" }), 400);
    }
    for changes in
        [json!({ "subject.properties": [] }), json!({ "action.properties": 1 }), json!({ "subject.type": "user:a" })]
    {
        pdp.ask("evaluation", changes, 400);
    }
    for changes in [
        json!({ "evaluations": {} }),
        json!({ "options": { "evaluations_semantic": "first" } }),
        json!({ "subject": 1, "evaluations": [{}] }),
    ] {
        pdp.ask("evaluations", changes, 400);
    }
    for page in [json!(1), json!({ "limit": -1 }), json!({ "token": 1 }), json!({ "token": "x" })] {
        ENDPOINTS[2..].iter().for_each(|endpoint| drop(pdp.ask(endpoint, json!({ "page": page }), 400)));
    }
}

#[test]
fn a_bad_body_or_content_type_is_400_and_the_request_id_is_always_echoed() {
    let (pdp, good) = (Pdp::start(), request(json!({})).to_string());
    let json = "application/json";
    let cases = [
        ("Application/JSON; charset=utf-8", &*good, 200),
        ("text/plain", &good, 400),
        ("", &good, 400),
        (json, "", 400),
        (json, "{", 400),
        (json, "[]", 400),
        (json, &"[".repeat(9_999), 400),
    ];
    for endpoint in ENDPOINTS {
        for (content_type, body, status) in cases {
            let headers = [("Content-Type", content_type), ("X-Request-ID", "r-1")];
            let reply = send(&pdp.0.http, "POST", &format!("/access/v1/{endpoint}"), &headers, body.as_bytes());
            assert_eq!(
                (reply.status, reply.header("x-request-id"), reply.header("content-type")),
                (status, Some("r-1"), Some(json))
            );
        }
    }
    assert_eq!(
        send(&pdp.0.http, "POST", "/access/v1/evaluation", &[JSON, ("Host", "evil.example")], good.as_bytes()).status,
        403
    );
}

#[test]
fn an_item_replaces_a_default_whole_and_a_bad_item_is_a_denial() {
    let pdp = Pdp::start();
    let items = json!([{}, { "resource": { "type": "record", "id": "1" } }, { "resource": { "id": "1" } }]);
    assert_eq!(
        pdp.decisions(json!({ "resource.properties": { "archived": true }, "evaluations": items })),
        [false, true, false]
    );
    let items = json!([{}, { "context": { "other": 1 } }]);
    assert_eq!(
        pdp.decisions(json!({ "action.name": "delete", "context": { "drill": true }, "evaluations": items })),
        [true, false]
    );
    let items = json!([7, { "subject": "ann" }, {}, { "action": { "name": "fly" } }, {}]);
    assert_eq!(pdp.decisions(json!({ "evaluations": items })), [false, false, true, false, true]);
    assert_eq!(pdp.decisions(json!({ "resource": null, "evaluations": [{}, request(json!({}))] })), [false, true]);
}

#[test]
fn a_batch_ends_where_its_semantic_says_and_with_no_items_is_one_evaluation() {
    let pdp = Pdp::start();
    let (yes, no, bad) = (json!({}), request(json!({ "subject.id": "bob" })), json!(7));
    let run = |semantic: &str, items: [&Value; 3]| {
        pdp.decisions(json!({ "options": { "evaluations_semantic": semantic }, "evaluations": items }))
    };
    assert_eq!(run("execute_all", [&yes, &no, &yes]), [true, false, true]);
    assert_eq!(run("deny_on_first_deny", [&yes, &no, &yes]), [true, false]);
    assert_eq!(run("deny_on_first_deny", [&yes, &bad, &yes]), [true, false]);
    assert_eq!(run("permit_on_first_permit", [&bad, &yes, &no]), [false, true]);
    for items in [json!(null), json!([])] {
        assert_eq!(pdp.ask("evaluations", json!({ "evaluations": items }), 200), json!({ "decision": true }));
    }
}

#[test]
fn a_batch_is_bounded_in_items_and_in_copies_of_its_defaults() {
    let pdp = Pdp::start();
    pdp.ask("evaluations", json!({ "evaluations": vec![json!({}); 10_001] }), 413);
    pdp.ask(
        "evaluations",
        json!({ "evaluations": vec![json!({}); 1_000], "context": { "a": "x".repeat(60_000) } }),
        413,
    );
}

#[test]
fn each_search_pages_to_an_empty_token() {
    let pdp = Pdp::start();
    let entities = |type_name: &str, ids: [&str; 2]| ids.map(|id| json!({ "type": type_name, "id": id })).to_vec();
    let actions = ["list", "read", "write"].map(|name| json!({ "name": name })).to_vec();
    for (endpoint, expected) in
        ENDPOINTS[2..].iter().zip([entities("user", ["ann", "bob"]), entities("record", ["1", "a:2"]), actions])
    {
        let search = |page| pdp.ask(endpoint, json!({ "action.name": "read", "page": page }), 200);
        let whole = json!({ "results": expected, "page": { "next_token": "", "count": expected.len() } });
        assert_eq!((search(json!(null)), search(json!({ "limit": 5_000 }))), (whole.clone(), whole));
        let first = search(json!({ "limit": 1 }));
        let rest = search(json!({ "token": first["page"]["next_token"] }));
        assert_eq!(
            [&first["results"], &rest["results"], &rest["page"]["next_token"]],
            [&json!(expected[..1]), &json!(expected[1..]), &json!("")]
        );
    }
    let auditor = json!({ "subject.id": "eve", "subject.properties": { "auditor": true }, "action.name": "read" });
    assert_eq!(pdp.ask("search/resource", auditor, 200)["page"]["count"], 2);
    assert_eq!(
        pdp.ask("search/subject", json!({ "resource.properties": { "archived": true } }), 200)["results"],
        json!([])
    );
}

#[test]
fn a_search_for_an_unknown_type_or_id_is_empty_even_where_anyone_is_allowed() {
    let pdp = Pdp::start();
    let searches = [
        ("subject", ["subject.type", "resource.type", "resource.id", "action.name"]),
        ("resource", ["subject.type", "resource.type", "subject.id", "action.name"]),
        ("action", ["subject.type", "resource.type", "subject.id", "resource.id"]),
    ];
    for (search, fields) in searches {
        for field in fields {
            let mut changes = json!({ "action.name": "list" });
            changes[field] = json!("spaceship");
            let answer = pdp.ask(&format!("search/{search}"), changes, 200);
            assert_eq!(answer, json!({ "results": [], "page": { "next_token": "", "count": 0 } }), "{search} {field}");
        }
    }
    // No note is stored, so none is unknown.
    assert_eq!(
        pdp.ask("search/action", json!({ "resource.type": "note" }), 200)["results"],
        json!([{ "name": "read" }])
    );
}

#[test]
fn discovery_names_the_url_that_was_asked_and_endpoints_that_answer() {
    let pdp = Pdp::start();
    let (document, base) =
        (pdp.0.get("/.well-known/authzen-configuration").json(200), format!("http://{}", pdp.0.http));
    assert_eq!(document["policy_decision_point"], base);
    let names = ["access_evaluation", "access_evaluations", "search_subject", "search_resource", "search_action"];
    for (name, endpoint) in names.into_iter().zip(ENDPOINTS) {
        assert_eq!(document[format!("{name}_endpoint")], format!("{base}/access/v1/{endpoint}"));
    }
}

#[test]
#[ignore = "needs Python"]
fn the_interop_script_tells_a_wrong_decision_from_a_right_one() {
    let Pdp(_, sandbox) = &Pdp::start();
    let run = |expected: bool| {
        let batch =
            json!({ "request": request(json!({ "evaluations": [{}] })), "expected": [{ "decision": expected }] });
        let cases =
            json!({ "evaluation": [{ "request": request(json!({})), "expected": expected }], "evaluations": [batch] });
        sandbox.write("cases.json", cases.to_string());
        let args =
            ["cases.json", "--model=model.yaml", "--facts=facts.yaml", "--postern", env!("CARGO_BIN_EXE_postern")];
        finish(Command::new(repository("scripts/authzen-interop")).args(args).current_dir(sandbox.path("")), b"")
    };
    run(true).exits(0).says("2 passed, 0 failed");
    run(false).exits(1).says("0 passed, 2 failed");
}
