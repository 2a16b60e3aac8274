//! The tasks that write and check without end, and the record of what they saw.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fastrand::Rng;
use postern::proto::authorizer_client::AuthorizerClient;
use postern::proto::facts_client::FactsClient;
use postern::proto::{CheckManyRequest, CheckRequest, WriteRequest, check_result};
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use tokio::time::{sleep, timeout};
use tonic::Code;
use tonic::transport::Channel;

use crate::support::server::message;

pub const FIRST_FACTS: &str = "BEGIN;
    INSERT INTO postern.links SELECT type || n, 'org', 'org:' || n
    FROM generate_series(0, 1) n, unnest(ARRAY['team:', 'project:']) type;
    INSERT INTO postern.members SELECT 'org:' || n, 'user:keeper', 'admin' FROM generate_series(0, 1) n;
    COMMIT;";

/// Checkers ask about this user, and writers never name them.
pub const QUIET_USER: &str = "user:quiet";

/// The `sidecar` of a write in plain SQL.
const NO_SIDECAR: usize = usize::MAX;
/// How long a worker waits for a sidecar before it sends another request.
const WAIT: Duration = Duration::from_secs(1);

/// An answer, or an acknowledged write.
#[derive(Debug)]
pub struct Observed {
    pub sidecar: usize,
    pub asked: Instant,
    pub answered: Instant,
    /// The databases that it may have come from. A restore begins an era.
    pub eras: RangeInclusive<usize>,
    pub revision: u64,
    /// Users and projects, and the role given for each.
    pub questions: Vec<(String, String)>,
    pub roles: Vec<String>,
}

#[derive(Default)]
pub struct Record {
    pub answers: Mutex<Vec<Observed>>,
    pub writes: Mutex<Vec<Observed>>,
    /// When each sidecar was last asked a check that it found `UNAVAILABLE`.
    refused: Mutex<[Option<Instant>; 3]>,
    oldest_era: AtomicUsize,
    newest_era: AtomicUsize,
}

impl Observed {
    pub fn era(&self) -> Option<usize> {
        (self.eras.start() == self.eras.end()).then_some(*self.eras.end())
    }
}

impl Record {
    pub fn begin_era(&self) {
        self.newest_era.fetch_add(1, SeqCst);
    }

    /// Every sidecar has seen the new database.
    pub fn settle_era(&self) {
        self.oldest_era.fetch_add(1, SeqCst);
    }

    pub fn refused_since(&self, sidecar: usize, time: Instant) -> bool {
        self.refused.lock().unwrap()[sidecar] > Some(time)
    }

    /// Notes the start of a request. The result notes its end.
    fn ask(&self, sidecar: usize) -> impl Fn(u64) -> Observed {
        let (asked, oldest) = (Instant::now(), self.oldest_era.load(SeqCst));
        move |revision| {
            let (answered, eras) = (Instant::now(), oldest..=self.newest_era.load(SeqCst));
            Observed { sidecar, asked, answered, eras, revision, questions: Vec::new(), roles: Vec::new() }
        }
    }
}

/// Few names, so that writes collide and most cached answers are soon overturned.
fn any(random: &mut Rng, type_name: &str) -> String {
    format!("{type_name}:{}", random.usize(..if type_name == "user" { 3 } else { 2 }))
}

fn membership(random: &mut Rng) -> (String, String, &'static str) {
    let on_project = ["reader", "writer", "admin"];
    let (object, subject, roles): (_, _, &[_]) = match random.u8(..6) {
        0..3 => ("org", "user", &["member", "member", "member", "admin"]),
        3 => ("team", "user", &["member"]),
        4 => ("project", "team", &on_project),
        _ => ("project", "user", &on_project),
    };
    (any(random, object), any(random, subject), random.choice(roles).unwrap())
}

