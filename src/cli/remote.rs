//! The command line's connection to a running server.

use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use http::uri::PathAndQuery;
use tonic::client::Grpc;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};
use tonic_prost::ProstCodec;
use tonic_types::StatusExt;

use crate::api::{Method, Unary};
use crate::proto::{Error, WatchRequest, WatchResponse};

pub(super) struct Remote {
    address: String,
    channel: Channel,
}

impl Remote {
    pub async fn connect(address: &str) -> Result<Self, Error> {
        let has_scheme = address.starts_with("unix:") || address.contains("://");
        let url = if has_scheme { address.to_owned() } else { format!("http://{address}") };
        let channel = async {
            let mut endpoint = Endpoint::from_shared(url)?
                .connect_timeout(Duration::from_secs(10))
                .http2_keep_alive_interval(Duration::from_secs(30));
            if address.starts_with("https://") {
                endpoint = endpoint.tls_config(ClientTlsConfig::new().with_native_roots())?;
            }
            endpoint.connect().await
        };
        Ok(Self { channel: channel.await.map_err(|error| unreachable(address, &error))?, address: address.to_owned() })
    }

    pub async fn call<M: Unary>(&self, message: M, timeout: Duration) -> Result<M::Response, Error> {
        let mut request = self.request(message);
        request.set_timeout(timeout);
        let response =
            self.ready().await?.unary(request, PathAndQuery::from_static(M::RPC), ProstCodec::default()).await;
        response.map(tonic::Response::into_inner).map_err(|status| error(&self.address, &status))
    }

    pub async fn watch(
        &self,
        message: WatchRequest,
    ) -> Result<BoxStream<'static, Result<WatchResponse, Error>>, Error> {
        let (path, address) = (PathAndQuery::from_static(WatchRequest::RPC), self.address.clone());
        let response = self.ready().await?.server_streaming(self.request(message), path, ProstCodec::default()).await;
        let responses = response.map_err(|status| error(&address, &status))?.into_inner();
        Ok(responses.map_err(move |status| error(&address, &status)).boxed())
    }

    fn request<M>(&self, message: M) -> Request<M> {
        Request::new(message)
    }

    async fn ready(&self) -> Result<Grpc<Channel>, Error> {
        let mut grpc = Grpc::new(self.channel.clone()).max_decoding_message_size(usize::MAX);
        grpc.ready().await.map_err(|error| unreachable(&self.address, &error))?;
        Ok(grpc)
    }
}

/// The server's own error, else what went wrong on the way.
fn error(address: &str, status: &Status) -> Error {
    match (status.get_details_error_info(), status.code()) {
        (Some(info), _) => Error { reason: info.reason, message: status.message().to_owned() },
        (None, Code::Cancelled | Code::DeadlineExceeded) if status.message().contains("Timeout") => Error {
            reason: "DEADLINE_EXCEEDED".to_owned(),
            message: format!("{address} gave no answer in time; --timeout waits longer"),
        },
        (None, _) => unreachable(address, status),
    }
}

fn unreachable(address: &str, error: &(dyn std::error::Error + 'static)) -> Error {
    let cause = std::iter::successors(Some(error), |cause| cause.source()).last().unwrap_or(error);
    let cause = cause.downcast_ref::<Status>().map_or_else(|| cause.to_string(), |status| status.message().to_owned());
    let message = format!(
        "no answer from a Postern's gRPC port at {address}: {cause}; start one with `postern serve` or `postern demo`, \
         name another with --server, or open a store with --model"
    );
    Error { reason: "UNREACHABLE".to_owned(), message }
}
