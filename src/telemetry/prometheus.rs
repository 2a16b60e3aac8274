//! The metrics as the OpenMetrics text that Prometheus scrapes.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::{Registry, Unit};

use super::metrics::{LATENCIES, Latency, METRICS, Metric, Read, Sources};

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn page(sources: Sources) -> String {
    let (mut registry, mut page) = (Registry::default(), String::new());
    registry.register_collector(Box::new(sources));
    // Writing to a string can't fail.
    let _ = text::encode(&mut page, &registry);
    page
}

impl Collector for Sources {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        METRICS.iter().try_for_each(|metric| self.encode_metric(metric, &mut encoder))?;
        LATENCIES.iter().try_for_each(|latency| self.encode_latency(latency, &mut encoder))
    }
}

impl fmt::Debug for Sources {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Sources")
    }
}

impl Sources {
    fn encode_metric(&self, metric: &Metric, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let name = metric.name.replace('.', "_");
        let (kind, unit) = match metric.read {
            Read::Counter(_) => (MetricType::Counter, None),
            Read::Gauge(_) => (MetricType::Gauge, None),
            Read::Seconds(_) => (MetricType::Gauge, Some(&Unit::Seconds)),
        };
        let family = encoder.encode_descriptor(&name, metric.help, unit, kind)?;
        match metric.read {
            Read::Counter(read) => {
                samples(family, read(self), |one, value| one.encode_counter::<NoLabelSet, _, u64>(value, None))
            }
            Read::Gauge(read) => samples(family, read(self), |one, value| one.encode_gauge(&value.cast_signed())),
            Read::Seconds(read) => samples(family, read(self), |one, value| one.encode_gauge(value)),
        }
    }

    fn encode_latency(&self, latency: &Latency, encoder: &mut DescriptorEncoder) -> fmt::Result {
        let name = latency.name.replace('.', "_");
        let mut family = encoder.encode_descriptor(&name, latency.help, Some(&Unit::Seconds), MetricType::Histogram)?;
        for (door, operation, requests) in self.requests() {
            let Some(labels) = (latency.labels)(door, operation) else { continue };
            let buckets = requests.buckets();
            let count = buckets.iter().map(|(_, count)| count).sum();
            // Most pairs of a door and an operation are never used, and each would be nineteen series.
            if count > 0 {
                let mut one = family.encode_family(&labels)?;
                one.encode_histogram::<NoLabelSet>(requests.seconds(), count, &buckets, None)?;
            }
        }
        Ok(())
    }
}

fn samples<T>(
    mut family: MetricEncoder,
    samples: Vec<(Vec<(&str, String)>, T)>,
    encode: fn(&mut MetricEncoder, &T) -> fmt::Result,
) -> fmt::Result {
    samples.iter().try_for_each(|(labels, value)| match labels.is_empty() {
        true => encode(&mut family, value),
        false => encode(&mut family.encode_family(labels)?, value),
    })
}
