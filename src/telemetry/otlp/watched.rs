//! An exporter whose failures are counted, and logged when they begin and when they end.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::metrics::Temporality;
use opentelemetry_sdk::metrics::data::ResourceMetrics;
use opentelemetry_sdk::metrics::exporter::PushMetricExporter;
use opentelemetry_sdk::trace::{SpanData, SpanExporter};

use super::collector::Signal;
use crate::telemetry::counts::Counts;

pub(super) struct Watched<E> {
    exporter: E,
    signal: Signal,
    counts: Arc<Counts>,
    failing: AtomicBool,
}

impl<E> Watched<E> {
    pub fn new(exporter: E, signal: Signal, counts: &Arc<Counts>) -> Self {
        Self { exporter, signal, counts: counts.clone(), failing: AtomicBool::new(false) }
    }

    fn noted(&self, exported: OTelSdkResult) -> OTelSdkResult {
        self.counts.export_failures.add(exported.is_err().into());
        match (self.failing.swap(exported.is_err(), Ordering::Relaxed), &exported) {
            (false, Err(error)) => {
                tracing::warn!(%error, "can't export {}; dropping them meanwhile", self.signal.name())
            }
            (true, Ok(())) => tracing::info!("exporting {} again", self.signal.name()),
            _ => {}
        }
        exported
    }
}

impl<E> fmt::Debug for Watched<E> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.signal.fmt(formatter)
    }
}

impl<E: SpanExporter> SpanExporter for Watched<E> {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        self.noted(self.exporter.export(batch).await)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.exporter.set_resource(resource);
    }
}

impl<E: PushMetricExporter> PushMetricExporter for Watched<E> {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        self.noted(self.exporter.export(metrics).await)
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.exporter.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.exporter.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.exporter.temporality()
    }
}
