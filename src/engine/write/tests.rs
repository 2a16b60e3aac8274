//! What a plan reads, and so which other writes it conflicts with; and that it reads enough to keep every invariant.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::draft::Draft;
use crate::engine::{Doctor, Engine};
use crate::model::Set;
use crate::store::Committed;
use crate::{ErrorKind, Freshness, Given, Model, Options, Write, files};

fn write(yaml: &str) -> Write {
    files::write("a write", yaml, None).unwrap()
}

async fn open(model: Model) -> Engine {
    Engine::open(model, ":memory:", Options::default()).await.unwrap()
}

/// Two organizations with two owners, a member and a workspace each.
async fn two_tenants() -> Engine {
    let engine = open(Model::load("workspaces").unwrap()).await;
    for org in ["a", "b"] {
        let facts = format!(
            "- put_object: {{ object: workspace:{org}, links: {{ org: org:{org} }} }}
- set_member: {{ object: org:{org}, subject: user:{org}1, role: owner }}
- set_member: {{ object: org:{org}, subject: user:{org}2, role: owner }}
- set_member: {{ object: org:{org}, subject: user:{org}3, role: member }}"
        );
        engine.write(&write(&facts)).await.unwrap();
    }
    engine
}

/// Whether `first` must be planned again if `second` commits between its plan and its commit.
async fn conflicts(first: &str, second: &str) -> bool {
    let (engine, first) = (two_tenants().await, write(first));
    let mut draft = Draft::over(engine.view(Freshness::default()).await.unwrap());
    super::plan(&mut draft, &first, &Given::default(), &mut Set::default()).await.unwrap();
    let commit = draft.into_commit(first.actor);
    assert!(!commit.edits.is_empty());
    engine.write(&write(second)).await.unwrap();
    engine.store().commit(&commit).await.unwrap() == Committed::Conflict
}

const A1_REMOVES_A2: &str = "{ actor: user:a1, changes: [remove_member: { object: org:a, subject: user:a2 }] }";
const A2_LEAVES: &str = "remove_member: { object: org:a, subject: user:a2 }";
const X_JOINS: &str = "set_member: { object: org:a, subject: user:x, role: member }";
const X_VISITS: &str = "set_member: { object: workspace:a, subject: user:x, role: external }";
const X_FOUNDS: &str = "{ actor: user:x, changes: [put_object: { object: org:new }] }";
const A_ENDS: &str = "delete_object: { object: org:a }";

#[tokio::test]
async fn a_write_is_planned_again_if_what_it_relied_on_has_changed() {
    for (first, second) in [
        (A1_REMOVES_A2, "set_member: { object: org:a, subject: user:a1, role: member }"),
        (A2_LEAVES, "remove_member: { object: org:a, subject: user:a1 }"),
        (A2_LEAVES, "set_member: { object: workspace:a, subject: user:a2, role: member }"),
        (X_JOINS, X_VISITS),
        (X_VISITS, X_JOINS),
        (X_FOUNDS, "{ actor: user:y, changes: [put_object: { object: org:new }] }"),
        (X_FOUNDS, "put_object: { object: workspace:new, links: { org: org:new } }"),
        (A_ENDS, "put_object: { object: project:new, links: { workspace: workspace:a } }"),
        (A_ENDS, X_VISITS),
    ] {
        assert!(conflicts(first, second).await, "{first} went ahead after {second}");
    }
}

#[tokio::test]
async fn writes_that_dont_affect_each_other_go_ahead_together() {
    let in_b = "- remove_member: { object: org:b, subject: user:b1 }
- set_member: { object: workspace:b, subject: user:y, role: external }";
    let neighbour = "set_member: { object: org:a, subject: user:y, role: member }";
    let elsewhere = [A1_REMOVES_A2, X_JOINS, X_VISITS, X_FOUNDS, A_ENDS].map(|first| (first, in_b));
    for (first, second) in elsewhere.into_iter().chain([A1_REMOVES_A2, X_JOINS, X_VISITS].map(|it| (it, neighbour))) {
        assert!(!conflicts(first, second).await, "{first} was held up by {second}");
    }
}

/// Each reads the facts in another way. Beside it are the kinds of change that bear on it, to be made most often.
const INVARIANTS: [(&str, &[&str]); 12] = [
    ("must: '!on || org.on'", &["doc on", "org on", "doc org"]),
    ("must: '!on || docs.all(d, d.on)'", &["doc on", "doc doc"]),
    ("must: 'refs.all(r, !r.on || !r.staffed())'", &["doc on", "doc refs", "doc member"]),
    ("must: \"!on || !org('0').on\"", &["doc on", "org on"]),
    ("must: '!has(doc) || !doc.deep'", &["doc on", "doc doc"]),
    ("must: \"has(org) && !org.staffed('high')\"", &["doc org", "org member", "doc gone"]),
    ("members: user, must: '!org.assigned()'", &["doc member", "org member", "team member"]),
    ("skip_pending: true, members: user, must: \"org.has_role() || !subject.on\"", &["doc member", "user on"]),
    ("members: user, roles: [low], must: '!org.removed()'", &["doc member", "org member", "org restore"]),
    ("members: user, must: \"!can('use')\"", &["doc member", "team member", "team grant", "team org"]),
    ("members: user, must: \"!org('1').can('use')\"", &["doc member", "team member", "team grant", "team org"]),
    ("members: team, must: 'subject.org == org'", &["doc member", "team org", "doc org"]),
];

