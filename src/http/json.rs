//! The API's methods as JSON: a POST with the request message, answered by the response message.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, post};
use bytes::Bytes;
use futures_util::StreamExt;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, StatusCode};

use super::failure;
use crate::api::{Api, Incoming, Method, Transport, Unary};
use crate::auth::Listener;
use crate::proto::WatchRequest;
use crate::telemetry::Door;
use crate::{Error, Result, limits};

pub(crate) struct Json;

impl Transport for Json {
    const FRAMING: usize = 0;
    const DOOR: Door = Door::Http;

    fn timeout(_: &HeaderMap) -> Option<Duration> {
        None
    }

    fn decode<M: Method>(body: Bytes) -> Result<M> {
        let text = match body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body).trim_ascii_end() {
            b"" => b"{}",
            text => text,
        };
        // serde would read a list as the fields in their order.
        if !text.trim_ascii_start().starts_with(b"{") {
            return Err(Error::invalid("the body must be a JSON object, in UTF-8"));
        }
        let mut reader = serde_json::Deserializer::from_slice(text);
        let message =
            serde_path_to_error::deserialize(&mut reader).map_err(|error| match error.inner().to_string() {
                fault if fault.starts_with("recursion limit") => limits::CONTEXT_LEVELS.exceeded(),
                _ => Error::invalid(error.to_string()),
            })?;
        reader.end().map(|()| message).map_err(|error| Error::invalid(error.to_string()))
    }

    fn encode<M: Method>(response: &M::Response) -> Result<Vec<u8>> {
        let mut line = serde_json::to_vec(response).map_err(|error| Error::invalid(error.to_string()))?;
        line.push(b'\n');
        Ok(line)
    }
}

pub(super) fn unary<M: Unary>(api: Arc<Api>, listener: Listener) -> (&'static str, MethodRouter) {
    let handler = async move |request| {
        let Some(incoming) = incoming(request, listener) else { return wrong_content_type() };
        api.unary::<M, Json>(incoming).await.map(|body| ([(CONTENT_TYPE, "application/json")], body)).into_response()
    };
    (M::ROUTE, post(handler))
}

/// A line of JSON for each response, and a last one for the error that ends the stream.
pub(super) fn watch(api: Arc<Api>, listener: Listener) -> (&'static str, MethodRouter) {
    let handler = async move |request| {
        let Some(incoming) = incoming(request, listener) else { return wrong_content_type() };
        let last_line = |error: Error| failure::body(error.reason(), error.to_string()).into();
        let body = api.watch::<Json>(incoming).await.map(|lines| {
            Body::from_stream(lines.map(move |line| Ok::<Bytes, Infallible>(line.unwrap_or_else(last_line))))
        });
        body.map(|body| ([(CONTENT_TYPE, "application/x-ndjson")], body)).into_response()
    };
    (WatchRequest::ROUTE, post(handler))
}

/// A page on another origin can't send this content type without the browser first asking, which is never granted.
pub(crate) fn is_json(headers: &HeaderMap) -> bool {
    let content_type = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    content_type.split(';').next().is_some_and(|essence| essence.trim().eq_ignore_ascii_case("application/json"))
}

fn incoming(request: Request, listener: Listener) -> Option<Incoming<Body>> {
    let (parts, body) = request.into_parts();
    is_json(&parts.headers).then(|| Incoming { listener, headers: parts.headers, body })
}

pub(crate) fn wrong_content_type() -> Response {
    let message = "send the header `Content-Type: application/json`, as `curl --json` does".to_owned();
    failure::response(StatusCode::UNSUPPORTED_MEDIA_TYPE, "INVALID", message)
}
