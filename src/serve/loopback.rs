//! Serves an engine that this process already holds, so that `postern test` can reach it as a client would.

use std::sync::Arc;

use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::Address;
use super::connection::{Protocol, Settings};
use super::listen::Socket;
use crate::api::{Admission, Api};
use crate::auth::Authenticator;
use crate::telemetry::Telemetry;
use crate::{Engine, Result, grpc, limits};

/// Serves gRPC on a free loopback port, until the guard is dropped.
pub(crate) async fn loopback(engine: Engine) -> Result<(Address, DropGuard)> {
    let (most, draining) = (limits::OPEN_REQUESTS.max, CancellationToken::new());
    let api = Api {
        engine,
        auth: Authenticator::default(),
        admission: Admission::new(most),
        telemetry: Telemetry::default(),
        draining: draining.clone(),
    };
    let socket = Socket::bind("--via", &Address::Tcp(([127, 0, 0, 1], 0).into()), None).await?;
    let address = socket.address.clone();
    let service = Arc::new(grpc::Service::new(Arc::new(api), address.listener(), Arc::default())?);
    let settings = Arc::new(Settings::new(most, draining.clone()));
    tokio::spawn(socket.accept_all(Protocol::Grpc(service), settings, TaskTracker::new()));
    Ok((address, draining.drop_guard()))
}
