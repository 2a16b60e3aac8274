//! Every answer equals an uncached evaluation at its revision, however writes and loads interleave.

use std::collections::BTreeMap;

use fastrand::Rng;
use futures_util::FutureExt;
use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::json;
use tokio::sync::Mutex;

use super::*;
use crate::engine::answering::{Moment, Question};
use crate::engine::stats::Stats;
use crate::eval::{Facts, Slice};
use crate::facts::{Query, Table};
use crate::{AccessRequest, Freshness};

/// Holds a few dozen entries, and so few stamps that their buckets overflow.
const TINY: u64 = 24 << 10;
const ROOMY: u64 = 4 << 20;

/// The facts at every revision, and the source of the next change.
struct Past {
    rows: BTreeMap<u64, Vec<Row>>,
    random: Rng,
}

/// Facts with no store and no cache.
struct Uncached<'a>(&'a Model, &'a [Row]);

impl Facts for Uncached<'_> {
    fn slice(&mut self, query: Query) -> Option<Arc<Slice>> {
        let scans = query.scans(&self.0.shape());
        let rows: Vec<Row> = self.1.iter().filter(|row| scans.iter().any(|scan| scan.selects(row))).cloned().collect();
        Some(Arc::new(Slice::read(self.0, &query, &rows, &mut |_| ())))
    }
}

fn any(random: &mut Rng, kind: &str) -> String {
    let count = if kind == "org" { 1 } else { 3 };
    format!("{kind}:{}", random.u8(..count))
}

fn any_row(random: &mut Rng) -> Row {
    let [user, org, team, other_team, doc, label] =
        ["user", "org", "team", "team", "doc", "label"].map(|kind| any(random, kind));
    let holder = if random.bool() { &user } else { &other_team };
    match random.u8(..14) {
        0 => object(&user, json!({ "banned": random.u8(..4) == 0 })),
        1 => object(&org, json!({ "plan": random.choice(["free", "paid", "paid"]) })),
        2 => object(&label, json!({ "open": random.bool() })),
        3 => link(&label, "doc", &doc),
        4 => link(&doc, "org", &org),
        5 => link(&team, "org", &org),
        6 => member(&org, holder, random.choice(["member", "admin"]).unwrap()),
        7 | 8 => member(&team, holder, "member"),
        9 | 10 => member(&doc, holder, random.choice(["reader", "editor"]).unwrap()),
        11 => removal(&doc, &user),
        _ => grant(&team, random.choice(["read", "edit"]).unwrap(), random.bool().then_some(&doc)),
    }
}

fn any_check(random: &mut Rng) -> Check {
    let permission = random.choice(["read", "edit"]).unwrap();
    let mut check = Check::new(name(&any(random, "user")), permission, name(&any(random, "doc")));
    match random.u8(..10) {
        0 => drop(check.given.context.insert("token".into(), json!(random.choice(["right", "wrong"])))),
        1 => drop(check.given.resource_properties.insert("public".into(), json!(random.bool()))),
        2 => drop(check.given.subject_properties.insert("banned".into(), json!(random.bool()))),
        _ => {}
    }
    check
}

impl Past {
    /// Commits one to three edits as one revision.
    async fn write(&mut self, store: &Meddled) -> u64 {
        let key = |row: &Row| (row.table(), row.object().clone(), row.name().cloned(), row.other().cloned());
        let (mut rows, mut edits) = (self.rows.values().next_back().unwrap().clone(), BTreeMap::new());
        for _ in 0..self.random.u8(1..=3) {
            let doomed = self.random.usize(..40);
            let edit = rows.get(doomed).cloned().map_or_else(|| Edit::Put(any_row(&mut self.random)), Edit::Delete);
            let (Edit::Put(row) | Edit::Delete(row)) = &edit;
            rows.retain(|other| key(other) != key(row));
            rows.extend(matches!(edit, Edit::Put(_)).then(|| row.clone()));
            edits.insert(key(row), edit);
        }
        let revision = store.edit(edits.into_values().collect()).await;
        self.rows.insert(revision, rows);
        revision
    }

    fn expects<Q: Question>(&self, model: &Model, question: &Q, revision: u64) -> Q::Answer {
        let facts = &mut Uncached(model, &self.rows[&revision]);
        question.evaluate(model, facts, Moment { revision, now: Timestamp::now() }).unwrap().answer
    }
}

/// Has about half of the loads overtaken by a write, which the engine has often applied before the load lands.
fn write_during_loads(rig: &Rig, past: &Arc<Mutex<Past>>) {
    let (store, follower, past) = (Arc::downgrade(&rig.store), rig.engine.0.follower.clone(), past.clone());
    *rig.store.after_load.lock().unwrap() = Some(Box::new(move || {
        let (store, follower, past) = (store.upgrade().unwrap(), follower.clone(), past.clone());
        let meddle = async move {
            let mut past = past.lock().await;
            if past.random.bool() {
                let revision = past.write(&store).await;
                if past.random.u8(..4) > 0 {
                    follower.catch_up(revision).await.unwrap();
                }
            }
        };
        meddle.boxed()
    }));
}