pub async fn check(sidecar: usize, mut client: AuthorizerClient<Channel>, record: Arc<Record>) {
    let mut random = Rng::with_seed(sidecar as u64);
    loop {
        sleep(Duration::from_millis(5)).await;
        let count = random.usize(1..4);
        let question = |_| {
            let user = if random.u8(..4) == 0 { QUIET_USER.to_owned() } else { any(&mut random, "user") };
            (user, any(&mut random, "project"))
        };
        let questions: Vec<_> = (0..count).map(question).collect();
        let check = |(user, project): &(String, String)| -> CheckRequest {
            message(json!({ "subject": user, "permission": "entity:update", "resource": project }))
        };
        let mut checks: Vec<_> = questions.iter().map(check).collect();
        let (observe, asked) = (record.ask(sidecar), Instant::now());
        let request = async {
            if checks.len() == 1 {
                return Ok(vec![client.check(checks.remove(0)).await?.into_inner()]);
            }
            let batch = client.check_many(CheckManyRequest { checks, ..Default::default() }).await?.into_inner();
            let decision = |result: postern::proto::CheckResult| match result.result.unwrap() {
                check_result::Result::Decision(decision) => Ok(decision),
                check_result::Result::Error(error) if ["STALE", "STORE_UNAVAILABLE"].contains(&&*error.reason) => {
                    Err(tonic::Status::unavailable(error.message))
                }
                other => panic!("{other:?}"),
            };
            batch.results.into_iter().map(decision).collect()
        };
        match timeout(WAIT, request).await {
            Ok(Ok(decisions)) => {
                for decision in &decisions {
                    assert_eq!(decision.revision, decisions[0].revision);
                    assert_eq!(decision.allowed, ["writer", "admin", "owner"].contains(&&*decision.role));
                }
                let roles = decisions.iter().map(|decision| decision.role.clone()).collect();
                record.answers.lock().unwrap().push(Observed { questions, roles, ..observe(decisions[0].revision) });
            }
            Ok(Err(status)) => {
                assert_eq!(status.code(), Code::Unavailable, "{status:?}");
                record.refused.lock().unwrap()[sidecar] = Some(asked);
            }
            Err(_) => {}
        }
    }
}

pub async fn write_by_api(sidecar: usize, mut client: FactsClient<Channel>, record: Arc<Record>) {
    let mut random = Rng::with_seed(10 + sidecar as u64);
    loop {
        sleep(Duration::from_millis(60)).await;
        let change = |_| {
            let (object, subject, role) = membership(&mut random);
            match random.u8(..6) {
                0 => {
                    json!({ "put_object": { "object": any(&mut random, "project"), "attributes": { "public": random.bool() } } })
                }
                1 => json!({ "remove_member": { "object": object, "subject": subject } }),
                _ => json!({ "set_member": { "object": object, "subject": subject, "role": role } }),
            }
        };
        let request: WriteRequest = message(json!({ "changes": (0..2).map(change).collect::<Value>() }));
        let observe = record.ask(sidecar);
        match timeout(WAIT, client.write(request)).await {
            Ok(Ok(written)) => record.writes.lock().unwrap().push(observe(written.into_inner().revision)),
            Ok(Err(status)) => {
                let expected = [Code::Unavailable, Code::Aborted, Code::FailedPrecondition, Code::PermissionDenied];
                assert!(expected.contains(&status.code()), "{status:?}");
            }
            Err(_) => {}
        }
    }
}

pub async fn write_by_sql(index: usize, url: String, record: Arc<Record>) {
    let mut random = Rng::with_seed(20 + index as u64);
    let level = ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"][index];
    loop {
        sleep(Duration::from_millis(20)).await;
        let Ok(mut connection) = PgConnection::connect(&url).await else { continue };
        let mut run = async |script: String| sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(&mut connection).await;
        // Conflicts, deadlocks and faults all end the connection's turn.
        loop {
            let observe = record.ask(NO_SIDECAR);
            let [first, undone, last] = [(); 3].map(|()| statement(&mut random));
            let begun =
                run(format!("BEGIN ISOLATION LEVEL {level}; {first} SAVEPOINT s; {undone} ROLLBACK TO s")).await;
            // Other transactions start later and commit sooner.
            sleep(Duration::from_millis(random.u64(..15))).await;
            let end = if random.u8(..5) == 0 { "ROLLBACK" } else { "COMMIT" };
            let ended = run(format!("{last} {end}; SELECT max(revision) FROM witnessed")).await;
            let Some(head) = begun.and(ended).ok().and_then(|rows| rows.last()?.try_get::<i64, _>(0).ok()) else {
                break;
            };
            record.writes.lock().unwrap().push(observe(head as u64));
            sleep(Duration::from_millis(80)).await;
        }
    }
}

fn statement(random: &mut Rng) -> String {
    let (object, subject, role) = membership(random);
    let delete = format!("DELETE FROM postern.members WHERE object = '{object}' AND subject = '{subject}';");
    match random.u8(..8) {
        0 => format!(
            "UPDATE postern.links SET target = '{}' WHERE object = '{}';",
            any(random, "org"),
            any(random, "project")
        ),
        1 | 2 => delete,
        _ => format!(
            "{delete} INSERT INTO postern.members VALUES ('{object}', '{subject}', '{role}') ON CONFLICT DO NOTHING;"
        ),
    }
}
