//! A tonic service that decodes a `CheckRequest` and does nothing. It is this program, run with `--empty`.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::task::{Context, Poll};

use anyhow::Result;
use futures_util::future::BoxFuture;
use postern::proto::{CheckRequest, CheckResponse};
use tonic::body::Body;
use tonic::server::{Grpc, NamedService};
use tonic_prost::ProstCodec;

use crate::calls::{Calls, request};
use crate::lab::Lab;
use crate::load::{IN_FLIGHT, Load};
use crate::server::Server;
use crate::world::{Question, World};

/// Starts the service, and gives a load of the same requests that Postern gets.
pub async fn warm(lab: &Lab, world: &World, questions: &[Question]) -> Result<(Server, Load)> {
    let mut command = lab.machine.server(std::env::current_exe()?);
    let server = Server::start(None, |grpc, _| {
        command.args(["--empty", grpc]);
        command
    })?;
    let calls = Calls::checks_of(questions.iter().map(|question| (request(world, question), false)));
    let load = Load::new(&server, &calls, lab.order(questions.len())).await?;
    load.cpu_per_call(IN_FLIGHT, lab.span() / 4).await?;
    Ok((server, load))
}

pub async fn serve(address: SocketAddr) -> Result<()> {
    Ok(tonic::transport::Server::builder().add_service(Empty).serve(address).await?)
}

/// Written out, since `postern::proto` has no generated servers.
#[derive(Clone)]
struct Empty;

impl NamedService for Empty {
    const NAME: &str = "postern.v1.Authorizer";
}

impl tower::Service<http::Request<Body>> for Empty {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let nothing = |_: tonic::Request<CheckRequest>| async { Ok(tonic::Response::new(CheckResponse::default())) };
        Box::pin(async move { Ok(Grpc::new(ProstCodec::default()).unary(tower::service_fn(nothing), request).await) })
    }
}
