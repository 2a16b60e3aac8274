//! An OTLP receiver on a free loopback port, for gRPC or for protobuf over HTTP.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::routing::post;
use bytes::Bytes;
use http::HeaderMap;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{ExportMetricsServiceRequest, ExportMetricsServiceResponse};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::common::v1::KeyValue;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::metrics::v1::Metric;
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use tokio_rustls::TlsAcceptor;
use tonic::service::Routes;
use tonic::{Request, Response, Status};

#[derive(Default, Clone)]
pub struct Received {
    pub spans: Vec<Span>,
    /// Of the latest export.
    pub metrics: Vec<Metric>,
    pub resource: Vec<KeyValue>,
    pub headers: HeaderMap,
}

#[derive(Clone)]
pub struct Collector {
    pub endpoint: String,
    received: Arc<Mutex<Received>>,
}

impl Collector {
    /// Serves both protocols, on the test's runtime, which must have other threads.
    pub fn start(tls: Option<TlsAcceptor>) -> Self {
        let incoming = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("{}://{}", if tls.is_some() { "https" } else { "http" }, incoming.local_addr().unwrap());
        let collector = Self { endpoint, received: Arc::default() };
        let (traces, metrics) = (collector.clone(), collector.clone());
        let http = Router::new()
            .route(
                "/v1/traces",
                post(async move |head, body: Bytes| traces.traces(head, Message::decode(body).unwrap())),
            )
            .route("/v1/metrics", post(async move |body: Bytes| metrics.metrics(Message::decode(body).unwrap())));
        let routes = Routes::from(http)
            .add_service(TraceServiceServer::new(collector.clone()))
            .add_service(MetricsServiceServer::new(collector.clone()));
        incoming.set_nonblocking(true).unwrap();
        let incoming = tokio::net::TcpListener::from_std(incoming).unwrap();
        tokio::spawn(async move {
            while let Ok((stream, _)) = incoming.accept().await {
                let (tls, service) = (tls.clone(), TowerToHyperService::new(routes.clone().into_axum_router()));
                tokio::spawn(async move {
                    let http = Builder::new(TokioExecutor::new());
                    match tls {
                        Some(tls) => http.serve_connection(TokioIo::new(tls.accept(stream).await?), service).await,
                        None => http.serve_connection(TokioIo::new(stream), service).await,
                    }
                });
            }
        });
        collector
    }

    pub fn received(&self) -> Received {
        self.received.lock().unwrap().clone()
    }

    fn traces(&self, headers: HeaderMap, request: ExportTraceServiceRequest) {
        let mut received = self.received.lock().unwrap();
        received.headers = headers;
        for batch in request.resource_spans {
            received.resource = batch.resource.unwrap().attributes;
            received.spans.extend(batch.scope_spans.into_iter().flat_map(|scope| scope.spans));
        }
    }

    fn metrics(&self, request: ExportMetricsServiceRequest) {
        let scopes = request.resource_metrics.into_iter().flat_map(|batch| batch.scope_metrics);
        self.received.lock().unwrap().metrics = scopes.flat_map(|scope| scope.metrics).collect();
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.traces(request.metadata().clone().into_headers(), request.into_inner());
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        self.metrics(request.into_inner());
        Ok(Response::new(ExportMetricsServiceResponse::default()))
    }
}

/// The text of an attribute, or empty.
pub fn text<'a>(attributes: &'a [KeyValue], key: &str) -> &'a str {
    match attributes.iter().find(|attribute| attribute.key == key).and_then(|it| it.value.as_ref()?.value.as_ref()) {
        Some(Value::StringValue(text)) => text,
        _ => "",
    }
}
