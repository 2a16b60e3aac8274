//! `postern check`.

use super::client::Target;
use super::question::{Context, Fresh, ResourceProperties, SubjectProperties};
use super::{Exit, Failure, describe, output};
use crate::{Outcome, Step, proto};

/// May this subject do this to that resource? Exits 0 if allowed, 1 if denied, 2 on an error
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  postern check user:ann project:read project:x
  postern check user:ann project:delete project:x --explain --model projects --store postern.db
  postern check user:val dashboard.edit dashboard:9 --resource-properties '{"org": "org:acme"}' --json"#)]
pub(super) struct Args {
    /// Who asks, as TYPE:ID
    subject: String,
    /// A permission of the resource's type
    permission: String,
    /// What is asked about, as TYPE:ID
    resource: String,
    /// Show the steps tried, the facts read and the conditions that failed
    #[arg(long)]
    explain: bool,
    /// Fields that the subject means to touch. One that is denied denies the check
    #[arg(long, alias = "field", value_name = "NAME,…", value_delimiter = ',')]
    fields: Vec<String>,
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
        let client = self.target.reader().await?;
        let request = proto::CheckRequest {
            subject: self.subject,
            permission: self.permission,
            resource: self.resource,
            fields: self.fields,
            subject_properties: self.of_subject.subject_properties,
            resource_properties: self.of_resource.resource_properties,
            context: self.context.context,
            at_least: self.fresh.at_least,
            latest: self.fresh.latest,
            explain: self.explain,
        };
        let decision = client.call(request).await?;
        let exit = Exit::yes_if(decision.allowed);
        if client.json { output::json(&decision) } else { print(decision) }?;
        Ok(exit)
    }
}

fn print(decision: proto::CheckResponse) -> std::io::Result<()> {
    output::line(if decision.allowed { "allowed" } else { "denied" })?;
    output::fields([
        ("  reason", decision.reason),
        ("  code", decision.code),
        ("  role", decision.role),
        ("  source", decision.source),
        ("  via", decision.via),
        ("  required role", decision.required_role),
        ("  details", decision.details.map(Some).map(describe::json).unwrap_or_default()),
        ("  denied fields", decision.denied_fields.join(", ")),
        ("  revision", decision.revision.to_string()),
    ])?;
    decision.explanation.map_or(Ok(()), |root| output::line(format_args!("\n{}", step(*root).to_string().trim_end())))
}

fn step(from: proto::Step) -> Step {
    let outcome = match from.outcome.as_str() {
        "passed" => Outcome::Passed,
        "failed" => Outcome::Failed,
        _ => Outcome::Unknown,
    };
    let steps = from.steps.into_iter().map(step).collect();
    Step { text: from.text, outcome, object: from.object.parse().ok(), facts: from.facts, steps, clues: Vec::new() }
}
