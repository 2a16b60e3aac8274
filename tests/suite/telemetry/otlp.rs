//! Traces and metrics, as a collector receives them.

use std::net::TcpListener;
use std::sync::Arc;

use opentelemetry_proto::tonic::metrics::v1::metric::Data;
use opentelemetry_proto::tonic::metrics::v1::number_data_point::Value::AsInt;
use opentelemetry_proto::tonic::trace::v1::span::SpanKind;
use postern::proto::CheckRequest;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use serde_json::{Value, json};
use tokio_rustls::TlsAcceptor;

use super::collector::{Collector, text};
use super::{key_of_vic, metric, passes, proxied, start, vic_edits, vic_edits_by_authzen};
use crate::support::binary::Sandbox;
use crate::support::certificates::issue;
use crate::support::http::{JSON, send};
use crate::support::server::{Server, eventually, message};

const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";
const PROTOCOL: &str = "OTEL_EXPORTER_OTLP_PROTOCOL";
const PROTOCOLS: [&str; 2] = ["grpc", "http/protobuf"];

/// A sampled parent whose trace and span ids repeat the byte `n`.
fn traceparent(n: u8) -> String {
    let byte = format!("{n:02x}");
    format!("00-{}-{}-01", byte.repeat(16), byte.repeat(8))
}

