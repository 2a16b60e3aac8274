//! An identity provider's keys, which sign tokens with `ring` alone.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::rand::SystemRandom;
use ring::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair, RsaPublicKeyComponents};
use serde_json::{Value, json};

/// An auth file that trusts the keys in `jwks.json` beside it.
pub const AUTH: &str =
    "api_keys: {}\njwt:\n  - issuer: https://id.example.com\n    audience: my-app\n    jwks: jwks.json\n";

type Sign = Box<dyn Fn(&[u8]) -> Vec<u8> + Send + Sync>;

pub struct Signer {
    pub jwk: Value,
    sign: Sign,
}

impl Signer {
    pub fn rs256(id: &str) -> Self {
        // `ring` can't make an RSA key.
        let pair = RsaKeyPair::from_pkcs8(include_bytes!("../../data/test-only-rsa.pk8")).unwrap();
        let RsaPublicKeyComponents::<Vec<u8>> { n, e } = pair.public().into();
        let jwk = json!({ "kid": id, "alg": "RS256", "kty": "RSA", "n": encode(n), "e": encode(e) });
        let sign = move |message: &[u8]| {
            let mut signed = vec![0; pair.public().modulus_len()];
            pair.sign(&signature::RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signed).unwrap();
            signed
        };
        Self { jwk, sign: Box::new(sign) }
    }

    pub fn es256(id: &str) -> Self {
        let (algorithm, random) = (&signature::ECDSA_P256_SHA256_FIXED_SIGNING, SystemRandom::new());
        let document = EcdsaKeyPair::generate_pkcs8(algorithm, &random).unwrap();
        let pair = EcdsaKeyPair::from_pkcs8(algorithm, document.as_ref(), &random).unwrap();
        let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
        let jwk = json!({ "kid": id, "alg": "ES256", "kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y) });
        Self { jwk, sign: Box::new(move |message| pair.sign(&random, message).unwrap().as_ref().to_vec()) }
    }

    pub fn eddsa(id: &str) -> Self {
        let document = Ed25519KeyPair::generate_pkcs8(&SystemRandom::new()).unwrap();
        let pair = Ed25519KeyPair::from_pkcs8(document.as_ref()).unwrap();
        let jwk = json!({ "kid": id, "alg": "EdDSA", "kty": "OKP", "crv": "Ed25519", "x": encode(pair.public_key()) });
        Self { jwk, sign: Box::new(move |message| pair.sign(message).as_ref().to_vec()) }
    }

    pub fn hs256(id: &str, secret: &[u8]) -> Self {
        let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, secret);
        let jwk = json!({ "kid": id, "alg": "HS256", "kty": "oct", "k": encode(secret) });
        Self { jwk, sign: Box::new(move |message| ring::hmac::sign(&key, message).as_ref().to_vec()) }
    }

    /// A token that [`AUTH`] accepts for `user:NAME`.
    pub fn token(&self, name: &str) -> String {
        self.token_with(name, json!({}))
    }

    /// The same, with these claims changed. A null one is left out.
    pub fn token_with(&self, name: &str, changes: Value) -> String {
        let mut claims = json!({ "iss": "https://id.example.com", "aud": "my-app", "sub": name, "exp": now() + 3_600 });
        let map = claims.as_object_mut().unwrap();
        map.extend(changes.as_object().unwrap().clone());
        map.retain(|_, value| !value.is_null());
        self.signed(&json!({ "alg": self.jwk["alg"], "kid": self.jwk["kid"] }), &encode(claims.to_string()))
    }

    /// A token of this header and these encoded claims.
    pub fn signed(&self, header: &Value, claims: &str) -> String {
        let message = format!("{}.{claims}", encode(header.to_string()));
        format!("{message}.{}", encode((self.sign)(message.as_bytes())))
    }

    /// Tokens for `user:NAME` that must be refused where this key is trusted, each with what is wrong with it.
    pub fn bad_tokens(&self, name: &str) -> Vec<(&'static str, String)> {
        let (id, good, other) = (self.jwk["kid"].as_str().unwrap(), self.token(name), self.token("someone-else"));
        let (good, other): (Vec<&str>, Vec<&str>) = (good.split('.').collect(), other.split('.').collect());
        let public = URL_SAFE_NO_PAD.decode(self.jwk.get("n").unwrap_or(&self.jwk["x"]).as_str().unwrap()).unwrap();
        let with = |changes| self.token_with(name, changes);
        vec![
            ("another audience", with(json!({ "aud": "other-app" }))),
            ("other audiences", with(json!({ "aud": ["a", "b"] }))),
            ("no audience", with(json!({ "aud": null }))),
            ("another issuer", with(json!({ "iss": "https://id.example.com/" }))),
            ("a list of issuers", with(json!({ "iss": ["https://id.example.com"] }))),
            ("no issuer", with(json!({ "iss": null }))),
            ("no expiry", with(json!({ "exp": null }))),
            ("an expiry in text", with(json!({ "exp": "9999999999" }))),
            ("just expired", with(json!({ "exp": now() }))),
            ("not yet valid", with(json!({ "nbf": now() + 600 }))),
            ("no subject", with(json!({ "sub": null }))),
            ("an empty subject", with(json!({ "sub": "" }))),
            ("a line break in the subject", with(json!({ "sub": "a\r\nb" }))),
            ("alg none", format!("{}.{}.", encode(r#"{"alg":"none"}"#), good[1])),
            ("no signature", format!("{}.{}.", good[0], good[1])),
            ("another token's signature", format!("{}.{}.{}", good[0], good[1], other[2])),
            ("an HMAC made with the public key", Self::hs256(id, &public).token(name)),
            ("an HMAC made with the JWK", Self::hs256(id, self.jwk.to_string().as_bytes()).token(name)),
            ("a stranger's key under the same id", Self::es256(id).token(name)),
            ("not a token", "a.b.c".to_owned()),
        ]
    }
}

pub fn jwks(signers: &[&Signer]) -> String {
    json!({ "keys": signers.iter().map(|signer| &signer.jwk).collect::<Vec<_>>() }).to_string()
}

pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs()
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}
