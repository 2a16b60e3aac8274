//! What a server tells its operators.

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// Sends logs to standard error as lines of JSON, from `level` up unless `POSTERN_LOG` says otherwise.
pub(crate) fn start_logs(level: LevelFilter) {
    let filter = EnvFilter::builder().with_default_directive(level.into()).with_env_var("POSTERN_LOG").from_env_lossy();
    let logs = tracing_subscriber::fmt().json().flatten_event(true).with_env_filter(filter);
    logs.with_writer(std::io::stderr).log_internal_errors(false).init();
}
