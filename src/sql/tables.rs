//! The tables file, which says what guards each of an application's tables.

use std::path::Path;

use super::program::Program;
use crate::input::node::{self, Entry, Fields, Node, Parsed};
use crate::input::{self, text};
use crate::model::{PermissionId, TypeId};
use crate::{Model, Result};

const FILE_KEYS: [&str; 4] = ["roles", "subject", "facts", "tables"];
const ROLE_KEYS: [&str; 3] = ["application", "bypass", "sidecar"];
const SCOPED_KEYS: [&str; 2] = ["tenant", "user"];
const RESOURCE_KEYS: [&str; 9] =
    ["resource", "id", "parent", "tenant", "trust_parent", "select", "insert", "update", "delete"];

/// PostgreSQL cuts a longer name short, and so would take it for another.
const NAME_BYTES: usize = 63;

/// A tables file that fits a model.
pub(crate) struct Tables {
    pub(super) applications: Vec<String>,
    pub(super) bypass: String,
    pub(super) sidecars: Vec<String>,
    /// The type of `app.user_id`.
    pub(super) subject: TypeId,
    /// Whether the fact and audit tables are scoped to the tenant.
    pub(super) facts: bool,
    pub(super) tables: Vec<Table>,
}

pub(super) struct Table {
    pub schema: String,
    pub name: String,
    /// The column that must equal `app.org_id`.
    pub tenant: Option<String>,
    /// The column that must equal `app.user_id`.
    pub user: Option<String>,
    pub resource: Option<Resource>,
}

/// How a table's rows are objects. An operation with no permission is refused.
pub(super) struct Resource {
    pub on: TypeId,
    pub id: String,
    /// The column that holds the parent's id, and the parent's type.
    pub parent: Option<(String, TypeId)>,
    /// Whether that column stands in for the parent link.
    pub trust_parent: bool,
    pub select: Option<PermissionId>,
    pub insert: Option<Insert>,
    pub update: Option<PermissionId>,
    pub delete: Option<PermissionId>,
}

#[derive(Clone, Copy)]
pub(super) enum Insert {
    OnParent(PermissionId),
    /// On the new object, whose facts come first.
    OnItself(PermissionId),
}

pub(crate) fn schema() -> Result<serde_json::Value> {
    input::yaml::from_str("the schema of a tables file", include_str!("schema.yaml"))
}

impl Tables {
    pub fn read(path: &Path, model: &Model) -> Result<Self> {
        let parsed = node::parse(&text::read(path)?).and_then(|root| Self::parse(&root, model));
        parsed.map_err(|fault| fault.in_file(&path.display().to_string()))
    }

    fn parse(root: &Node, model: &Model) -> Parsed<Self> {
        let file = Fields::of(root, "a tables file", &FILE_KEYS)?;
        let roles = Fields::of(file.need("roles")?, "`roles`", &ROLE_KEYS)?;
        let applications = role_names(roles.need("application")?)?;
        if applications.is_empty() {
            return Err(roles.need("application")?.place.fault("name the role that the application connects as"));
        }
        let subject = match (file.get("subject"), model.subjects.iter().collect::<Vec<_>>().as_slice()) {
            (Some(name), _) => model.subject_type_named(name.text()?).map_err(|error| name.place.refuse(error))?,
            (None, [only]) => *only,
            (None, _) => model.subject_type_named("user").map_err(|_| {
                root.place.fault("the model has several `subjects`; add `subject: TYPE` to say which `app.user_id` is")
            })?,
        };
        let facts = file.or_default("facts", Node::bool)?;
        if facts && model.tenant.is_none() {
            return Err(file
                .need("facts")?
                .place
                .fault("`facts` scopes rows to the tenant; give the model a `tenant`"));
        }
        let mut tables: Vec<Table> = Vec::new();
        for entry in file.or_default("tables", Node::entries)? {
            let table = Table::parse(entry, model)?;
            if tables.iter().any(|other| (&other.schema, &other.name) == (&table.schema, &table.name)) {
                return Err(entry.place.fault("this table is mapped twice; keep one"));
            }
            tables.push(table);
        }
        if tables.is_empty() && !facts {
            return Err(root.place.fault("the file guards nothing; add `tables`, or `facts: true`"));
        }
        let (bypass, sidecars) = (role_name(roles.need("bypass")?)?, roles.or_default("sidecar", role_names)?);
        Ok(Self { applications, bypass, sidecars, subject, facts, tables })
    }
}

