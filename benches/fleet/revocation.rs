//! Times a revocation from its COMMIT to the last sidecar's denial, in turn with a bare NOTIFY.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use postern::proto::CheckRequest;
use serde_json::json;
use sqlx::postgres::PgListener;
use sqlx::{PgConnection, Row};

use crate::support::postgres::Database;
use crate::support::server::{Server, message};

const WARM_UP: u32 = 10;

#[derive(Default)]
pub struct Times(Vec<Duration>);

impl Times {
    pub fn milliseconds(&self, percentile: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort();
        sorted[(sorted.len() * percentile).div_ceil(100) - 1].as_secs_f64() * 1e3
    }
}

/// The times to denial, and those of the bare round.
pub async fn measure(database: &Database, servers: &[Server], rounds: u32) -> [Times; 2] {
    let mut clients = join_all(servers.iter().map(Server::authorizer)).await;
    let mut writer = database.connect().await;
    database.sql(
        "INSERT INTO postern.links VALUES ('project:x', 'org', 'org:acme');
        INSERT INTO postern.members VALUES ('org:acme', 'user:ann', 'member')",
    );
    let check: CheckRequest =
        message(json!({ "subject": "user:ann", "permission": "project:read", "resource": "project:x" }));

    // A database of its own, since a NOTIFY wakes every listener in its database.
    let bare = database.cluster.empty_database();
    bare.sql("CREATE TABLE rounds (n integer)");
    let mut notifier = bare.connect().await;
    let mut listeners = Vec::new();
    for _ in servers {
        let mut listener = PgListener::connect(&bare.url()).await.unwrap();
        listener.listen("bare").await.unwrap();
        listeners.push(listener);
    }

    let settle = Duration::from_millis(10) + Duration::from_millis(1) * servers.len() as u32;
    let [mut denials, mut notifications] = [Times::default(), Times::default()];
    for round in 0..WARM_UP + rounds {
        let grant = "BEGIN; INSERT INTO postern.members VALUES ('project:x', 'user:ann', 'reader'); COMMIT;
            SELECT max(revision) FROM postern.revisions";
        let granted = sqlx::raw_sql(grant).fetch_one(&mut writer).await.unwrap().get::<i64, _>(0) as u64;
        let mut ask_all = async |at_least, allowed| {
            let asked = clients.iter_mut().map(|client| client.check(CheckRequest { at_least, ..check.clone() }));
            assert!(join_all(asked).await.into_iter().all(|answer| answer.unwrap().get_ref().allowed == allowed));
        };
        ask_all(granted, true).await;
        // Each check waits in its sidecar for the next revision, which stands for a caller who asks without pause and
        // costs no processor time. It is sent well before the commit, so only the notification can end its wait.
        let revoke = "BEGIN; DELETE FROM postern.members WHERE object = 'project:x'";
        let denial = time(&mut writer, revoke, settle, ask_all(granted + 1, false)).await;

        let hear_all =
            async { join_all(listeners.iter_mut().map(async |each| each.recv().await.unwrap())).await.clear() };
        let notification =
            time(&mut notifier, "BEGIN; INSERT INTO rounds VALUES (1); NOTIFY bare", settle, hear_all).await;
        if round >= WARM_UP {
            denials.0.push(denial);
            notifications.0.push(notification);
        }
    }
    [denials, notifications]
}

/// Runs `begin`, lets things settle, and gives the time from sending COMMIT to the end of `effect`.
async fn time(
    connection: &mut PgConnection,
    begin: &'static str,
    settle: Duration,
    effect: impl Future<Output = ()>,
) -> Duration {
    let commit = async {
        sqlx::raw_sql(begin).execute(&mut *connection).await.unwrap();
        tokio::time::sleep(settle).await;
        let sent = Instant::now();
        sqlx::raw_sql("COMMIT").execute(connection).await.unwrap();
        sent
    };
    let (sent, ended) = tokio::join!(commit, async {
        effect.await;
        Instant::now()
    });
    ended - sent
}
