//! Follows one request from its arrival to its answer. With neither traces nor a decision log, that costs two reads
//! of the clock and a few atomic additions.

use std::time::{Instant, SystemTime};

use http::HeaderMap;
use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry::trace::{Span as _, SpanBuilder, SpanKind, Status, TraceContextExt, TraceId};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::Span;

use super::{Entry, Telemetry};
use crate::{Check, Decision, Error, ErrorKind, Result};

/// The way by which a request came.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Door {
    Grpc,
    Http,
    Envoy,
    Authzen,
}

impl Door {
    pub(super) const ALL: [Self; 4] = [Self::Grpc, Self::Http, Self::Envoy, Self::Authzen];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Grpc => "grpc",
            Self::Http => "http",
            Self::Envoy => "envoy",
            Self::Authzen => "authzen",
        }
    }
}

macro_rules! operations {
    ($($name:ident),*) => {
        /// What a request asks for, by the name of the gRPC method that does the same.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Operation { $($name),* }

        impl Operation {
            pub(super) const ALL: &[Self] = &[$(Self::$name),*];

            pub(super) fn name(self) -> &'static str {
                match self { $(Self::$name => stringify!($name)),* }
            }
        }
    };
}

operations!(Check, CheckMany, Access, ListResources, ListSubjects, Seats, Write, Read, Audit, Watch, WhoAmI);

/// What came of a check.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Allowed,
    Denied,
    Error,
}

impl Outcome {
    pub(super) const ALL: [Self; 3] = [Self::Allowed, Self::Denied, Self::Error];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Allowed => "allowed",
            Self::Denied => "denied",
            Self::Error => "error",
        }
    }
}

/// Where a caller's `traceparent` and `tracestate` are looked up.
pub(crate) trait TraceHeaders {
    fn header(&self, name: &str) -> Option<&str>;
}

impl TraceHeaders for HeaderMap {
    fn header(&self, name: &str) -> Option<&str> {
        self.get(name)?.to_str().ok()
    }
}

impl Extractor for &dyn TraceHeaders {
    fn get(&self, name: &str) -> Option<&str> {
        self.header(name)
    }

    fn keys(&self) -> Vec<&str> {
        ["traceparent", "tracestate"].into_iter().filter(|name| self.header(name).is_some()).collect()
    }
}

/// A request in progress. One that is dropped before its [`end`](Self::end) was cancelled by its caller.
pub(crate) struct Call<'a> {
    telemetry: &'a Telemetry,
    door: Door,
    operation: Operation,
    began: Instant,
    decided: bool,
    ended: bool,
    trace: Option<Box<Trace>>,
}

struct Trace {
    id: TraceId,
    /// None unless the request is sampled.
    span: Option<Span>,
}

impl Telemetry {
    #[inline]
    pub fn begin(&self, door: Door, operation: Operation) -> Call<'_> {
        Call { telemetry: self, door, operation, began: Instant::now(), decided: false, ended: false, trace: None }
    }
}

