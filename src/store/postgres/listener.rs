//! Tells the follower when to read the log: on a notification, and by the clock in case one is lost.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::{Mutex, Notify};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::FOLLOWING;
use super::address::Address;
use super::failure::Failure;
use super::pool::{CONNECTING, Lane, Pool, within};

const POLL_BESIDE_LISTEN: Duration = Duration::from_millis(500);
const POLL_ALONE: Duration = Duration::from_millis(100);
/// The least time between two hints. Without it, a stream of commits keeps a server process busy for every sidecar.
const PACE: Duration = Duration::from_millis(5);
/// How long the connection may be quiet before it is tested.
const QUIET: Duration = Duration::from_secs(5);
const FIRST_RETRY: Duration = Duration::from_millis(200);
const LAST_RETRY: Duration = Duration::from_secs(60);

pub(super) struct Listener {
    shared: Arc<Shared>,
    /// Started by the first wait, so that a command which follows nothing opens no second connection.
    task: OnceLock<AbortOnDropHandle<()>>,
    next_hint: Mutex<Instant>,
}

struct Shared {
    address: Address,
    pool: Arc<Pool>,
    hint: Notify,
    listening: AtomicBool,
}

#[derive(Debug, thiserror::Error)]
enum Deaf {
    #[error(transparent)]
    Failed(#[from] Failure),
    #[error("notifications don't arrive, as behind a transaction pooler; give a direct URL with --listen-url")]
    Unheard,
}

impl Listener {
    pub fn new(address: Address, pool: Arc<Pool>) -> Self {
        let shared = Shared { address, pool, hint: Notify::new(), listening: AtomicBool::new(false) };
        Self { shared: Arc::new(shared), task: OnceLock::new(), next_hint: Mutex::new(Instant::now()) }
    }

    pub async fn changed(&self) {
        self.task.get_or_init(|| AbortOnDropHandle::new(tokio::spawn(self.shared.clone().keep_listening())));
        let poll = if self.shared.listening.load(Ordering::Relaxed) { POLL_BESIDE_LISTEN } else { POLL_ALONE };
        let mut next_hint = self.next_hint.lock().await;
        if Instant::now() < *next_hint {
            sleep_until(*next_hint).await;
        }
        let _ = timeout(poll, self.shared.hint.notified()).await;
        *next_hint = Instant::now() + PACE;
    }

    pub fn close(&self) {
        self.task.get().inspect(|task| task.abort());
    }
}

impl Shared {
    async fn keep_listening(self: Arc<Self>) {
        let mut retry = FIRST_RETRY;
        loop {
            let Err(cause) = self.listen().await;
            if self.listening.swap(false, Ordering::Relaxed) {
                retry = FIRST_RETRY;
                self.hint.notify_one();
            }
            if retry == FIRST_RETRY {
                tracing::warn!(%cause, "not listening to {}; polling every {POLL_ALONE:?} instead", self.address);
            }
            // Jitter, so that a fleet doesn't reconnect all at once.
            sleep(retry.mul_f64(0.5 + fastrand::f64())).await;
            // A pooler stays deaf, and a replica goes on refusing.
            let may_pass = matches!(&cause, Deaf::Failed(failure) if !failure.is_refusal());
            retry = (retry * 2).min(if may_pass { QUIET } else { LAST_RETRY });
        }
    }

    async fn listen(&self) -> Result<Infallible, Deaf> {
        let single = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let single = single.connect_lazy_with(self.address.options.clone());
        let mut listener = within(CONNECTING, PgListener::connect_with(&single)).await?;
        drop(single);
        listener.eager_reconnect(false);

        // A pooler accepts LISTEN and delivers nothing. Trying a channel of our own first finds that out, and leaves
        // none of its server connections listening on a busy one.
        let probe = format!("postern_{:016x}", fastrand::u64(..));
        within(FOLLOWING, listener.listen(&probe)).await?;
        self.pool.run_repeatable(Lane::Log, &format!("NOTIFY {probe}"), FOLLOWING).await?;
        hear(&mut listener, FOLLOWING).await?.ok_or(Deaf::Unheard)?;

        within(FOLLOWING, listener.listen("postern")).await?;
        self.listening.store(true, Ordering::Relaxed);
        tracing::debug!("listening to {}", self.address);
        self.hint.notify_one();
        loop {
            match hear(&mut listener, QUIET).await? {
                Some(()) => self.hint.notify_one(),
                None => within(FOLLOWING, listener.execute(sqlx::raw_sql("SELECT"))).await.map(drop)?,
            }
        }
    }
}

/// Waits for a notification, for at most `patience`.
async fn hear(listener: &mut PgListener, patience: Duration) -> Result<Option<()>, Failure> {
    match timeout(patience, listener.try_recv()).await {
        Ok(heard) => heard?.map(|_| Some(())).ok_or(Failure::Closed),
        Err(_) => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stream_of_notifications_is_paced() {
        let address = Address::parse("postgres://127.0.0.1/unused").unwrap();
        let listener = Listener::new(address.clone(), Pool::new(address));
        // In place of the task that would connect.
        listener.task.get_or_init(|| AbortOnDropHandle::new(tokio::spawn(async {})));
        let start = Instant::now();
        for _ in 0..=10 {
            listener.shared.hint.notify_one();
            listener.changed().await;
        }
        assert!(start.elapsed() >= PACE * 10);
    }
}
