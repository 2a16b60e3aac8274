//! Traces and metrics over OTLP, as the standard `OTEL_*` variables ask. All exporting happens on threads of its own.
//! A platform often sets those variables for every process, so a fault in them is logged and doesn't stop the server.

mod collector;
mod watched;

use std::time::Duration;

use opentelemetry::metrics::{Histogram, Meter, MeterProvider};
use opentelemetry::trace::TracerProvider;
use opentelemetry::{Key, KeyValue};
use opentelemetry_otlp::{MetricExporter, SpanExporter};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};

use self::collector::{Signal, connect};
use self::watched::Watched;
use super::metrics::{LATENCIES, METRICS, Read, Sources};
use super::{Door, Operation, counts};

const NAME: &str = "postern";

/// How long the last export may hold up the exit.
const LAST_EXPORT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Otlp {
    pub tracer: Option<SdkTracer>,
    pub durations: Option<Durations>,
    traces: Option<SdkTracerProvider>,
    metrics: Option<SdkMeterProvider>,
}

impl Otlp {
    pub fn start(sources: &Sources) -> Self {
        let traces = connect!(Signal::TRACES, SpanExporter).map(|exporter| {
            let exporter = Watched::new(exporter, Signal::TRACES, &sources.counts);
            SdkTracerProvider::builder().with_resource(resource()).with_batch_exporter(exporter).build()
        });
        let metrics = connect!(Signal::METRICS, MetricExporter).map(|exporter| {
            let exporter = Watched::new(exporter, Signal::METRICS, &sources.counts);
            SdkMeterProvider::builder().with_resource(resource()).with_periodic_exporter(exporter).build()
        });
        let durations = metrics.as_ref().map(|metrics| {
            let meter = metrics.meter(NAME);
            observe(&meter, sources);
            Durations::new(&meter)
        });
        Self { tracer: traces.as_ref().map(|traces| traces.tracer(NAME)), durations, traces, metrics }
    }

    pub async fn stop(&self) {
        let (traces, metrics) = (self.traces.clone(), self.metrics.clone());
        let traces = tokio::task::spawn_blocking(move || traces.map(|traces| traces.shutdown()));
        let metrics = tokio::task::spawn_blocking(move || metrics.map(|metrics| metrics.shutdown()));
        // A failed export has been logged already.
        let _ = tokio::time::timeout(LAST_EXPORT, futures_util::future::join(traces, metrics)).await;
    }
}

/// What the variables say of this process, and Postern's own name and version where they are silent.
fn resource() -> Resource {
    let detected = Resource::builder().build();
    let given = |key| detected.get(&Key::from_static_str(key)).filter(|text| !text.as_str().starts_with("unknown_"));
    let ours = [("service.name", NAME), ("service.version", env!("CARGO_PKG_VERSION"))];
    let ours = ours.into_iter().filter(|(key, _)| given(key).is_none());
    Resource::builder().with_attributes(ours.map(|(key, value)| KeyValue::new(key, value))).build()
}

/// Has each export read the numbers that `/metrics` shows.
fn observe(meter: &Meter, sources: &Sources) {
    for metric in METRICS {
        let sources = sources.clone();
        macro_rules! observed {
            ($instrument:ident, $unit:literal, $read:ident) => {{
                let instrument = meter.$instrument(metric.name).with_description(metric.help).with_unit($unit);
                let instrument = instrument.with_callback(move |observer| {
                    $read(&sources)
                        .into_iter()
                        .for_each(|(labels, value)| observer.observe(value, &attributes(labels)));
                });
                instrument.build();
            }};
        }
        match metric.read {
            Read::Counter(read) => observed!(u64_observable_counter, "", read),
            Read::Gauge(read) => observed!(u64_observable_gauge, "", read),
            Read::Seconds(read) => observed!(f64_observable_gauge, "s", read),
        }
    }
}

fn attributes(labels: Vec<(&'static str, impl Into<opentelemetry::Value>)>) -> Vec<KeyValue> {
    labels.into_iter().map(|(name, value)| KeyValue::new(name, value)).collect()
}

/// OpenTelemetry can't observe a histogram that is kept elsewhere, so these take each duration a second time.
pub(super) struct Durations(Vec<Vec<(Histogram<f64>, Vec<KeyValue>)>>);

impl Durations {
    fn new(meter: &Meter) -> Self {
        let histograms = LATENCIES.map(|latency| {
            let histogram = meter.f64_histogram(latency.name).with_description(latency.help).with_unit("s");
            (histogram.with_boundaries(counts::bounds().collect()).build(), latency.labels)
        });
        let series = |door, operation| {
            let mut histograms = histograms.iter();
            histograms.find_map(|(histogram, labels)| Some((histogram.clone(), attributes(labels(door, operation)?))))
        };
        Self(Door::ALL.map(|door| Operation::ALL.iter().filter_map(|&what| series(door, what)).collect()).into())
    }

    pub fn record(&self, door: Door, operation: Operation, took: Duration) {
        if let Some((histogram, labels)) = self.0.get(door as usize).and_then(|door| door.get(operation as usize)) {
            histogram.record(took.as_secs_f64(), labels);
        }
    }
}
