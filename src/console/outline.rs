//! The model as the page shows it: the types, what joins them, and their rules as written.

use serde_json::{Value, json};

use crate::Model;
use crate::model::{AttributeKind, Expr, Gives, LinkKind, PermissionId, Resolve, RoleFrom, Set, Type, TypeId};

pub(super) fn of(model: &Model) -> Value {
    let types: Vec<_> = model.types.ids().map(|id| of_type(model, id)).collect();
    json!({ "digest": model.digest(), "types": types })
}

fn of_type(model: &Model, id: TypeId) -> Value {
    let declared = &model.types[id];
    let links = declared.links.iter().filter(|(_, _, link)| !matches!(link.kind, LinkKind::Inverse(_)));
    let links = links.map(|(link_id, name, link)| {
        let (many, parent) = (link.kind == LinkKind::Many, declared.parent == Some(link_id));
        json!({ "name": name, "target": model.types.name(link.target), "many": many, "parent": parent })
    });
    let roles =
        declared.roles.iter().map(|(_, name, holds)| json!({ "name": name, "permissions": names(model, holds) }));
    let members = declared.members.iter().filter(|_| !declared.roles.is_empty()).map(|id| model.types.name(id));
    json!({
        "name": model.types.name(id),
        "subject": model.subjects.contains(id),
        "tenant": model.tenant == Some(id),
        "group": declared.group,
        "several_roles": declared.resolve == Resolve::All,
        "links": links.collect::<Vec<_>>(),
        "members": members.collect::<Vec<_>>(),
        "permissions": names(model, &declared.permissions),
        "roles": roles.collect::<Vec<_>>(),
        "rules": values(declared).into_iter().chain(rules(model, id)).collect::<Vec<_>>(),
    })
}

fn names<'m>(model: &'m Model, permissions: &Set<PermissionId>) -> Vec<&'m str> {
    permissions.iter().map(|id| &**model.permissions.name(id)).collect()
}

/// One line of a type's rules, under its key in the model's file.
fn line(key: &str, name: &str, says: String, expression: Option<&Expr>) -> Value {
    json!({ "key": key, "name": name, "says": says, "expression": expression.map(Expr::text) })
}

fn values(declared: &Type) -> Vec<Value> {
    let attributes = declared.attributes.iter().map(|(_, name, attribute)| {
        let kind = match &attribute.kind {
            AttributeKind::Bool => "bool".to_owned(),
            AttributeKind::Int => "int".to_owned(),
            AttributeKind::String => "string".to_owned(),
            AttributeKind::List => "list".to_owned(),
            AttributeKind::Enum(values) => values.join(" < "),
        };
        let default = attribute.default.as_ref().map(|value| format!("; {value} by default")).unwrap_or_default();
        line("attributes", name, format!("is {kind}{default}"), None)
    });
    let conditions = declared.conditions.iter().map(|(_, name, is)| line("conditions", name, "is".into(), Some(is)));
    attributes.chain(conditions).collect()
}

/// In the order that a decision tries them.
fn rules(model: &Model, id: TypeId) -> Vec<Value> {
    let declared = &model.types[id];
    let listed = |permissions: &Set<PermissionId>| match names(model, permissions) {
        names if names.len() > 1 && names.len() == declared.permissions.iter().count() => "everything".to_owned(),
        names => names.join(", "),
    };
    let guarded = |key, name: &str, says: String, when: &Option<Expr>| {
        line(key, name, if when.is_some() { says + " if" } else { says }, when.as_ref())
    };
    let require =
        declared.require.iter().map(|rule| line("require", &rule.code, "refuses unless".into(), Some(&rule.when)));
    let allow = declared.allow.iter().filter_map(|rule| match &rule.gives {
        Gives::Permissions { permissions, .. } if permissions.is_empty() => None,
        Gives::Permissions { source, permissions } => {
            Some(guarded("allow", source, format!("gives {}", listed(permissions)), &rule.when))
        }
        Gives::Inherit(link) => {
            let says = format!("gives what its {} allows", declared.links.name(*link));
            Some(guarded("allow", "inherit", says, &rule.when))
        }
    });
    let may_give = |from| !declared.roles.is_empty() && (from != RoleFrom::Groups || model.has_group_members(id));
    let derive = declared.derive.iter().filter(|step| may_give(step.from)).map(|step| {
        let says = match step.from {
            RoleFrom::Direct => "gives the role of their own membership".to_owned(),
            RoleFrom::Groups => "gives the role of a group that they are in".to_owned(),
            RoleFrom::Fixed(role) => format!("gives the role {}", declared.roles.name(role)),
        };
        guarded("derive", &step.source, says, &step.when)
    });
    let gates = declared.gates.iter().map(|gate| {
        line("gates", &gate.code, format!("refuses {} unless", listed(&gate.permissions)), Some(&gate.when))
    });
    let fields = declared.fields.iter().map(|rule| {
        let says = format!("refuses {} unless", model.permissions.name(rule.permission));
        line("fields", &rule.field, says, Some(&rule.when))
    });
    require.chain(allow).chain(derive).chain(gates).chain(fields).collect()
}
