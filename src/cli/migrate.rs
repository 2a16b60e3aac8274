//! `postern migrate`.

use super::arguments::{JsonArg, StoreArg};
use super::{Exit, Failure, output};
use crate::store::{self, Access};

/// Create the store's tables, or bring them up to date. Safe to run from many places at once
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern migrate --store postgres://owner@db.internal/app
  POSTERN_STORE=$DATABASE_URL postern migrate")]
pub(super) struct Args {
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    json: JsonArg,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        store::open(&self.store.store, &Access { migrate: true, ..Access::default() }).await?.close().await;
        if self.json.json {
            output::json(&serde_json::json!({ "up_to_date": true }))?;
        } else {
            output::line("The schema is up to date.")?;
        }
        Ok(Exit::Yes)
    }
}
