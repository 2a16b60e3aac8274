//! OpenID AuthZEN 1.0 over HTTP.

mod body;
mod evaluation;
mod search;

use std::sync::Arc;

use axum::extract::Request;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use bytes::Bytes;
use http::header::{CONTENT_TYPE, HOST};
use http::uri::Authority;
use serde_json::Value;

use self::body::Fields;
use crate::api::{self, Api, Lane};
use crate::auth::Listener;
use crate::facts::JsonMap;
use crate::telemetry::{Call, Door, Operation};
use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Endpoint {
    Evaluation,
    Evaluations,
    Subjects,
    Resources,
    Actions,
}

/// Each endpoint's path, and its name in the discovery document.
const ENDPOINTS: [(Endpoint, &str, &str); 5] = [
    (Endpoint::Evaluation, "/access/v1/evaluation", "access_evaluation_endpoint"),
    (Endpoint::Evaluations, "/access/v1/evaluations", "access_evaluations_endpoint"),
    (Endpoint::Subjects, "/access/v1/search/subject", "search_subject_endpoint"),
    (Endpoint::Resources, "/access/v1/search/resource", "search_resource_endpoint"),
    (Endpoint::Actions, "/access/v1/search/action", "search_action_endpoint"),
];

pub(crate) fn router(api: &Arc<Api>, listener: Listener, has_tls: bool) -> Router {
    let discovery = get(async move |request: Request| discovery(&request, has_tls).map(Json));
    let router = Router::new().route("/.well-known/authzen-configuration", discovery);
    let router = ENDPOINTS.into_iter().fold(router, |router, (endpoint, path, _)| {
        let api = api.clone();
        let handler = async move |request: Request| {
            let mut call = api.telemetry.begin(Door::Authzen, endpoint.operation());
            call.trace(path, request.headers());
            let body = endpoint.answer(&api, listener, request, &mut call).await;
            call.end(body.as_ref().err());
            body.map(|body| ([(CONTENT_TYPE, "application/json")], body)).into_response()
        };
        router.route(path, post(handler))
    });
    router.layer(axum::middleware::from_fn(echo_request_id))
}

impl Endpoint {
    fn operation(self) -> Operation {
        match self {
            Self::Evaluation => Operation::Check,
            Self::Evaluations => Operation::CheckMany,
            Self::Subjects => Operation::ListSubjects,
            Self::Resources => Operation::ListResources,
            Self::Actions => Operation::Access,
        }
    }

    async fn answer(self, api: &Api, listener: Listener, request: Request, call: &mut Call<'_>) -> Result<Bytes> {
        let (parts, body) = request.into_parts();
        let is_search = !matches!(self, Self::Evaluation | Self::Evaluations);
        let _place = api.admission.enter(if is_search { Lane::Store } else { Lane::Checks })?;
        let work = std::pin::pin!(async {
            let (engine, caller) = (&api.engine, &api.auth.caller(&parts.headers, listener).await?);
            if !crate::http::is_json(&parts.headers) {
                return Err(Error::invalid("send the header `Content-Type: application/json`"));
            }
            let (bytes, _room) = api::read_body(body, 0, &api.admission).await?;
            let batch_bytes = if matches!(self, Self::Evaluations) { bytes.len() } else { 0 };
            let _turn = api.admission.turn(Lane::Checks, batch_bytes).await;
            let json: Value = serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))
                .map_err(|error| Error::invalid(format!("the body isn't JSON in UTF-8: {error}")))?;
            let body = Fields::of(&json, "the body")?;
            let answer = match self {
                Self::Evaluation => evaluation::single(engine, caller, body, call).await,
                Self::Evaluations => evaluation::batch(engine, caller, body, call).await,
                Self::Subjects => search::subjects(engine, caller, body).await,
                Self::Resources => search::resources(engine, caller, body).await,
                Self::Actions => search::actions(engine, caller, body).await,
            };
            Ok(api.admission.hold_until_sent(format!("{}\n", answer?).into_bytes()))
        });
        api::within(|| None, work).await
    }
}

/// A client must find here the very URL that it asked at, so that is read from its request.
fn discovery(request: &Request, has_tls: bool) -> Result<JsonMap> {
    let host = || Authority::try_from(request.headers().get(HOST)?.as_bytes()).ok();
    let authority = request.uri().authority().cloned().or_else(host);
    let authority = authority.ok_or_else(|| Error::invalid("send a Host header, which the URLs are made from"))?;
    let behind_tls = request.headers().get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let base = format!("{}://{authority}", if has_tls || behind_tls { "https" } else { "http" });
    let urls = ENDPOINTS.into_iter().map(|(_, path, name)| (name, path)).chain([("policy_decision_point", "")]);
    Ok(urls.map(|(name, path)| (name.to_owned(), format!("{base}{path}").into())).collect())
}

async fn echo_request_id(request: Request, next: Next) -> Response {
    const NAME: &str = "x-request-id";
    let id = request.headers().get(NAME).cloned();
    let mut response = next.run(request).await;
    if let Some(id) = id {
        response.headers_mut().insert(NAME, id);
    }
    response
}