fn model_with(invariant: &str) -> Model {
    let (on, roles) =
        ("attributes: { on: { type: bool, default: false } }", "ladder: [low, high], members: [user, team]");
    let yaml = format!(
        "postern: 1
types:
  user: {{ {on} }}
  team: {{ {on}, {roles}, roles: {{ low: [], high: [] }}, parent: org, group: true }}
  org: {{ {on}, {roles}, roles: {{ low: [], high: [use] }}, permissions: [use], manage: {{ sticky: true }} }}
  doc: {{
    {on}, {roles}, roles: {{ low: [], high: [] }}, parent: org, permissions: [use],
    links: {{ doc: {{ type: doc, inverse: docs }}, refs: {{ type: doc, many: true }} }},
    conditions: {{ deep: 'on || (has(doc) && doc.deep)' }},
    allow: [{{ inherit: org, if: 'on' }}],
    invariants: [{{ code: BROKEN, {invariant} }}] }}"
    );
    Model::parse("model", &yaml).unwrap_or_else(|error| panic!("{error}"))
}

/// A change of one of the `likely` kinds, or now and then of any.
fn random_change(rng: &mut fastrand::Rng, likely: &[&'static str]) -> Value {
    let kinds = if rng.u8(..5) > 0 { likely } else { rng.choice(INVARIANTS).unwrap().1 };
    let (type_name, kind) = rng.choice(kinds).unwrap().split_once(' ').unwrap();
    let mut any = |types: &[&str]| format!("{}:{}", rng.choice(types).unwrap(), rng.u8(..2));
    let (object, subject) = (any(&[type_name]), any(&["user", "user", "team"]));
    let (org, doc, target) = (any(&["org"]), any(&["doc"]), any(&["org", "doc"]));
    let grant = json!({ "group": object, "permission": "use", "target": rng.bool().then_some(target) });
    let (role, pending, adds) = (rng.choice(["low", "high"]), rng.u8(..6) == 0, rng.u8(..5) < 3);
    match (kind, adds) {
        ("member", true) => {
            json!({ "set_member": { "object": object, "subject": subject, "role": role, "pending": pending } })
        }
        ("member", false) => json!({ "remove_member": { "object": object, "subject": subject } }),
        ("restore", _) => json!({ "restore_member": { "object": object, "subject": subject } }),
        ("on", _) => json!({ "put_object": { "object": object, "attributes": { "on": adds } } }),
        ("org", _) => json!({ "put_object": { "object": object, "links": { "org": org } } }),
        ("doc" | "refs", _) => json!({ "put_object": { "object": object, "links": { kind: adds.then_some(doc) } } }),
        ("grant", true) => json!({ "add_grant": grant }),
        ("grant", false) => json!({ "remove_grant": grant }),
        _ => json!({ "delete_object": { "object": if adds { object } else { subject } } }),
    }
}

/// What a reading of every fact finds wrong.
async fn violations(engine: &Engine, model: &Model) -> BTreeSet<String> {
    let mut doctor = Doctor::new(engine.store().snapshot().await.unwrap(), model.clone(), None);
    let mut found = BTreeSet::new();
    while let Some(findings) = doctor.next().await.unwrap() {
        found.extend(findings.into_iter().map(|finding| finding.problem));
    }
    found
}

/// Some refused writes are then forced through, which checks the refusal and leaves an old violation for later ones.
#[tokio::test]
async fn a_write_is_refused_exactly_when_it_introduces_a_violation() {
    let lax = model_with("must: 'true'");
    let homes = ["doc:0", "doc:1", "team:0", "team:1"].into_iter().zip(["org:0", "org:1", "org:1", "org:1"]);
    let homes: Value =
        homes.map(|(it, org)| json!({ "put_object": { "object": it, "links": { "org": org } } })).collect();
    for (seed, (invariant, likely)) in (0..).zip(INVARIANTS) {
        let (model, mut rng) = (model_with(invariant), fastrand::Rng::with_seed(seed));
        let engine = open(model.clone()).await;
        engine.write(&write(&homes.to_string())).await.unwrap();
        let (mut before, mut refusals) = (BTreeSet::new(), 0);
        for _ in 0..100 {
            let changes = (0..rng.u8(1..3)).map(|_| random_change(&mut rng, likely)).collect::<Value>().to_string();
            let refused = match engine.write(&write(&changes)).await {
                Err(error) if error.reason() == "BROKEN" && refusals % 4 == 3 => true,
                Err(error) if error.kind() == ErrorKind::Refused => {
                    refusals += usize::from(error.reason() == "BROKEN");
                    continue;
                }
                outcome => outcome.map(|_| false).unwrap(),
            };
            if refused {
                refusals += 1;
                engine.set_model(lax.clone()).await;
                engine.write(&write(&changes)).await.unwrap();
                engine.set_model(model.clone()).await;
            }
            let after = violations(&engine, &model).await;
            assert_eq!(refused, !after.is_subset(&before), "{invariant}\n{changes}\n{before:?}\n{after:?}");
            before = after;
        }
        assert!(refusals > 0, "no write broke {invariant}");
    }
}
