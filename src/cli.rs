//! The command line: parses the arguments, runs one command, and turns its result into an exit status.

mod access;

mod arguments;

mod audit;

mod check;

mod client;

mod completions;

mod credentials;

mod demo;

mod describe;

mod doctor;

mod exit;

mod export;

mod import;
mod key;

mod login;

mod migrate;

mod model;

mod output;

mod pages;

mod question;

mod read;

mod remote;

mod resources;

mod seats;

mod serve;

mod subjects;

mod test;

mod watch;

mod write;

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
  postern check user:tim project:read project:x --explain";

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Serve(serve::Args),
    Check(check::Args),
    Access(access::Args),
    Resources(resources::Args),
    Subjects(subjects::Args),
    Seats(seats::Args),
    Write(write::Args),
    Read(read::Args),
    Audit(audit::Args),
    Watch(watch::Args),
    Completions(completions::Args),
    Doctor(doctor::Args),
    Export(export::Args),
    Import(import::Args),
    Migrate(migrate::Args),

    Model(model::Args),
    Test(test::Args),
    Key(key::Args),
    Login(login::Login),
    Whoami(login::Whoami),
    Logout(login::Logout),
}

impl Command {
    async fn run(self) -> Result<Exit, Failure> {
        match self {
            Self::Demo(args) => args.run().await,
            Self::Serve(args) => args.run().await,
            Self::Check(args) => args.run().await,
            Self::Access(args) => args.run().await,
            Self::Resources(args) => args.run().await,
            Self::Subjects(args) => args.run().await,
            Self::Seats(args) => args.run().await,
            Self::Write(args) => args.run().await,
            Self::Read(args) => args.run().await,
            Self::Audit(args) => args.run().await,
            Self::Watch(args) => args.run().await,
            Self::Completions(args) => args.run().await,
            Self::Doctor(args) => args.run().await,
            Self::Export(args) => args.run().await,
            Self::Import(args) => args.run().await,
            Self::Migrate(args) => args.run().await,

            Self::Model(args) => args.run().await,
            Self::Test(args) => args.run().await,
            Self::Key(args) => args.run().await,
            Self::Login(args) => args.run().await,
            Self::Whoami(args) => args.run().await,
            Self::Logout(args) => args.run().await,
        }
    }
}

/// Runs the `postern` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let Cli { command } = Cli::parse();
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    if let Command::Serve(args) = &command
        && args.threads() > 1
    {
        runtime = tokio::runtime::Builder::new_multi_thread();
        runtime.worker_threads(args.threads());
    }
    exit::report(runtime.enable_all().build().map_err(Failure::from).and_then(|runtime| {
        let result = runtime.block_on(command.run());
        // A blocked read of standard input or a slow name lookup must not hold up the exit.
        runtime.shutdown_background();
        result
    }))
}
