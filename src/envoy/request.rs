//! The client's request, as Envoy describes it.

use envoy_types::pb::google::protobuf::value::Kind;
use envoy_types::pb::google::protobuf::{Struct, Value};
use prost::Message;

use super::wire;
use crate::Result;
use crate::auth::Headers;
use crate::facts::JsonMap;
use crate::telemetry::TraceHeaders;

const JWT_FILTER: &str = "envoy.filters.http.jwt_authn";

// The numbers of the fields that are read, from envoy/service/auth/v3 and envoy/config/core/v3.
const CHECK_ATTRIBUTES: u32 = 1;
const ATTRIBUTES_REQUEST: u32 = 4;
const ATTRIBUTES_METADATA: u32 = 11;
const METADATA_FILTERS: u32 = 1;
const REQUEST_HTTP: u32 = 2;
const HTTP_METHOD: u32 = 2;
const HTTP_HEADERS: u32 = 3;
const HTTP_PATH: u32 = 4;
const HTTP_HEADER_MAP: u32 = 13;
const HEADER_MAP_HEADERS: u32 = 1;

#[derive(Default)]
pub(super) struct Request<'a> {
    pub method: &'a str,
    /// The path and the query, as sent.
    pub target: &'a str,
    /// Envoy fills `header_map` with `encode_raw_headers`, and otherwise `headers`, joining repeats by commas.
    raw: Vec<(&'a str, &'a [u8])>,
    joined: Vec<(&'a str, &'a [u8])>,
    verified: Option<Struct>,
}

impl<'a> Request<'a> {
    /// Reads an encoded `CheckRequest`.
    pub fn decode(message: &'a [u8]) -> Result<Self> {
        let mut request = Self::default();
        wire::each(message, CHECK_ATTRIBUTES, |attributes| {
            wire::fields(attributes, |number, field| match number {
                ATTRIBUTES_REQUEST => wire::each(field, REQUEST_HTTP, |http| request.read_http(http)),
                ATTRIBUTES_METADATA => wire::each(field, METADATA_FILTERS, |filter| request.read_metadata(filter)),
                _ => Ok(()),
            })
        })?;
        Ok(request)
    }

    fn read_http(&mut self, http: &'a [u8]) -> Result<()> {
        let add = |headers: &mut Vec<_>, header: &'a [u8]| {
            if headers.is_empty() {
                headers.reserve(32);
            }
            wire::entry(header).map(|header| headers.extend(Some(header).filter(|(name, _)| !name.is_empty())))
        };
        wire::fields(http, |number, field| match number {
            HTTP_METHOD => wire::text(field).map(|method| self.method = method),
            HTTP_PATH => wire::text(field).map(|target| self.target = target),
            HTTP_HEADERS => add(&mut self.joined, field),
            HTTP_HEADER_MAP => wire::each(field, HEADER_MAP_HEADERS, |header| add(&mut self.raw, header)),
            _ => Ok(()),
        })
    }

    fn read_metadata(&mut self, filter: &[u8]) -> Result<()> {
        if let (JWT_FILTER, metadata) = wire::entry(filter)? {
            self.verified = Some(Struct::decode(metadata).map_err(wire::malformed)?);
        }
        Ok(())
    }

    pub fn headers(&self) -> impl Iterator<Item = (&'a str, &'a [u8])> {
        (if self.raw.is_empty() { &self.joined } else { &self.raw }).iter().copied()
    }

    pub fn is_grpc(&self) -> bool {
        let rest = self.values("content-type").next().and_then(|value| value.strip_prefix(b"application/grpc"));
        matches!(rest, Some([] | [b'+', ..]))
    }

    /// The claims that the jwt_authn filter left under this name.
    pub fn verified_claims(&self, name: &str) -> Option<JsonMap> {
        match &self.verified.as_ref()?.fields.get(name)?.kind {
            Some(Kind::StructValue(claims)) => Some(json_map(claims)),
            _ => None,
        }
    }
}

impl Headers for Request<'_> {
    fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.headers().filter(move |(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }
}

impl TraceHeaders for Request<'_> {
    fn header(&self, name: &str) -> Option<&str> {
        std::str::from_utf8(self.values(name).next()?).ok()
    }
}

/// Whether an application could take one header for the other. CGI and its heirs read all punctuation in a name alike.
pub(super) fn same_header(one: &str, other: &str) -> bool {
    let fold = |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    one.len() == other.len() && one.bytes().map(fold).eq(other.bytes().map(fold))
}

fn json_map(map: &Struct) -> JsonMap {
    map.fields.iter().map(|(name, value)| (name.clone(), json(value))).collect()
}

fn json(value: &Value) -> serde_json::Value {
    match &value.kind {
        None | Some(Kind::NullValue(_)) => serde_json::Value::Null,
        Some(Kind::NumberValue(number)) => (*number).into(),
        Some(Kind::StringValue(text)) => text.as_str().into(),
        Some(Kind::BoolValue(truth)) => (*truth).into(),
        Some(Kind::StructValue(map)) => json_map(map).into(),
        Some(Kind::ListValue(list)) => list.values.iter().map(json).collect(),
    }
}

#[cfg(test)]
mod tests {
    use envoy_types::pb::envoy::config::core::v3::{HeaderMap, HeaderValue};
    use envoy_types::pb::envoy::service::auth::v3::attribute_context::{self, HttpRequest, Peer};
    use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest};

    use super::*;

    fn message() -> Vec<u8> {
        let header = |key: &str, value: &str, raw: &[u8]| HeaderValue {
            key: key.into(),
            value: value.into(),
            raw_value: raw.into(),
        };
        let http = HttpRequest {
            method: "PUT".into(),
            path: "/a?b".into(),
            size: -1,
            body: "x".repeat(200),
            headers: [("joined".into(), "unread".into())].into(),
            header_map: Some(HeaderMap { headers: vec![header("a", "", b"\xff"), header("a", "text", b"")] }),
            ..HttpRequest::default()
        };
        let attributes = AttributeContext {
            source: Some(Peer { principal: "spiffe://a".into(), ..Peer::default() }),
            request: Some(attribute_context::Request { http: Some(http), time: Some(Default::default()) }),
            ..AttributeContext::default()
        };
        CheckRequest { attributes: Some(attributes) }.encode_to_vec()
    }

    #[test]
    fn the_method_path_and_headers_are_read_from_among_the_other_fields() {
        let message = message();
        let request = Request::decode(&message).unwrap();
        assert_eq!((request.method, request.target), ("PUT", "/a?b"));
        assert_eq!(Vec::from_iter(request.headers()), [("a", &b"\xff"[..]), ("a", b"text")]);
    }

    #[test]
    fn a_cut_message_is_refused_and_a_changed_one_is_read_as_the_full_decoder_reads_it() {
        let message = message();
        assert!((1..message.len()).all(|length| Request::decode(&message[..length]).is_err()));
        for (at, byte) in (0..message.len()).flat_map(|at| [0, 1, 0x12, 0x22, 0x7f, 0xff].map(|byte| (at, byte))) {
            let mut changed = message.clone();
            changed[at] = byte;
            if let (Ok(ours), Ok(full)) = (Request::decode(&changed), CheckRequest::decode(&changed[..])) {
                let http = full.attributes.and_then(|attributes| attributes.request?.http).unwrap_or_default();
                assert_eq!((ours.method, ours.target), (&*http.method, &*http.path), "{byte} at {at}");
            }
        }
    }
}
