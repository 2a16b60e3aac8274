//! The server's flags, and the configuration that they make once all of them are found sound.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::builder::BoolishValueParser;

use super::reload::RuleFiles;
use super::tls::{self, Tls};
use super::{Address, amount};
use crate::auth::{Listener, Policy};
use crate::envoy::Routes;
use crate::files::{self, Facts};
use crate::http::Hosts;
use crate::samples::Sample;
use crate::telemetry::{Destination, LogFlags};
use crate::{Error, Model, Options, Result, limits};

/// How many faults of one file are listed after its first.
pub(super) const MOST_FAULTS: usize = 19;

// Values stay text until `Config::new`, since clap would stop at the first bad one.
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// Facts to fill a new store with. A store that has ever held a fact is left as it is
    #[arg(long, env = "POSTERN_FACTS", value_name = "FILE")]
    pub facts: Option<PathBuf>,
    /// Where to serve gRPC: HOST:PORT or unix:PATH. Port 0 picks a free one
    #[arg(long, env = "POSTERN_GRPC", value_name = "ADDR", default_value = "127.0.0.1:7410")]
    pub grpc: String,
    /// Where to serve HTTP: HOST:PORT or unix:PATH
    #[arg(long, env = "POSTERN_HTTP", value_name = "ADDR", default_value = "127.0.0.1:7411")]
    pub http: String,
    /// Who may call: JWT issuers and API keys. Without it every caller is a service, and only loopback may be bound
    #[arg(long, env = "POSTERN_AUTH", value_name = "FILE")]
    auth: Option<PathBuf>,
    /// What each request behind Envoy needs. It is reloaded when it changes
    #[arg(long, env = "POSTERN_ROUTES", value_name = "FILE")]
    routes: Option<PathBuf>,
    #[command(flatten)]
    tls: tls::Flags,
    /// Also serve /healthz, /readyz and /metrics, and nothing else, at this address, which may be any
    #[arg(long, env = "POSTERN_PROBES", value_name = "ADDR")]
    probes: Option<String>,
    /// A host name by which a loopback HTTP port may be called, beside localhost and IP addresses
    #[arg(long, env = "POSTERN_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// Serve the console, a web page with the same rights as the API, at /console/ on the HTTP port
    #[arg(long, env = "POSTERN_CONSOLE", value_parser = BoolishValueParser::new())]
    console: bool,
    /// Never write to the store
    #[arg(long, env = "POSTERN_READ_ONLY", value_parser = BoolishValueParser::new())]
    read_only: bool,
    /// Bring a PostgreSQL schema up to date at start
    #[arg(long, env = "POSTERN_MIGRATE", value_parser = BoolishValueParser::new())]
    migrate: bool,
    /// A direct PostgreSQL URL for LISTEN, where the store's goes through a transaction pooler
    #[arg(long, env = "POSTERN_LISTEN_URL", hide_env_values = true, value_name = "URL")]
    listen_url: Option<String>,
    /// The most memory that the cache holds. 0 turns it off
    #[arg(long, env = "POSTERN_CACHE_SIZE", value_name = "SIZE", default_value = "96MiB")]
    cache_size: String,
    /// How long to answer without hearing from the store
    #[arg(long, env = "POSTERN_MAX_STALENESS", value_name = "DURATION", default_value = "10s")]
    max_staleness: String,
    /// How long the audit log keeps a change, such as 90d [default: for ever]
    #[arg(long, env = "POSTERN_AUDIT_RETENTION", value_name = "DURATION")]
    audit_retention: Option<String>,
    /// The most checks in progress, and the most other requests. More are refused at once
    #[arg(long, env = "POSTERN_MAX_REQUESTS", value_name = "N", default_value_t = limits::OPEN_REQUESTS.max.to_string())]
    max_requests: String,
    /// Append a line of JSON for each decision to this file, or with `-` to standard output
    #[arg(long, env = "POSTERN_DECISION_LOG", value_name = "FILE")]
    decision_log: Option<PathBuf>,
    #[command(flatten)]
    logs: LogFlags,
}

/// Everything that a server needs, with every file read.
pub(crate) struct Config {
    pub(super) model: Model,
    pub(super) rule_files: RuleFiles,
    pub(super) auth: Option<Policy>,
    pub(super) routes: Option<Routes>,
    pub(super) tls: Option<Arc<Tls>>,
    pub(super) store: String,
    pub(super) options: Options,
    pub(super) facts: Option<Facts>,
    pub(super) grpc: Address,
    pub(super) http: Address,
    pub(super) probes: Option<Address>,
    pub(super) hosts: Hosts,
    pub(super) max_requests: usize,
    pub(super) decision_log: Option<Destination>,
    pub logs: LogFlags,
    pub(super) console: bool,
    /// What a demo serves. A demo always has the console.
    pub demo: Option<&'static Sample>,
}

