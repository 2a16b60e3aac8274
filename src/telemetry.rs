//! What a server tells its operators: logs, metrics, traces and a log of decisions. None of them makes a request wait.

mod call;
mod counts;
mod decision_log;
mod logs;
mod metrics;
mod otlp;
mod prometheus;
mod spool;

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

pub(crate) use call::{Call, Door, Operation, Outcome, TraceHeaders};
pub(crate) use counts::Reloaded;
pub(crate) use decision_log::{Destination, Entry, Proxied};
pub(crate) use logs::{LogFlags, LogFormat, LogLevel};
pub(crate) use prometheus::CONTENT_TYPE as METRICS_CONTENT_TYPE;

use self::counts::Counts;
use self::decision_log::DecisionLog;
use self::metrics::Sources;
use self::otlp::Otlp;
use crate::{Engine, Error, Result};

/// The default only counts.
#[derive(Default)]
pub(crate) struct Telemetry {
    counts: Arc<Counts>,
    otlp: Otlp,
    decision_log: Option<DecisionLog>,
}

impl Telemetry {
    /// Also exports whatever the `OTEL_*` variables ask for.
    pub fn start(engine: &Engine, draining: &CancellationToken, decisions: Option<Destination>) -> Result<Self> {
        let counts = Arc::new(Counts::default());
        let decision_log = decisions.map(|destination| DecisionLog::start(destination, counts.clone())).transpose();
        let decision_log = decision_log.map_err(|error| Error::invalid(format!("--decision-log: {error}")))?;
        Ok(Self { otlp: Otlp::start(&Sources::new(&counts, engine, draining)), counts, decision_log })
    }

    /// The page at `/metrics`.
    pub fn metrics(&self, engine: &Engine, draining: &CancellationToken) -> String {
        prometheus::page(Sources::new(&self.counts, engine, draining))
    }

    pub fn reloaded(&self, file: Reloaded, refused: bool) {
        self.counts.reloads(file).note(refused);
    }

    /// Sends what is still buffered, but doesn't wait long for a collector or a reader that is gone.
    pub async fn flush(&self) {
        let decisions = futures_util::future::OptionFuture::from(self.decision_log.as_ref().map(DecisionLog::flush));
        tokio::join!(self.otlp.stop(), decisions);
    }
}
