//! `postern serve`.

use super::arguments::{ModelArg, StoreArg};
use super::{Exit, Failure};
use crate::serve::{Config, Flags, Server, Signals};
use crate::telemetry::{LogFormat, LogLevel};

/// Run the sidecar
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern serve --model projects
  postern serve --model model.yaml --facts facts.yaml --grpc unix:/run/postern/grpc.sock
  POSTERN_STORE=postgres://app@db/app postern serve --model model.yaml --probes 0.0.0.0:7412")]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArg,
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    flags: Flags,
    /// Threads that serve requests. One costs least for each check; raise it once a whole core is busy
    #[arg(long, env = "POSTERN_THREADS", value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: u16,
}

impl Args {
    pub fn threads(&self) -> usize {
        self.threads.into()
    }

    pub async fn run(self) -> Result<Exit, Failure> {
        let config = Config::new(&self.model.model, self.store.store, self.flags)?;
        let _logs = config.logs.start(LogLevel::Info, LogFormat::Json)?;
        let mut signals = Signals::new()?;
        if let Some(server) = signals.interrupt(Server::start(config)).await {
            server?.run(&mut signals).await;
        }
        Ok(Exit::Yes)
    }
}
