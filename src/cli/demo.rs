//! `postern demo`.

use std::borrow::Cow;

use super::arguments::DEFAULT_SERVER;
use super::{Exit, Failure, output};
use crate::model;
use crate::samples::{self, Sample};
use crate::serve::{Address, Config, Flags, Server, Signals};
use crate::telemetry::{LogFormat, LogLevel};

/// Serve a preset on sample facts in a temporary store, and print things to try
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  postern demo\n  postern demo workspaces --grpc 127.0.0.1:0 --http 127.0.0.1:0")]
pub(super) struct Args {
    /// The preset
    #[arg(default_value = "projects", value_parser = model::PRESETS.map(|(name, _)| name))]
    preset: String,
    #[command(flatten, next_help_heading = "As for serve")]
    flags: Flags,
}

impl Args {
    pub async fn run(mut self) -> Result<Exit, Failure> {
        let sample = samples::of(&self.preset).ok_or_else(|| Failure::new("that preset has no sample facts"))?;
        // From here on a signal lets the folder be removed.
        let mut signals = Signals::new()?;
        let folder = tempfile::Builder::new().prefix("postern-demo-").tempdir()?;
        let (facts, store) = (folder.path().join("facts.yaml"), folder.path().join("demo.db").display().to_string());
        std::fs::write(&facts, sample.facts_yaml)?;
        let facts = self.flags.facts.get_or_insert(facts).display().to_string();

        let mut config = Config::new(&self.preset, store.clone(), self.flags)?;
        config.demo = Some(sample);
        let _logs = config.logs.start(LogLevel::Warn, LogFormat::Text)?;
        let Some(server) = signals.interrupt(Server::start(config)).await.transpose()? else { return Ok(Exit::Yes) };
        output::line(format_args!("Postern is serving the `{}` preset, on sample facts.\n", self.preset))?;
        output::fields([
            ("  gRPC", server.grpc.to_string()),
            ("  HTTP", url(&server.http)),
            ("  console", format!("{}/console/", url(&server.http))),
            ("  facts", facts),
            ("  store", store),
        ])?;
        output::line(things_to_try(sample, &server))?;
        server.run(&mut signals).await;
        Ok(Exit::Yes)
    }
}

fn url(address: &Address) -> String {
    match address {
        Address::Tcp(_) => format!("http://{address}"),
        Address::Unix(_) => address.to_string(),
    }
}

fn things_to_try(sample: &Sample, server: &Server) -> String {
    // As it was started, since after `cargo run` it isn't on the PATH.
    let program = std::env::args_os().next().map_or("postern".into(), |name| name.to_string_lossy().into_owned());
    let grpc = server.grpc.to_string();
    let redirected = ["POSTERN_SERVER", "POSTERN_MODEL"].into_iter().any(|name| std::env::var_os(name).is_some());
    let target = if redirected || grpc != DEFAULT_SERVER { vec!["--server", &grpc] } else { Vec::new() };
    let postern = |args: &[&str]| shell(&[&[program.as_str()], args, &target].concat());

    let mut commands: Vec<_> = sample.tries.iter().map(|one| (one.about, postern(&one.args))).collect();
    commands.push(("Every change so far", postern(&["audit"])));
    if let (Some(["check", subject, permission, resource, ..]), Address::Tcp(http)) =
        (sample.tries.first().map(|first| first.args.as_slice()), &server.http)
    {
        let body = format!(r#"{{"subject": "{subject}", "permission": "{permission}", "resource": "{resource}"}}"#);
        let url = format!("http://{http}/v1/check");
        let curl = shell(&["curl", &url, "-H", "content-type: application/json", "-d", &body]);
        commands.push(("The first question, over HTTP", curl));
    }
    let commands: String = commands.iter().map(|(about, command)| format!("  # {about}\n  {command}\n\n")).collect();
    format!("\nTry these in another terminal:\n\n{commands}Ctrl-C stops the demo and deletes its store.")
}

/// A command line for a POSIX shell.
fn shell(words: &[&str]) -> String {
    let plain = |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || "-_:./".contains(c));
    let quoted = words.iter().map(|&word| match plain(word) {
        true => Cow::Borrowed(word),
        false => Cow::Owned(format!("'{}'", word.replace('\'', r"'\''"))),
    });
    quoted.collect::<Vec<_>>().join(" ")
}
