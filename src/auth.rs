//! Who is calling, and what they may ask.

pub(crate) mod api_key;
mod caller;
mod credential;
mod file;
mod issuer;
mod jwks;
mod signature;
mod signing_key;
mod tokens;

use std::path::Path;
use std::sync::Arc;

use http::{HeaderMap, HeaderName};

pub(crate) use caller::{Caller, User};
use credential::Credential;
pub(crate) use credential::Headers;
pub(crate) use file::AuthFile;
use issuer::Issuer;
pub(crate) use issuer::claim;
use tokens::Tokens;

use crate::facts::JsonMap;
use crate::{Engine, Error, ErrorKind, Model, Result};

const DEFAULT_KEY_HEADER: &str = "x-api-key";

/// Where a request arrived. It goes by the listener's own address, since a mesh proxy makes any peer look local.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listener {
    /// Bound to loopback or a Unix socket.
    Local,
    Remote,
}

/// Turns a request's credential into a [`Caller`]. Clones share it. The default is that of no `--auth`.
#[derive(Clone, Default)]
pub(crate) struct Authenticator(Option<Arc<Verifier>>);

struct Verifier {
    policy: Policy,
    tokens: Tokens,
    engine: Engine,
}

/// An auth file that has been checked.
pub(crate) struct Policy {
    issuers: Vec<Issuer>,
    /// None where API keys aren't accepted.
    key_header: Option<HeaderName>,
    trust_local: bool,
}

impl Authenticator {
    /// Starts to follow the issuers' keys. API keys come from the engine's store.
    pub fn new(policy: Policy, engine: Engine, cache_size: u64) -> Self {
        policy.issuers.iter().flat_map(|issuer| &issuer.jwks).for_each(|jwks| jwks.follow());
        Self(Some(Arc::new(Verifier { policy, tokens: Tokens::new(cache_size), engine })))
    }

    /// The caller of an API request, or `UNAUTHENTICATED`. A bad credential is refused on any listener.
    pub async fn caller(&self, headers: &HeaderMap, listener: Listener) -> Result<Caller> {
        let Some(verifier @ Verifier { policy, .. }) = self.0.as_deref() else { return Ok(Caller::Service) };
        // Even where keys are off: whoever sends one doesn't mean to be taken for a trusted service.
        let key_header = policy.key_header.as_ref().map_or(DEFAULT_KEY_HEADER, HeaderName::as_str);
        match Credential::find(headers, Some(key_header))? {
            Some(credential) => verifier.verify(credential).await,
            None if policy.trust_local && listener == Listener::Local => Ok(Caller::Service),
            None => Err(no_credential()),
        }
    }

    /// The user behind a request that a proxy asks about. Only that request's own credential counts.
    pub async fn end_user(&self, headers: &impl Headers) -> Result<Arc<User>> {
        let verifier = self.0.as_deref().ok_or_else(|| unauthenticated("this server accepts no credentials"))?;
        let credential = Credential::find(headers, verifier.policy.key_header.as_ref().map(HeaderName::as_str))?;
        match verifier.verify(credential.ok_or_else(no_credential)?).await? {
            Caller::User(user) => Ok(user),
            Caller::Service | Caller::Checker => Err(unauthenticated("a service's key stands for no user")),
        }
    }

    /// The user in claims that Envoy verified, if `payload` has any under a name that the auth file gives.
    pub fn vouched_user(&self, payload: impl Fn(&str) -> Option<JsonMap>) -> Option<Result<Arc<User>>> {
        let mut found = None;
        for issuer in self.issuers() {
            match issuer.envoy_metadata.as_deref().and_then(&payload) {
                Some(claims) if issuer.is_named_by(&claims) => return Some(issuer.accept(claims).map(|it| it.user)),
                Some(_) => found = Some(Err(issuer::stranger())),
                None => {}
            }
        }
        found
    }

    /// Refuses a model that lacks the type of tokens' subjects, and warns of each property that it would ignore.
    pub fn fits(&self, model: &Model) -> Result<()> {
        self.issuers().try_for_each(|issuer| {
            let at = |error: Error| error.at(format_args!("the auth file's issuer {}", issuer.name));
            let type_id = model.subject_type_named(issuer.subject.type_name().unwrap_or_default()).map_err(at)?;
            for error in issuer.properties.keys().filter_map(|name| model.fit_property(type_id, name).err()).map(at) {
                tracing::warn!(%error, "a claim is mapped to a property that the model doesn't declare, so it is ignored");
            }
            Ok(())
        })
    }

    fn issuers(&self) -> impl Iterator<Item = &Issuer> {
        self.0.as_deref().into_iter().flat_map(|verifier| &verifier.policy.issuers)
    }
}

impl Policy {
    pub fn load(path: &Path, model: &Model) -> Result<Self> {
        file::load(path, model)
    }
}

impl Verifier {
    async fn verify(&self, credential: Credential<'_>) -> Result<Caller> {
        match credential {
            Credential::Token(token) => self.tokens.user(&self.policy.issuers, token).await.map(Caller::User),
            // Boxed, so that a store's read doesn't swell every request's future.
            Credential::Key(key) if self.policy.key_header.is_some() => {
                Box::pin(api_key::caller(&self.engine, key)).await
            }
            Credential::Key(_) => {
                Err(unauthenticated("this server accepts no API keys; its auth file lacks `api_keys`"))
            }
        }
    }
}

fn no_credential() -> Error {
    unauthenticated("the request has no credential; send `authorization: Bearer` and a JWT or an API key")
}

fn unauthenticated(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unauthenticated, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_a_local_listener_trusts_a_caller_with_no_credential() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "trust_local: true").unwrap();
        let engine = Engine::open(Model::load("groups").unwrap(), ":memory:", crate::Options::default()).await.unwrap();
        let auth = Authenticator::new(Policy::load(file.path(), &engine.model()).unwrap(), engine, 0);
        let mut headers = HeaderMap::new();
        headers.insert("x-forwarded-for", "127.0.0.1".parse().unwrap());
        assert_eq!(auth.caller(&headers, Listener::Local).await, Ok(Caller::Service));
        assert_eq!(auth.caller(&headers, Listener::Remote).await.unwrap_err().reason(), "UNAUTHENTICATED");

        headers.insert("x-api-key", "postern_1_2".parse().unwrap());
        assert!(auth.caller(&headers, Listener::Local).await.unwrap_err().to_string().contains("accepts no API keys"));
    }
}
