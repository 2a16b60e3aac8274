//! The server's log, on standard error.

use std::io::{self, Write};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::spool::Spool;

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct LogFlags {
    /// The least severe lines to log [default: info]
    #[arg(long, env = "POSTERN_LOG_LEVEL", value_name = "LEVEL", ignore_case = true)]
    log_level: Option<LogLevel>,
    /// The form of the log's lines, on standard error [default: json]
    #[arg(long, env = "POSTERN_LOG_FORMAT", value_name = "FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Json,
    Text,
}

/// Dropping it writes out the lines that are still waiting.
#[must_use]
pub(crate) struct Logs(Spool);

impl LogFlags {
    /// Starts the process's one log. `level` and `format` stand in for flags that weren't given.
    pub fn start(self, level: LogLevel, format: LogFormat) -> io::Result<Logs> {
        let spool = Spool::start("log", |lines, dropped| {
            // There is nowhere left to report that standard error failed.
            let _ = io::stderr().write_all(lines);
            if dropped > 0 {
                tracing::warn!(dropped, "lines were left out of this log, because nothing was reading it");
            }
        })?;
        let level = match self.log_level.unwrap_or(level) {
            LogLevel::Error => LevelFilter::ERROR,
            LogLevel::Warn => LevelFilter::WARN,
            LogLevel::Info => LevelFilter::INFO,
            LogLevel::Debug => LevelFilter::DEBUG,
        };
        let writer = spool.clone();
        let lines = tracing_subscriber::fmt::layer().with_writer(move || Line(writer.clone())).with_ansi(false);
        let lines = match self.log_format.unwrap_or(format) {
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
            LogFormat::Text => lines.with_target(false).boxed(),
        };
        // Libraries stay silent at every level, since their lines may quote a header or a URL.
        let ours = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level);
        tracing_subscriber::registry().with(lines).with(ours).try_init().map_err(io::Error::other)?;
        Ok(Logs(spool))
    }
}

impl Drop for Logs {
    fn drop(&mut self) {
        self.0.flush();
    }
}

/// The subscriber writes each line in one piece.
struct Line(Spool);

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.0.add(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
