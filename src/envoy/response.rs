//! What Envoy is told: let the request through with these headers, or answer the client with this.

use envoy_types::pb::envoy::config::core::v3::header_value_option::HeaderAppendAction;
use envoy_types::pb::envoy::config::core::v3::{HeaderValue, HeaderValueOption};
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::envoy::service::auth::v3::{CheckResponse, DeniedHttpResponse, OkHttpResponse};
use envoy_types::pb::envoy::r#type::v3::HttpStatus;
use envoy_types::pb::google::rpc::Status;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Value, json};
use tonic::Code;

use super::request::{Request, same_header};
use crate::{Error, ErrorKind};

const OUR_PREFIX: &str = "x-postern-";
const OUR_HEADERS: [&str; 3] = ["x-postern-subject", "x-postern-role", "x-postern-shadow-denial"];

/// Servers trim spaces and guess at bytes past ASCII, either of which could turn one subject into another.
const ENCODED: &AsciiSet = &CONTROLS.add(b' ').add(b'%');

/// An answer for the client in place of the application's.
#[derive(Debug)]
pub(super) struct Refusal {
    pub status: u16,
    pub code: String,
    pub body: Value,
    /// What kept Postern from deciding, where the request itself isn't at fault.
    pub failure: Option<Error>,
}

impl Refusal {
    fn new(status: u16, error: &str, code: &str, message: impl Into<String>) -> Self {
        let body = json!({ "error": error, "code": code, "message": message.into() });
        Self { status, code: code.to_owned(), body, failure: None }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(400, "bad_request", "INVALID", message)
    }

    pub fn no_route() -> Self {
        Self::new(403, "forbidden", "NO_ROUTE", "no route covers this method and path")
    }

    pub fn missing_claim(name: &str) -> Self {
        Self::new(403, "forbidden", "MISSING_CLAIM", format!("this route needs a token with the claim `{name}`"))
    }
}

/// The client is the public, so only a fault of its own is spelled out to it.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (status, name, message) = match error.kind() {
            ErrorKind::Unauthenticated => return Self::new(401, "unauthenticated", error.reason(), error.to_string()),
            ErrorKind::TooLarge => return Self::bad_request(error.to_string()),
            ErrorKind::Stale | ErrorKind::Unavailable | ErrorKind::Overloaded | ErrorKind::TimedOut => {
                (503, "unavailable", "authorization is unavailable; try again")
            }
            _ => (500, "internal", "authorization failed; Postern's log says why"),
        };
        // An outage is logged once where it is found, not for each request.
        if status == 500 {
            tracing::warn!(%error, "a check for Envoy failed");
        }
        Self { failure: Some(error.clone()), ..Self::new(status, name, error.reason(), message) }
    }
}

/// Lets the request through. Our headers get these values, and those left empty go, with any like them.
pub(super) fn pass(request: &Request, subject: &str, role: &str, shadow_denial: &str) -> CheckResponse {
    let mut ok = OkHttpResponse::default();
    for (name, value) in OUR_HEADERS.into_iter().zip([subject, role, shadow_denial]) {
        match value {
            // Whether or not we saw it: Envoy may be set to show us only some headers.
            "" => ok.headers_to_remove.push(name.to_owned()),
            value => ok.headers.push(header(name, utf8_percent_encode(value, ENCODED).collect())),
        }
    }
    let forged = request.headers().filter(|(name, _)| looks_like_ours(name)).map(|(name, _)| name.to_ascii_lowercase());
    ok.headers_to_remove.extend(forged.filter(|name| !OUR_HEADERS.contains(&name.as_str())));
    response(Code::Ok, HttpResponse::OkResponse(ok))
}

fn looks_like_ours(name: &str) -> bool {
    name.get(..OUR_PREFIX.len()).is_some_and(|start| same_header(start, OUR_PREFIX))
}

pub(super) fn refuse(request: &Request, refusal: &Refusal) -> CheckResponse {
    let code = match refusal.status {
        400 => Code::InvalidArgument,
        401 => Code::Unauthenticated,
        500 => Code::Internal,
        503 => Code::Unavailable,
        _ => Code::PermissionDenied,
    };
    // For a gRPC client Envoy makes the status a grpc-status and the body a grpc-message, and sets the type itself.
    let json = (!request.is_grpc()).then(|| header("content-type", "application/json".to_owned()));
    let challenge = (refusal.status == 401).then(|| header("www-authenticate", "Bearer".to_owned()));
    let denied = DeniedHttpResponse {
        status: Some(HttpStatus { code: refusal.status.into() }),
        headers: json.into_iter().chain(challenge).collect(),
        body: refusal.body.to_string(),
    };
    response(code, HttpResponse::DeniedResponse(denied))
}

fn response(code: Code, http: HttpResponse) -> CheckResponse {
    let status = Status { code: code.into(), ..Status::default() };
    CheckResponse { status: Some(status), http_response: Some(http), dynamic_metadata: None }
}

fn header(name: &str, value: String) -> HeaderValueOption {
    HeaderValueOption {
        header: Some(HeaderValue { key: name.to_owned(), value, raw_value: Vec::new() }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        ..HeaderValueOption::default()
    }
}
