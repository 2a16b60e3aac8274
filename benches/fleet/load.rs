//! What idle sidecars cost the database, and how many writes it takes in a second.

use std::fs;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use postern::proto::WriteRequest;
use serde_json::json;
use sqlx::AssertSqlSafe;

use crate::support::postgres::{Database, SIDECARS};
use crate::support::server::{Server, message};

/// Each writes to a tenant of its own.
const WRITERS: usize = 16;

/// Totals for a fleet.
pub struct Idle {
    pub connections: f64,
    pub queries: f64,
    pub cores: f64,
}

pub async fn idle(database: &Database, period: Duration) -> Idle {
    // Spare connections close, and each session reports its statistics.
    tokio::time::sleep(Duration::from_secs(6)).await;
    let sessions = database.sql(&format!("SELECT pid {SIDECARS}"));
    let sample = || {
        let nanoseconds = |pid: &str| {
            fs::read_to_string(format!("/proc/{pid}/schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
        };
        let commits = format!("SELECT xact_commit FROM pg_stat_database WHERE datname = '{}'", database.name);
        let commits: f64 = database.cluster.administration().sql(&commits).parse().unwrap();
        (commits, sessions.lines().map(|pid| nanoseconds(pid).unwrap()).sum::<f64>() / 1e9, Instant::now())
    };
    let before = sample();
    tokio::time::sleep(period).await;
    let after = sample();
    let seconds = (after.2 - before.2).as_secs_f64();
    Idle {
        connections: sessions.lines().count() as f64,
        queries: (after.0 - before.0) / seconds,
        cores: (after.1 - before.1) / seconds,
    }
}

/// Writes a second, each by an admin who adds a member, spread over the sidecars.
pub async fn by_api(database: &Database, servers: &[Server], period: Duration) -> f64 {
    database.sql(&format!(
        "INSERT INTO postern.members SELECT 'org:api' || n, 'user:admin', 'admin' FROM generate_series(0, {WRITERS}) n"
    ));
    let clients = join_all(servers.iter().cycle().take(WRITERS).map(Server::facts)).await;
    rate(clients, period, async |client, writer, n| {
        let member = json!({ "object": format!("org:api{writer}"), "subject": format!("user:{n}"), "role": "member" });
        let request: WriteRequest = message(json!({ "actor": "user:admin", "changes": [{ "set_member": member }] }));
        client.write(request).await.unwrap();
    })
    .await
}

/// Transactions a second, each of one INSERT.
pub async fn by_sql(database: &Database, period: Duration) -> f64 {
    rate(join_all((0..WRITERS).map(|_| database.connect())).await, period, async |connection, writer, n| {
        let insert = format!("INSERT INTO postern.members VALUES ('org:sql{writer}', 'user:{n}', 'member')");
        sqlx::raw_sql(AssertSqlSafe(insert)).execute(connection).await.unwrap();
    })
    .await
}

async fn rate<C>(clients: Vec<C>, period: Duration, write: impl AsyncFn(&mut C, usize, u32)) -> f64 {
    let start = Instant::now();
    let writers = clients.into_iter().enumerate().map(async |(writer, mut client)| {
        let mut written = 0;
        while start.elapsed() < period {
            write(&mut client, writer, written).await;
            written += 1;
        }
        written
    });
    f64::from(join_all(writers).await.into_iter().sum::<u32>()) / start.elapsed().as_secs_f64()
}