impl Table {
    fn parse(entry: &Entry, model: &Model) -> Parsed<Self> {
        let (schema, name) = entry.key.split_once('.').unwrap_or(("public", &entry.key));
        if schema == "postern" {
            return Err(entry.place.fault("the schema `postern` can't be mapped; use `facts: true` for its tables"));
        }
        let is_resource = RESOURCE_KEYS.iter().any(|key| *key != "tenant" && entry.value.get(key).is_some());
        let fields = match is_resource {
            true => Fields::of(&entry.value, "a table of resources", &RESOURCE_KEYS)?,
            false => Fields::of(&entry.value, "a table", &["tenant", "user", "resource"])?,
        };
        let [tenant, user] = SCOPED_KEYS.map(|key| optional(&entry.value, fields, key, column));
        let table = Self {
            schema: sql_name(schema, entry.place)?,
            name: sql_name(name, entry.place)?,
            tenant: tenant?,
            user: user?,
            resource: is_resource.then(|| Resource::parse(&entry.value, fields, model)).transpose()?,
        };
        if table.tenant.is_none() && table.user.is_none() && !is_resource {
            return Err(entry.place.fault("a table needs `tenant: COLUMN`, `user: COLUMN` or `resource: TYPE`"));
        }
        Ok(table)
    }
}

impl Resource {
    fn parse(table: &Node, fields: Fields, model: &Model) -> Parsed<Self> {
        let type_name = fields.need("resource")?;
        let on = model.type_named(type_name.text()?).map_err(|error| type_name.place.refuse(error))?;
        let (declared, name) = (&model.types[on], model.types.name(on));
        let above = declared.parent.map(|link| declared.links[link].target);
        let parent = optional(table, fields, "parent", |node| {
            let none = || node.place.fault(format!("`{name}` has no parent in the model; remove `parent`"));
            Ok((column(node)?, above.ok_or_else(none)?))
        })?;
        let permission_on =
            |on, node: &Node| model.permission_on(on, node.text()?).map_err(|error| node.place.refuse(error));
        let own = |key| fields.get(key).map(|node| permission_on(on, node)).transpose();
        let insert = fields.get("insert").map(|node| match above.map(|above| permission_on(above, node)) {
            Some(Ok(permission)) => Ok(Insert::OnParent(permission)),
            Some(Err(fault)) => permission_on(on, node).map(Insert::OnItself).map_err(|_| fault),
            None => permission_on(on, node).map(Insert::OnItself),
        });
        let resource = Self {
            on,
            id: optional(table, fields, "id", column)?.unwrap_or_else(|| "id".into()),
            trust_parent: fields.or_default("trust_parent", Node::bool)?,
            select: own("select")?,
            insert: insert.transpose()?,
            update: own("update")?,
            delete: own("delete")?,
            parent,
        };
        let places_rows = resource.insert.is_some() || resource.update.is_some();
        if resource.parent.is_none() && (resource.trust_parent || (above.is_some() && places_rows)) {
            return Err(type_name.place.fault("add `parent: COLUMN`, the column that holds the id of a row's parent"));
        }
        if resource.trust_parent {
            let program = Program::new(model);
            let mut permissions = [resource.select, resource.update, resource.delete].into_iter().flatten();
            if let Some(permission) = permissions.find(|id| program.allowed_by_parent(on, *id, "").is_none()) {
                let permission = model.permissions.name(permission);
                let fault = format!("more than its parent decides `{permission}` on `{name}`; remove `trust_parent`");
                return Err(fields.need("trust_parent")?.place.fault(fault));
            }
        }
        Ok(resource)
    }
}

/// A key that narrows what is visible. Left blank it is an error, so that a slip can't widen it.
fn optional<T>(table: &Node, fields: Fields, key: &str, read: impl FnOnce(&Node) -> Parsed<T>) -> Parsed<Option<T>> {
    table.get(key).map(|_| read(fields.need(key)?)).transpose()
}

fn sql_name(name: &str, place: node::Place) -> Parsed<String> {
    if name.is_empty() || name.len() > NAME_BYTES || name.contains('\0') {
        return Err(place.fault(format!("{name:?} is not a name in PostgreSQL, which has 1 to {NAME_BYTES} bytes")));
    }
    Ok(name.into())
}

fn column(node: &Node) -> Parsed<String> {
    sql_name(node.text()?, node.place)
}

fn role_name(node: &Node) -> Parsed<String> {
    match node.text()? {
        // Quoted or not, PostgreSQL reads this as every role.
        "public" => Err(node.place.fault("`public` is every role; name one")),
        name => sql_name(name, node.place),
    }
}

fn role_names(node: &Node) -> Parsed<Vec<String>> {
    if node.as_text().is_some() { Ok(vec![role_name(node)?]) } else { node.items()?.iter().map(role_name).collect() }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_schema_has_exactly_the_keys_that_are_read() {
        let schema = schema().unwrap();
        let part = |name: &str| &schema["definitions"][name];
        let maps: [(_, &[&str]); 4] = [
            (&schema, &FILE_KEYS),
            (part("roles"), &ROLE_KEYS),
            (part("scoped"), &SCOPED_KEYS),
            (part("resources"), &RESOURCE_KEYS),
        ];
        for (map, keys) in maps {
            let described: BTreeSet<&str> = map["properties"].as_object().unwrap().keys().map(String::as_str).collect();
            assert_eq!(described, keys.iter().copied().collect());
        }
    }
}
