//! Prunes the log of what is older than the operator keeps.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use crate::store::Store;

const MOST_OFTEN: Duration = Duration::from_secs(1);
const LEAST_OFTEN: Duration = Duration::from_secs(600);

pub(super) async fn enforce(store: Arc<dyn Store>, retention: Duration) {
    loop {
        if let Ok(cutoff) = Timestamp::now().checked_sub(retention)
            && cutoff > Timestamp::UNIX_EPOCH
            && let Err(error) = store.prune(cutoff).await
        {
            tracing::warn!(%error, "couldn't prune the log");
        }
        // Spread out, since every sidecar of a fleet does this.
        let pause = (retention / 10).clamp(MOST_OFTEN, LEAST_OFTEN);
        tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
    }
}
