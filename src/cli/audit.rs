//! `postern audit`.

use jiff::Timestamp;

use super::client::Target;
use super::{Exit, Failure, describe, pages};
use crate::proto::{self, well_known};
use crate::{input, serve};

/// Show who changed what, and when, oldest first
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern audit --tenant org:acme --since 24h
  postern audit --subject user:ann --since 2030-01-01 --until 2030-02-01 --json")]
pub(super) struct Args {
    #[command(flatten)]
    filter: Filter,
    /// Only changes from this time on: a date, a time, or a span before now such as 24h
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<Timestamp>,
    /// Only changes before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<Timestamp>,
    #[command(flatten)]
    target: Target,
}

// `watch` takes these too.
#[derive(clap::Args)]
pub(super) struct Filter {
    /// Only changes under this tenant
    #[arg(long, value_name = "TYPE:ID", default_value = "", hide_default_value = true)]
    pub tenant: String,
    /// Only changes to this object, or to this group's grants
    #[arg(long, value_name = "TYPE:ID", default_value = "", hide_default_value = true)]
    pub object: String,
    /// Only changes to rows with this subject or target
    #[arg(long, value_name = "TYPE:ID", default_value = "", hide_default_value = true)]
    pub subject: String,
    /// Only changes that this actor made
    #[arg(long, default_value = "", hide_default_value = true)]
    pub actor: String,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let Filter { tenant, object, subject, actor } = self.filter;
        let [since, until] = [self.since, self.until].map(|time| time.map(well_known::to_timestamp));
        let request = proto::AuditRequest { tenant, object, subject, actor, since, until, ..Default::default() };
        pages::print(self.target.reader().await?, request, describe::entry).await
    }
}

fn time(text: &str) -> crate::Result<Timestamp> {
    let ago = serve::duration(text).ok().and_then(|span| Timestamp::now().checked_sub(span).ok());
    ago.map_or_else(|| input::time::parse(text), Ok)
}
