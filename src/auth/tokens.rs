//! Verifies JWTs, and remembers those that passed so that a signature is checked once.

use std::sync::Arc;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use super::issuer::{self, Accepted, Issuer};
use super::signing_key::SigningKey;
use super::{User, unauthenticated};
use crate::facts::JsonMap;
use crate::{Result, limits};

/// Tokens are remembered even with the engine's cache off.
const LEAST_BYTES: u64 = 1 << 20;

pub(super) struct Tokens {
    remembered: Cache<Box<[u8]>, Arc<Verified>, foldhash::quality::RandomState>,
}

struct Verified {
    accepted: Accepted,
    key: Arc<SigningKey>,
}

impl Tokens {
    /// Takes a quarter as much memory again as the engine's cache of `cache_size` bytes.
    pub fn new(cache_size: u64) -> Self {
        let remembered = Cache::<Box<[u8]>, _>::builder()
            // By frequency, tokens that were busy and have expired would keep new ones out.
            .eviction_policy(EvictionPolicy::lru())
            .max_capacity(LEAST_BYTES.max(cache_size / 4))
            .weigher(|token, _| weight(token))
            .build_with_hasher(foldhash::quality::RandomState::default());
        Self { remembered }
    }

    pub async fn user(&self, issuers: &[Issuer], token: &[u8]) -> Result<Arc<User>> {
        if let Some(verified) = self.remembered.get(token) {
            if issuer::now() < verified.accepted.expires && !verified.key.is_withdrawn() {
                return Ok(verified.accepted.user.clone());
            }
            self.remembered.invalidate(token);
        }
        // Boxed, so that the usual call's future stays small.
        let verified = Box::pin(Self::verify(issuers, token)).await?;
        let user = verified.accepted.user.clone();
        self.remembered.insert(token.into(), Arc::new(verified));
        Ok(user)
    }

    async fn verify(issuers: &[Issuer], token: &[u8]) -> Result<Verified> {
        limits::TOKEN_BYTES.check(token.len()).map_err(|error| unauthenticated(error.to_string()))?;
        // The parser's own message may quote the token.
        let malformed = || unauthenticated("the bearer token isn't a signed JWT or an API key");
        let token = str::from_utf8(token).map_err(|_| malformed())?;
        // Unverified claims only choose whose keys to try.
        let unverified = jsonwebtoken::dangerous::insecure_decode::<JsonMap>(token).map_err(|_| malformed())?;
        // RFC 7515 has a token refused that depends on an extension which its reader lacks, and we have none.
        if unverified.header.crit.is_some() {
            return Err(unauthenticated("the token's header has `crit`, and no extension is supported"));
        }
        let mut refusal = issuer::stranger();
        for issuer in issuers.iter().filter(|issuer| issuer.is_named_by(&unverified.claims)) {
            match issuer.verify(token, &unverified.header).await {
                Ok((key, claims)) => return Ok(Verified { accepted: issuer.accept(claims)?, key }),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }
}

/// About the bytes of an entry: its fixed parts, the token, and the claims as JSON values.
fn weight(token: &[u8]) -> u32 {
    let claims = token.split(|byte| *byte == b'.').nth(1).unwrap_or_default();
    u32::try_from(1_024 + token.len() + claims.len() * 3).unwrap_or(u32::MAX)
}
