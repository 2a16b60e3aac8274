//! How an engine is set up.

use std::time::Duration;

/// Settings for [`Engine::open`](super::Engine::open). The defaults suit a pod with a fraction of a core.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The most bytes that the cache holds. Zero turns it off.
    pub cache_size: u64,
    /// How long the engine answers without confirming its revision with the store.
    pub max_staleness: Duration,
    /// Never write to the store.
    pub read_only: bool,
    /// Bring a PostgreSQL schema up to date on opening. SQLite's always is, unless it is read-only.
    pub migrate: bool,
    /// A direct PostgreSQL URL for LISTEN, where the store's own goes through a pooler.
    pub listen_url: Option<String>,
    /// How long the audit log keeps a change. With none, for ever.
    pub retention: Option<Duration>,
    /// Record which rules take effect.
    pub(crate) track_rules: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache_size: 96 << 20,
            max_staleness: Duration::from_secs(10),
            read_only: false,
            migrate: false,
            listen_url: None,
            retention: None,
            track_rules: false,
        }
    }
}
