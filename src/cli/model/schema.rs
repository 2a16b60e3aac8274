//! `postern model schema`.

use crate::cli::{Exit, Failure, output};

/// Print a JSON Schema, with which an editor completes and checks a file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model schema > model.schema.json
  postern model schema scenario > scenario.schema.json

Then start the file with this line:
  # yaml-language-server: $schema=model.schema.json")]
pub(super) struct Args {
    /// The kind of file
    #[arg(value_enum, default_value = "model")]
    kind: Kind,
}

#[derive(Clone, clap::ValueEnum)]
enum Kind {
    Model,
    Routes,
    Auth,
    Facts,
    Scenario,
    Tables,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let schema = match self.kind {
            Kind::Model => crate::model::schema()?,
            Kind::Routes => schemars::schema_for!(crate::envoy::RoutesFile).to_value(),
            Kind::Auth => schemars::schema_for!(crate::auth::AuthFile).to_value(),
            Kind::Facts => crate::files::schema()?,
            Kind::Scenario => crate::scenario::schema()?,
            Kind::Tables => crate::sql::schema()?,
        };
        output::line(format_args!("{schema:#}"))?;
        Ok(Exit::Yes)
    }
}
