//! The methods of `proto/`, apart from any transport. gRPC, JSON over HTTP and the command line all call these, so
//! rights, limits and deadlines are enforced once.

mod admission;
mod authorizer;
mod body;
mod callers;
mod changes;
mod facts;
mod fields;
mod rows;
mod warm_batch;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use http::HeaderMap;
use hyper::body::Body;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

pub(crate) use admission::{Admission, Lane, Share, within};
pub(crate) use authorizer::{admitted as admitted_check, response as check_response};
pub(crate) use body::read as read_body;

use crate::auth::{Authenticator, Caller, Listener};
use crate::limits::Limit;
use crate::proto::WatchRequest;
use crate::telemetry::{Call, Door, Operation, Telemetry};
use crate::{Engine, Error, ErrorKind, Result};

/// A request message, which stands for its method.
pub(crate) trait Method: prost::Message + Default + DeserializeOwned + 'static {
    /// The path over gRPC.
    const RPC: &'static str;
    /// The path over HTTP.
    const ROUTE: &'static str;
    const OPERATION: Operation;
    const LANE: Lane;
    /// The limit on the list that is field 1, if that is a list.
    const ITEMS: Option<Limit> = None;

    type Response: prost::Message + Default + Serialize + 'static;
}

/// A method with one response.
pub(crate) trait Unary: Method {
    fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        call: &mut Call<'_>,
    ) -> impl Future<Output = Result<Self::Response>> + Send;

    /// A quicker way from an encoded request to its encoded response, which may decline.
    const SHORTCUT: Option<Shortcut> = None;
}

type Shortcut = fn(&[u8], &Engine, &Caller, &mut Call, &mut Vec<u8>) -> Option<()>;

/// How long the engine may wait for a revision, where the caller has a deadline.
pub(crate) type Patience = Option<Duration>;

/// Outlasts `timeout`, so that the deadline is always what ends the wait.
pub(crate) fn patience(timeout: Option<Duration>) -> Patience {
    timeout.map(|timeout| timeout.saturating_add(Duration::from_secs(1)))
}

/// How a transport carries messages.
pub(crate) trait Transport: 'static {
    /// The bytes that framing adds to a message.
    const FRAMING: usize;
    const DOOR: Door;

    /// The time that the caller allows, if it says.
    fn timeout(headers: &HeaderMap) -> Option<Duration>;
    fn decode<M: Method>(body: Bytes) -> Result<M>;
    fn encode<M: Method>(response: &M::Response) -> Result<Vec<u8>>;

    /// If this carries protobuf: the response whose message `answer` appends, given the request's.
    fn through(_body: &[u8], _answer: impl FnOnce(&[u8], &mut Vec<u8>) -> Option<()>) -> Option<Vec<u8>> {
        None
    }
}

/// What every listener shares.
pub(crate) struct Api {
    pub engine: Engine,
    pub auth: Authenticator,
    pub admission: Admission,
    pub telemetry: Telemetry,
    /// Cancelled when the server begins to stop.
    pub draining: CancellationToken,
}

/// A request as it arrives.
pub(crate) struct Incoming<B> {
    pub listener: Listener,
    pub headers: HeaderMap,
    pub body: B,
}

/// The body of an [`Incoming`].
pub(crate) trait RequestBody: Body<Data = Bytes> + Send + Unpin + 'static {}

impl<B: Body<Data = Bytes> + Send + Unpin + 'static> RequestBody for B {}

impl Api {
    /// Whether the server should be sent requests.
    pub fn ready(&self) -> Result<()> {
        if self.draining.is_cancelled() { Err(shutting_down()) } else { self.engine.ready() }
    }

    /// Takes a call from its request's bytes to its response's.
    pub async fn unary<M: Unary, T: Transport>(&self, incoming: Incoming<impl RequestBody>) -> Result<Bytes> {
        let Incoming { listener, headers, body } = incoming;
        let mut call = self.begin::<M, T>(&headers);
        let timeout = T::timeout(&headers);
        let work = async {
            let _place = self.admission.enter(M::LANE)?;
            let caller = self.auth.caller(&headers, listener).await?;
            let (bytes, _room) = body::read(body, T::FRAMING, &self.admission).await?;
            let _turn = if M::ITEMS.is_some() { self.admission.turn(M::LANE, bytes.len()).await } else { None };
            if let Some(answer) = M::SHORTCUT
                && let Some(response) =
                    T::through(&bytes, |asked, out| answer(asked, &self.engine, &caller, &mut call, out))
            {
                return Ok(self.admission.hold_until_sent(response));
            }
            let response = T::decode::<M>(bytes)?.answer(&self.engine, &caller, patience(timeout), &mut call).await?;
            Ok(self.admission.hold_until_sent(T::encode::<M>(&response)?))
        };
        let response = within(|| timeout, std::pin::pin!(work)).await;
        call.end(response.as_ref().err());
        response
    }

    #[inline]
    fn begin<M: Method, T: Transport>(&self, headers: &HeaderMap) -> Call<'_> {
        let mut call = self.telemetry.begin(T::DOOR, M::OPERATION);
        call.trace(if T::DOOR == Door::Grpc { M::RPC } else { M::ROUTE }, headers);
        call
    }

    /// Starts a watch. The stream ends only after an error.
    pub async fn watch<T: Transport>(
        self: Arc<Self>,
        incoming: Incoming<impl RequestBody>,
    ) -> Result<BoxStream<'static, Result<Bytes>>> {
        let Incoming { listener, headers, body } = incoming;
        let call = self.begin::<WatchRequest, T>(&headers);
        let timeout = T::timeout(&headers);
        let deadline = timeout.and_then(|timeout| tokio::time::Instant::now().checked_add(timeout));
        let start = async {
            let place = self.admission.enter(WatchRequest::LANE)?;
            let caller = self.auth.caller(&headers, listener).await?;
            let (bytes, _room) = body::read(body, T::FRAMING, &self.admission).await?;
            Ok((T::decode::<WatchRequest>(bytes)?.start(&self.engine, &caller).await?, place))
        };
        let started = within(|| timeout, std::pin::pin!(start)).await;
        call.end(started.as_ref().err());
        let (responses, place) = started?;

        let state = (self, headers, responses, place);
        let messages =
            futures_util::stream::try_unfold(state, move |(api, headers, mut responses, place)| async move {
                let response = tokio::select! {
                    biased;
                    () = api.draining.cancelled() => Err(shutting_down()),
                    error = admission::passed(deadline) => Err(error),
                    response = responses.next() => response.unwrap_or_else(|| Err(shutting_down())),
                }?;
                // A revoked key or an expired token ends the stream.
                api.auth.caller(&headers, listener).await?.admit_service("watch")?;
                let message = api.admission.hold_until_sent(T::encode::<WatchRequest>(&response)?);
                Ok(Some((message, (api, headers, responses, place))))
            });
        Ok(messages.boxed())
    }
}

fn shutting_down() -> Error {
    Error::new(ErrorKind::ShuttingDown, "the server is shutting down; connect again")
}
