//! Writers and checkers run on three sidecars through one fault after another. Then every answer is judged against a
//! journal that the test's own triggers kept.

mod oracle;
mod workers;

use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tokio::task::JoinSet;

use self::oracle::Oracle;
use self::workers::{Observed, QUIET_USER, Record};
use super::*;
use crate::support::postgres::Cluster;
use crate::support::proxy::Proxy;

const BOUND: Duration = Duration::from_secs(2);

struct Fleet {
    servers: Vec<Server>,
    record: Arc<Record>,
    /// The first sidecar's way to the database.
    proxy: Proxy,
    database: Database,
    sandbox: Sandbox,
}

fn head(database: &Database) -> u64 {
    database.sql("SELECT max(revision) FROM postern.revisions").parse().unwrap()
}

impl Fleet {
    /// Waits for more writes, and until these sidecars have given many answers that follow them.
    #[track_caller]
    fn advance(&self, sidecars: &[usize]) {
        let (wanted, start) = (head(&self.database) + 15, self.record.answers.lock().unwrap().len());
        for &sidecar in sidecars {
            eventually(&format!("sidecar {sidecar} to pass revision {wanted}"), || {
                let answers = self.record.answers.lock().unwrap();
                let passed = answers[start..].iter().filter(|seen| seen.sidecar == sidecar && seen.revision >= wanted);
                (passed.count() >= 10).then_some(())
            });
        }
    }

    #[track_caller]
    fn recover(&self) {
        self.advance(&[0, 1, 2]);
        for server in &self.servers {
            eventually("readiness", || (server.get("/readyz").status == 200).then_some(()));
        }
    }

    /// The bound is a promise about time, so this waits for a time.
    #[track_caller]
    fn assert_stale(&self, sidecar: usize, since: Instant) {
        std::thread::sleep((BOUND + Duration::from_millis(200)).saturating_sub(since.elapsed()));
        eventually("a gRPC caller to be refused", || (self.record.refused_since(sidecar, since + BOUND)).then_some(()));
        let check = json!({ "subject": "user:0", "permission": "entity:update", "resource": "project:0" });
        assert_eq!(self.servers[sidecar].post("/v1/check", &check).json(503)["error"]["reason"], "STALE");
        assert_eq!(self.servers[sidecar].get("/readyz").status, 503);
    }

    /// Grants or revokes the quiet user's roles. No worker writes those, so no later change can hide a missed one.
    fn overturn_the_quiet_user(&self) {
        self.database.sql(&format!(
            "WITH revoked AS (DELETE FROM postern.members WHERE subject = '{QUIET_USER}' RETURNING 1)
            INSERT INTO postern.members SELECT 'org:' || n, '{QUIET_USER}', 'admin' FROM generate_series(0, 1) n
            WHERE NOT EXISTS (SELECT FROM revoked)"
        ));
    }

    fn kill_listeners(&self) {
        until(&self.database, &format!("SELECT count(*) = 3 {SIDECARS} {LISTENING}"));
        self.database.sql(&format!("SELECT pg_terminate_backend(pid, 30000) {SIDECARS} {LISTENING}"));
        self.overturn_the_quiet_user();
        until(&self.database, &format!("SELECT count(*) = 3 {SIDECARS} {LISTENING}"));
    }

    fn drop_packets(&self) {
        self.proxy.cut_off();
        let since = Instant::now();
        self.overturn_the_quiet_user();
        self.advance(&[1, 2]);
        self.assert_stale(0, since);
        self.proxy.heal();
    }

    fn crash(&self) {
        self.database.cluster.crash();
        let since = Instant::now();
        (0..3).for_each(|sidecar| self.assert_stale(sidecar, since));
        self.database.cluster.restart();
    }

    fn stop_a_sidecar(&self) {
        self.servers[1].process.signal(Signal::STOP);
        self.overturn_the_quiet_user();
        self.advance(&[0, 2]);
        // Writes are now known that it must not answer without, once the bound has passed.
        std::thread::sleep(BOUND + Duration::from_millis(500));
        self.advance(&[0, 2]);
        self.servers[1].process.signal(Signal::CONT);
    }

    fn prune_past_a_reader(&self) {
        self.servers[2].process.signal(Signal::STOP);
        self.overturn_the_quiet_user();
        self.advance(&[0, 1]);
        let beyond = head(&self.database);
        let _pruner = sidecar(&self.sandbox, "projects", &self.database.url(), &["--audit-retention", "1s"]);
        until(&self.database, &format!("SELECT min(revision) > {beyond} FROM postern.revisions"));
        self.servers[2].process.signal(Signal::CONT);
        self.servers[2].process.line_with("dropping the cache");
    }

