//! The command line: parses the arguments, runs one command, and turns its result into an exit status.

mod arguments;

mod completions;

mod exit;

mod migrate;

mod output;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use exit::{Exit, Failure};

/// May this subject do this to that resource, and why?
#[derive(Parser)]
#[command(name = "postern", version, max_term_width = 110, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "Examples:
  postern demo
  postern serve --model projects --store postern.db
  postern check user:ann project:read project:x --explain";

#[derive(Subcommand)]
enum Command {
    Completions(completions::Args),
    Migrate(migrate::Args),
}

impl Command {
    async fn run(self) -> Result<Exit, Failure> {
        match self {
            Self::Completions(args) => args.run().await,
            Self::Migrate(args) => args.run().await,
        }
    }
}

/// Runs the `postern` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let Cli { command } = Cli::parse();
    let result = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Failure::from);
    exit::report(result.and_then(|runtime| {
        let result = runtime.block_on(command.run());
        // A blocked read of standard input or a slow name lookup must not hold up the exit.
        runtime.shutdown_background();
        result
    }))
}
