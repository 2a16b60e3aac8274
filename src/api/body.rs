//! Reads a request's body within the limits on its size and on memory.

use bytes::Bytes;
use http_body_util::BodyExt;

use super::RequestBody;
use super::admission::{Admission, Share};
use crate::{Error, Result, limits};

/// The whole body, and the room that it takes while the request is served. `framing` bytes don't count as its size.
pub(crate) async fn read(
    mut body: impl RequestBody,
    framing: usize,
    admission: &Admission,
) -> Result<(Bytes, Option<Share>)> {
    let check_size = |bytes: usize| limits::REQUEST_BYTES.check(bytes.saturating_sub(framing));
    check_size(usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX))?;
    // Nearly every request comes in one piece, which isn't copied.
    let (mut only, mut joined, mut room) = (Bytes::new(), Vec::new(), None);
    while !body.is_end_stream() {
        let Some(frame) =
            body.frame().await.map(|frame| frame.map_err(|_| Error::invalid("the request was cut short")))
        else {
            break;
        };
        let Ok(piece) = frame?.into_data() else { continue };
        let so_far = only.len() + joined.len();
        check_size(so_far + piece.len())?;
        admission.make_room(&mut room, so_far + piece.len())?;
        if so_far == 0 {
            only = piece;
        } else if !piece.is_empty() {
            joined.extend_from_slice(&std::mem::take(&mut only));
            joined.extend_from_slice(&piece);
        }
    }
    Ok((if joined.is_empty() { only } else { joined.into() }, room))
}