impl Call<'_> {
    /// Joins the caller's trace, if anything would record it. `path` is the method's own, never the caller's text.
    #[inline]
    pub fn trace(&mut self, path: &'static str, headers: &dyn TraceHeaders) {
        if self.telemetry.otlp.tracer.is_some() || self.telemetry.decision_log.is_some() {
            self.trace = Some(Box::new(self.joined(path, headers)));
        }
    }

    fn joined(&self, path: &'static str, headers: &dyn TraceHeaders) -> Trace {
        let parent = TraceContextPropagator::new().extract_with_context(&Context::new(), &headers);
        let Some(tracer) = &self.telemetry.otlp.tracer else {
            return Trace { id: parent.span().span_context().trace_id(), span: None };
        };
        let (span, protocol) = match self.door {
            Door::Grpc | Door::Envoy => {
                let method = path.trim_start_matches('/');
                (SpanBuilder::from_name(method), [("rpc.system.name", "grpc"), ("rpc.method", method)])
            }
            Door::Http | Door::Authzen => {
                let span = SpanBuilder::from_name(format!("POST {path}"));
                (span, [("http.request.method", "POST"), ("http.route", path)])
            }
        };
        let span = span.with_kind(SpanKind::Server).with_start_time(SystemTime::now() - self.began.elapsed());
        let mut span = span.start_with_context(tracer, &parent);
        let attributes = protocol.into_iter().chain([("postern.api", self.door.name())]);
        span.set_attributes(attributes.map(|(key, value)| KeyValue::new(key, value)));
        Trace { id: span.span_context().trace_id(), span: Some(span).filter(Span::is_recording) }
    }

    /// Notes the engine's answer to a check.
    #[inline]
    pub fn decided(&mut self, check: &Check, result: &Result<Decision>) {
        let outcome = match result {
            Ok(decision) if decision.allowed() => Outcome::Allowed,
            Ok(_) => Outcome::Denied,
            Err(_) => Outcome::Error,
        };
        self.note(outcome, || Entry {
            check: Some(check),
            decision: result.as_ref().ok(),
            code: result.as_ref().map_or_else(Error::reason, Decision::code),
            ..Entry::default()
        });
    }

    /// The answers to a batch in order, each noted as it is taken. Only the items that were admitted are among
    /// `checks` and `results`.
    pub fn decided_each(
        &mut self,
        admissions: Vec<Result<()>>,
        checks: &[Check],
        results: Vec<Result<Decision>>,
    ) -> impl Iterator<Item = Result<Decision>> {
        let mut decided = checks.iter().zip(results);
        admissions.into_iter().map_while(move |admission| match admission {
            Ok(()) => decided.next().inspect(|(check, result)| self.decided(check, result)).map(|(_, result)| result),
            Err(error) => {
                self.note(Outcome::Error, || Entry { code: error.reason(), ..Entry::default() });
                Some(Err(error))
            }
        })
    }

    /// Notes one decision. `entry` is made only if something would record it.
    #[inline]
    pub fn note<'e>(&mut self, outcome: Outcome, entry: impl FnOnce() -> Entry<'e>) {
        self.decided = true;
        self.telemetry.counts.decisions(self.door, outcome).add(1);
        if self.is_recorded() {
            self.record(outcome, &entry());
        }
    }

    /// Whether a trace or the decision log wants each decision.
    #[inline]
    pub fn is_recorded(&self) -> bool {
        self.trace.is_some() || self.telemetry.decision_log.is_some()
    }

    /// Notes many decisions at once, on a call that isn't recorded.
    pub fn counted(&mut self, allowed: usize, denied: usize) {
        self.decided |= allowed + denied > 0;
        self.telemetry.counts.decisions(self.door, Outcome::Allowed).add(allowed as _);
        self.telemetry.counts.decisions(self.door, Outcome::Denied).add(denied as _);
    }

    /// Notes that a denial was let through.
    pub fn shadowed(&self) {
        self.telemetry.counts.shadow_denials.add(1);
    }

    fn record(&mut self, outcome: Outcome, entry: &Entry) {
        let trace_id = self.trace.as_ref().map(|trace| trace.id).filter(|id| *id != TraceId::INVALID);
        if self.telemetry.decision_log.as_ref().is_some_and(|log| !log.add(self.door, trace_id, outcome, entry)) {
            self.telemetry.counts.dropped_decisions.add(1);
        }
        if let Some(span) = self.trace.as_mut().and_then(|trace| trace.span.as_mut())
            && self.operation == Operation::Check
        {
            describe(span, outcome, entry);
        }
    }

    /// Ends the request, with the error that failed it, if one did.
    #[inline]
    pub fn end(mut self, failure: Option<&Error>) {
        self.close(failure.map(Error::reason), failure.is_some_and(is_the_servers_fault));
    }

    fn close(&mut self, failure: Option<&str>, servers_fault: bool) {
        self.ended = true;
        if let Some(code) = failure
            && !self.decided
            && matches!(self.operation, Operation::Check | Operation::CheckMany)
        {
            self.note(Outcome::Error, || Entry { code, ..Entry::default() });
        }
        let took = self.began.elapsed();
        self.telemetry.counts.requests(self.door, self.operation).add(failure, took);
        if let Some(durations) = &self.telemetry.otlp.durations {
            durations.record(self.door, self.operation, took);
        }
        if let Some(mut span) = self.trace.take().and_then(|trace| trace.span) {
            span.set_attributes(failure.map(|reason| KeyValue::new("error.type", reason.to_owned())));
            if servers_fault {
                span.set_status(Status::error(failure.unwrap_or_default().to_owned()));
            }
        }
    }
}

impl Drop for Call<'_> {
    #[inline]
    fn drop(&mut self) {
        if !self.ended {
            self.close(Some("CANCELLED"), false);
        }
    }
}

fn is_the_servers_fault(error: &Error) -> bool {
    use ErrorKind::{Overloaded, ShuttingDown, Stale, TimedOut, Unavailable};
    matches!(error.kind(), Stale | Unavailable | Overloaded | TimedOut | ShuttingDown)
}

/// Traces go to other systems and other people, so a span has only names from the model and the routes, and no id.
fn describe(span: &mut Span, outcome: Outcome, entry: &Entry) {
    let mut texts = vec![("postern.outcome", outcome.name()), ("postern.code", entry.code)];
    texts.extend(entry.proxied.as_ref().map(|proxied| ("postern.route", proxied.route)));
    if let Some((check, decision)) = entry.check.zip(entry.decision) {
        texts.extend([
            ("postern.permission", check.permission.as_str()),
            ("postern.resource_type", check.resource.type_name()),
            ("postern.reason", decision.reason().as_str()),
            ("postern.role", decision.role()),
        ]);
        span.set_attribute(KeyValue::new("postern.revision", decision.revision().cast_signed()));
    }
    let texts = texts.into_iter().filter(|(_, text)| !text.is_empty());
    span.set_attributes(texts.map(|(key, text)| KeyValue::new(key, text.to_owned())));
}
