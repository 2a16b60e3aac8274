//! AuthZEN's searches for subjects, resources and actions.

use serde_json::{Value, json};

use super::body::Fields;
use crate::auth::Caller;
use crate::engine::page_token;
use crate::facts::{JsonMap, ObjectRef};
use crate::{AccessRequest, Engine, Given, ListResources, ListSubjects, Listed, Model, Page, Result, limits};

pub(super) async fn subjects(engine: &Engine, caller: &Caller, body: Fields<'_>) -> Result<Value> {
    let (type_name, action) = (body.object("subject")?.text("type")?, body.object("action")?);
    let (resource, resource_properties) = body.entity("resource")?;
    let mut request = ListSubjects::new(resource, action.text("name")?, type_name);
    request.given = Given { resource_properties, context: body.context(Some(action))?, ..Given::default() };
    request.page = page(body)?;
    caller.admit_service("list subjects")?;
    if !declares(&engine.model(), type_name, Some(&request.permission), request.resource.type_name())
        || is_unknown(engine, &request.resource, &request.given.resource_properties).await?
    {
        return Ok(nothing());
    }
    engine.list_subjects(&request).await.map(entities)
}

pub(super) async fn resources(engine: &Engine, caller: &Caller, body: Fields<'_>) -> Result<Value> {
    let (subject, subject_properties) = body.entity("subject")?;
    let (action, type_name) = (body.object("action")?, body.object("resource")?.text("type")?);
    let mut request = ListResources::new(subject, action.text("name")?, type_name);
    request.given = Given { subject_properties, context: body.context(Some(action))?, ..Given::default() };
    request.page = page(body)?;
    caller.admit_list_resources(&mut request)?;
    if !declares(&engine.model(), request.subject.type_name(), Some(&request.permission), type_name)
        || is_unknown(engine, &request.subject, &request.given.subject_properties).await?
    {
        return Ok(nothing());
    }
    engine.list_resources(&request).await.map(entities)
}

pub(super) async fn actions(engine: &Engine, caller: &Caller, body: Fields<'_>) -> Result<Value> {
    let ((subject, subject_properties), (resource, resource_properties)) =
        (body.entity("subject")?, body.entity("resource")?);
    let mut request = AccessRequest::new(subject, resource);
    request.given = Given { subject_properties, resource_properties, context: body.context(None)? };
    let page = page(body)?;
    caller.admit_access(&mut request)?;
    let binding = ("actions", &request.subject, &request.resource);
    let after: Option<String> = page_token::open(&binding, &page.token)?;
    if !declares(&engine.model(), request.subject.type_name(), None, request.resource.type_name())
        || is_unknown(engine, &request.subject, &request.given.subject_properties).await?
        || is_unknown(engine, &request.resource, &request.given.resource_properties).await?
    {
        return Ok(nothing());
    }
    let mut names = engine.access(&request).await?.permissions;
    names.retain(|name| Some(name) > after.as_ref());
    let next = page_token::cut(&mut names, page_token::size(&page)?, |last| page_token::seal(&binding, last));
    Ok(results(names.iter().map(|name| json!({ "name": name })).collect(), &next))
}

fn declares(model: &Model, subject_type: &str, permission: Option<&str>, resource_type: &str) -> bool {
    let has_permission = |type_id| permission.is_none_or(|name| model.permission_on(type_id, name).is_ok());
    model.subject_type_named(subject_type).is_ok() && model.type_named(resource_type).is_ok_and(has_permission)
}

/// An object need not be stored: the request may describe it, or its whole type may live elsewhere.
async fn is_unknown(engine: &Engine, object: &ObjectRef, properties: &JsonMap) -> Result<bool> {
    Ok(properties.is_empty() && engine.is_missing(object).await?)
}

fn page(body: Fields<'_>) -> Result<Page> {
    let Some(page) = body.optional_object("page")? else { return Ok(Page::default()) };
    let limit = page.optional("limit", "a whole number, 0 or more", Value::as_u64)?.unwrap_or(0);
    // A limit is the most that the client wants, so a shorter page with a token honours it.
    let size = usize::try_from(limit).unwrap_or(usize::MAX).min(limits::PAGE_ITEMS.max);
    Ok(Page { size, token: page.optional("token", "a string", Value::as_str)?.unwrap_or_default().to_owned() })
}

fn entities(listed: Listed) -> Value {
    let entities = listed.objects.iter().map(|object| json!({ "type": object.type_name(), "id": object.id() }));
    results(entities.collect(), &listed.next_page_token)
}

fn nothing() -> Value {
    results(Vec::new(), "")
}

fn results(results: Vec<Value>, next_token: &str) -> Value {
    json!({ "page": { "next_token": next_token, "count": results.len() }, "results": results })
}
