//! Turns Ikary entity definitions into a model.

mod entity;

use std::path::{Path, PathBuf};

use entity::{Entity, OPERATIONS, Policy};

use super::{Model, ModelError};

/// The types that every entity hangs from.
const BASE: &str = include_str!("../../models/import/ikary.yaml");

/// A model's YAML, with a type for each entity in the files.
pub(crate) fn import(paths: &[PathBuf]) -> Result<String, ModelError> {
    let mut entities = Vec::new();
    for path in paths.iter().map(Path::new) {
        entity::read(path, &mut entities)?;
    }
    let mut scopes = vec!["roles:manage"];
    for policy in entities.iter().flat_map(Entity::policies) {
        if let Policy::Role(scope) = policy
            && !scopes.contains(&&**scope)
        {
            scopes.push(scope);
        }
    }
    let scopes: Vec<String> = scopes.into_iter().map(scalar).collect();
    let mut yaml = BASE.replace("SCOPES", &scopes.join(", "));
    for line in entities.iter().flat_map(lines) {
        yaml += &line;
        yaml.push('\n');
    }
    Model::parse("the imported model", &yaml).map(|_| yaml)
}

fn lines(entity: &Entity) -> Vec<String> {
    let mut lines = vec![
        format!("\n  {}:", scalar(&entity.name)),
        "    parent: workspace".to_owned(),
        "    links: { creator: user }".to_owned(),
        format!("    permissions: [{}]", OPERATIONS.join(", ")),
        "    require: [{ if: workspace.has_role(), code: NOT_IN_WORKSPACE }]".to_owned(),
    ];
    let (mut allow, mut disabled) = (Vec::new(), Vec::new());
    for (operation, policy) in OPERATIONS.into_iter().zip(&entity.operations) {
        let mut rule =
            |source, when| allow.push(format!("      - {{ source: {source}, permissions: [{operation}]{when} }}"));
        match policy {
            Policy::Workspace => rule("workspace", String::new()),
            Policy::Owner => rule("owner", format!(", if: {}", expression(policy))),
            Policy::Role(_) => rule("role", format!(", if: {}", expression(policy))),
            Policy::None => disabled.push(operation),
        }
    }
    if !allow.is_empty() {
        lines.push("    allow:".to_owned());
        lines.append(&mut allow);
    }
    // With no rule but no gate, a grant could still allow the operation.
    if !disabled.is_empty() {
        lines.push("    gates:".to_owned());
        lines.push(format!(
            "      - {{ permissions: [{}], if: \"false\", code: OPERATION_DISABLED }}",
            disabled.join(", ")
        ));
    }
    lines.extend((!entity.fields.is_empty()).then(|| "    fields:".to_owned()));
    for (field, policies) in &entity.fields {
        lines.push(format!("      {}:", scalar(field)));
        lines.extend(policies.iter().map(|(operation, policy)| format!("        {operation}: {}", expression(policy))));
    }
    lines
        .push("    manage:\n      create: can('create') && creator == subject\n      delete: can('delete')".to_owned());
    lines
}

/// The policy as an expression, written for YAML.
fn expression(policy: &Policy) -> String {
    match policy {
        Policy::Workspace => "workspace.has_role()".to_owned(),
        Policy::Owner => "creator == subject".to_owned(),
        Policy::None => "\"false\"".to_owned(),
        Policy::Role(scope) if is_plain(scope) => format!("workspace.can('{scope}')"),
        Policy::Role(scope) => scalar(&format!("workspace.can('{}')", scope.replace('\\', r"\\").replace('\'', r"\'"))),
    }
}

/// Whether YAML reads the text as it stands.
fn is_plain(text: &str) -> bool {
    text.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.:".contains(letter))
        && !text.ends_with(':')
        && !text.eq_ignore_ascii_case("null")
}

fn scalar(text: &str) -> String {
    if is_plain(text) { text.to_owned() } else { serde_json::Value::from(text).to_string() }
}
