//! gRPC's framing of a message, and its header for a deadline.

use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use prost::Message;
use prost::encoding::{self, DecodeContext};

use crate::api::{Method, Transport};
use crate::telemetry::Door;
use crate::{Error, Result, limits};

pub(super) struct Grpc;

impl Transport for Grpc {
    /// A flag for compression, and a length.
    const FRAMING: usize = 5;
    const DOOR: Door = Door::Grpc;

    fn timeout(headers: &HeaderMap) -> Option<Duration> {
        let text = headers.get("grpc-timeout")?.to_str().ok()?;
        let (amount, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
        let unit = match unit {
            "H" => Duration::from_secs(3_600),
            "M" => Duration::from_secs(60),
            "S" => Duration::from_secs(1),
            "m" => Duration::from_millis(1),
            "u" => Duration::from_micros(1),
            "n" => Duration::from_nanos(1),
            _ => return None,
        };
        unit.checked_mul(amount.parse().ok()?)
    }

    fn decode<M: Method>(body: Bytes) -> Result<M> {
        let message = unframe(&body)?;
        // An empty item takes two bytes here and a hundred times that once decoded, so a long list is counted first.
        if let Some(limit) = M::ITEMS.filter(|_| message.len() > 128 << 10) {
            limit.check(count_first_field(message))?;
        }
        M::decode(message).map_err(|error| match error.to_string() {
            // Only a `Struct` nests without end.
            fault if fault.contains("recursion limit") => limits::CONTEXT_LEVELS.exceeded(),
            fault => Error::invalid(fault),
        })
    }

    fn encode<M: Method>(response: &M::Response) -> Result<Vec<u8>> {
        frame(response)
    }

    fn through(body: &[u8], answer: impl FnOnce(&[u8], &mut Vec<u8>) -> Option<()>) -> Option<Vec<u8>> {
        let mut framed = vec![0; Self::FRAMING];
        answer(unframe(body).ok()?, &mut framed)?;
        let length = u32::try_from(framed.len() - Self::FRAMING).ok()?;
        framed.get_mut(1..Self::FRAMING)?.copy_from_slice(&length.to_be_bytes());
        Some(framed)
    }
}

/// The one message in a request's body.
pub(super) fn unframe(body: &[u8]) -> Result<&[u8]> {
    match body.split_first_chunk() {
        Some((&[0, a, b, c, d], message)) if u32::from_be_bytes([a, b, c, d]) as usize == message.len() => Ok(message),
        Some((&[1, ..], _)) => Err(Error::invalid("compressed messages aren't accepted; turn that off")),
        _ => Err(Error::invalid("the request must hold exactly one gRPC message")),
    }
}

pub(super) fn frame(response: &impl Message) -> Result<Vec<u8>> {
    let length = response.encoded_len();
    let too_long = || Error::invalid("the response is too long for gRPC; ask for less");
    let mut framed = Vec::with_capacity(Grpc::FRAMING + length);
    framed.push(0);
    framed.extend(u32::try_from(length).map_err(|_| too_long())?.to_be_bytes());
    response.encode_raw(&mut framed);
    Ok(framed)
}

/// How often field 1 occurs, up to the first fault, which decoding will report.
fn count_first_field(mut message: &[u8]) -> usize {
    let tags = std::iter::from_fn(|| {
        let (tag, wire_type) = encoding::decode_key(&mut message).ok()?;
        encoding::skip_field(wire_type, tag, &mut message, DecodeContext::default()).ok().map(|()| tag)
    });
    tags.filter(|tag| *tag == 1).count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::CheckRequest;

    #[test]
    fn a_timeout_is_read_in_each_unit_and_a_malformed_one_is_ignored() {
        let read = |text: &str| {
            Grpc::timeout(&[("grpc-timeout".parse().unwrap(), text.parse().unwrap())].into_iter().collect())
        };
        let seconds =
            ["2H", "3M", "4S", "5000m", "6000000u", "99999999n"].map(|text| read(text).unwrap().as_secs_f64());
        assert_eq!(seconds, [7_200.0, 180.0, 4.0, 5.0, 6.0, 0.099_999_999]);
        assert_eq!(["", "S", "5", "-1S", "5x"].map(read), [None; 5]);
    }

    #[test]
    fn anything_but_one_whole_plain_message_is_invalid() {
        let decode = |bytes: &'static [u8]| Grpc::decode::<CheckRequest>(Bytes::from_static(bytes));
        assert_eq!(decode(b"\0\0\0\0\x03\x0a\x01a").unwrap().subject, "a");
        let faulty: [&[u8]; 5] =
            [b"", b"\0\0\0\0\x03\x0a", b"\0\0\0\0\0\0\0\0\0\0", b"\x01\0\0\0\0", b"\0\0\0\0\x03\x0a\x01\xff"];
        assert!(faulty.into_iter().all(|bytes| decode(bytes).unwrap_err().reason() == "INVALID"));
    }
}
