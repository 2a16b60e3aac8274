//! `postern model`: the commands that work on a model alone.

mod check;

mod import;

mod init;

mod schema;

mod scopes;

mod sql;

use super::{Exit, Failure};

/// Check a model, and derive other things from it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model init projects
  postern model check model.yaml
  postern model scopes projects")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(check::Args),

    Import(import::Args),

    Init(init::Args),

    Schema(schema::Args),

    Scopes(scopes::Args),

    Sql(sql::Args),
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        match self.command {
            Command::Check(args) => args.run(),

            Command::Import(args) => args.run(),

            Command::Init(args) => args.run(),

            Command::Schema(args) => args.run(),

            Command::Scopes(args) => args.run(),

            Command::Sql(args) => args.run(),
        }
    }
}

/// A model, named as an argument or as every other command names it.
#[derive(clap::Args)]
struct NamedModel {
    /// A preset (circles, groups, projects, records, workspaces) or the path of a model file
    #[arg(value_name = "MODEL", required_unless_present = "model")]
    argument: Option<String>,
    /// The same, as a flag
    #[arg(long, env = "POSTERN_MODEL", value_name = "MODEL")]
    model: Option<String>,
}

impl NamedModel {
    fn name(&self) -> &str {
        self.argument.as_deref().or(self.model.as_deref()).unwrap_or_default()
    }
}
