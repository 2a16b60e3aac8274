//! Envoy's external authorization (ext_authz v3): finds a request's route and user, and asks the engine.

mod denial;
mod file;
mod pattern;
mod placeholder;
mod request;
mod response;
mod routes;
mod target;
mod wire;

use std::pin::pin;
use std::sync::Arc;

use arc_swap::ArcSwap;
use bytes::Bytes;
use envoy_types::pb::envoy::service::auth::v3::CheckResponse;
use http::HeaderMap;

pub(crate) use file::RoutesFile;
use placeholder::Inputs;
use request::Request;
use response::Refusal;
pub(crate) use routes::Routes;
use routes::{Needs, Route};
use target::Target;

use crate::api::{self, Api, Lane, Share, Transport};
use crate::auth::{Listener, User};
use crate::telemetry::{self, Call, Entry, Operation, Outcome, Proxied, TraceHeaders};
use crate::{Check, Decision, Error, ErrorKind, Result};

/// Headers by which some frameworks serve another method or path than the request's own.
const OVERRIDES: [&str; 5] =
    ["x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"];

/// The method's path over gRPC.
pub(crate) const RPC: &str = "/envoy.service.auth.v3.Authorization/Check";

/// Answers Envoy on one listener.
pub(crate) struct Door {
    pub api: Arc<Api>,
    pub listener: Listener,
    pub routes: Arc<ArcSwap<Routes>>,
}

/// What is known of a request so far, whether or not it goes on to pass.
#[derive(Default)]
struct Found<'a> {
    route: Option<&'a Route>,
    user: Option<Arc<User>>,
    check: Option<Check>,
    decision: Option<Decision>,
}

impl Found<'_> {
    fn subject(&self) -> &str {
        self.user.as_ref().map_or("", |user| user.subject.as_str())
    }

    /// Ends `call` with the request as its one decision, whether or not that took a check.
    fn report(&self, mut call: Call, request: &Request, refusal: Option<&Refusal>, shadow: bool) {
        let failure = refusal.and_then(|refusal| refusal.failure.as_ref());
        let outcome = match (refusal, failure) {
            (None, _) => Outcome::Allowed,
            (Some(_), None) => Outcome::Denied,
            (Some(_), Some(_)) => Outcome::Error,
        };
        if shadow {
            call.shadowed();
        }
        call.note(outcome, || Entry {
            check: self.check.as_ref(),
            decision: self.decision.as_ref(),
            code: refusal.map_or("", |refusal| &refusal.code),
            proxied: Some(Proxied {
                method: request.method,
                route: self.route.map_or("", |route| &route.pattern.text),
                request_id: request.header("x-request-id").unwrap_or_default(),
                subject: self.subject(),
                shadow,
            }),
        });
        call.end(failure);
    }
}

impl Door {
    /// Every outcome is an answer, never a gRPC error, which Envoy can be set to take as leave to pass.
    /// `envoy` holds the headers of Envoy's own call, and `message` reads its encoded `CheckRequest`.
    pub async fn answer<T: Transport>(
        &self,
        envoy: &HeaderMap,
        message: impl Future<Output = Result<(Bytes, Option<Share>)>>,
    ) -> CheckResponse {
        let mut call = self.api.telemetry.begin(telemetry::Door::Envoy, Operation::Check);
        let timeout = || T::timeout(envoy);
        let receive = async { Ok((self.api.admission.enter(Lane::Checks)?, message.await?)) };
        let received = api::within(timeout, pin!(receive)).await;
        let decoded = received.as_ref().map_err(Error::clone).and_then(|(_, (message, _))| Request::decode(message));
        let (routes, mut found) = (self.routes.load_full(), Found::default());
        let (judged, request) = match decoded {
            Ok(request) => {
                // Unless Envoy traces its own call, the nearest parent is the client's.
                call.trace(RPC, if envoy.contains_key("traceparent") { envoy } else { &request });
                let judged = {
                    let judge = pin!(async { Ok(self.judge(envoy, &request, &routes, &mut found).await) });
                    api::within(timeout, judge).await
                };
                (judged.unwrap_or_else(|error| Err(error.into())), request)
            }
            Err(error) => (Err(error.into()), Request::default()),
        };
        let shadow = judged.is_err() && found.route.map_or(routes.all_shadow, |route| route.shadow);
        found.report(call, &request, judged.as_ref().err(), shadow);
        let subject = found.subject();
        match judged {
            Ok(()) => response::pass(&request, subject, found.decision.as_ref().map_or("", Decision::role), ""),
            Err(refusal) if shadow => {
                tracing::warn!(
                    method = request.method,
                    // A query may hold a secret.
                    path = request.target.split(['?', '#', ';']).next(),
                    route = found.route.map(|route| route.pattern.text.as_str()),
                    subject,
                    status = refusal.status,
                    code = refusal.code,
                    "shadow mode let through a request that would be denied"
                );
                response::pass(&request, subject, "", &refusal.code)
            }
            Err(refusal) => response::refuse(&request, &refusal),
        }
    }

    async fn judge<'a>(
        &self,
        envoy: &HeaderMap,
        request: &Request<'_>,
        routes: &'a Routes,
        found: &mut Found<'a>,
    ) -> Result<(), Refusal> {
        let target = Target::parse(request.target)
            .map_err(|fault| Refusal::bad_request(format!("the path has {fault}, so it could be read two ways")))?;
        check_method(request)?;
        let (route, parameters) = routes.find(request.method, &target.path)?;
        found.route = Some(route);
        if matches!(route.needs, Needs::Nothing) {
            return Ok(());
        }
        let user = found.user.insert(self.user(envoy, request).await?);
        let Needs::Permission(permission) = &route.needs else { return Ok(()) };
        let inputs = Inputs { request, target: &target, parameters: &parameters, user };
        let check = found.check.insert(permission.check(&inputs)?);
        let decision = found.decision.insert(self.api.engine.check(check).await?);
        if decision.allowed() { Ok(()) } else { Err(permission.denial.refusal(&inputs, check, decision)) }
    }

    async fn user(&self, envoy: &HeaderMap, request: &Request<'_>) -> Result<Arc<User>> {
        let Some(vouched) = self.api.auth.vouched_user(|name| request.verified_claims(name)) else {
            return self.api.auth.end_user(request).await;
        };
        // Metadata has no signature, so it is only as good as whoever sent it.
        match Box::pin(self.api.auth.caller(envoy, self.listener)).await {
            Ok(caller) if caller.subject().is_none() => vouched,
            Err(error) if error.kind() != ErrorKind::Unauthenticated => Err(error),
            _ => Err(Error::new(ErrorKind::Unauthenticated, "a proxy needs a service's key to vouch for a user")),
        }
    }
}

fn check_method(request: &Request) -> Result<(), Refusal> {
    if request.method.is_empty() || request.method.bytes().any(|byte| byte.is_ascii_lowercase()) {
        return Err(Refusal::bad_request("the method must be in upper case"));
    }
    match request.headers().find(|(name, _)| OVERRIDES.iter().any(|known| request::same_header(name, known))) {
        Some((name, _)) => Err(Refusal::bad_request(format!("`{name}` could make this another request; leave it out"))),
        None => Ok(()),
    }
}
