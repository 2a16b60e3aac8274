//! `postern write`.

mod change;

use std::io::Read;
use std::path::{Path, PathBuf};

use self::change::ChangeArgs;
use super::client::Target;
use super::question::Context;
use super::{Exit, Failure, output};
use crate::input::text;
use crate::proto::WriteRequest;
use crate::{Model, Options, Write, files};

/// Change the facts: one change from the arguments, or many from a file, whole or not at all
#[derive(clap::Args)]
#[command(subcommand_value_name = "CHANGE", disable_help_subcommand = true, arg_required_else_help = true)]
#[command(after_help = "Examples:
  postern write set_member project:x user:tim --role writer --actor user:ann
  postern write changes.yaml
  postern write '{ remove_member: { object: project:x, subject: user:tim } }'")]
pub(super) struct Args {
    #[command(subcommand)]
    change: Option<ChangeArgs>,
    /// YAML or JSON with `changes` and perhaps an `actor`: a file, - for standard input, or the text itself
    file: Option<PathBuf>,
    /// Who makes the change, and must pass the model's `manage` rules [default: the service itself]
    #[arg(long, global = true, value_name = "TYPE:ID")]
    actor: Option<String>,
    #[command(flatten)]
    context: Context,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let source = match (self.change, self.file) {
            (Some(change), None) => Source::Arguments(Write::new([change.into()])),
            (None, Some(path)) => Source::read(&path)?,
            _ => return Err(Failure::new("give either a change, such as `set_member`, or a file; see --help")),
        };
        let client = self.target.open(Options::default()).await?;
        let mut request = WriteRequest::from(&source.write(client.model().as_deref())?);
        if let Some((ours, theirs)) = self.actor.as_ref().zip(request.actor.as_ref()).filter(|(a, b)| a != b) {
            return Err(Failure::new(format!("--actor is {ours}, but the file's actor is {theirs}; keep one")));
        }
        request.actor = self.actor.or(request.actor);
        request.context = self.context.context.or(request.context);
        let (written, json) = (client.call(request).await, client.json);
        client.close().await;
        let written = written?;
        if json {
            output::json(&written)
        } else {
            output::line(format_args!("written at revision {}", written.revision))
        }?;
        Ok(Exit::Yes)
    }
}

enum Source {
    Arguments(Write),
    File { name: String, text: String },
}

impl Source {
    fn read(path: &Path) -> Result<Self, Failure> {
        if path == "-" {
            let mut bytes = Vec::new();
            std::io::stdin().read_to_end(&mut bytes)?;
            return Ok(Self::File { name: "standard input".to_owned(), text: text::decode(&bytes)? });
        }
        let name = path.display().to_string();
        if name.trim_start().starts_with(['{', '[']) {
            return Ok(Self::File { name: "the argument".to_owned(), text: name });
        }
        if !path.exists() && !name.contains(['.', '/']) {
            let changes = <ChangeArgs as clap::Subcommand>::augment_subcommands(clap::Command::default());
            let hint = crate::suggest::hint(&name, changes.get_subcommands().map(clap::Command::get_name));
            return Err(Failure::new(format!("`{name}` is neither a file nor a change; {hint}")));
        }
        Ok(Self::File { name, text: text::read(path)? })
    }

    fn write(self, model: Option<&Model>) -> crate::Result<Write> {
        match self {
            Self::Arguments(write) => Ok(write),
            Self::File { name, text } => files::write(&name, &text, model),
        }
    }
}
