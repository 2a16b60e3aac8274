//! Answers a CheckMany straight from its bytes when the cache holds every decision.
//!
//! Each check is decoded, answered and encoded before the next, so the work stays in the processor's cache. Decoding a
//! whole batch first costs several times as much. Whatever is unusual is left to the ordinary way.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use prost::Message;
use prost::encoding::{self, DecodeContext, WireType};

use super::authorizer::{admitted, response};
use crate::auth::Caller;
use crate::proto::check_result::Result as Answer;
use crate::proto::{CheckManyRequest, CheckManyResponse, CheckRequest, CheckResult};
use crate::telemetry::Call;
use crate::{Decision, Engine, Freshness, limits};

/// The number of `checks` in the request, and of `results` in the response.
const ITEMS: u32 = 1;

/// Appends the encoded response to `out`. With `None`, nothing has been counted and `out` is of no use.
pub(super) fn answer(
    request: &[u8],
    engine: &Engine,
    caller: &Caller,
    call: &mut Call,
    out: &mut Vec<u8>,
) -> Option<()> {
    if call.is_recorded() {
        return None;
    }
    let (items, CheckManyRequest { at_least, latest, .. }) = split(request)?;
    let warm = engine.warm(Freshness { at_least, latest, patience: None })?;
    // A decision is held with its bytes, so that no other verdict can take its address.
    let (mut encoded, mut allowed) = (HashMap::<usize, (Decision, Range<usize>)>::default(), 0);
    for item in &items {
        let decision = warm.check(&admitted(CheckRequest::decode(*item).ok()?, caller, None).ok()?)?;
        allowed += usize::from(decision.allowed());
        let (address, start) = (Arc::as_ptr(&decision.verdict).addr(), out.len());
        if let Some((_, bytes)) = encoded.get(&address) {
            out.extend_from_within(bytes.clone());
        } else {
            encoding::message::encode(ITEMS, &CheckResult { result: Some(Answer::Decision(response(&decision))) }, out);
            encoded.insert(address, (decision, start..out.len()));
        }
    }
    CheckManyResponse { results: Vec::new(), revision: warm.finish(items.len()) }.encode_raw(out);
    call.counted(allowed, items.len() - allowed);
    Some(())
}

/// The bytes of each check, and the request's other fields.
fn split(mut request: &[u8]) -> Option<(Vec<&[u8]>, CheckManyRequest)> {
    let (mut items, mut rest) = (Vec::new(), CheckManyRequest::default());
    while !request.is_empty() {
        match encoding::decode_key(&mut request).ok()? {
            (ITEMS, WireType::LengthDelimited) => {
                let length = usize::try_from(encoding::decode_varint(&mut request).ok()?).ok()?;
                items.push(request.split_off(..length)?);
                limits::BATCH_CHECKS.check(items.len()).ok()?;
            }
            (number, kind) => rest.merge_field(number, kind, &mut request, DecodeContext::default()).ok()?,
        }
    }
    Some((items, rest))
}
