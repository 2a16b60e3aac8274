//! `postern access`.

use super::client::Target;
use super::question::{Context, Fresh, ResourceProperties, SubjectProperties};
use super::{Exit, Failure, output};
use crate::proto;

/// Show everything that a subject may do to a resource
#[derive(clap::Args)]
#[command(after_help = "Example:\n  postern access user:ann project:x")]
pub(super) struct Args {
    /// Who asks, as TYPE:ID
    subject: String,
    /// What is asked about, as TYPE:ID
    resource: String,
    #[command(flatten)]
    of_subject: SubjectProperties,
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
        let Self { subject, resource, of_subject, of_resource, context, fresh, target } = self;
        let client = target.reader().await?;
        let request = proto::AccessRequest {
            subject,
            resource,
            context: context.context,
            subject_properties: of_subject.subject_properties,
            resource_properties: of_resource.resource_properties,
            at_least: fresh.at_least,
            latest: fresh.latest,
        };
        let access = client.call(request).await?;
        if client.json { output::json(&access) } else { print(access) }?;
        Ok(Exit::Yes)
    }
}

fn print(access: proto::AccessResponse) -> std::io::Result<()> {
    output::fields([
        ("role", if access.role.is_empty() { "(none)".to_owned() } else { access.role }),
        ("source", access.source),
        ("all roles", if access.roles.len() > 1 { access.roles.join(", ") } else { String::new() }),
        ("revision", access.revision.to_string()),
    ])?;
    output::line(if access.permissions.is_empty() { "no permissions" } else { "permissions" })?;
    access.permissions.iter().try_for_each(|permission| match access.denied_fields.get(permission) {
        Some(denied) => output::line(format_args!("  {permission}, but not the fields {}", denied.fields.join(", "))),
        None => output::line(format_args!("  {permission}")),
    })
}
