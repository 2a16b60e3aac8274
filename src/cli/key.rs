//! `postern key`: creates, lists and revokes API keys in a store.

use jiff::Timestamp;
use serde_json::json;

use super::arguments::{JsonArg, StoreArg};
use super::{Exit, Failure, output};
use crate::auth::api_key::{self, Rights};
use crate::facts::{KeyRow, ObjectRef};
use crate::store::{self, Store};
use crate::{Error, Result, input, serve};

/// Create, list and revoke API keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern key create --service check --name billing
  postern key list
  postern key revoke 3f9c2a7e5b1d8c40")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a key and print it, once: the store keeps only its hash
    #[command(after_help = "Examples:
  postern key create --subject user:ann --expires 90d
  postern key create --service write --name backend")]
    Create {
        #[command(flatten)]
        holder: Holder,
        /// A label, for `postern key list`
        #[arg(long, default_value = "", hide_default_value = true)]
        name: String,
        /// When the key stops working: a time (2031-12-31) or a span from now (90d, 12h)
        #[arg(long, value_name = "WHEN", value_parser = expiry)]
        expires: Option<Timestamp>,
        #[command(flatten)]
        common: Common,
    },
    /// List the keys, without their secrets
    #[command(after_help = "Examples:\n  postern key list --store postgres://localhost/app")]
    List(Common),
    /// Delete a key. Every sidecar on the store refuses it as soon as it sees the change
    #[command(after_help = "Examples:\n  postern key revoke 3f9c2a7e5b1d8c40")]
    Revoke {
        /// The key's id, from `postern key list`
        id: String,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Holder {
    /// The key stands for this subject, with a user's rights
    #[arg(long, value_name = "TYPE:ID")]
    subject: Option<ObjectRef>,
    /// The key is a service's
    #[arg(long, value_name = "RIGHTS")]
    service: Option<Service>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Service {
    /// Ask about anyone, and read facts
    Check,
    /// Write too
    Write,
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    format: JsonArg,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let (Command::Create { common, .. } | Command::List(common) | Command::Revoke { common, .. }) = &self.command;
        let mut access = store::Access { read_only: true, ..store::Access::default() };
        if matches!(self.command, Command::Revoke { .. }) {
            // Opened for writing, a mistyped path would become a new store.
            store::open(&common.store.store, &access).await?.close().await;
        }
        access.read_only = matches!(self.command, Command::List(_));
        let (store, json) = (store::open(&common.store.store, &access).await?, common.format.json);
        let done = self.command.run(&*store, json).await;
        store.close().await;
        done.map(|()| Exit::Yes)
    }
}

impl Command {
    async fn run(self, store: &dyn Store, json: bool) -> Result<(), Failure> {
        match self {
            Self::Create { holder, name, expires, .. } => {
                let rights = match (holder.subject, holder.service) {
                    (Some(subject), _) => Rights::Subject(subject),
                    (None, Some(Service::Write)) => Rights::Write,
                    (None, _) => Rights::Check,
                };
                let (row, key) = api_key::create(store, &name, rights, expires).await?;
                if json {
                    return Ok(output::json(&Described { key: Some(&key), ..Described::of(&row) })?);
                }
                output::note(format_args!("Created the key {}. Copy it now: it can't be shown again.", row.key.id()));
                Ok(output::line(key)?)
            }
            Self::List(_) => {
                let rows = api_key::list(store).await?;
                let keys: Vec<_> = rows.iter().map(Described::of).collect();
                if json {
                    return Ok(output::json(&json!({ "keys": keys }))?);
                }
                let heading = ["ID", "NAME", "RIGHTS", "SUBJECT", "CREATED", "EXPIRES"].map(String::from);
                Ok(output::table(&Vec::from_iter([heading].into_iter().chain(keys.iter().map(Described::cells))))?)
            }
            Self::Revoke { id, .. } => {
                let (row, revision) = api_key::revoke(store, &id).await?;
                if json {
                    return Ok(output::json(&json!({ "id": row.key.id(), "revision": revision }))?);
                }
                Ok(output::line(format_args!("Revoked the key {} at revision {revision}.", row.key.id()))?)
            }
        }
    }
}

#[derive(serde::Serialize)]
struct Described<'a> {
    id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<&'a str>,
    name: &'a str,
    rights: &'a str,
    subject: Option<&'a str>,
    created: Timestamp,
    expires: Option<Timestamp>,
}

impl<'a> Described<'a> {
    fn of(row: &'a KeyRow) -> Self {
        let (subject, created, expires) = (row.subject.as_ref().map(ObjectRef::as_str), row.created, row.expires);
        Self { id: row.key.id(), key: None, name: &row.name, rights: &row.rights, subject, created, expires }
    }

    fn cells(&self) -> [String; 6] {
        let created = format!("{:.0}", self.created);
        let expires = self.expires.map_or_else(|| "never".to_owned(), |time| format!("{time:.0}"));
        [self.id, self.name, self.rights, self.subject.unwrap_or_default(), &created, &expires].map(String::from)
    }
}

fn expiry(text: &str) -> Result<Timestamp> {
    let now = Timestamp::now();
    let time = match serve::duration(text) {
        Ok(span) => now.checked_add(span).unwrap_or(Timestamp::MAX),
        Err(_) => input::time::parse(text)?,
    };
    if time <= now { Err(Error::invalid("that time has passed, so the key would never work")) } else { Ok(time) }
}
