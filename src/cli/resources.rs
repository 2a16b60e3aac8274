//! `postern resources`.

use super::client::Target;
use super::question::{Context, Fresh, SubjectProperties};
use super::{Exit, Failure, pages};
use crate::proto;

/// List the resources of a type on which a subject holds a permission
#[derive(clap::Args)]
#[command(after_help = "Example:\n  postern resources user:ann project:read project")]
pub(super) struct Args {
    /// Who asks, as TYPE:ID
    subject: String,
    /// A permission of the type
    permission: String,
    /// The type of the resources
    r#type: String,
    #[command(flatten)]
    of_subject: SubjectProperties,
    #[command(flatten)]
    context: Context,
    #[command(flatten)]
    fresh: Fresh,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let request = proto::ListResourcesRequest {
            subject: self.subject,
            permission: self.permission,
            r#type: self.r#type,
            subject_properties: self.of_subject.subject_properties,
            context: self.context.context,
            at_least: self.fresh.at_least,
            latest: self.fresh.latest,
            ..Default::default()
        };
        pages::print(self.target.reader().await?, request, String::clone).await
    }
}
