//! The `--auth` file: its format, and the checks that it passes before a port is bound.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use http::HeaderName;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_saphyr::Spanned;

use super::issuer::Issuer;
use super::jwks::Jwks;
use super::signing_key::SigningKey;
use super::{DEFAULT_KEY_HEADER, Policy};
use crate::input::faults::Faults;
use crate::template::Template;
use crate::{Error, Model, Result, input};

/// RFC 7518 asks for a key as long as the hash.
const SHORTEST_SECRET: usize = 32;

/// Who may call Postern.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Postern auth file")]
pub(crate) struct AuthFile {
    /// The issuers whose JWTs stand for users.
    #[serde(default)]
    #[schemars(with = "Vec<JwtIssuer>")]
    jwt: Vec<Spanned<JwtIssuer>>,
    /// Accept the keys that `postern key create` makes. Write `{}` for the default header.
    #[schemars(with = "Option<ApiKeys>")]
    api_keys: Option<Spanned<ApiKeys>>,
    /// On a loopback or Unix listener, a caller with no credential is a service.
    #[serde(default = "yes")]
    trust_local: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct JwtIssuer {
    /// What a token's `iss` must equal.
    issuer: String,
    /// What a token's `aud` must hold.
    audience: String,
    /// The issuer's public keys: a file, found from this one's folder, or a URL.
    jwks: Option<String>,
    /// A file that holds the secret of HS256 tokens.
    secret_file: Option<String>,
    /// The environment variable that holds the secret of HS256 tokens.
    secret_env: Option<String>,
    /// Take claims that Envoy's jwt_authn filter verified, from its `payload_in_metadata` of this name.
    envoy_metadata: Option<String>,
    /// The subject that a token stands for. `{name}` is a claim.
    #[serde(default = "user_of_sub")]
    subject: String,
    /// For each attribute or link of the subject, the claim that gives it.
    #[serde(default)]
    properties: BTreeMap<String, String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ApiKeys {
    /// The header that carries a key. `authorization: Bearer KEY` works as well.
    #[serde(default = "default_key_header")]
    header: String,
}

fn yes() -> bool {
    true
}

fn user_of_sub() -> String {
    "user:{sub}".to_owned()
}

fn default_key_header() -> String {
    DEFAULT_KEY_HEADER.to_owned()
}

pub(super) fn load(path: &Path, model: &Model) -> Result<Policy> {
    let name = path.display().to_string();
    let file: Option<AuthFile> = input::yaml::from_str(&name, &input::text::read(path)?)?;
    // Taken for the defaults, a file that lost its content would turn `trust_local` back on.
    let file = file.ok_or_else(|| Error::invalid("it is empty; give `jwt`, `api_keys` or `trust_local`").at(&name))?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut faults = Faults::of(&name);
    let issuers = file.jwt.into_iter().filter_map(|entry| issuer(entry, folder, model, &mut faults)).collect();
    let key_header = file.api_keys.and_then(|keys| {
        let header = HeaderName::try_from(&keys.value.header);
        faults.pass(keys.referenced, header.map_err(|_| format!("{:?} can't name a header", keys.value.header)))
    });
    faults.finish()?;
    Ok(Policy { issuers, key_header, trust_local: file.trust_local })
}

fn issuer(entry: Spanned<JwtIssuer>, folder: &Path, model: &Model, faults: &mut Faults) -> Option<Issuer> {
    let (at, entry) = (entry.referenced, entry.value);
    if entry.issuer.is_empty() || entry.audience.is_empty() {
        faults.add(at, "`issuer` and `audience` can't be empty; give what the tokens hold in `iss` and `aud`");
    }
    if [&entry.jwks, &entry.secret_file, &entry.secret_env, &entry.envoy_metadata].iter().all(|way| way.is_none()) {
        faults.add(at, "nothing verifies these tokens; give `jwks`, `secret_file`, `secret_env` or `envoy_metadata`");
    }
    let jwks = entry
        .jwks
        .as_ref()
        .and_then(|location| faults.pass(at, Jwks::open(location, folder).map_err(|fault| format!("`jwks`: {fault}"))));
    let secret = faults.pass(at, secret(&entry, folder)).flatten();
    let subject = Template::parse(&entry.subject, |claim| Ok(claim.trim_start_matches("claims.").to_owned()));
    let subject = faults.pass(at, subject.map_err(|fault| format!("`subject`: {fault}")))?;
    let type_name = subject.type_name().filter(|_| !subject.is_constant());
    let type_name =
        faults.pass(at, type_name.ok_or("`subject` needs a type and then a claim, as in \"user:{sub}\""))?;
    faults.pass(at, model.subject_type_named(type_name).map_err(|error| error.at("`subject`")))?;
    let JwtIssuer { issuer: name, audience, envoy_metadata, properties, .. } = entry;
    Some(Issuer { name, audience, jwks, secret, envoy_metadata, subject, properties })
}

fn secret(entry: &JwtIssuer, folder: &Path) -> Result<Option<Arc<SigningKey>>, String> {
    let secret = match (&entry.secret_file, &entry.secret_env) {
        (None, None) => return Ok(None),
        (Some(_), Some(_)) => return Err("give `secret_file` or `secret_env`, not both".to_owned()),
        // Neither value is repeated, in case it is the secret itself.
        (Some(file), None) => std::fs::read(folder.join(file)).map_err(|error| format!("`secret_file`: {error}"))?,
        (None, Some(name)) => {
            std::env::var_os(name).ok_or("`secret_env` names no variable that is set")?.into_encoded_bytes()
        }
    };
    let line = secret.strip_suffix(b"\r\n").or_else(|| secret.strip_suffix(b"\n")).unwrap_or(&secret);
    let key = SigningKey::secret(line).filter(|_| line.len() >= SHORTEST_SECRET);
    let key =
        key.ok_or(format!("an HS256 secret needs {SHORTEST_SECRET} bytes or more; try `openssl rand -hex 32`"))?;
    Ok(Some(Arc::new(key)))
}
