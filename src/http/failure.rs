//! An error as an HTTP response: `{"error": {"reason": …, "message": …}}`.

use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};

use crate::{Error, ErrorKind};

/// One line of JSON.
pub(super) fn body(reason: &str, message: String) -> String {
    format!("{}\n", serde_json::json!({ "error": { "reason": reason, "message": message } }))
}

pub(super) fn response(status: StatusCode, reason: &str, message: String) -> Response {
    (status, [(CONTENT_TYPE, "application/json")], body(reason, message)).into_response()
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = match self.kind() {
            ErrorKind::UnknownType | ErrorKind::UnknownPermission | ErrorKind::Invalid => StatusCode::BAD_REQUEST,
            ErrorKind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            ErrorKind::TooDeep => StatusCode::UNPROCESSABLE_ENTITY,
            ErrorKind::Refused if self.is_about_the_actor() => StatusCode::FORBIDDEN,
            ErrorKind::Refused | ErrorKind::Contended | ErrorKind::ReadOnly => StatusCode::CONFLICT,
            ErrorKind::Stale | ErrorKind::Unavailable | ErrorKind::ShuttingDown => StatusCode::SERVICE_UNAVAILABLE,
            ErrorKind::TooFarBehind => StatusCode::GONE,
            ErrorKind::Unauthenticated => StatusCode::UNAUTHORIZED,
            ErrorKind::Forbidden => StatusCode::FORBIDDEN,
            ErrorKind::Overloaded => StatusCode::TOO_MANY_REQUESTS,
            ErrorKind::TimedOut => StatusCode::GATEWAY_TIMEOUT,
        };
        let mut response = response(status, self.reason(), self.to_string());
        response.headers_mut().extend(match self.kind() {
            ErrorKind::Unauthenticated => Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            ErrorKind::Overloaded => Some((RETRY_AFTER, HeaderValue::from_static("1"))),
            _ => None,
        });
        response
    }
}
