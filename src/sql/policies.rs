//! Row-level security policies. Whatever doesn't depend on the row is a subquery, which PostgreSQL runs once for a
//! statement and can take to an index.

use super::depth::lineage;
use super::entry::ENTRIES;
use super::quote::{chain, identifier, join, text, texts};
use super::tables::{Insert, Resource, Table, Tables};
use crate::Model;
use crate::model::{PermissionId, TypeId};

/// Each is NULL when unset, or empty as it is after a transaction that set it.
const USER: &str = "nullif(current_setting('app.user_id', true), '')";
const TENANT: &str = "nullif(current_setting('app.org_id', true), '')";

/// One policy: its command, and its conditions on the rows that are there and on those that are written.
type Policy = (&'static str, Option<String>, Option<String>);

pub(super) fn statements(model: &Model, file: &Tables) -> String {
    let (applications, bypass) =
        (join(file.applications.iter().map(|role| identifier(role)), ", "), text(&file.bypass));
    let mut statements = vec![
        include_str!("policies.sql").to_owned(),
        format!("PERFORM postern._prepare_roles({}, {bypass});", texts(&file.applications)),
        format!("GRANT USAGE ON SCHEMA postern TO {applications};"),
        format!("GRANT EXECUTE ON FUNCTION {ENTRIES}, postern._ids TO {applications};\n"),
    ];
    for table in &file.tables {
        let writer = Writer { model, subject: file.subject, table };
        statements.push(guard(file, &table.schema, &table.name, &writer.columns(), writer.policies(), ""));
    }
    if let Some(tenant) = model.tenant.filter(|_| file.facts) {
        for (name, policy) in fact_policies(model, tenant) {
            let exempt = format!(
                "PERFORM postern._exempt('postern.{name}', {}, {});\n",
                texts(&file.sidecars),
                texts(&file.applications)
            );
            statements.push(guard(file, "postern", name, &[], vec![policy], &exempt));
        }
    }
    statements.join("\n")
}

fn qualified(schema: &str, name: &str) -> String {
    format!("{}.{}", identifier(schema), identifier(name))
}

fn guard(file: &Tables, schema: &str, name: &str, columns: &[&String], policies: Vec<Policy>, more: &str) -> String {
    let table = qualified(schema, name);
    let create = |(command, using, check): Policy| {
        let clause = |words, condition: Option<String>| {
            condition.map(|sql| format!("\n    {words} ({sql})")).unwrap_or_default()
        };
        let (name, using, check) = (command.to_lowercase(), clause("USING", using), clause("WITH CHECK", check));
        format!("CREATE POLICY postern_{name} ON {table} FOR {command}{using}{check};\n")
    };
    format!(
        "PERFORM postern._guard({quoted}, {});
CREATE POLICY postern_bypass ON {table} TO {} USING (true) WITH CHECK (true);
{}{more}PERFORM postern._record({quoted});\n",
        texts(columns),
        identifier(&file.bypass),
        join(policies.into_iter().map(create), ""),
        quoted = format_args!("format('%I.%I', {}, {})::regclass", text(schema), text(name)),
    )
}

fn prefix(model: &Model, on: TypeId) -> String {
    text(&format!("{}:", model.types.name(on)))
}

/// NULL for an object that is under no tenant.
fn in_tenant(model: &Model, tenant: TypeId, object: &str) -> String {
    format!("postern._in_tenant({object}, {} || {TENANT})", prefix(model, tenant))
}

/// A fact belongs to its object's tenant, and may not name what belongs to another.
fn fact_policies(model: &Model, tenant: TypeId) -> [(&'static str, Policy); 6] {
    let inside = |column| in_tenant(model, tenant, column);
    let own = |column| format!("{TENANT} IS NOT NULL AND {}", inside(column));
    let policy = |own: String, other: Option<String>| {
        let check = other.map(|other| format!("{own} AND {other} IS NOT FALSE"));
        ("ALL", Some(own), check)
    };
    let parent_links = model.types.iter().filter_map(|(_, name, declared)| {
        let link = declared.links.name(declared.parent?);
        Some(format!("(split_part(object, ':', 1), link) = ({}, {})", text(name), text(link)))
    });
    // A new object has no tenant until this very row gives it one.
    let placed = format!("{} AND {}", chain(parent_links, "OR", "false"), inside("target"));
    let link = format!("{TENANT} IS NOT NULL AND coalesce({}, {placed})", inside("object"));
    let groups = texts(model.types.iter().filter(|(_, _, declared)| declared.group).map(|(_, name, _)| name));
    let group = format!("CASE WHEN split_part(subject, ':', 1) = ANY ({groups}) THEN {} END", inside("subject"));
    [
        ("objects", policy(own("object"), None)),
        ("links", policy(link, Some(inside("target")))),
        ("members", policy(own("object"), Some(group))),
        ("removals", policy(own("object"), None)),
        ("grants", policy(own("group_ref"), Some(inside("target")))),
        ("changes", ("SELECT", Some(format!("tenant = {} || {TENANT}", prefix(model, tenant))), None)),
    ]
}

/// Writes the policies of one of the application's tables.
struct Writer<'a> {
    model: &'a Model,
    subject: TypeId,
    table: &'a Table,
}

impl Writer<'_> {
    fn columns(&self) -> Vec<&String> {
        let Table { tenant, user, resource, .. } = self.table;
        let parent = resource.iter().flat_map(|resource| &resource.parent).map(|(column, _)| column);
        tenant.iter().chain(user).chain(resource.iter().map(|resource| &resource.id)).chain(parent).collect()
    }

    fn policies(&self) -> Vec<Policy> {
        let all = |conditions: Vec<String>| Some(chain(self.scope().chain(conditions), "AND", "false"));
        let Some(resource) = &self.table.resource else { return vec![("ALL", all(Vec::new()), None)] };
        // Reads follow the model wherever it leads. Writes stay within the tenant.
        let write = |condition| all([condition].into_iter().chain(self.stays_in_tenant(resource)).collect());
        let there = |permission| self.allowed(resource, permission, false);
        let policies = [
            resource.select.map(|id| ("SELECT", all(vec![there(id)]), None)),
            resource.insert.map(|insert| ("INSERT", None, write(self.may_insert(resource, insert)))),
            resource.update.map(|id| ("UPDATE", write(there(id)), write(self.allowed(resource, id, true)))),
            resource.delete.map(|id| ("DELETE", write(there(id)), None)),
        ];
        policies.into_iter().flatten().collect()
    }

    /// The ids among an array of names that start with `prefix`, in the column's own type.
    fn ids(&self, column: &str, names: &str, prefix: &str) -> String {
        let table = qualified(&self.table.schema, &self.table.name);
        format!("SELECT postern._ids({names}, {prefix}, (NULL::{table}).{})", identifier(column))
    }

    fn scope(&self) -> impl Iterator<Item = String> {
        [(&self.table.tenant, TENANT), (&self.table.user, USER)].into_iter().filter_map(|(column, setting)| {
            let column = column.as_ref()?;
            Some(format!("{} = ({})", identifier(column), self.ids(column, &format!("ARRAY[{setting}]"), "''")))
        })
    }

    /// NULL, which is allowed nothing, unless every setting is there.
    fn asker(&self) -> String {
        let user = format!("{} || {USER}", prefix(self.model, self.subject));
        if self.model.tenant.is_some() { format!("CASE WHEN {TENANT} IS NOT NULL THEN {user} END") } else { user }
    }

    fn object(&self, on: TypeId, column: &str) -> String {
        format!("{} || {}::text", prefix(self.model, on), identifier(column))
    }

    fn parent(&self, resource: &Resource) -> Option<String> {
        resource.parent.as_ref().map(|(column, above)| self.object(*above, column))
    }

    /// Whether the facts give the row's object the parent that the row names; or, if they need not, give it no other.
    fn agrees(&self, resource: &Resource, needs_link: bool) -> String {
        let under = |parent: &str| format!("postern._is_under({}, {parent})", self.object(resource.on, &resource.id));
        let parents = self.parent(resource).into_iter().chain((!needs_link).then(|| "NULL".into()));
        chain(parents.map(|parent| under(&parent)), "OR", "true")
    }

    /// Whether the user holds the permission on the row. One that is `written` must also agree with the facts.
    fn allowed(&self, resource: &Resource, permission: PermissionId, written: bool) -> String {
        let (permission, on) =
            (text(self.model.permissions.name(permission)), text(self.model.types.name(resource.on)));
        let among = |column: &str, of, function, needs_link| {
            let names = format!("postern.{function}({}, {permission}, {on})", self.asker());
            let listed =
                format!("{} = ANY (ARRAY({}))", identifier(column), self.ids(column, &names, &prefix(self.model, of)));
            chain([listed].into_iter().chain(written.then(|| self.agrees(resource, needs_link))), "AND", "false")
        };
        match resource.parent.as_ref().filter(|_| resource.trust_parent) {
            Some((column, above)) => chain(
                [among(column, *above, "_parents", false), among(&resource.id, resource.on, "_others", true)],
                "OR",
                "",
            ),
            None => among(&resource.id, resource.on, "_allowed", true),
        }
    }

    fn may_insert(&self, resource: &Resource, insert: Insert) -> String {
        let (permission, object, needs_link) = match insert {
            Insert::OnParent(permission) => (permission, self.parent(resource).unwrap_or_else(|| "NULL".into()), false),
            Insert::OnItself(permission) => (permission, self.object(resource.on, &resource.id), true),
        };
        let permission = text(self.model.permissions.name(permission));
        format!(
            "postern.can({}, {permission}, {object})\n        AND {}",
            self.asker(),
            self.agrees(resource, needs_link)
        )
    }

    fn stays_in_tenant(&self, resource: &Resource) -> Option<String> {
        let tenant = self.model.tenant.filter(|tenant| lineage(self.model, resource.on).any(|on| on == *tenant))?;
        let parent = self.parent(resource).filter(|_| resource.on != tenant);
        Some(in_tenant(self.model, tenant, &parent.unwrap_or_else(|| self.object(resource.on, &resource.id))))
    }
}
