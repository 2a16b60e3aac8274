//! An issuer of ES256 tokens, with a key that lasts for one run.

use anyhow::{Result, anyhow};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use jiff::Timestamp;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

const ISSUER: &str = "https://id.example.com";
const AUDIENCE: &str = "benchmark";

pub struct Issuer(EcdsaKeyPair);

impl Issuer {
    pub fn new() -> Result<Self> {
        let random = SystemRandom::new();
        let document = EcdsaKeyPair::generate_pkcs8(&ES256, &random).map_err(|error| anyhow!("{error}"))?;
        EcdsaKeyPair::from_pkcs8(&ES256, document.as_ref(), &random).map(Self).map_err(|error| anyhow!("{error}"))
    }

    /// The `--auth` file that trusts the keys in the file `jwks`.
    pub fn auth(jwks: &str) -> Value {
        json!({ "jwt": [{ "issuer": ISSUER, "audience": AUDIENCE, "jwks": jwks }] })
    }

    pub fn jwks(&self) -> Value {
        let (x, y) = self.0.public_key().as_ref()[1..].split_at(32);
        json!({ "keys": [{ "kty": "EC", "crv": "P-256", "kid": "1", "x": BASE64.encode(x), "y": BASE64.encode(y) }] })
    }

    pub fn token(&self, user: &str, expires: i64) -> Result<String> {
        let now = Timestamp::now().as_second();
        let claims = json!({ "iss": ISSUER, "aud": AUDIENCE, "sub": user, "iat": now, "exp": expires });
        let parts = [json!({ "alg": "ES256", "typ": "JWT", "kid": "1" }), claims];
        let signed = parts.map(|part| BASE64.encode(part.to_string())).join(".");
        let signature = self.0.sign(&SystemRandom::new(), signed.as_bytes()).map_err(|error| anyhow!("{error}"))?;
        Ok(format!("{signed}.{}", BASE64.encode(signature)))
    }
}
