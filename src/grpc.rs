//! The gRPC port. Postern's own methods skip tonic's router and codec, whose boxes and buffers cost more than a warm
//! check does; other services are ordinary tonic ones.

mod body;
mod framing;
mod health;
mod status;

use std::sync::Arc;

use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Request, Response, StatusCode};
use tonic::service::Routes;
use tower::ServiceExt;

use self::body::Reply;
use self::framing::Grpc;
use crate::api::{self, Api, Incoming, Method, Transport, Unary};
use crate::auth::Listener;
use crate::{Error, Result, envoy, proto};

/// Answers the requests of one listener.
pub(crate) struct Service {
    api: Arc<Api>,
    listener: Listener,
    envoy: envoy::Door,
    others: Routes,
}

impl Service {
    /// Serves Postern's own services, Envoy's, health and reflection.
    pub fn new(api: Arc<Api>, listener: Listener, routes: Arc<ArcSwap<envoy::Routes>>) -> Result<Self> {
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
        };
        let fault = |error| Error::invalid(format!("can't describe the gRPC services: {error}"));
        let others = Routes::default()
            .add_service(health::service(api.clone()))
            .add_service(reflection().build_v1().map_err(fault)?)
            .add_service(reflection().build_v1alpha().map_err(fault)?);
        Ok(Self { envoy: envoy::Door { api: api.clone(), listener, routes }, api, listener, others: others.prepare() })
    }

    pub async fn answer(self: Arc<Self>, request: Request<hyper::body::Incoming>) -> Response<Reply> {
        if request.uri().path() == proto::CheckRequest::RPC && is_grpc(&request) {
            self.unary::<proto::CheckRequest>(request).await
        } else {
            // Boxed, so that the task of a check doesn't carry the state of every other method.
            self.route(request).await
        }
    }

    fn route(&self, request: Request<hyper::body::Incoming>) -> BoxFuture<'_, Response<Reply>> {
        match request.uri().path() {
            _ if !is_grpc(&request) => {
                let mut response = Response::new(Reply::Done);
                *response.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
                Box::pin(std::future::ready(response))
            }
            envoy::RPC => Box::pin(self.ext_authz(request)),
            proto::WhoAmIRequest::RPC => Box::pin(self.unary::<proto::WhoAmIRequest>(request)),
            proto::CheckManyRequest::RPC => Box::pin(self.unary::<proto::CheckManyRequest>(request)),
            proto::AccessRequest::RPC => Box::pin(self.unary::<proto::AccessRequest>(request)),
            proto::ListResourcesRequest::RPC => Box::pin(self.unary::<proto::ListResourcesRequest>(request)),
            proto::ListSubjectsRequest::RPC => Box::pin(self.unary::<proto::ListSubjectsRequest>(request)),
            proto::SeatsRequest::RPC => Box::pin(self.unary::<proto::SeatsRequest>(request)),
            proto::WriteRequest::RPC => Box::pin(self.unary::<proto::WriteRequest>(request)),
            proto::ReadRequest::RPC => Box::pin(self.unary::<proto::ReadRequest>(request)),
            proto::AuditRequest::RPC => Box::pin(self.unary::<proto::AuditRequest>(request)),
            proto::WatchRequest::RPC => Box::pin(async {
                respond(self.api.clone().watch::<Grpc>(self.incoming(request)).await.map(Reply::Stream))
            }),
            _ => Box::pin(async {
                let Ok(response) = self.others.clone().oneshot(request).await;
                response.map(Reply::Tonic)
            }),
        }
    }

    fn unary<M: Unary>(&self, request: Request<hyper::body::Incoming>) -> impl Future<Output = Response<Reply>> {
        let reply = self.api.unary::<M, Grpc>(self.incoming(request));
        futures_util::FutureExt::map(reply, |message| respond(message.map(Reply::Message)))
    }

    async fn ext_authz(&self, request: Request<hyper::body::Incoming>) -> Response<Reply> {
        let (parts, body) = request.into_parts();
        let asked = async {
            let (bytes, room) = api::read_body(body, Grpc::FRAMING, &self.api.admission).await?;
            Ok((bytes.slice_ref(framing::unframe(&bytes)?), room))
        };
        let answer = self.envoy.answer::<Grpc>(&parts.headers, asked).await;
        respond(framing::frame(&answer).map(|message| Reply::Message(self.api.admission.hold_until_sent(message))))
    }

    fn incoming<B>(&self, request: Request<B>) -> Incoming<B> {
        let (parts, body) = request.into_parts();
        Incoming { listener: self.listener, headers: parts.headers, body }
    }
}

fn is_grpc<B>(request: &Request<B>) -> bool {
    let content_type = request.headers().get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    matches!(content_type.strip_prefix(b"application/grpc"), Some(b"" | b"+proto" | [b';', ..]))
}

fn respond(reply: Result<Reply>) -> Response<Reply> {
    let mut response = match reply {
        Ok(reply) => Response::new(reply),
        Err(error) => {
            let mut response = Response::new(Reply::Done);
            *response.headers_mut() = status::failure(&error);
            response
        }
    };
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("application/grpc") });
    response
}
