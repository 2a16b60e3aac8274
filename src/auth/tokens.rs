//! Verifies JWTs, and remembers those that passed so that a signature is checked once.

use std::sync::Arc;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use super::issuer::{self, Accepted, Issuer};
use super::signing_key::SigningKey;
use super::{User, unauthenticated};
use crate::facts::JsonMap;
use crate::{Result, limits};

const REMEMBERED_BYTES: u64 = 8 << 20;

pub(super) struct Tokens {
    pub issuers: Vec<Issuer>,
    remembered: Cache<Box<[u8]>, Arc<Verified>, foldhash::quality::RandomState>,
}

struct Verified {
    accepted: Accepted,
    key: Arc<SigningKey>,
}

impl Tokens {
    pub fn new(issuers: Vec<Issuer>) -> Self {
        let remembered = Cache::<Box<[u8]>, _>::builder()
            // By frequency, tokens that were busy and have expired would keep new ones out.
            .eviction_policy(EvictionPolicy::lru())
            .max_capacity(REMEMBERED_BYTES)
            // The token, and its claims as JSON values.
            .weigher(|token, _| u32::try_from(1_024 + token.len() * 3).unwrap_or(u32::MAX))
            .build_with_hasher(foldhash::quality::RandomState::default());
        Self { issuers, remembered }
    }

    pub async fn user(&self, token: &[u8]) -> Result<Arc<User>> {
        if let Some(verified) = self.remembered.get(token) {
            if issuer::now() < verified.accepted.expires && !verified.key.is_withdrawn() {
                return Ok(verified.accepted.user.clone());
            }
            self.remembered.invalidate(token);
        }
        // Boxed, so that the usual call's future stays small.
        let verified = Box::pin(self.verify(token)).await?;
        let user = verified.accepted.user.clone();
        self.remembered.insert(token.into(), Arc::new(verified));
        Ok(user)
    }

    async fn verify(&self, token: &[u8]) -> Result<Verified> {
        limits::TOKEN_BYTES.check(token.len()).map_err(|error| unauthenticated(error.to_string()))?;
        // The parser's own message may quote the token.
        let malformed = || unauthenticated("the bearer token isn't a signed JWT or an API key");
        let token = str::from_utf8(token).map_err(|_| malformed())?;
        // Unverified claims only choose whose keys to try.
        let unverified = jsonwebtoken::dangerous::insecure_decode::<JsonMap>(token).map_err(|_| malformed())?;
        let mut refusal = issuer::stranger();
        for issuer in self.issuers.iter().filter(|issuer| issuer.is_named_by(&unverified.claims)) {
            match issuer.verify(token, &unverified.header).await {
                Ok((key, claims)) => return Ok(Verified { accepted: issuer.accept(claims)?, key }),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }
}
