//! The loader, from YAML to a compiled model or its errors.

mod accepted;
mod extremes;
mod refused;

use super::Model;

/// A model whose last type, `doc`, has a few declarations and then the keys in `body`.
fn with_doc(body: &str) -> String {
    let body: String = body.lines().map(|line| format!("    {line}\n")).collect();
    format!(
        "postern: 1
subjects: [user, bot]
types:
  user:
    attributes: {{ staff: bool, level: {{ enum: [low, high] }} }}
  bot:
    attributes: {{ level: {{ enum: [high, low] }} }}
  team: {{ parent: org, group: true, roles: {{ member: [] }} }}
  org:
    attributes: {{ tier: {{ enum: [free, pro], default: free }} }}
    permissions: [view]
    ladder: [member, admin]
    aliases: {{ boss: admin }}
    roles: {{ member: [view], admin: ['*'] }}
  doc:
    parent: org
    links: {{ owner: user, above: {{ type: doc, inverse: below }}, editors: {{ type: user, many: true }} }}
    attributes: {{ public: bool, size: int, title: string, tags: list }}
    permissions: [view, edit]
{body}"
    )
}

/// That model, with the expression as the `if` of a rule.
fn with_rule(expression: &str) -> String {
    with_doc(&format!("allow:\n  - source: s\n    permissions: [view]\n    if: |-\n      {expression}"))
}

#[track_caller]
fn compiled(yaml: &str) -> Model {
    Model::parse("model.yaml", yaml).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn report(yaml: &str) -> String {
    match Model::parse("model.yaml", yaml) {
        Ok(_) => panic!("this was accepted:\n{yaml}"),
        Err(error) => error.to_string(),
    }
}
