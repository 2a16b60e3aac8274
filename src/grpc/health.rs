//! The standard health service, which reports what `/readyz` does.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use crate::api::Api;

/// The empty name is the whole server.
const SERVICES: [&str; 4] = ["", "postern.v1.Authorizer", "postern.v1.Facts", "envoy.service.auth.v3.Authorization"];

/// Going stale is the absence of an event, so a watcher has to look.
const LOOK_EVERY: Duration = Duration::from_millis(250);

pub(super) fn service(api: Arc<Api>) -> HealthServer<impl Health> {
    HealthServer::new(Readiness(api)).max_decoding_message_size(4 << 10)
}

struct Readiness(Arc<Api>);

fn status(api: &Api, service: &str) -> ServingStatus {
    match api.ready() {
        _ if !SERVICES.contains(&service) => ServingStatus::ServiceUnknown,
        Ok(()) => ServingStatus::Serving,
        Err(_) => ServingStatus::NotServing,
    }
}

#[tonic::async_trait]
impl Health for Readiness {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(&self, request: Request<HealthCheckRequest>) -> Result<Response<HealthCheckResponse>, Status> {
        match status(&self.0, &request.get_ref().service) {
            ServingStatus::ServiceUnknown => Err(Status::not_found("no such service; leave the name empty")),
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    async fn watch(&self, request: Request<HealthCheckRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let state = (self.0.clone(), request.into_inner().service, None);
        let changes = stream::unfold(state, |(api, service, sent)| async move {
            loop {
                let (stopping, now) = (api.draining.is_cancelled(), status(&api, &service));
                if sent != Some(now) {
                    return Some((Ok(HealthCheckResponse { status: now.into() }), (api, service, Some(now))));
                }
                if stopping {
                    return None;
                }
                api.draining.run_until_cancelled(tokio::time::sleep(LOOK_EVERY)).await;
            }
        });
        Ok(Response::new(changes.boxed()))
    }
}
