//! The one load generator for every server: a gRPC client on one HTTP/2 connection, which judges each answer.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use h2::client::SendRequest;
use http::{HeaderValue, Request, Uri, header};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::calls::Calls;
use crate::machine::cpu_seconds;
use crate::server::Server;

pub const IN_FLIGHT: usize = 32;
/// At a fixed rate, later calls wait in the client, and that wait counts in their latency.
const MOST_IN_FLIGHT: usize = 256;

/// Clones share the connection, and their place in the order.
#[derive(Clone)]
pub struct Load(Arc<Shared>);

struct Shared {
    connection: SendRequest<Bytes>,
    uri: Uri,
    process: u32,
    calls: Calls,
    /// Indexes of calls. It starts over at its end.
    order: Arc<[usize]>,
    sent: AtomicUsize,
}

impl Load {
    /// Makes the calls in their own order.
    pub async fn in_turn(server: &Server, calls: &Calls) -> Result<Self> {
        Self::new(server, calls, (0..calls.bodies.len()).collect()).await
    }

    pub async fn new(server: &Server, calls: &Calls, order: Arc<[usize]>) -> Result<Self> {
        let stream = TcpStream::connect(&server.grpc).await?;
        stream.set_nodelay(true)?;
        let mut builder = h2::client::Builder::new();
        builder.initial_window_size(4 << 20).initial_connection_window_size(64 << 20);
        let (connection, driver) = builder.handshake(stream).await?;
        tokio::spawn(driver);
        let uri = format!("http://{}{}", server.grpc, calls.method).parse()?;
        Ok(Self(Arc::new(Shared {
            connection,
            uri,
            process: server.id(),
            calls: calls.clone(),
            order,
            sent: 0.into(),
        })))
    }

    /// Makes the next call. A refusal is a `tonic::Status`.
    pub async fn call(&self) -> Result<()> {
        let Shared { connection, uri, calls, order, sent, .. } = &*self.0;
        let index = order[sent.fetch_add(1, Relaxed) % order.len()];
        let request = Request::post(uri.clone())
            .header(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"))
            .header(header::TE, HeaderValue::from_static("trailers"));
        let (response, mut body) = connection.clone().ready().await?.send_request(request.body(())?, false)?;
        body.send_data(calls.bodies[index].clone(), true)?;

        let ((head, mut body), mut message) = (response.await?.into_parts(), Vec::new());
        while let Some(chunk) = body.data().await.transpose()? {
            body.flow_control().release_capacity(chunk.len())?;
            message.extend_from_slice(&chunk);
        }
        let trailers = body.trailers().await?.unwrap_or(head.headers);
        if trailers.get("grpc-status").is_none_or(|status| status != "0") {
            return Err(tonic::Status::from_header_map(&trailers).map_or_else(|| anyhow!("no status"), Into::into));
        }
        calls.judge(index, &message)
    }

    /// The seconds that the next call takes.
    pub async fn timed_call(&self) -> Result<f64> {
        let began = Instant::now();
        self.call().await?;
        Ok(began.elapsed().as_secs_f64())
    }

    /// Goes through the order once. Returns how many calls were refused as overload.
    pub async fn once_through(&self, in_flight: usize) -> Result<usize> {
        let end = self.sent() + self.0.order.len();
        self.keep_busy(in_flight, move |load| load.sent() < end).await
    }

    /// The server's CPU for a call, in microseconds, with calls always in flight.
    pub async fn cpu_per_call(&self, in_flight: usize, span: Duration) -> Result<f64> {
        let (cpu, sent, end) = (cpu_seconds(self.0.process)?, self.sent(), Instant::now() + span);
        let refused = self.keep_busy(in_flight, move |_| Instant::now() < end).await?;
        ensure!(refused == 0, "{refused} calls were refused as overload");
        Ok((cpu_seconds(self.0.process)? - cpu) * 1e6 / (self.sent() - sent) as f64)
    }

    /// Makes `rate` calls a second whatever the server does. Returns the seconds from when each was due to its answer.
    pub async fn at_rate(&self, rate: f64, span: Duration) -> Result<Vec<f64>> {
        let (began, count) = (Instant::now(), (rate * span.as_secs_f64()).ceil() as usize);
        let (mut open, mut latencies) = (JoinSet::new(), Vec::with_capacity(count));
        while latencies.len() < count {
            let started = latencies.len() + open.len();
            let due = began + Duration::from_secs_f64(started as f64 / rate);
            if started < count && open.len() < MOST_IN_FLIGHT && due <= Instant::now() {
                let load = self.clone();
                open.spawn(async move { load.call().await.map(|()| due.elapsed().as_secs_f64()) });
            } else if let Some(latency) = open.try_join_next() {
                latencies.push(latency??);
            } else {
                // A timer is good to a millisecond, which is many calls.
                tokio::task::yield_now().await;
            }
        }
        Ok(latencies)
    }

    fn sent(&self) -> usize {
        self.0.sent.load(Relaxed)
    }

    async fn keep_busy(&self, in_flight: usize, more: impl Fn(&Self) -> bool + Copy + Send + 'static) -> Result<usize> {
        let worker = |load: Self| async move {
            let mut refused = 0;
            while more(&load) {
                match load.call().await {
                    Err(error) if is_overload(&error) => refused += 1,
                    outcome => outcome?,
                }
            }
            Ok(refused)
        };
        let workers: JoinSet<Result<usize>> = (0..in_flight).map(|_| worker(self.clone())).collect();
        workers.join_all().await.into_iter().sum()
    }
}

fn is_overload(error: &anyhow::Error) -> bool {
    error.downcast_ref::<tonic::Status>().is_some_and(|status| status.code() == tonic::Code::ResourceExhausted)
}