fn post(server: &Server, path: &str, traceparent: &str, body: &Value) {
    send(&server.http, "POST", path, &[JSON, ("traceparent", traceparent)], body.to_string().as_bytes());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_check_at_any_door_is_a_span_under_its_callers_trace() {
    for protocol in PROTOCOLS {
        let (sandbox, collector) = (Sandbox::new(), Collector::start(None));
        let variables = [
            (ENDPOINT, collector.endpoint.as_str()),
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_HEADERS", "x-token=letmein"),
            ("OTEL_RESOURCE_ATTRIBUTES", "k8s.pod.name=web-0"),
        ];
        let mut server = start(&sandbox, &variables);
        let key = key_of_vic(&sandbox, &server);

        let mut check = tonic::Request::new(message::<CheckRequest>(vic_edits("revenue")));
        check.metadata_mut().insert("traceparent", traceparent(1).parse().unwrap());
        server.authorizer().await.check(check).await.unwrap();
        post(&server, "/v1/check", &traceparent(2), &vic_edits("other"));
        post(&server, "/access/v1/evaluation", &traceparent(3), &vic_edits_by_authzen());
        let through_envoy =
            |n| proxied("/dashboards/revenue", &[("x-api-key", &key), ("traceparent", &traceparent(n))]);
        assert!(passes(&server, through_envoy(4)).await);
        // Where Envoy traces its own call, that is the nearer parent.
        let mut traced_by_envoy = through_envoy(9);
        traced_by_envoy.metadata_mut().insert("traceparent", traceparent(5).parse().unwrap());
        assert!(passes(&server, traced_by_envoy).await);
        post(&server, "/v1/check", &traceparent(6), &json!({"subject": "vic"}));
        post(&server, "/v1/check", &traceparent(7).replace("-01", "-00"), &vic_edits("revenue"));
        assert_eq!(server.process.stop(), Some(0));

        let received = collector.received();
        let under = |n: u8| received.spans.iter().find(|span| span.trace_id == [n; 16]);
        let envoy = "envoy.service.auth.v3.Authorization/Check";
        for (n, name, outcome) in [
            (1, "postern.v1.Authorizer/Check", "allowed"),
            (2, "POST /v1/check", "denied"),
            (3, "POST /access/v1/evaluation", "allowed"),
            (4, envoy, "allowed"),
            (5, envoy, "allowed"),
            (6, "POST /v1/check", "error"),
        ] {
            let span = under(n).unwrap_or_else(|| panic!("no span under {n} by {protocol}: {:?}", received.spans));
            assert_eq!((&span.parent_span_id[..], span.kind()), (&[n; 8][..], SpanKind::Server));
            assert_eq!((span.name.as_str(), text(&span.attributes, "postern.outcome")), (name, outcome));
            assert!(span.start_time_unix_nano < span.end_time_unix_nano);
        }
        assert_eq!(text(&under(1).unwrap().attributes, "postern.permission"), "dashboard.edit");
        assert_eq!(text(&under(4).unwrap().attributes, "postern.route"), "/dashboards/{id}");
        assert_eq!(text(&under(6).unwrap().attributes, "error.type"), "INVALID");
        assert_eq!(under(7), None, "the caller chose not to sample it");
        let all = format!("{:?}", received.spans);
        assert!(!all.contains(":vic") && !all.contains("revenue") && !all.contains(&key), "{all}");

        assert_eq!(["service.name", "k8s.pod.name"].map(|key| text(&received.resource, key)), ["postern", "web-0"]);
        assert_eq!(received.headers["x-token"], "letmein");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn metrics_are_exported_on_the_interval_and_each_signal_can_be_turned_off() {
    for protocol in PROTOCOLS {
        let (sandbox, collector) = (Sandbox::new(), Collector::start(None));
        let variables = [
            (ENDPOINT, collector.endpoint.as_str()),
            (PROTOCOL, protocol),
            ("OTEL_METRIC_EXPORT_INTERVAL", "50"),
            ("OTEL_TRACES_EXPORTER", "none"),
        ];
        let mut server = start(&sandbox, &variables);
        for _ in 0..3 {
            server.post("/v1/check", &vic_edits("revenue")).json(200);
        }
        let data = |name| collector.received().metrics.into_iter().find(|metric| metric.name == name)?.data;
        eventually("three durations", || match data("postern.check.duration")? {
            Data::Histogram(histogram) => (histogram.data_points[0].count == 3).then_some(()),
            other => panic!("{other:?}"),
        });
        assert_eq!(server.process.stop(), Some(0));
        let Some(Data::Sum(decisions)) = data("postern.decisions") else { panic!("no decisions") };
        let counted = decisions.data_points.iter().filter(|point| point.value != Some(AsInt(0)));
        let counted: Vec<_> =
            counted.map(|it| (["api", "outcome"].map(|key| text(&it.attributes, key)), it.value)).collect();
        assert_eq!(counted, [(["http", "allowed"], Some(AsInt(3)))]);
        assert_eq!(collector.received().spans, []);
    }
}

/// Serves as `both.pem`, and only to clients with a certificate from `ca.pem`.
fn mutual_tls(sandbox: &Sandbox) -> TlsAcceptor {
    #[expect(deprecated, reason = "the server's own provider")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    issue(sandbox, "ca", "both");
    let certificate = |name| CertificateDer::from_pem_file(sandbox.path(name)).unwrap();
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate("ca.pem")).unwrap();
    let mut config = rustls::ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(WebPkiClientVerifier::builder_with_provider(roots.into(), provider).build().unwrap())
        .with_single_cert(
            vec![certificate("both.pem")],
            PrivateKeyDer::from_pem_file(sandbox.path("both.key")).unwrap(),
        )
        .unwrap();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Arc::new(config).into()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_collector_may_have_a_private_authority_and_demand_a_certificate() {
    for protocol in PROTOCOLS {
        let sandbox = Sandbox::new();
        let collector = Collector::start(Some(mutual_tls(&sandbox)));
        let variables = [
            (ENDPOINT, collector.endpoint.as_str()),
            (PROTOCOL, protocol),
            ("OTEL_BSP_SCHEDULE_DELAY", "20"),
            ("OTEL_SERVICE_NAME", "authz"),
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", "ca.pem"),
            ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", "both.pem"),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", "both.key"),
        ];
        let server = start(&sandbox, &variables);
        post(&server, "/v1/check", "not a trace", &vic_edits("revenue"));
        let span = eventually(protocol, || collector.received().spans.pop());
        assert!(span.parent_span_id.is_empty());
        assert_eq!(text(&collector.received().resource, "service.name"), "authz");
    }
}

#[test]
fn a_collector_that_never_answers_holds_up_no_check_and_no_exit() {
    for protocol in PROTOCOLS {
        let (sandbox, silent) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let endpoint = format!("http://{}", silent.local_addr().unwrap());
        // An export outlasts the test, so a check that waited for one, or for room in the queue, would never end.
        let variables = [
            (ENDPOINT, endpoint.as_str()),
            (PROTOCOL, protocol),
            ("OTEL_EXPORTER_OTLP_TIMEOUT", "600000"),
            ("OTEL_BSP_MAX_QUEUE_SIZE", "4"),
            ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1"),
        ];
        let mut server = start(&sandbox, &variables);
        server.post("/v1/check", &vic_edits("revenue")).json(200);
        silent.set_nonblocking(true).unwrap();
        let _unanswered = eventually("the export", || silent.accept().ok());
        for _ in 0..50 {
            assert_eq!(server.post("/v1/check", &vic_edits("revenue")).json(200)["allowed"], true);
        }
        assert_eq!(server.process.stop(), Some(0));
    }
}

#[test]
fn a_failing_or_misconfigured_export_is_logged_without_its_credentials_and_the_server_serves() {
    let (sandbox, silent) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let silent = format!("http://me:hunter2@{}", silent.local_addr().unwrap());
    for (endpoint, line) in [(silent.as_str(), "can't export metrics"), ("http://me:hunter2@a b", "won't be exported")]
    {
        for protocol in PROTOCOLS {
            let variables = [
                (ENDPOINT, endpoint),
                (PROTOCOL, protocol),
                ("OTEL_EXPORTER_OTLP_HEADERS", "authorization=hunter2"),
                ("OTEL_EXPORTER_OTLP_TIMEOUT", "50"),
                ("OTEL_METRIC_EXPORT_INTERVAL", "50"),
                ("POSTERN_LOG_LEVEL", "debug"),
            ];
            let server = start(&sandbox, &variables);
            server.process.line_with(line);
            assert_eq!(metric(&server, "postern_otlp_export_failures_total") > 0.0, endpoint == silent);
            server.post("/v1/check", &vic_edits("revenue")).json(200);
            assert!(!server.process.output().contains("hunter2"));
        }
    }
}

#[test]
fn nothing_is_exported_unless_a_collector_is_named_and_the_sdk_is_enabled() {
    let (sandbox, silent) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let endpoint = format!("http://{}", silent.local_addr().unwrap());
    let exports = |variables: &[(&str, &str)]| start(&sandbox, variables).process.output().contains("over OTLP");
    assert!(exports(&[(ENDPOINT, &endpoint)]));
    assert!(!exports(&[(ENDPOINT, &endpoint), ("OTEL_SDK_DISABLED", "TRUE")]));
    assert!(!exports(&[(ENDPOINT, ""), ("OTEL_SERVICE_NAME", "authz")]));
}