/// Runs a seeded history, up to its first wrong answer.
async fn run(seed: u64, cache_size: u64, steps: usize, hidden: fn(&Row) -> bool) -> Result<Stats, String> {
    let rig = Rig::with(Options { cache_size, ..Options::default() }).await;
    let (engine, model, mut random) = (&rig.engine, rig.engine.model(), Rng::with_seed(seed));
    let past = Arc::new(Mutex::new(Past { rows: [(0, Vec::new())].into(), random: random.fork() }));
    *rig.store.hidden.lock().unwrap() = hidden;
    write_during_loads(&rig, &past);
    let mut floor = 0;
    for step in 0..steps {
        let checks: Vec<Check> = (0..random.u8(1..=4)).map(|_| any_check(&mut random)).collect();
        let decisions: Vec<Decision> = match random.u8(..8) {
            0 | 1 => {
                let revision = past.lock().await.write(&rig.store).await;
                if random.bool() {
                    engine.see_own(revision).await;
                    floor = revision;
                }
                continue;
            }
            2 => {
                let request = AccessRequest::new(checks[0].subject.clone(), checks[0].resource.clone());
                let access = engine.access(&request).await.unwrap();
                let expected = past.lock().await.expects(&model, &request, access.revision);
                if access != expected {
                    return Err(format!("seed {seed}, step {step}: {request:?} gave {access:?}, not {expected:?}"));
                }
                continue;
            }
            3 | 4 => {
                let batch = engine.check_many(&checks, Freshness::default()).await.unwrap();
                let decisions: Vec<Decision> = batch.results.into_iter().map(Result::unwrap).collect();
                assert!(decisions.iter().all(|decision| decision.revision() == batch.revision));
                decisions
            }
            _ => join_all(checks.iter().map(|check| engine.check(check).map(Result::unwrap))).await,
        };
        for (check, decision) in checks.iter().zip(&decisions) {
            assert!(decision.revision() >= floor, "seed {seed}, step {step}: the revision went back");
            let expected = past.lock().await.expects(&model, check, decision.revision());
            if *decision != expected {
                return Err(format!("seed {seed}, step {step}: {check:?} gave {decision:?}, not {expected:?}"));
            }
        }
        floor = decisions.iter().map(Decision::revision).max().unwrap();
    }
    Ok(engine.stats())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn every_answer_equals_an_uncached_evaluation_at_its_revision() {
    for (seed, cache_size) in [(1, TINY), (2, TINY), (3, ROOMY), (4, ROOMY)] {
        let stats = run(seed, cache_size, 300, |_| false).await.unwrap();
        assert!(stats.hits > 10 && stats.loads > 10, "seed {seed} hardly used the cache: {stats:?}");
        assert!(stats.cache_bytes <= cache_size);
    }
}

#[tokio::test]
async fn the_history_finds_a_wrong_answer_when_any_table_is_not_invalidated() {
    let faults: [fn(&Row) -> bool; 5] = [
        |row| row.table() == Table::Objects,
        |row| row.table() == Table::Links,
        |row| row.table() == Table::Members,
        |row| row.table() == Table::Removals,
        |row| row.table() == Table::Grants,
    ];
    for (table, hidden) in Table::FACTS.into_iter().zip(faults) {
        assert!(run(3, ROOMY, 5_000, hidden).await.is_err(), "nothing went wrong without the changes to {table:?}");
    }
}

#[tokio::test]
async fn a_revocation_between_a_load_and_its_insertion_is_not_lost() {
    let rig = Rig::new().await;
    rig.put([member("doc:a", "user:ann", "reader")]).await;
    let (store, follower) = (Arc::downgrade(&rig.store), rig.engine.0.follower.clone());
    let members = Query::Member { object: name("doc:a"), subject: name("user:ann") };
    *rig.store.after_load.lock().unwrap() = Some(Box::new(move || {
        let (store, follower, members) = (store.upgrade().unwrap(), follower.clone(), members.clone());
        let revoke = async move {
            if store.asked.lock().unwrap().contains(&members) {
                let revision = store.edit(vec![Edit::Delete(member("doc:a", "user:ann", "reader"))]).await;
                follower.catch_up(revision).await.unwrap();
            }
        };
        revoke.boxed()
    }));
    for _ in 0..2 {
        let decision = rig.decide("user:ann", "doc:a").await;
        assert_eq!((decision.allowed(), decision.revision()), (false, 2));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_batch_too_large_to_load_at_once_is_still_answered_at_one_revision() {
    for seed in 0..4 {
        let rig = Rig::with(Options { cache_size: ROOMY, ..Options::default() }).await;
        let (model, mut random) = (rig.engine.model(), Rng::with_seed(seed));
        let past = Arc::new(Mutex::new(Past { rows: [(0, Vec::new())].into(), random: random.fork() }));
        for _ in 0..30 {
            rig.engine.see_own(past.lock().await.write(&rig.store).await).await;
        }
        write_during_loads(&rig, &past);
        // A stranger in each part makes it load, and so lets a write in.
        let check = |n| if n % 500 == 0 { read(&format!("user:new-{n}"), "doc:0") } else { any_check(&mut random) };
        let checks: Vec<Check> = (0..3_100).map(check).collect();
        let batch = rig.engine.check_many(&checks, Freshness::default()).await.unwrap();
        let past = past.lock().await;
        assert_eq!(batch.results.len(), checks.len());
        for (check, decision) in checks.iter().zip(batch.results) {
            assert_eq!(decision.unwrap(), past.expects(&model, check, batch.revision), "seed {seed}: {check:?}");
        }
    }
}
