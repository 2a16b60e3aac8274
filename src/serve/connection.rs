//! Serves one connection, with bounded buffers, until it ends or the server drains.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::server::graceful::GracefulConnection;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use crate::{grpc, limits};

/// How long a connection may wait before its first request and, over HTTP/1, before each later one. It is past the
/// 90 s for which most clients keep an idle connection, so they close it first.
const IDLE: Duration = Duration::from_secs(120);

const HEADER_BYTES: u32 = limits::HEADER_BYTES.max as u32;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin + 'static> Stream for S {}

/// What a listener speaks.
#[derive(Clone)]
pub(super) enum Protocol {
    Grpc(Arc<grpc::Service>),
    Http(Router),
}

/// What all connections share.
pub(super) struct Settings {
    pub draining: CancellationToken,
    grpc: hyper::server::conn::http2::Builder<TokioExecutor>,
    http: Builder<TokioExecutor>,
}

impl Settings {
    pub fn new(max_requests: usize, draining: CancellationToken) -> Self {
        // More streams than places, so that overload is answered at once and doesn't queue unseen in the client.
        let streams = (max_requests * 2).max(512);
        // h2 closes a connection whose unread small frames, at up to 256 bytes each, pass half of this window.
        let window = u32::try_from(streams * 512).unwrap_or(u32::MAX >> 1);
        macro_rules! bounded {
            ($http2:expr) => {
                $http2
                    .timer(TokioTimer::new())
                    .max_concurrent_streams(u32::try_from(streams).ok())
                    // Deadlines pass in bursts under load. By default, twenty cancellations would end the connection.
                    .max_pending_accept_reset_streams(streams)
                    .initial_connection_window_size(window)
                    .initial_stream_window_size(256 << 10)
                    .max_send_buf_size(64 << 10)
                    .max_header_list_size(HEADER_BYTES)
                    .keep_alive_interval(Duration::from_secs(60))
            };
        }
        let mut grpc = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
        bounded!(grpc).auto_date_header(false);
        let mut http = Builder::new(TokioExecutor::new());
        bounded!(http.http2());
        http.http1().timer(TokioTimer::new()).header_read_timeout(IDLE).max_buf_size(HEADER_BYTES as usize);
        Self { draining, grpc, http }
    }

    pub fn serve(&self, stream: Box<dyn Stream>, protocol: Protocol) -> BoxFuture<'static, ()> {
        let (stream, used) = (TokioIo::new(stream), Arc::new(AtomicBool::new(false)));
        let seen = used.clone();
        match protocol {
            Protocol::Grpc(service) => {
                let service = service_fn(move |request| {
                    seen.store(true, Ordering::Relaxed);
                    service.clone().answer(request).map(Ok::<_, Infallible>)
                });
                self.drive(self.grpc.serve_connection(stream, service), used)
            }
            Protocol::Http(router) => {
                let service = service_fn(move |request| {
                    seen.store(true, Ordering::Relaxed);
                    router.clone().oneshot(request)
                });
                self.drive(self.http.serve_connection(stream, service).into_owned(), used)
            }
        }
    }

    fn drive(
        &self,
        connection: impl GracefulConnection + Send + 'static,
        used: Arc<AtomicBool>,
    ) -> BoxFuture<'static, ()> {
        let draining = self.draining.clone();
        let never_used = async move {
            tokio::time::sleep(IDLE).await;
            if used.load(Ordering::Relaxed) {
                std::future::pending::<()>().await;
            }
        };
        Box::pin(async move {
            let mut connection = std::pin::pin!(connection);
            tokio::select! {
                biased;
                // A connection's failure is its peer's to report, so nothing is logged.
                _ = connection.as_mut() => return,
                () = never_used => return,
                () = draining.cancelled() => connection.as_mut().graceful_shutdown(),
            }
            let _ = connection.await;
        })
    }
}
