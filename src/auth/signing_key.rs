//! The keys that verify tokens. Each is bound to one algorithm, so a token can't choose how it is checked.

use std::sync::atomic::{AtomicBool, Ordering};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, DecodingKey, Header, Validation};
use serde::Deserialize;
use serde_json::Value;

use crate::facts::JsonMap;

pub(super) struct SigningKey {
    /// The key as it was published, or null for a secret.
    published: Value,
    algorithm: Algorithm,
    key: DecodingKey,
    withdrawn: AtomicBool,
}

impl SigningKey {
    pub fn secret(secret: &[u8]) -> Option<Self> {
        Some(Self::new(Value::Null, Algorithm::HS256, DecodingKey::from_secret(secret).ok()?))
    }

    /// A JWKS's key, unless it is for another use or algorithm. A symmetric key in a JWKS is no secret, so never counts.
    pub fn published(jwk: Value) -> Option<Self> {
        let text = |name| jwk.get(name).and_then(Value::as_str);
        let (algorithm, name) = match (text("kty")?, text("crv")) {
            ("RSA", _) => (Algorithm::RS256, "RS256"),
            ("EC", Some("P-256")) => (Algorithm::ES256, "ES256"),
            ("OKP", Some("Ed25519")) => (Algorithm::EdDSA, "EdDSA"),
            _ => return None,
        };
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        let verifies = text("use").is_none_or(|purpose| purpose == "sig")
            && operations.is_none_or(|operations| operations.iter().any(|operation| operation == "verify"))
            && text("alg").is_none_or(|declared| declared == name);
        let key = DecodingKey::from_jwk(&Jwk::deserialize(&jwk).ok()?).ok()?;
        (verifies && key.family() == algorithm.family()).then(|| Self::new(jwk, algorithm, key))
    }

    fn new(published: Value, algorithm: Algorithm, key: DecodingKey) -> Self {
        super::signature::install();
        Self { published, algorithm, key, withdrawn: AtomicBool::new(false) }
    }

    /// The claims of a token that this key signed. They are yet to be checked.
    pub fn verify(&self, token: &str, header: &Header) -> Option<JsonMap> {
        let own_id = self.published.get("kid").and_then(Value::as_str);
        if header.alg != self.algorithm || own_id.zip(header.kid.as_deref()).is_some_and(|(own, named)| own != named) {
            return None;
        }
        // `Issuer::accept` checks the claims, with no leeway on expiry, for these tokens and for Envoy's alike.
        let mut validation = Validation::new(self.algorithm);
        validation.required_spec_claims.clear();
        (validation.validate_exp, validation.validate_aud) = (false, false);
        jsonwebtoken::decode(token, &self.key, &validation).ok().map(|data| data.claims)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.published == other.published
    }

    /// Ends every remembered token that this key verified.
    pub fn withdraw(&self) {
        self.withdrawn.store(true, Ordering::Release);
    }

    pub fn is_withdrawn(&self) -> bool {
        self.withdrawn.load(Ordering::Acquire)
    }
}
