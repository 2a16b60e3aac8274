//! A transaction that spans round trips. The server ends it if this process stops, so that it blocks nobody for long.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::PgRow;
use tokio::sync::{Mutex, oneshot};
use tokio::time::timeout;

use super::FOLLOWING;
use super::failure::Failure;
use super::pool::{Lane, Lease, Pool};

/// How long the server waits for this process to send, or to receive.
const ABANDONED_MS: u32 = 10_000;
const HEARTBEAT: Duration = Duration::from_secs(2);

/// Dropping it rolls back.
pub(super) struct Transaction {
    /// Empty once a script has failed or been cancelled.
    lease: Arc<Mutex<Option<Lease>>>,
    _alive: oneshot::Sender<()>,
}

impl Transaction {
    /// Begins with a script that does no harm if it runs twice.
    pub async fn begin(
        pool: &Arc<Pool>,
        lane: Lane,
        script: &str,
        patience: Duration,
    ) -> Result<(Self, Vec<PgRow>), Failure> {
        let script = format!(
            "BEGIN; SET LOCAL idle_in_transaction_session_timeout = {ABANDONED_MS};
            SET LOCAL tcp_user_timeout = {ABANDONED_MS};{script}"
        );
        let (lease, rows) = pool.start(lane, &script, patience).await?;
        let rows = rows?;
        let lease = Arc::new(Mutex::new(Some(lease)));
        let (alive, dropped) = oneshot::channel();
        tokio::spawn(attend(lease.clone(), dropped));
        Ok((Self { lease, _alive: alive }, rows))
    }

    pub async fn run(&mut self, script: &str, patience: Duration) -> Result<Vec<PgRow>, Failure> {
        run(&self.lease, script, patience).await
    }

    /// Runs a script, and then each `COPY FROM STDIN` with its data.
    pub async fn copy(&mut self, script: &str, copies: &[(String, String)], patience: Duration) -> Result<(), Failure> {
        let mut slot = self.lease.lock().await;
        let mut lease = slot.take().ok_or(Failure::Closed)?;
        lease.run(script, patience).await?;
        for (statement, data) in copies {
            lease.copy(statement, data, patience).await?;
        }
        *slot = Some(lease);
        Ok(())
    }

    /// Runs a last script and commits, in one round trip.
    pub async fn commit(self, script: &str, patience: Duration) -> Result<Vec<PgRow>, Failure> {
        let mut lease = self.lease.lock().await.take().ok_or(Failure::Closed)?;
        let rows = lease.run(&format!("{script}COMMIT"), patience).await.map_err(Failure::while_committing)?;
        lease.finish(Ok(rows))
    }
}

async fn run(slot: &Mutex<Option<Lease>>, script: &str, patience: Duration) -> Result<Vec<PgRow>, Failure> {
    let mut slot = slot.lock().await;
    let mut lease = slot.take().ok_or(Failure::Closed)?;
    let rows = lease.run(script, patience).await?;
    *slot = Some(lease);
    Ok(rows)
}

/// Shows the server that this process is running, however slow the transaction's owner is, and then rolls back.
async fn attend(slot: Arc<Mutex<Option<Lease>>>, mut dropped: oneshot::Receiver<()>) {
    while timeout(HEARTBEAT, &mut dropped).await.is_err() {
        if run(&slot, "", FOLLOWING).await.is_err() {
            return;
        }
    }
    let lease = slot.lock().await.take();
    if let Some(mut lease) = lease
        && lease.run("ROLLBACK", FOLLOWING).await.is_ok()
    {
        let _ = lease.finish(Ok(()));
    }
}
