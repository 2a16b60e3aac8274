//! Reads off the rest of a refused request. Closing an HTTP/1 connection with bytes unread resets it, and a client
//! that is still sending would then see a broken pipe in place of the error.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use bytes::Bytes;
use http::Version;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;

const LONGEST: Duration = Duration::from_secs(5);

pub(super) async fn wrap(request: Request) -> Request {
    if request.version() >= Version::HTTP_2 { request } else { request.map(|body| Body::new(Lingering(body))) }
}

struct Lingering(Body);

impl http_body::Body for Lingering {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let frame = ready!(Pin::new(&mut self.0).poll_frame(cx));
        if !matches!(frame, Some(Ok(_))) {
            self.0 = Body::empty();
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.size_hint()
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        if !self.0.is_end_stream()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let mut rest = std::mem::take(&mut self.0);
            runtime.spawn(async move {
                tokio::time::timeout(LONGEST, async { while let Some(Ok(_)) = rest.frame().await {} }).await
            });
        }
    }
}
