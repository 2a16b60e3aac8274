//! `postern model import`.

use std::path::PathBuf;

use crate::cli::{Exit, Failure, output};
use crate::model::ikary;

/// Print a model made from another system's rules
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model import --from ikary invoice.entity.yaml > model.yaml")]
pub(super) struct Args {
    /// The system that the files come from
    #[arg(long)]
    from: System,
    /// YAML or JSON files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Clone, clap::ValueEnum)]
enum System {
    /// Entity definitions, or a manifest that lists them
    Ikary,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let yaml = match self.from {
            System::Ikary => ikary::import(&self.files)?,
        };
        output::line(yaml.trim_end())?;
        Ok(Exit::Yes)
    }
}
