//! Page tokens: where the next page starts, bound to the request that it continues.
//!
//! A token is no secret and gives no rights. Its checksum only tells a damaged or foreign token from a good one.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{Context, Digest, SHA256};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Page, Result, limits};

const CHECKSUM_BYTES: usize = 12;

/// The token that resumes the request `binding` at `cursor`.
pub(crate) fn seal(binding: &impl Serialize, cursor: &impl Serialize) -> String {
    let cursor = serde_json::to_vec(cursor).unwrap_or_default();
    let checksum = checksum(binding, &cursor);
    let token: Vec<u8> = checksum.as_ref().iter().take(CHECKSUM_BYTES).chain(&cursor).copied().collect();
    URL_SAFE_NO_PAD.encode(token)
}

/// The cursor in a token that was sealed for the same `binding`, or none if the token is empty.
pub(crate) fn open<C: DeserializeOwned>(binding: &impl Serialize, token: &str) -> Result<Option<C>> {
    if token.is_empty() {
        return Ok(None);
    }
    let cursor = URL_SAFE_NO_PAD.decode(token).ok().and_then(|bytes| {
        let (claimed, cursor) = bytes.split_at_checked(CHECKSUM_BYTES)?;
        checksum(binding, cursor).as_ref().starts_with(claimed).then(|| serde_json::from_slice(cursor).ok())?
    });
    cursor.map(Some).ok_or_else(|| {
        Error::invalid(
            "the page token is damaged or belongs to another request; repeat the request unchanged with the \
             token that it gave, or start again with no token",
        )
    })
}

/// How many items the page may hold.
pub(crate) fn size(page: &Page) -> Result<usize> {
    limits::PAGE_ITEMS.check(page.size)?;
    Ok(if page.size == 0 { limits::PAGE_ITEMS.max } else { page.size })
}

/// Cuts `items` down to a page. Returns the token for its last item if any were left out, and otherwise an empty one.
pub(crate) fn cut<T>(items: &mut Vec<T>, size: usize, seal: impl FnOnce(&T) -> String) -> String {
    let more = items.len() > size;
    items.truncate(size);
    items.last().filter(|_| more).map(seal).unwrap_or_default()
}

fn checksum(binding: &impl Serialize, cursor: &[u8]) -> Digest {
    let mut context = Context::new(&SHA256);
    context.update(&serde_json::to_vec(binding).unwrap_or_default());
    // JSON holds no NUL, so the two parts can't be confused.
    context.update(&[0]);
    context.update(cursor);
    context.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_opens_only_for_its_own_request() {
        let token = seal(&("read", "user:ann"), &("doc:é", 7));
        assert_eq!(open(&("read", "user:ann"), &token), Ok(Some(("doc:é".to_owned(), 7))));
        assert_eq!(open::<(String, u8)>(&("read", "user:Ann"), &token).unwrap_err().reason(), "INVALID");
        assert_eq!(open::<u8>(&"read", ""), Ok(None));
    }

    #[test]
    fn every_cut_or_altered_token_is_refused() {
        let token = seal(&"read", &"doc:1");
        for at in 1..token.len() {
            let mut altered = token.clone().into_bytes();
            altered[at] = if altered[at] == b'A' { b'B' } else { b'A' };
            assert!(open::<String>(&"read", str::from_utf8(&altered).unwrap()).is_err());
            assert!(open::<String>(&"read", token.get(..at).unwrap()).is_err());
        }
    }
}
