//! `postern login`, `whoami` and `logout`.

use std::io::{self, IsTerminal, Read};
use std::time::Duration;

use serde_json::json;

use super::arguments::{JsonArg, ServerArg};
use super::client::failure;
use super::credentials::{self, Credential};
use super::remote::{self, Remote};
use super::{Exit, Failure, describe, output};
use crate::proto::{self, WhoAmIRequest, WhoAmIResponse};
use crate::{input, limits};

const TIMEOUT: Duration = Duration::from_secs(30);

/// Save a JWT or an API key for a server, from a prompt or standard input
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern login --server https://postern.example.com:7410
  postern key create --subject user:ann | postern login")]
pub(super) struct Login {
    #[command(flatten)]
    server: ServerArg,
    #[command(flatten)]
    format: JsonArg,
    // Taken only to refuse it, since clap's own error would print it.
    #[arg(hide = true)]
    stray: Vec<String>,
}

/// Ask a server whom your credential stands for
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  postern whoami\n  POSTERN_CREDENTIAL=$TOKEN postern whoami --json")]
pub(super) struct Whoami {
    #[command(flatten)]
    server: ServerArg,
    #[command(flatten)]
    format: JsonArg,
}

/// Forget saved credentials. A key stays valid until `postern key revoke`
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  postern logout\n  postern logout --server https://postern.example.com:7410")]
pub(super) struct Logout {
    /// Forget only this server's
    #[arg(long, value_name = "ADDR")]
    server: Option<String>,
    #[command(flatten)]
    format: JsonArg,
}

impl Login {
    pub async fn run(self) -> Result<Exit, Failure> {
        if !self.stray.is_empty() {
            return Err(Failure::new(
                "others can see a command's arguments; give the credential at the prompt or on standard input",
            ));
        }
        let (server, credential) = (&self.server.server, read_credential()?);
        let caller = match ask(&self.server, Some(credential.clone())).await {
            Ok(caller) => Some(caller),
            Err(error) if error.reason == remote::UNREACHABLE => None,
            Err(error) => return Err(failure(error, self.format.json)),
        };
        let path = credentials::save(server, &credential)?;
        if self.format.json {
            output::json(&json!({ "server": server, "caller": caller, "path": path.to_string_lossy() }))?;
            return Ok(Exit::Yes);
        }
        match caller {
            Some(caller) => output::line(format_args!("Logged in to {server} as {}.", name(&caller)))?,
            None => output::note(format_args!(
                "warning: {server} didn't answer, so the credential is unchecked; try `postern whoami`"
            )),
        }
        output::line(format_args!("The credential is in {}.", path.display()))?;
        Ok(Exit::Yes)
    }
}

impl Whoami {
    pub async fn run(self) -> Result<Exit, Failure> {
        let credential = credentials::find(&self.server.server)?;
        let how = if credential.is_some() { "" } else { "none; this server trusts its local callers" };
        let caller = ask(&self.server, credential).await.map_err(|error| failure(error, self.format.json))?;
        if self.format.json {
            output::json(&caller)?;
        } else {
            output::line(name(&caller))?;
            let properties = caller.properties.map(Some).map(describe::json).unwrap_or_default();
            output::fields([
                ("  server", self.server.server),
                ("  credential", how.to_owned()),
                ("  properties", properties),
            ])?;
        }
        Ok(Exit::Yes)
    }
}

impl Logout {
    pub async fn run(self) -> Result<Exit, Failure> {
        let forgotten = credentials::forget(self.server.as_deref())?;
        if self.format.json {
            output::json(&json!({ "forgotten": forgotten }))?;
            return Ok(Exit::Yes);
        }
        output::line(match forgotten {
            0 => "No credential was saved.".to_owned(),
            1 => "Logged out.".to_owned(),
            count => format!("Logged out of {count} servers."),
        })?;
        Ok(Exit::Yes)
    }
}

fn read_credential() -> Result<Credential, Failure> {
    if io::stdin().is_terminal() {
        return Credential::parse(&rpassword::prompt_password("JWT or API key (not shown): ")?, "the answer");
    }
    let mut bytes = Vec::new();
    io::stdin().take(limits::TOKEN_BYTES.max as u64 + 1).read_to_end(&mut bytes)?;
    limits::TOKEN_BYTES.check(bytes.len())?;
    Credential::parse(&input::text::decode(&bytes)?, "standard input")
}

async fn ask(server: &ServerArg, credential: Option<Credential>) -> Result<WhoAmIResponse, proto::Error> {
    Remote::connect(&server.server, &server.tls, credential).await?.call(WhoAmIRequest {}, TIMEOUT).await
}

fn name(caller: &WhoAmIResponse) -> String {
    if caller.subject.is_empty() { format!("a service that may {}", caller.rights) } else { caller.subject.clone() }
}
