//! A line of JSON for each decision. It never holds context, properties, headers or a path, where secrets travel.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use opentelemetry::trace::TraceId;
use serde::Serialize;

use super::counts::Counts;
use super::spool::Spool;
use super::{Door, Outcome};
use crate::{Check, Decision, limits};

/// What is known of one decision.
#[derive(Default)]
pub(crate) struct Entry<'a> {
    pub check: Option<&'a Check>,
    pub decision: Option<&'a Decision>,
    /// A denial's code, or an error's reason.
    pub code: &'a str,
    pub proxied: Option<Proxied<'a>>,
}

/// A request behind Envoy.
pub(crate) struct Proxied<'a> {
    pub method: &'a str,
    /// The pattern of its route, if it has one.
    pub route: &'a str,
    /// Envoy's `x-request-id`, which its access log has too.
    pub request_id: &'a str,
    pub subject: &'a str,
    pub shadow: bool,
}

/// Where the log goes, opened but not yet written to.
pub(crate) struct Destination {
    /// None for standard output.
    path: Option<PathBuf>,
    file: File,
}

pub(super) struct DecisionLog(Spool);

impl Destination {
    /// Opens a file to append to, or standard output for `-`.
    pub fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self { path: None, file: io::stdout().as_fd().try_clone_to_owned()?.into() });
        }
        // It says who looked at what, so not everyone may read it.
        let file = OpenOptions::new().append(true).create(true).mode(0o640).open(path)?;
        Ok(Self { path: Some(path.to_owned()), file })
    }

    fn write(&mut self, lines: &[u8]) -> io::Result<()> {
        let identity = |file: std::fs::Metadata| (file.dev(), file.ino());
        // Rotation has moved the file away.
        if let Some(path) = &self.path
            && path.metadata().map(identity).ok() != Some(identity(self.file.metadata()?))
        {
            *self = Self::open(path)?;
        }
        self.file.write_all(lines)
    }
}

impl DecisionLog {
    pub fn start(mut destination: Destination, counts: Arc<Counts>) -> io::Result<Self> {
        let mut failing = false;
        let write = move |lines: &[u8], dropped| {
            // A write that failed may have ended within a line.
            let fresh_line = if failing { destination.write(b"\n") } else { Ok(()) };
            let written = fresh_line.and_then(|()| destination.write(lines));
            if let Err(error) = &written {
                counts.dropped_decisions.add(lines.iter().filter(|byte| **byte == b'\n').count() as u64);
                if !failing {
                    tracing::error!(%error, "can't write the decision log; decisions are left out until it can");
                }
            } else if dropped > 0 {
                tracing::warn!(dropped, "decisions were left out of the decision log, which is too slow");
            }
            failing = written.is_err();
        };
        Spool::start("decision-log", write).map(Self)
    }

    /// Whether there was room for the line.
    pub fn add(&self, door: Door, trace_id: Option<TraceId>, outcome: Outcome, entry: &Entry) -> bool {
        let Entry { check, decision, code, proxied } = entry;
        let of_decision = |read: fn(&Decision) -> &str| decision.map_or("", read);
        let of_proxied = |read: for<'p> fn(&'p Proxied) -> &'p str| proxied.as_ref().map_or("", read);
        let line = Line {
            timestamp: jiff::Timestamp::now(),
            api: door.name(),
            outcome: outcome.name(),
            subject: check.map_or(of_proxied(|proxied| proxied.subject), |check| check.subject.as_str()),
            permission: check.map_or("", |check| clipped(&check.permission)),
            resource: check.map_or("", |check| check.resource.as_str()),
            code,
            reason: of_decision(|decision| decision.reason().as_str()),
            role: of_decision(Decision::role),
            source: of_decision(Decision::source),
            via: of_decision(Decision::via),
            denied_fields: decision.iter().flat_map(|decision| decision.denied_fields()).collect(),
            revision: decision.map(Decision::revision),
            method: clipped(of_proxied(|proxied| proxied.method)),
            route: of_proxied(|proxied| proxied.route),
            request_id: clipped(of_proxied(|proxied| proxied.request_id)),
            shadow: proxied.as_ref().is_some_and(|proxied| proxied.shadow),
            trace_id: trace_id.map(|id| id.to_string()),
        };
        let mut text = Vec::with_capacity(512);
        let encoded = serde_json::to_writer(&mut text, &line).is_ok();
        text.push(b'\n');
        encoded && self.0.add(&text)
    }

    pub async fn flush(&self) {
        let spool = self.0.clone();
        let _ = tokio::task::spawn_blocking(move || spool.flush()).await;
    }
}

/// Text that nothing has validated may be as long as a whole request.
fn clipped(text: &str) -> &str {
    text.get(..text.floor_char_boundary(limits::ID_BYTES.max)).unwrap_or_default()
}

#[derive(Serialize)]
struct Line<'a> {
    timestamp: jiff::Timestamp,
    api: &'a str,
    outcome: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    subject: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    permission: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    resource: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    code: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    reason: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    role: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    source: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    via: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    denied_fields: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    revision: Option<u64>,
    #[serde(skip_serializing_if = "str::is_empty")]
    method: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    route: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    request_id: &'a str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    shadow: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace_id: Option<String>,
}
