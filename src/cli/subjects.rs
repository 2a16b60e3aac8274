//! `postern subjects`.

use super::client::Target;
use super::question::{Context, Fresh, ResourceProperties};
use super::{Exit, Failure, pages};
use crate::proto;

/// List the subjects that hold a permission on a resource
#[derive(clap::Args)]
#[command(after_help = "Example:\n  postern subjects project:x project:read user")]
pub(super) struct Args {
    /// What is asked about, as TYPE:ID
    resource: String,
    /// A permission of the resource's type
    permission: String,
    /// The type of the subjects
    #[arg(default_value = "user")]
    r#type: String,
    #[command(flatten)]
    of_resource: ResourceProperties,
    #[command(flatten)]
    context: Context,
    #[command(flatten)]
    fresh: Fresh,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let request = proto::ListSubjectsRequest {
            resource: self.resource,
            permission: self.permission,
            r#type: self.r#type,
            resource_properties: self.of_resource.resource_properties,
            context: self.context.context,
            at_least: self.fresh.at_least,
            latest: self.fresh.latest,
            ..Default::default()
        };
        pages::print(self.target.reader().await?, request, String::clone).await
    }
}
