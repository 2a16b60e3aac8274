//! Guarded writes that race from two sidecars.

use postern::proto::WriteRequest;

use super::*;
use crate::support::server::{message, reason};

const ROUNDS: usize = 40;

/// In each round, sends one write to each sidecar at once. Exactly one must be refused, with one of `refusals`.
async fn race(database: &Database, writes: impl Fn(usize) -> [Value; 2], refusals: &[&str]) {
    let sandbox = Sandbox::new();
    let servers = [(); 2].map(|()| sidecar(&sandbox, "workspaces", &database.url(), &[]));
    let (mut first, mut second) = (servers[0].facts().await, servers[1].facts().await);
    let mut referee = database.connect().await;
    for round in 0..ROUNDS {
        let [one, other] = writes(round).map(message::<WriteRequest>);
        // In every other round neither write can commit until both have been planned, on the same facts.
        let held = round % 2 == 0;
        if held {
            sqlx::raw_sql("BEGIN; LOCK postern.members IN SHARE MODE").execute(&mut referee).await.unwrap();
        }
        let release = async {
            let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'postern.members'::regclass
                AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
            let started = std::time::Instant::now();
            while held && sqlx::query_scalar::<_, i64>(waiting).fetch_one(&mut referee).await.unwrap() < 2 {
                assert!(started.elapsed() < crate::support::server::PATIENCE, "the writes never met");
            }
            sqlx::raw_sql("ROLLBACK").execute(&mut referee).await.unwrap();
        };
        let (one, other, ()) = tokio::join!(first.write(one), second.write(other), release);
        let refused: Vec<_> = [one, other].iter().filter_map(|result| result.as_ref().err().map(reason)).collect();
        assert!(matches!(&refused[..], [code] if refusals.contains(&code.as_str())), "round {round}: {refused:?}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_owners_who_remove_each_other_leave_one() {
    for with_actors in [true, false] {
        let database = Database::migrated();
        database.sql(&format!(
            "INSERT INTO postern.members SELECT 'org:' || n, owner, 'owner'
            FROM generate_series(0, {ROUNDS} - 1) n, unnest(ARRAY['user:ann', 'user:bob']) owner"
        ));
        let remove = |round, actor, subject| {
            let change = json!({ "remove_member": { "object": format!("org:{round}"), "subject": subject } });
            json!({ "actor": with_actors.then_some(actor), "changes": [change] })
        };
        let writes = |round| [remove(round, "user:ann", "user:bob"), remove(round, "user:bob", "user:ann")];
        race(&database, writes, &[if with_actors { "NOT_PERMITTED" } else { "LAST_HOLDER" }]).await;
        let left = database.sql("SELECT count(*), count(DISTINCT object) FROM postern.members");
        assert_eq!(left, format!("{ROUNDS}|{ROUNDS}"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nobody_becomes_an_external_and_a_member_of_the_organization_at_once() {
    let database = Database::migrated();
    database.sql("INSERT INTO postern.links VALUES ('workspace:w', 'org', 'org:o')");
    let set = |round, object, role| json!({ "changes": [{ "set_member": { "object": object, "subject": format!("user:{round}"), "role": role } }] });
    let writes = |round| [set(round, "workspace:w", "external"), set(round, "org:o", "member")];
    race(&database, writes, &["OUTSIDER_IN_ORG"]).await;
    let rows = database.sql("SELECT count(*), count(DISTINCT subject) FROM postern.members");
    assert_eq!(rows, format!("{ROUNDS}|{ROUNDS}"));
}
