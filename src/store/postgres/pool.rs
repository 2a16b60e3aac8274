//! Connections, opened as they are needed and closed when they are not.
//!
//! The driver's own pool pings a connection each time it is returned, and waits for a silent one without end.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::address::Address;
use super::failure::Failure;
use crate::Error;

pub(super) const CONNECTING: Duration = Duration::from_secs(4);
/// How long a spare connection is kept.
const SPARE: Duration = Duration::from_secs(3);

/// Each kind of work has its own share of connections, so that none can starve the follower or the checks.
#[derive(Clone, Copy)]
pub(super) enum Lane {
    Log,
    Read,
    History,
    Snapshot,
    Write,
}

pub(super) struct Pool {
    pub address: Address,
    /// The last returned is the first taken, so under a light load all but one go spare.
    idle: Mutex<VecDeque<(PgConnection, Instant)>>,
    log: Arc<Semaphore>,
    read: Arc<Semaphore>,
    history: Arc<Semaphore>,
    snapshot: Arc<Semaphore>,
    write: Arc<Semaphore>,
}

/// A connection in use. Unless it is released it is closed, so a cancelled script never meets the next caller.
pub(super) struct Lease {
    pool: Arc<Pool>,
    connection: PgConnection,
    reused: bool,
    _permit: OwnedSemaphorePermit,
}

impl Pool {
    pub fn new(address: Address) -> Arc<Self> {
        let [log, read, history, snapshot, write] = [2, 4, 1, 4, 4].map(|share| Arc::new(Semaphore::new(share)));
        Arc::new(Self { address, idle: Mutex::default(), log, read, history, snapshot, write })
    }

    pub fn explain(&self, failure: Failure) -> Error {
        failure.explain(&self.address)
    }

    /// Runs a script that commits.
    pub async fn run(self: &Arc<Self>, script: &str, patience: Duration) -> Result<Vec<PgRow>, Failure> {
        let mut lease = self.lease(Lane::Write, patience).await?;
        let result = lease.run(script, patience).await;
        lease.finish(result).map_err(Failure::while_committing)
    }

    /// Runs a script that does no harm if it runs twice.
    pub async fn run_repeatable(
        self: &Arc<Self>,
        lane: Lane,
        script: &str,
        patience: Duration,
    ) -> Result<Vec<PgRow>, Failure> {
        let (lease, result) = self.start(lane, script, patience).await?;
        lease.finish(result)
    }

    /// Runs a script and keeps the connection. If that turns out to have broken while idle, it takes a new one.
    pub async fn start(
        self: &Arc<Self>,
        lane: Lane,
        script: &str,
        patience: Duration,
    ) -> Result<(Lease, Result<Vec<PgRow>, Failure>), Failure> {
        let mut lease = self.lease(lane, patience).await?;
        let mut result = lease.run(script, patience).await;
        if lease.reused && matches!(&result, Err(failure @ Failure::Driver(_)) if !failure.is_refusal()) {
            lease.connection = self.connect().await?;
            result = lease.run(script, patience).await;
        }
        Ok((lease, result))
    }

    pub async fn close(&self) {
        [&self.log, &self.read, &self.history, &self.snapshot, &self.write].into_iter().for_each(|lane| lane.close());
        let idle = std::mem::take(&mut *self.idle());
        join_all(idle.into_iter().map(|(connection, _)| say_goodbye(connection))).await;
    }

    async fn lease(self: &Arc<Self>, lane: Lane, patience: Duration) -> Result<Lease, Failure> {
        let lane = match lane {
            Lane::Log => &self.log,
            Lane::Read => &self.read,
            Lane::History => &self.history,
            Lane::Snapshot => &self.snapshot,
            Lane::Write => &self.write,
        };
        let permit = timeout(patience, lane.clone().acquire_owned()).await.map_err(|_| Failure::Busy(patience))?;
        let permit = permit.map_err(|_| Failure::Closed)?;
        let idle = self.idle().pop_back();
        let (connection, reused) = match idle {
            Some((connection, _)) => (connection, true),
            None => (self.connect().await?, false),
        };
        Ok(Lease { pool: self.clone(), connection, reused, _permit: permit })
    }

    async fn connect(&self) -> Result<PgConnection, Failure> {
        within(CONNECTING, PgConnection::connect_with(&self.address.options)).await
    }

    fn idle(&self) -> MutexGuard<'_, VecDeque<(PgConnection, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Lease {
    pub async fn run(&mut self, script: &str, patience: Duration) -> Result<Vec<PgRow>, Failure> {
        // The server gives up too, or a script that was abandoned would keep its locks.
        let script = format!("SET LOCAL statement_timeout = {};{script}", patience.as_millis().min(i32::MAX as u128));
        let result = within(patience, self.connection.fetch_all(sqlx::raw_sql(AssertSqlSafe(script)))).await;
        if result.as_ref().is_err_and(|failure| !failure.is_refusal()) {
            // Whatever broke this connection has probably broken the others.
            self.pool.idle().clear();
        }
        result
    }

    /// Runs a `COPY FROM STDIN`, under the time limit that the last script set.
    pub async fn copy(&mut self, statement: &str, data: &str, patience: Duration) -> Result<(), Failure> {
        within(patience, async {
            let mut copy = self.connection.copy_in_raw(statement).await?;
            copy.send(data.as_bytes()).await?;
            copy.finish().await.map(drop)
        })
        .await
    }

    /// Passes on the result of a script that left no transaction open, and releases the connection if it is sound.
    pub fn finish<T>(self, result: Result<T, Failure>) -> Result<T, Failure> {
        if result.as_ref().err().is_none_or(Failure::is_refusal) && !self.pool.log.is_closed() {
            let mut idle = self.pool.idle();
            while let Some((spare, _)) = idle.pop_front_if(|(_, since)| since.elapsed() > SPARE) {
                tokio::spawn(say_goodbye(spare));
            }
            idle.push_back((self.connection, Instant::now()));
        }
        result
    }
}

pub(super) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = Result<T, sqlx::Error>>,
) -> Result<T, Failure> {
    Ok(timeout(patience, work).await.map_err(|_| Failure::Silent(patience))??)
}

async fn say_goodbye(connection: PgConnection) {
    let _ = timeout(Duration::from_secs(1), connection.close()).await;
}
