//! The console: a page that calls the API, and the two methods that only it needs. It is built from `console/`.

mod outline;
mod page;
mod path;

use std::sync::Arc;

use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use bytes::Bytes;
use serde_json::{Value, json};

use crate::api::{self, Api, Lane, Transport};
use crate::auth::{Caller, Listener};
use crate::samples::Sample;
use crate::{Result, http};

/// What the page is told of its server.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// Whether the server reads credentials.
    pub auth: bool,
    /// In a demo, its sample. Only then does the page offer to change facts.
    pub demo: Option<&'static Sample>,
}

pub(crate) fn router(api: &Arc<Api>, listener: Listener, settings: Settings) -> Router {
    let (for_session, for_explain) = (api.clone(), api.clone());
    let session = async move |request| {
        method(&for_session, listener, request, async |caller, _| Ok(session(&for_session, &caller, settings))).await
    };
    let explain = async move |request| {
        method(&for_explain, listener, request, async |caller, body| explain(&for_explain, &caller, body).await).await
    };
    page::router().route("/console/session", post(session)).route("/console/explain", post(explain))
}

/// Answers under the API's own rules for credentials, sizes and load.
async fn method(
    api: &Api,
    listener: Listener,
    request: Request,
    answer: impl AsyncFnOnce(Caller, Bytes) -> Result<Value>,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    if !http::is_json(&parts.headers) {
        return Ok(http::wrong_content_type());
    }
    let _place = api.admission.enter(Lane::Store)?;
    let work = std::pin::pin!(async {
        let caller = api.auth.caller(&parts.headers, listener).await?;
        let (body, _room) = api::read_body(body, 0, &api.admission).await?;
        answer(caller, body).await
    });
    Ok(Json(api::within(|| None, work).await?).into_response())
}

/// Who is calling, and what there is to show them. The API tells a user nothing of the model, so neither does this.
fn session(api: &Api, caller: &Caller, settings: Settings) -> Value {
    let model = api.engine.model();
    let examples =
        settings.demo.into_iter().flat_map(|sample| &sample.tries).filter_map(|one| match *one.args.as_slice() {
            ["check", subject, permission, resource, ..] => {
                Some(json!({ "about": one.about, "subject": subject, "permission": permission, "resource": resource }))
            }
            _ => None,
        });
    json!({
        "auth": settings.auth,
        "user": caller.subject(),
        "demo": settings.demo.map(|sample| sample.preset),
        "examples": examples.collect::<Vec<_>>(),
        "model": caller.admit_service("see the model").is_ok().then(|| outline::of(&model)),
    })
}

/// A check with its explanation, and the path that the explanation makes.
async fn explain(api: &Api, caller: &Caller, body: Bytes) -> Result<Value> {
    let request = crate::proto::CheckRequest { explain: true, ..http::Json::decode(body)? };
    let check = api::admitted_check(request, caller, None)?;
    let decision = api.engine.check(&check).await?;
    Ok(json!({ "decision": api::check_response(&decision), "path": path::of(&check, &decision) }))
}
