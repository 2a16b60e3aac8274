//! Reads a request's body within the limits on its size and on memory.

use bytes::Bytes;
use http_body_util::BodyExt;

use super::RequestBody;
use super::admission::{Admission, Share};
use crate::{Error, Result, limits};

/// The whole body, and the room that it takes while the request is served. `framing` bytes don't count as its size,
/// and end with the length of what follows them.
pub(crate) async fn read(
    mut body: impl RequestBody,
    framing: usize,
    admission: &Admission,
) -> Result<(Bytes, Option<Share>)> {
    let check_size = |bytes: usize| limits::REQUEST_BYTES.check(bytes.saturating_sub(framing));
    let mut expected = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    check_size(expected)?;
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
        // Room is taken for the whole at once. Otherwise many uploads would each get part way, and none would finish.
        if so_far == 0 || so_far + piece.len() > expected {
            let announced = if so_far == 0 { announced(&piece, framing) } else { 0 };
            expected = expected.max(announced).max(so_far + piece.len());
            admission.make_room(&mut room, expected)?;
        }
        if so_far == 0 {
            only = piece;
        } else if !piece.is_empty() {
            joined.reserve(expected - joined.len());
            joined.extend_from_slice(&std::mem::take(&mut only));
            joined.extend_from_slice(&piece);
        }
    }
    Ok((if joined.is_empty() { only } else { joined.into() }, room))
}

/// The size that a body's first bytes announce, up to the limit, or 0.
fn announced(start: &[u8], framing: usize) -> usize {
    let length = start.get(..framing).and_then(|prefix| prefix.last_chunk().copied()).map(u32::from_be_bytes);
    length.map_or(0, |length| framing + limits::REQUEST_BYTES.max.min(length as usize))
}

#[cfg(test)]
mod tests {
    use futures_util::{FutureExt, StreamExt, stream};
    use http_body::Frame;
    use http_body_util::StreamBody;

    use super::*;

    #[test]
    fn an_upload_that_has_begun_keeps_its_room_and_one_too_many_is_refused_at_its_first_bytes() {
        let admission = Admission::new(8);
        let begin = || {
            let first = Ok::<_, Error>(Frame::data(Bytes::from_static(&[0, 0, 0x3f, 0, 0])));
            Box::pin(read(StreamBody::new(stream::iter([first]).chain(stream::pending())), 5, &admission))
        };
        let mut uploads: Vec<_> = (0..limits::BUFFERED_BYTES.max / 0x3f_0005).map(|_| begin()).collect();
        assert!(uploads.iter_mut().all(|upload| upload.now_or_never().is_none()));
        assert_eq!(begin().now_or_never().unwrap().err().unwrap().reason(), "OVERLOADED");
        uploads.pop();
        assert!(begin().now_or_never().is_none());
    }
}
