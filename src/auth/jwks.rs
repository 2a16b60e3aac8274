//! An issuer's published keys, from a file or a URL, kept current as they rotate.

use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use serde::Deserialize;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::signing_key::SigningKey;
use crate::{input, limits};

const FILE_REFRESH: Duration = Duration::from_secs(1);
const URL_REFRESH: Duration = Duration::from_secs(300);
/// The least time between two fetches that tokens ask for, and the wait after a fetch that failed.
const REFETCH_GAP: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(3);

type Keys = Vec<Arc<SigningKey>>;

pub(super) struct Jwks {
    source: Source,
    /// None until a load has succeeded.
    keys: ArcSwapOption<Keys>,
    /// Held for the length of a load, so that an older answer never replaces a newer one.
    loads: Arc<Mutex<Loads>>,
}

enum Source {
    File(PathBuf),
    Url(Url, reqwest::Client),
}

#[derive(Default)]
struct Loads {
    last_asked: Option<Instant>,
    last_fault: Option<String>,
}

impl Jwks {
    /// A file must hold a usable key now. A URL may be down: a sidecar has to start while its issuer is away.
    pub fn open(location: &str, folder: &Path) -> Result<Arc<Self>, String> {
        let source =
            if location.contains("://") { Source::url(location)? } else { Source::File(folder.join(location)) };
        let keys = match &source {
            Source::File(path) => Some(Arc::new(read(path)?)),
            Source::Url(..) => None,
        };
        if keys.as_ref().is_some_and(|keys| keys.is_empty()) {
            return Err(format!("{location} holds no public key for RS256, ES256 or EdDSA signatures"));
        }
        Ok(Arc::new(Self { source, keys: keys.into(), loads: Arc::default() }))
    }

    /// Keeps the keys current from now on, for as long as anything holds them.
    pub fn follow(self: &Arc<Self>) {
        if let Source::Url(url, _) = &self.source
            && url.scheme() == "http"
        {
            tracing::warn!(url = shown(url), "this JWKS comes without TLS, so whoever can alter it can sign in");
        }
        tokio::spawn(follow(Arc::downgrade(self)));
    }

    pub fn keys(&self) -> Option<Arc<Keys>> {
        self.keys.load_full()
    }

    /// Loads again for a token that no key verifies, unless another token asked lately.
    pub async fn refetch(self: &Arc<Self>) {
        let mut loads = self.loads.clone().lock_owned().await;
        if loads.last_asked.is_none_or(|asked| asked.elapsed() >= REFETCH_GAP) {
            let jwks = self.clone();
            // In a task of its own, since the request's deadline may be shorter than the fetch.
            let load = tokio::spawn(async move {
                jwks.load(&mut loads).await;
                loads.last_asked = Some(Instant::now());
            });
            let _ = load.await;
        }
    }

    async fn load(&self, loads: &mut Loads) {
        let loaded = match &self.source {
            Source::File(path) => read(path),
            Source::Url(url, client) => fetch(url, client).await,
        };
        let fault = loaded.map(|keys| self.replace(keys)).err();
        if let Some(error) = fault.as_ref().filter(|_| fault != loads.last_fault) {
            tracing::warn!(%error, "couldn't load the JWKS; the keys last loaded stay in use");
        }
        loads.last_fault = fault;
    }

    fn replace(&self, mut keys: Keys) {
        for old in self.keys().iter().flat_map(|old| old.iter()) {
            match keys.iter_mut().find(|new| new.is_same(old)) {
                Some(new) => *new = old.clone(),
                None => old.withdraw(),
            }
        }
        self.keys.store(Some(Arc::new(keys)));
    }
}

async fn follow(jwks: Weak<Jwks>) {
    while let Some(jwks) = jwks.upgrade() {
        let mut loads = jwks.loads.lock().await;
        jwks.load(&mut loads).await;
        let wait = match jwks.source {
            Source::File(_) => FILE_REFRESH,
            Source::Url(..) if loads.last_fault.is_some() => REFETCH_GAP,
            Source::Url(..) => URL_REFRESH,
        };
        drop(loads);
        drop(jwks);
        tokio::time::sleep(wait).await;
    }
}

impl Source {
    fn url(location: &str) -> Result<Self, String> {
        let url = Url::parse(location).map_err(|error| format!("this isn't a URL: {error}"))?;
        crate::crypto::install();
        let builder = reqwest::Client::builder().timeout(FETCH_TIMEOUT).pool_max_idle_per_host(0);
        let builder = match url.scheme() {
            "https" => builder.https_only(true),
            "http" => builder.tls_certs_only([]),
            other => return Err(format!("a JWKS can't be fetched by `{other}`; give an https URL or a path")),
        };
        Ok(Self::Url(url, builder.build().map_err(causes)?))
    }
}

fn read(path: &Path) -> Result<Keys, String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string());
    bytes.and_then(|bytes| parse(&bytes)).map_err(|error| format!("{}: {error}", path.display()))
}

async fn fetch(url: &Url, client: &reqwest::Client) -> Result<Keys, String> {
    let keys = async {
        let sent = client.get(url.clone()).send().await;
        let mut response = sent.and_then(reqwest::Response::error_for_status).map_err(causes)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(causes)? {
            body.extend(chunk);
            limits::JWKS_BYTES.check(body.len()).map_err(|error| error.to_string())?;
        }
        parse(&body)
    };
    keys.await.map_err(|error| format!("{}: {error}", shown(url)))
}

fn parse(bytes: &[u8]) -> Result<Keys, String> {
    #[derive(Deserialize)]
    struct Document {
        keys: Vec<serde_json::Value>,
    }
    let text = input::text::decode(bytes).map_err(|error| error.to_string())?;
    let document: Document = serde_json::from_str(&text).map_err(|error| {
        format!("not a JWKS, at line {}; expected JSON of the form {{\"keys\": [...]}}", error.line())
    })?;
    let mut keys = Keys::new();
    for key in document.keys.into_iter().filter_map(SigningKey::published) {
        // `replace` finds each old key's one successor.
        if !keys.iter().any(|known| known.is_same(&key)) {
            keys.push(Arc::new(key));
        }
    }
    Ok(keys)
}

/// The URL without the parts that may hold a secret.
fn shown(url: &Url) -> String {
    url.origin().ascii_serialization() + url.path()
}

fn causes(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(error.source(), |cause| (*cause).source());
    causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
}
