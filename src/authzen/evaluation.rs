//! AuthZEN's access evaluations, single and batched.

use serde_json::{Value, json};

use super::body::Fields;
use crate::auth::Caller;
use crate::facts::JsonMap;
use crate::telemetry::Call;
use crate::{Check, Decision, Engine, Error, ErrorKind, Freshness, Result, limits};

/// The code of a denial that the model gives no code of its own.
const PLAIN_DENIAL: &str = "PERMISSION_DENIED";

pub(super) async fn single(engine: &Engine, caller: &Caller, body: Fields<'_>, call: &mut Call<'_>) -> Result<Value> {
    let check = check(caller, body)?;
    check.given.check_limits()?;
    let decision = engine.check(&check).await;
    call.decided(&check, &decision);
    match decision {
        Ok(decision) => Ok(decided(&decision)),
        // The request was well formed, and nothing is allowed that the model doesn't know.
        Err(error)
            if matches!(error.kind(), ErrorKind::UnknownType | ErrorKind::UnknownPermission | ErrorKind::Invalid) =>
        {
            Ok(failed(&error))
        }
        Err(error) => Err(error),
    }
}

pub(super) async fn batch(engine: &Engine, caller: &Caller, body: Fields<'_>, call: &mut Call<'_>) -> Result<Value> {
    let stop_at = stop_at(body)?;
    let items = body.optional("evaluations", "an array", Value::as_array)?;
    let Some(items) = items.filter(|items| !items.is_empty()) else { return single(engine, caller, body, call).await };
    limits::BATCH_CHECKS.check(items.len())?;
    check_defaults(body, items)?;
    let mut checks = Vec::new();
    let read =
        items.iter().map(|item| check(caller, Fields::of(item, "an evaluation")?.or(body)).map(|it| checks.push(it)));
    let read: Vec<Result<()>> = read.collect();
    // All are decided together, so at one revision. The semantic only says where the answer ends.
    let results = engine.check_many(&checks, Freshness::default()).await?.results;
    let mut answers = Vec::with_capacity(items.len());
    for result in call.decided_each(read, &checks, results) {
        answers.push(result.as_ref().map_or_else(failed, decided));
        if stop_at == Some(result.is_ok_and(|decision| decision.allowed())) {
            break;
        }
    }
    Ok(json!({ "evaluations": answers }))
}

/// The decision that ends a batch, if one does.
fn stop_at(body: Fields<'_>) -> Result<Option<bool>> {
    let Some(options) = body.optional_object("options")? else { return Ok(None) };
    let wanted = "`execute_all`, `deny_on_first_deny` or `permit_on_first_permit`";
    let stop_at = options.optional("evaluations_semantic", wanted, |value| match value.as_str()? {
        "execute_all" => Some(None),
        "deny_on_first_deny" => Some(Some(false)),
        "permit_on_first_permit" => Some(Some(true)),
        _ => None,
    });
    Ok(stop_at?.flatten())
}

/// Each item gets its own copy of a default, so a small request could otherwise fill the memory.
fn check_defaults(body: Fields<'_>, items: &[Value]) -> Result<()> {
    let mut bytes = 0usize;
    for key in ["subject", "action", "resource", "context"] {
        let size = body.optional(key, "an object", |value| value.is_object().then(|| value.to_string().len()))?;
        let takers = items.iter().filter(|item| item.get(key).is_none_or(Value::is_null)).count();
        bytes = bytes.saturating_add(size.unwrap_or(0).saturating_mul(takers));
    }
    limits::BATCH_DEFAULT_BYTES.check(bytes)
}

fn check(caller: &Caller, fields: Fields<'_>) -> Result<Check> {
    let (subject, subject_properties) = fields.entity("subject")?;
    let action = fields.object("action")?;
    let (resource, resource_properties) = fields.entity("resource")?;
    let mut check = Check::new(subject, action.text("name")?, resource);
    check.given = crate::Given { subject_properties, resource_properties, context: fields.context(Some(action))? };
    caller.admit_check(&mut check).map(|()| check)
}

/// The decision, with a context only where the model has more to say than yes or no.
fn decided(decision: &Decision) -> Value {
    let code = Some(decision.code()).filter(|code| *code != PLAIN_DENIAL).unwrap_or_default();
    let texts = [("code", code), ("required_role", decision.required_role())];
    let mut context: JsonMap = texts
        .into_iter()
        .filter(|(_, text)| !text.is_empty())
        .map(|(key, text)| (key.to_owned(), text.into()))
        .collect();
    if !decision.details().is_empty() {
        context.insert("details".to_owned(), decision.details().clone().into());
    }
    if decision.denied_fields().len() > 0 {
        context.insert("denied_fields".to_owned(), decision.denied_fields().collect());
    }
    if context.is_empty() {
        return json!({ "decision": decision.allowed() });
    }
    json!({ "decision": decision.allowed(), "context": context })
}

fn failed(error: &Error) -> Value {
    json!({ "decision": false, "context": { "error": { "reason": error.reason(), "message": error.to_string() } } })
}
