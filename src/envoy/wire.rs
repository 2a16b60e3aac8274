//! Walks a protobuf message in place. Envoy sends dozens of strings and maps that no route reads, and decoding them
//! all would cost more than the check.

use prost::encoding::{self, DecodeContext, WireType};

use crate::{Error, Result};

/// Visits each string, bytes or message field, with its number. The fields of other types are skipped.
pub(super) fn fields<'a>(mut message: &'a [u8], mut visit: impl FnMut(u32, &'a [u8]) -> Result<()>) -> Result<()> {
    while !message.is_empty() {
        let (number, wire_type) = encoding::decode_key(&mut message).map_err(malformed)?;
        if wire_type == WireType::LengthDelimited {
            let length = prost::decode_length_delimiter(&mut message).map_err(malformed)?;
            let value = message.split_off(..length).ok_or_else(|| malformed("a field is cut short"))?;
            visit(number, value)?;
        } else {
            encoding::skip_field(wire_type, number, &mut message, DecodeContext::default()).map_err(malformed)?;
        }
    }
    Ok(())
}

/// Visits each occurrence of one field.
pub(super) fn each<'a>(message: &'a [u8], wanted: u32, mut visit: impl FnMut(&'a [u8]) -> Result<()>) -> Result<()> {
    fields(message, |number, value| if number == wanted { visit(value) } else { Ok(()) })
}

/// The key and the value of a map's entry, or of a `HeaderValue`, whose `raw_value` comes before its `value`.
pub(super) fn entry(message: &[u8]) -> Result<(&str, &[u8])> {
    let (mut key, mut value, mut raw): (&[u8], &[u8], &[u8]) = Default::default();
    fields(message, |number, field| {
        match number {
            1 => key = field,
            2 => value = field,
            3 => raw = field,
            _ => {}
        }
        Ok(())
    })?;
    Ok((text(key)?, if raw.is_empty() { value } else { raw }))
}

pub(super) fn text(field: &[u8]) -> Result<&str> {
    str::from_utf8(field).map_err(malformed)
}

#[cold]
pub(super) fn malformed(fault: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the proxy's message isn't an ext_authz v3 CheckRequest: {fault}"))
}
