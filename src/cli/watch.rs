//! `postern watch`.

use futures_util::StreamExt;

use super::audit::Filter;
use super::client::Target;
use super::{Exit, Failure, describe, output};
use crate::proto;

/// Print changes as they happen
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  postern watch --tenant org:acme\n  postern watch --after 42 --json")]
pub(super) struct Args {
    /// Start after this revision [default: from now]
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let client = self.target.reader().await?;
        let Filter { tenant, object, subject, actor } = self.filter;
        let mut responses =
            client.watch(proto::WatchRequest { after: self.after, tenant, object, subject, actor }).await?;
        let mut reached = None;
        loop {
            let response = match responses.next().await.unwrap_or_else(|| Err(Failure::new("the watch ended"))) {
                Ok(response) => response,
                Err(failure) => {
                    reached.inspect(|revision| output::note(format_args!("to resume, give --after {revision}")));
                    return Err(failure);
                }
            };
            if client.json {
                output::json(&response)?;
            } else if reached.is_none() && response.changes.is_empty() {
                output::note(format_args!("watching after revision {}", response.revision));
            } else {
                response.changes.iter().try_for_each(|change| output::line(describe::entry(change)))?;
            }
            if response.complete {
                reached = Some(response.revision);
            }
        }
    }
}