impl Config {
    /// The configuration, or one error that lists everything wrong with it.
    pub fn new(model: &str, store: String, flags: Flags) -> Result<Self> {
        let mut faults = Faults::default();
        let rule_files = RuleFiles::watch(model, flags.routes.clone());
        let model = Model::load(model).map_err(|error| faults.0.push(error.to_string())).ok();
        let facts =
            flags.facts.as_deref().and_then(|path| faults.keep("--facts", against(path, &model, open_facts))?);
        let auth = flags.auth.as_deref().and_then(|path| faults.keep("--auth", against(path, &model, Policy::load))?);
        let routes =
            flags.routes.as_deref().and_then(|path| faults.keep("--routes", against(path, &model, Routes::load))?);
        let tls = faults.keep("TLS", flags.tls.load()).flatten();
        let options = flags.options(&mut faults);

        let grpc = faults.keep("--grpc", flags.grpc.parse::<Address>());
        let http = faults.keep("--http", flags.http.parse::<Address>());
        let probes = flags.probes.as_deref().and_then(|probes| faults.keep("--probes", probes.parse::<Address>()));
        for (flag, address) in [("--grpc", &grpc), ("--http", &http)] {
            if let Some(address) =
                address.as_ref().filter(|address| flags.auth.is_none() && address.listener() == Listener::Remote)
            {
                faults.add(flag, format_args!("{address} {OPEN_TO_ALL}"));
            }
        }
        let pairs = [
            ("--http", &http, "--grpc", &grpc),
            ("--probes", &probes, "--grpc", &grpc),
            ("--probes", &probes, "--http", &http),
        ];
        for (flag, address, other_flag, other) in pairs {
            if address.as_ref().zip(other.as_ref()).is_some_and(|(address, other)| address.collides_with(other)) {
                faults.add(flag, format_args!("{other_flag} already takes that address; give each its own"));
            }
        }
        let names = flags.allow_host.iter().filter_map(|name| faults.keep("--allow-host", host_name(name))).collect();
        let hosts = match &http {
            Some(address @ Address::Tcp(_)) if address.listener() == Listener::Local => Hosts::LocalOr(names),
            _ => Hosts::Any,
        };
        let max_requests = flags.max_requests.parse().ok().filter(|most| (1..=1_000_000).contains(most));
        let max_requests = faults.keep("--max-requests", max_requests.ok_or("give a number from 1 to 1000000"));
        let decision_log = flags.decision_log.as_deref().and_then(|path| {
            faults
                .keep("--decision-log", Destination::open(path).map_err(|error| format!("{}: {error}", path.display())))
        });

        match (model, grpc, http, max_requests) {
            (Some(model), Some(grpc), Some(http), Some(max_requests)) if faults.0.is_empty() => Ok(Self {
                model,
                rule_files,
                auth,
                routes,
                tls,
                store,
                options,
                facts,
                grpc,
                http,
                probes,
                hosts,
                max_requests,
                decision_log,
                logs: flags.logs,
                console: flags.console,
                demo: None,
            }),
            _ => Err(together(faults.0)),
        }
    }
}

const OPEN_TO_ALL: &str = "can be reached from other machines, and with no --auth every caller may do anything; \
                           give --auth, or use loopback or unix:PATH (--probes serves the probes on any address)";

impl Flags {
    fn options(&self, faults: &mut Faults) -> Options {
        let writers = [
            ("--facts", self.facts.is_some()),
            ("--migrate", self.migrate),
            ("--audit-retention", self.audit_retention.is_some()),
        ];
        for (flag, _) in writers.into_iter().filter(|(_, given)| *given && self.read_only) {
            faults.add(flag, "it writes to the store, which --read-only forbids; leave one of them out");
        }
        let mut span = |flag, text: &str, least: Duration| {
            let long_enough =
                |span| if span < least { Err(format!("it must be at least {least:?}")) } else { Ok(span) };
            faults.keep(flag, amount::duration(text).and_then(long_enough))
        };
        let max_staleness = span("--max-staleness", &self.max_staleness, Duration::from_millis(100));
        let retention =
            self.audit_retention.as_ref().and_then(|text| span("--audit-retention", text, Duration::from_secs(1)));
        Options {
            cache_size: faults.keep("--cache-size", amount::size(&self.cache_size)).unwrap_or_default(),
            max_staleness: max_staleness.unwrap_or_default(),
            read_only: self.read_only,
            migrate: self.migrate,
            listen_url: self.listen_url.clone(),
            retention,
            ..Options::default()
        }
    }
}

fn open_facts(path: &Path, model: &Model) -> Result<Facts> {
    files::facts(path, &Arc::new(model.clone()))
}

/// Reads a file that must fit the model. Without a model it can't be read, but a missing file can still be reported.
fn against<T>(path: &Path, model: &Option<Model>, read: fn(&Path, &Model) -> Result<T>) -> Result<Option<T>> {
    match model {
        Some(model) => read(path, model).map(Some),
        None => path.metadata().map(|_| None).map_err(|error| crate::input::text::unreadable(error).at(path.display())),
    }
}

fn host_name(name: &str) -> Result<String, String> {
    let plain = name.trim().parse::<::http::uri::Authority>().is_ok_and(|authority| authority.host() == name.trim());
    let fault = || format!("{name:?} isn't a host name; write one like postern.internal, with no scheme, port or `*`");
    (plain && !name.contains('*')).then(|| name.trim().to_owned()).ok_or_else(fault)
}

#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn add(&mut self, flag: &str, fault: impl Display) {
        self.0.push(format!("{flag}: {fault}"));
    }

    /// The value, or none once its fault is noted.
    fn keep<T>(&mut self, flag: &str, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|fault| self.add(flag, fault)).ok()
    }
}

/// One error that prints each fault as an error of its own.
pub(super) fn together(faults: impl IntoIterator<Item = String>) -> Error {
    let faults: Vec<String> = faults.into_iter().map(|fault| fault.trim_end().to_owned()).collect();
    Error::invalid(faults.join("\nerror: "))
}
