//! One issuer of JWTs: whose signature counts, which claims are required, and the user that they make.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use jsonwebtoken::{Algorithm, Header};
use serde_json::Value;

use super::jwks::Jwks;
use super::signing_key::SigningKey;
use super::{User, unauthenticated};
use crate::facts::JsonMap;
use crate::template::{Template, id_text};
use crate::{Error, Result};

/// How far an issuer's clock may run ahead of ours, for `nbf`. Expiry has no such allowance.
const CLOCK_SKEW_SECONDS: f64 = 5.0;

pub(super) struct Issuer {
    pub name: String,
    pub audience: String,
    pub jwks: Option<Arc<Jwks>>,
    pub secret: Option<Arc<SigningKey>>,
    /// Where Envoy's jwt_authn filter leaves the claims that it verified.
    pub envoy_metadata: Option<String>,
    pub subject: Template<String>,
    /// Claims by attribute.
    pub properties: BTreeMap<String, String>,
}

/// A user, and the time in seconds since 1970 from which their token no longer counts.
pub(super) struct Accepted {
    pub user: Arc<User>,
    pub expires: f64,
}

impl Issuer {
    /// Whether the claims name this issuer, and its audience.
    pub fn is_named_by(&self, claims: &JsonMap) -> bool {
        let is_ours = |audience: &Value| *audience == self.audience;
        claims.get("iss").is_some_and(|issuer| *issuer == self.name)
            && claims.get("aud").is_some_and(|audience| match audience {
                Value::Array(audiences) => audiences.iter().any(is_ours),
                one => is_ours(one),
            })
    }

    /// The key that signed a token, and the token's claims.
    pub async fn verify(&self, token: &str, header: &Header) -> Result<(Arc<SigningKey>, JsonMap)> {
        let verify = |key: &Arc<SigningKey>| key.verify(token, header).map(|claims| (key.clone(), claims));
        let verified = match (header.alg, &self.secret, &self.jwks) {
            (Algorithm::HS256, Some(secret), _) => verify(secret),
            (Algorithm::RS256 | Algorithm::ES256 | Algorithm::EdDSA, _, Some(jwks)) => {
                let known = jwks.keys().and_then(|keys| keys.iter().find_map(verify));
                if let Some(verified) = known {
                    return Ok(verified);
                }
                jwks.refetch().await;
                let keys = jwks.keys().ok_or_else(|| {
                    Error::unavailable("the issuer's JWKS hasn't been fetched yet, so no token can be verified")
                })?;
                keys.iter().find_map(verify)
            }
            (other, ..) => return Err(unauthenticated(format!("this issuer's tokens can't be signed with {other:?}"))),
        };
        verified.ok_or_else(|| unauthenticated("none of the issuer's keys verifies the token's signature"))
    }

    /// Checks claims whose signature has been verified.
    pub fn accept(&self, claims: JsonMap) -> Result<Accepted> {
        if !self.is_named_by(&claims) {
            return Err(stranger());
        }
        let expires = claims.get("exp").and_then(Value::as_f64);
        let expires = expires.ok_or_else(|| unauthenticated("the token has no `exp` claim that is a number"))?;
        let now = now();
        if now >= expires {
            return Err(unauthenticated("the token has expired"));
        }
        if claims.get("nbf").is_some_and(|start| start.as_f64().is_none_or(|start| start > now + CLOCK_SKEW_SECONDS)) {
            return Err(unauthenticated("the token isn't valid yet"));
        }
        let subject = self.subject.render(|name| {
            let text = claim(&claims, name).and_then(id_text);
            text.ok_or_else(|| unauthenticated(format!("the token has no `{name}` claim that can name a subject")))
        })?;
        let subject = subject.parse().map_err(|error| unauthenticated(format!("the token's subject: {error}")))?;
        let properties = (self.properties.iter())
            .filter_map(|(attribute, name)| Some((attribute.clone(), claim(&claims, name)?.clone())))
            .collect();
        Ok(Accepted { user: Arc::new(User { subject, properties, claims }), expires })
    }
}

/// The claim of that very name, which may be a URL, else the one at that dotted path.
pub(crate) fn claim<'a>(claims: &'a JsonMap, name: &str) -> Option<&'a Value> {
    claims.get(name).or_else(|| {
        let mut dots = name.match_indices('.').filter_map(|(at, _)| name.get(..at).zip(name.get(at + 1..)));
        dots.find_map(|(outer, inner)| claim(claims.get(outer)?.as_object()?, inner))
    })
}

pub(super) fn stranger() -> Error {
    unauthenticated("the token's `iss` and `aud` aren't an issuer and audience that this server accepts")
}

/// Seconds since 1970. A clock set before then expires every token.
pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(f64::INFINITY, |since| since.as_secs_f64())
}
