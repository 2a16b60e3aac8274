//! API keys, written `postern_ID_SECRET`. The store keeps the secret's hash in a row that is logged like any fact, so
//! a revocation reaches every sidecar the way that any change does.

use std::sync::Arc;

use jiff::Timestamp;
use ring::digest::{SHA256, digest};
use ring::rand::{SecureRandom, SystemRandom};

use super::{Caller, User, unauthenticated};
use crate::facts::{JsonMap, KeyRow, ObjectRef, Row, Scan, Table};
use crate::store::{After, Commit, Committed, Edit, ScanPage, Store};
use crate::{Engine, Error, ErrorKind, Result, limits};

pub(super) const PREFIX: &str = "postern_";

/// What a key may do.
pub(crate) enum Rights {
    Subject(ObjectRef),
    Check,
    Write,
}

/// The caller that a key stands for.
pub(super) async fn caller(engine: &Engine, credential: &[u8]) -> Result<Caller> {
    let unknown = || unauthenticated("the API key is unknown or revoked");
    let parts = str::from_utf8(credential).ok().and_then(|text| text.strip_prefix(PREFIX)?.split_once('_'));
    let (id, secret) = parts.ok_or_else(unknown)?;
    let row = engine.key(&name(id).map_err(|_| unknown())?).await?;
    // How long it takes to compare two hashes says nothing of the secret.
    let row = row.filter(|row| *row.hash == hash(secret)).ok_or_else(unknown)?;
    if row.expires.is_some_and(|expires| Timestamp::now() >= expires) {
        return Err(unauthenticated("the API key has expired"));
    }
    match (&*row.rights, row.subject) {
        ("write", None) => Ok(Caller::Service),
        ("check", None) => Ok(Caller::Checker),
        ("subject", Some(subject)) if subject.is_well_formed() => {
            Ok(Caller::User(Arc::new(User { subject, properties: JsonMap::new(), claims: JsonMap::new() })))
        }
        _ => Err(unknown()),
    }
}

/// Stores a new key. Returns its row and the credential, which can't be had again.
pub(crate) async fn create(
    store: &dyn Store,
    label: &str,
    rights: Rights,
    expires: Option<Timestamp>,
) -> Result<(KeyRow, String)> {
    let (id, secret) = (random::<8>()?, random::<32>()?);
    let (rights, subject) = match rights {
        Rights::Subject(subject) => ("subject", Some(subject)),
        Rights::Check => ("check", None),
        Rights::Write => ("write", None),
    };
    let (key, hash, created) = (name(&id)?, hash(&secret).into(), Timestamp::now());
    let row = KeyRow { key, hash, name: label.into(), rights: rights.into(), subject, created, expires };
    apply(store, Edit::Put(Row::Key(row.clone()))).await?;
    Ok((row, format!("{PREFIX}{id}_{secret}")))
}

/// Every key, oldest first.
pub(crate) async fn list(store: &dyn Store) -> Result<Vec<KeyRow>> {
    let mut keys = scan(store, Scan::of(Table::Keys)).await?;
    keys.sort_by_key(|key| key.created);
    Ok(keys)
}

/// Deletes the key with this id, and returns its row and the revision. A whole credential will do for its id.
pub(crate) async fn revoke(store: &dyn Store, id: &str) -> Result<(KeyRow, u64)> {
    let id = id.strip_prefix(PREFIX).or_else(|| id.strip_prefix("key:")).unwrap_or(id);
    let id = id.split_once('_').map_or(id, |(id, _secret)| id);
    let row = scan(store, Scan::of(Table::Keys).on(&name(id)?)).await?.pop();
    let row = row.ok_or_else(|| Error::invalid(format!("no key has the id {id:?}; `postern key list` shows them")))?;
    let revision = apply(store, Edit::Delete(Row::Key(row.clone()))).await?;
    Ok((row, revision))
}

async fn scan(store: &dyn Store, scan: Scan) -> Result<Vec<KeyRow>> {
    let mut snapshot = store.snapshot().await?;
    let mut page = ScanPage { scan, after: After::Start, limit: limits::PAGE_ITEMS.max };
    let mut keys = Vec::new();
    loop {
        let rows = snapshot.scan(std::slice::from_ref(&page)).await?.pop().unwrap_or_default();
        let Some(last) = rows.last() else { return Ok(keys) };
        page.after = After::row(last);
        keys.extend(rows.into_iter().filter_map(|row| if let Row::Key(key) = row { Some(key) } else { None }));
    }
}

async fn apply(store: &dyn Store, edit: Edit) -> Result<u64> {
    let commit = Commit { base: store.head().await?, reads: Vec::new(), edits: vec![edit], actor: None };
    match store.commit(&commit).await? {
        Committed::At(revision) => Ok(revision),
        Committed::Conflict => Err(Error::new(ErrorKind::Contended, "the store changed meanwhile; try again")),
    }
}

fn name(id: &str) -> Result<ObjectRef> {
    ObjectRef::new("key", id)
}

/// A secret has 256 random bits, so a slow hash would add nothing.
fn hash(secret: &str) -> String {
    hex(digest(&SHA256, secret.as_bytes()).as_ref())
}

fn random<const BYTES: usize>() -> Result<String> {
    let mut bytes = [0; BYTES];
    SystemRandom::new().fill(&mut bytes).map_err(|_| Error::unavailable("the system gave no random bytes"))?;
    Ok(hex(&bytes))
}

fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}
