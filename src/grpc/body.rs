//! The body of a gRPC response: its messages, then its status in trailers.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use http_body::{Body, Frame};

use super::status;
use crate::Result;

pub(crate) enum Reply {
    /// One framed message, and then success.
    Message(Bytes),
    /// Framed messages, up to an error.
    Stream(BoxStream<'static, Result<Bytes>>),
    Tonic(tonic::body::Body),
    /// Only the trailers are left.
    Succeeded,
    Done,
}

impl Body for Reply {
    type Data = Bytes;
    type Error = tonic::Status;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let (frame, next) = match &mut *self {
            Self::Message(message) => (Frame::data(std::mem::take(message)), Self::Succeeded),
            Self::Succeeded => (Frame::trailers(status::success()), Self::Done),
            Self::Stream(messages) => match ready!(messages.poll_next_unpin(cx)) {
                Some(Ok(message)) => return Poll::Ready(Some(Ok(Frame::data(message)))),
                Some(Err(error)) => (Frame::trailers(status::failure(&error)), Self::Done),
                None => (Frame::trailers(status::success()), Self::Done),
            },
            Self::Tonic(body) => return Pin::new(body).poll_frame(cx),
            Self::Done => return Poll::Ready(None),
        };
        *self = next;
        Poll::Ready(Some(Ok(frame)))
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Tonic(body) => body.is_end_stream(),
            other => matches!(other, Self::Done),
        }
    }
}