    /// Puts `dump` in the database's place, and returns the database that it replaced. Two sidecars find the new one
    /// behind them. The first sees it only once it has been written past the old one's revision.
    fn restore(&self, dump: &str) -> Database {
        let Database { cluster, name } = &self.database;
        let restored = cluster.empty_database();
        restored.sql(dump);
        self.proxy.cut_off();
        self.record.begin_era();
        cluster.administration().sql(&format!(
            "ALTER DATABASE {name} ALLOW_CONNECTIONS false;
            SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}';"
        ));
        let rename = format!("ALTER DATABASE {name} RENAME TO replaced");
        eventually("its connections to end", || cluster.administration().try_sql("postgres", &rename).ok());
        let rename = format!(
            "ALTER DATABASE replaced ALLOW_CONNECTIONS true; ALTER DATABASE {} RENAME TO {name}",
            restored.name
        );
        cluster.administration().sql(&rename);

        let replaced = Database { cluster: cluster.clone(), name: "replaced".into() };
        let old_head = head(&replaced);
        until(&self.database, &format!("SELECT max(revision) > {old_head} FROM postern.revisions"));
        self.proxy.heal();
        let latest = json!({ "subject": "user:0", "permission": "org:read", "resource": "org:0", "latest": true });
        for server in &self.servers {
            eventually("the restored database", || (server.post("/v1/check", &latest).status == 200).then_some(()));
        }
        self.record.settle_era();
        replaced
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn every_answer_is_exact_monotonic_and_bounded_through_every_fault() {
    let (sandbox, database) = (Sandbox::new(), Cluster::start("").database());
    database.sql(oracle::JOURNAL);
    database.sql(workers::FIRST_FACTS);
    let proxy = Proxy::to(database.cluster.port).await;
    let urls = [database.url_through(proxy.port), database.url(), database.url()];
    let bound = format!("{}s", BOUND.as_secs());
    let servers = urls.iter().map(|url| sidecar(&sandbox, "projects", url, &["--max-staleness", &bound])).collect();
    let fleet = Fleet { servers, record: Arc::default(), proxy, database, sandbox };

    let mut running = JoinSet::new();
    for (index, server) in fleet.servers.iter().enumerate() {
        running.spawn(workers::check(index, server.authorizer().await, fleet.record.clone()));
        running.spawn(workers::write_by_api(index, server.facts().await, fleet.record.clone()));
        running.spawn(workers::write_by_sql(index, fleet.database.url(), fleet.record.clone()));
    }
    fleet.recover();
    for fault in
        [Fleet::kill_listeners, Fleet::drop_packets, Fleet::crash, Fleet::stop_a_sidecar, Fleet::prune_past_a_reader]
    {
        fault(&fleet);
        fleet.recover();
        assert!(running.try_join_next().is_none(), "a worker failed");
    }
    let dump = fleet.database.dump(&[]);
    fleet.overturn_the_quiet_user();
    fleet.recover();
    fleet.recover();
    let replaced = fleet.restore(&dump);
    fleet.recover();
    fleet.recover();
    assert!(running.try_join_next().is_none(), "a worker failed");
    running.shutdown().await;

    judge(&fleet.record, &[Oracle::read(&replaced), Oracle::read(&fleet.database)]);
}

/// `oracles` has the history of each era.
fn judge(record: &Record, oracles: &[Oracle]) {
    let (answers, writes) = (record.answers.lock().unwrap(), record.writes.lock().unwrap());
    let mut last: [Option<&Observed>; 3] = [None; 3];
    for answer in answers.iter() {
        let expected: Vec<_> = answer.eras.clone().map(|era| oracles[era].roles(answer)).collect();
        assert!(expected.contains(&Some(answer.roles.clone())), "{answer:?} isn't exact: {expected:?}");
        let Some(era) = answer.era() else { continue };
        if let Some(last) = last[answer.sidecar].replace(answer).filter(|last| last.era() == Some(era)) {
            assert!(last.revision <= answer.revision, "{last:?} came before {answer:?}");
        }
        let must_be_seen = |write: &&Observed| {
            let is_own = write.sidecar == answer.sidecar;
            write.era() == Some(era) && write.answered + if is_own { Duration::ZERO } else { BOUND } < answer.asked
        };
        let missed = writes.iter().filter(must_be_seen).find(|write| write.revision > answer.revision);
        assert!(missed.is_none(), "{answer:?} misses {missed:?}");
    }
    for write in writes.iter() {
        assert!(write.eras.clone().any(|era| oracles[era].has(write.revision)), "{write:?} was lost");
    }
    let roles: std::collections::HashSet<_> = answers.iter().flat_map(|answer| &answer.roles).collect();
    assert_eq!(roles.len(), 5, "the history gave only {roles:?}");
    assert!((0..3).all(|sidecar| writes.iter().any(|write| write.sidecar == sidecar)), "a sidecar wrote nothing");
}
