//! The HTTP port: the API as JSON, and the probes.

mod failure;
mod json;
mod linger;
mod origin;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use http::header::CONTENT_TYPE;
use http::{Method, StatusCode, Uri};

pub(crate) use json::{Json, is_json, wrong_content_type};
pub(crate) use origin::Hosts;

use crate::api::Api;
use crate::auth::Listener;
use crate::{proto, telemetry};

/// Everything on the HTTP port, with `others` behind the same check of the request's origin.
pub(crate) fn router(api: &Arc<Api>, listener: Listener, hosts: Hosts, others: Router) -> Router {
    let methods = [
        json::unary::<proto::CheckRequest>,
        json::unary::<proto::CheckManyRequest>,
        json::unary::<proto::AccessRequest>,
        json::unary::<proto::ListResourcesRequest>,
        json::unary::<proto::ListSubjectsRequest>,
        json::unary::<proto::SeatsRequest>,
        json::unary::<proto::WriteRequest>,
        json::unary::<proto::ReadRequest>,
        json::unary::<proto::AuditRequest>,
        json::unary::<proto::WhoAmIRequest>,
        json::watch,
    ];
    let methods = methods.map(|method| method(api.clone(), listener));
    let paths = methods.each_ref().map(|(path, _)| *path);
    let router = methods.into_iter().fold(others, |router, (path, handler)| router.route(path, handler));
    router
        .merge(probes(api))
        .fallback(async move |uri: Uri| {
            let message = format!("nothing is at {}; {}", uri.path(), crate::suggest::hint(uri.path(), paths));
            failure::response(StatusCode::NOT_FOUND, "NOT_FOUND", message)
        })
        .method_not_allowed_fallback(async |method: Method, uri: Uri| {
            let message = format!("{} doesn't take {method}; the Allow header says what it does", uri.path());
            failure::response(StatusCode::METHOD_NOT_ALLOWED, "INVALID", message)
        })
        .layer(axum::middleware::from_fn_with_state(Arc::new(hosts), origin::guard))
        .layer(axum::middleware::map_request(linger::wrap))
}

/// What needs no credential, and so may be bound to any address with `--probes`.
pub(crate) fn probes(api: &Arc<Api>) -> Router {
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .with_state(api.clone())
}

async fn metrics(State(api): State<Arc<Api>>) -> impl IntoResponse {
    ([(CONTENT_TYPE, telemetry::METRICS_CONTENT_TYPE)], api.telemetry.metrics(&api.engine, &api.draining))
}

async fn readiness(State(api): State<Arc<Api>>) -> Response {
    match api.ready() {
        Ok(()) => "ok\n".into_response(),
        // Only the reason: the message may describe the store, and anyone may ask here.
        Err(error) => (StatusCode::SERVICE_UNAVAILABLE, format!("{}\n", error.reason())).into_response(),
    }
}
