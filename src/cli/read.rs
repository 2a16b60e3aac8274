//! `postern read`.

use super::client::Target;
use super::question::Fresh;
use super::{Exit, Failure, describe, pages};
use crate::facts::Table;
use crate::proto;

/// Show stored facts
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  postern read --object project:x\n  postern read members --subject user:ann")]
pub(super) struct Args {
    /// Only this table
    #[arg(value_parser = Table::FACTS.map(Table::name))]
    table: Option<String>,
    /// Only rows about this object, or this group's grants
    #[arg(long, value_name = "TYPE:ID")]
    object: Option<String>,
    /// Only rows about objects of this type
    #[arg(long)]
    r#type: Option<String>,
    /// Only rows with this subject or target
    #[arg(long, value_name = "TYPE:ID")]
    subject: Option<String>,
    #[command(flatten)]
    fresh: Fresh,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let request = proto::ReadRequest {
            table: self.table.unwrap_or_default(),
            object: self.object.unwrap_or_default(),
            r#type: self.r#type.unwrap_or_default(),
            subject: self.subject.unwrap_or_default(),
            at_least: self.fresh.at_least,
            latest: self.fresh.latest,
            ..Default::default()
        };
        pages::print(self.target.reader().await?, request, describe::fact).await
    }
}
