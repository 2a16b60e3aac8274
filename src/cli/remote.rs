//! The command line's connection to a running server.

use std::path::PathBuf;
use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use http::uri::PathAndQuery;
use tonic::client::Grpc;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_prost::ProstCodec;
use tonic_types::StatusExt;

use super::credentials::Credential;
use crate::api::{Method, Unary};
use crate::input::text;
use crate::proto::{Error, WatchRequest, WatchResponse};

/// The reason of an error that no server gave.
pub(super) const UNREACHABLE: &str = "UNREACHABLE";

#[derive(clap::Args)]
pub(super) struct Tls {
    /// Use TLS, and trust these CAs (PEM) in place of the system's
    #[arg(long, global = true, env = "POSTERN_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Use mutual TLS, with this certificate chain (PEM)
    #[arg(long, global = true, env = "POSTERN_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// The private key of --client-cert (PEM)
    #[arg(long, global = true, env = "POSTERN_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

impl Tls {
    fn config(&self) -> crate::Result<ClientTlsConfig> {
        let config = match &self.ca_cert {
            Some(path) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(text::read(path)?)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        let Some((certificate, key)) = self.client_cert.as_ref().zip(self.client_key.as_ref()) else {
            return Ok(config);
        };
        Ok(config.identity(Identity::from_pem(text::read(certificate)?, text::read(key)?)))
    }
}

pub(super) struct Remote {
    address: String,
    channel: Channel,
    credential: Option<Credential>,
}

impl Remote {
    pub async fn connect(address: &str, tls: &Tls, credential: Option<Credential>) -> Result<Self, Error> {
        let has_scheme = address.starts_with("unix:") || address.contains("://");
        let scheme = if tls.ca_cert.is_some() || tls.client_cert.is_some() { "https" } else { "http" };
        let url = if has_scheme { address.to_owned() } else { format!("{scheme}://{address}") };
        let tls = url.starts_with("https://").then(|| tls.config()).transpose().map_err(|error| Error::from(&error))?;
        let channel = async {
            let mut endpoint = Endpoint::from_shared(url)?
                .connect_timeout(Duration::from_secs(10))
                .http2_keep_alive_interval(Duration::from_secs(30));
            if let Some(tls) = tls {
                endpoint = endpoint.tls_config(tls)?;
            }
            endpoint.connect().await
        };
        Ok(Self {
            channel: channel.await.map_err(|error| unreachable(address, &error))?,
            address: address.to_owned(),
            credential,
        })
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
        let mut request = Request::new(message);
        if let Some(credential) = &self.credential {
            request.metadata_mut().insert("authorization", credential.header());
        }
        request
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
    Error { reason: UNREACHABLE.to_owned(), message }
}
