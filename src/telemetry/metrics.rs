//! Every metric, described once for Prometheus and OTLP alike. No label holds an id, or anything else a caller wrote.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::counts::{Counts, Reloads, Requests};
use super::{Door, Operation, Outcome, Reloaded};
use crate::Engine;

/// What the metrics are read from.
#[derive(Clone)]
pub(super) struct Sources {
    pub counts: Arc<Counts>,
    engine: Engine,
    draining: CancellationToken,
}

impl Sources {
    pub fn new(counts: &Arc<Counts>, engine: &Engine, draining: &CancellationToken) -> Self {
        Self { counts: counts.clone(), engine: engine.clone(), draining: draining.clone() }
    }

    pub fn requests(&self) -> impl Iterator<Item = (Door, Operation, &Requests)> {
        let pairs = Door::ALL.into_iter().flat_map(|door| Operation::ALL.iter().map(move |&what| (door, what)));
        pairs.map(|(door, operation)| (door, operation, self.counts.requests(door, operation)))
    }
}

pub(super) struct Metric {
    /// In OpenTelemetry's form. The usual translation, which `prometheus.rs` follows, gives the other.
    pub name: &'static str,
    pub help: &'static str,
    pub read: Read,
}

type Labels<V = String> = Vec<(&'static str, V)>;
type Reader<T> = fn(&Sources) -> Vec<(Labels, T)>;

pub(super) enum Read {
    Counter(Reader<u64>),
    Gauge(Reader<u64>),
    /// A gauge in seconds.
    Seconds(Reader<f64>),
}

pub(super) const METRICS: &[Metric] = &[
    Metric { name: "postern.decisions", help: "Checks, singly or in a batch.", read: Read::Counter(decisions) },
    Metric { name: "postern.requests", help: "Requests, by how they ended.", read: Read::Counter(requests) },
    Metric { name: "postern.overloaded", help: "Requests refused for lack of room.", read: Read::Counter(overloaded) },
    Metric {
        name: "postern.shadow_denials",
        help: "Requests behind Envoy that only shadow mode let through.",
        read: Read::Counter(|from| one(from.counts.shadow_denials.get())),
    },
    Metric {
        name: "postern.cache.hits",
        help: "Questions that the cache answered whole.",
        read: Read::Counter(|from| one(from.engine.stats().hits)),
    },
    Metric {
        name: "postern.cache.misses",
        help: "Questions that were evaluated, from cached facts or the store.",
        read: Read::Counter(|from| one(from.engine.stats().misses)),
    },
    Metric {
        name: "postern.cache.bytes",
        help: "The weight of what the cache holds.",
        read: Read::Gauge(|from| one(from.engine.stats().cache_bytes)),
    },
    Metric {
        name: "postern.store.loads",
        help: "Round trips to the store that filled the cache.",
        read: Read::Counter(|from| one(from.engine.stats().loads)),
    },
    Metric {
        name: "postern.revision",
        help: "The revision that answers are given at.",
        read: Read::Gauge(|from| one(from.engine.stats().revision)),
    },
    Metric {
        name: "postern.revision_lag",
        help: "Revisions that the store is known to have and this process has yet to apply.",
        read: Read::Gauge(|from| one(from.engine.stats().lag)),
    },
    Metric {
        name: "postern.staleness",
        help: "The time since the revision was last confirmed with the store.",
        read: Read::Seconds(|from| one(from.engine.stats().staleness.as_secs_f64())),
    },
    Metric {
        name: "postern.ready",
        help: "1 while /readyz succeeds.",
        read: Read::Gauge(|from| one((!from.draining.is_cancelled() && from.engine.ready().is_ok()).into())),
    },
    Metric {
        name: "postern.reload.failures",
        help: "Changed files that were refused.",
        read: Read::Counter(|from| reloads(from, |reloads| reloads.failures.get())),
    },
    Metric {
        name: "postern.reload.failing",
        help: "1 while a file is faulty and an older version of it is serving.",
        read: Read::Gauge(|from| reloads(from, |reloads| reloads.is_failing().into())),
    },
    Metric {
        name: "postern.decision_log.dropped",
        help: "Decisions left out of the decision log, which was slow or failing.",
        read: Read::Counter(|from| one(from.counts.dropped_decisions.get())),
    },
    Metric {
        name: "postern.otlp.export_failures",
        help: "Batches of spans or metrics that the collector didn't take.",
        read: Read::Counter(|from| one(from.counts.export_failures.get())),
    },
    Metric {
        name: "postern.model.info",
        help: "The digest of the model that is serving.",
        read: Read::Gauge(|from| vec![(labels([("digest", from.engine.model().digest())]), 1)]),
    },
    Metric {
        name: "postern.build.info",
        help: "The version of Postern.",
        read: Read::Gauge(|_| vec![(labels([("version", env!("CARGO_PKG_VERSION"))]), 1)]),
    },
];

/// A histogram of seconds, from a request's headers to its answer.
pub(super) struct Latency {
    pub name: &'static str,
    pub help: &'static str,
    /// The labels of a request, if it belongs here.
    pub labels: fn(Door, Operation) -> Option<Labels<&'static str>>,
}

pub(super) const LATENCIES: [Latency; 2] = [
    Latency {
        name: "postern.check.duration",
        help: "The time that a single check took.",
        labels: |door, operation| (operation == Operation::Check).then(|| vec![("api", door.name())]),
    },
    Latency {
        name: "postern.request.duration",
        help: "The time that any other request took.",
        labels: |door, operation| {
            (operation != Operation::Check).then(|| vec![("api", door.name()), ("method", operation.name())])
        },
    },
];

fn labels<const N: usize>(labels: [(&'static str, &str); N]) -> Labels {
    labels.into_iter().map(|(name, value)| (name, value.to_owned())).collect()
}

fn one<T>(value: T) -> Vec<(Labels, T)> {
    vec![(Vec::new(), value)]
}

fn decisions(from: &Sources) -> Vec<(Labels, u64)> {
    let sample = |door: Door, outcome: Outcome| {
        (labels([("api", door.name()), ("outcome", outcome.name())]), from.counts.decisions(door, outcome).get())
    };
    Door::ALL.into_iter().flat_map(|door| Outcome::ALL.map(|outcome| sample(door, outcome))).collect()
}

fn requests(from: &Sources) -> Vec<(Labels, u64)> {
    let samples = from.requests().flat_map(|(door, operation, requests)| {
        requests.by_code().into_iter().map(move |(code, count)| {
            (labels([("api", door.name()), ("method", operation.name()), ("code", &code)]), count)
        })
    });
    samples.collect()
}

fn overloaded(from: &Sources) -> Vec<(Labels, u64)> {
    one(from.requests().filter_map(|(_, _, requests)| requests.by_code().remove("OVERLOADED")).sum())
}

fn reloads(from: &Sources, read: fn(&Reloads) -> u64) -> Vec<(Labels, u64)> {
    Reloaded::ALL.map(|(file, name)| (labels([("file", name)]), read(from.counts.reloads(file)))).into()
}
