//! `postern completions`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Exit, Failure};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern completions bash > ~/.local/share/bash-completion/completions/postern
  postern completions zsh > ~/.zfunc/_postern")]
pub(super) struct Args {
    /// The shell to complete for
    shell: Shell,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        // The generator panics if its writer fails, so it doesn't get the pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "postern", &mut script);
        io::stdout().write_all(&script)?;
        Ok(Exit::Yes)
    }
}
