//! Queries on the fact tables, which leave out the rows that the model doesn't allow.

use serde_json::Value;

use super::mask::Mask;
use super::program::{Holder, Program};
use super::quote::{chain, join, json, text, texts};
use crate::limits;
use crate::model::{AttributeId, AttributeKind, LinkId, LinkKind, PermissionId, RoleId, Set, TypeId};

const CONTROL_CHARACTER: &str = r"E'[\\u0001-\\u001f\\u007f-\\u009f]'";

/// Whether a row of `members` or `grants` has yet to expire.
pub(super) fn unexpired(row: &str) -> String {
    format!("({row}.expires IS NULL OR {row}.expires > statement_timestamp())")
}

/// Whether a name has a proper id, whatever its type.
pub(super) fn well_formed(name: &str) -> String {
    let id = format!("octet_length({name}) - octet_length(split_part({name}, ':', 1)) - 1");
    format!("{id} BETWEEN 1 AND {} AND {name} !~ {CONTROL_CHARACTER}", limits::ID_BYTES.max)
}

impl Program<'_> {
    pub fn type_name(&self, on: TypeId) -> String {
        text(self.model.types.name(on))
    }

    pub fn permission_name(&self, permission: PermissionId) -> String {
        text(self.model.permissions.name(permission))
    }

    /// Whether a name has one of these types. No index answers this, so it can't tempt the planner.
    pub fn is_among(&self, name: &str, types: impl Iterator<Item = TypeId>) -> String {
        format!("split_part({name}, ':', 1) = ANY ({})", texts(types.map(|on| self.model.types.name(on))))
    }

    /// Whether a name is that of an object of the type.
    pub fn is_a(&self, name: &str, on: TypeId) -> String {
        format!("split_part({name}, ':', 1) = {} AND {}", self.type_name(on), well_formed(name))
    }

    /// The range of an index that holds the type's names.
    pub fn in_range(&self, column: &str, on: TypeId) -> String {
        let name = self.model.types.name(on);
        format!("{column} > {} AND {column} < {}", text(&format!("{name}:")), text(&format!("{name};")))
    }

    /// Every name of the type in any row.
    pub fn known(&self, on: TypeId) -> String {
        let columns = [
            ("objects", "object"),
            ("links", "object"),
            ("links", "target"),
            ("members", "object"),
            ("members", "subject"),
            ("removals", "object"),
            ("removals", "subject"),
            ("grants", "group_ref"),
            ("grants", "target"),
        ];
        let select =
            |(table, column)| format!("SELECT {column} FROM postern.{table} WHERE {}", self.in_range(column, on));
        join(columns.map(select), "\n        UNION ALL ")
    }

    /// The name in the rows of a link, and the columns that hold its own end and its far end.
    fn link_columns(&self, on: TypeId, id: LinkId) -> (String, &'static str, &'static str) {
        let links = &self.model.types[on].links;
        match links[id].kind {
            LinkKind::Inverse(forward) => {
                (text(self.model.types[links[id].target].links.name(forward)), "l.target", "l.object")
            }
            LinkKind::One | LinkKind::Many => (text(links.name(id)), "l.object", "l.target"),
        }
    }

    /// A single link's target, or a JSON list of the targets of any other link, which are `depth` links away.
    pub fn link(&self, on: TypeId, id: LinkId, object: &str, depth: &str) -> String {
        let (link, (name, near, far)) = (self.model.types[on].links[id], self.link_columns(on, id));
        let value = match link.kind {
            LinkKind::One => format!("CASE count(*) WHEN 1 THEN min({far}) END"),
            _ => format!(
                "coalesce(jsonb_agg(jsonb_build_object('object', {far}, 'depth', {depth}) ORDER BY {far}), '[]')"
            ),
        };
        let valid = self.is_a(far, link.target);
        format!(
            "(SELECT {value} FROM postern.links l\n        WHERE {near} = {object} AND l.link = {name} AND {valid})"
        )
    }

    /// A query for the objects of a type that have a row of the link to `target`.
    pub fn leading_to(&self, on: TypeId, id: LinkId, target: &str) -> String {
        let (name, near, far) = self.link_columns(on, id);
        format!(
            "SELECT {near} FROM postern.links l WHERE {far} = {target} AND l.link = {name} AND {}",
            self.in_range(near, on)
        )
    }

    /// An attribute as JSON: the stored value, else the default.
    pub fn attribute(&self, on: TypeId, id: AttributeId, object: &str) -> String {
        let attributes = &self.model.types[on].attributes;
        let value = format!("(o.attributes -> {})", text(attributes.name(id)));
        let is = |kind: &str| format!("jsonb_typeof({value}) = '{kind}'");
        let admitted = match &attributes[id].kind {
            AttributeKind::Bool => is("boolean"),
            AttributeKind::String => is("string"),
            AttributeKind::Enum(values) => format!("{} AND {value} ?| {}", is("string"), texts(values.iter())),
            AttributeKind::List => {
                format!("{} AND NOT {value} @? 'strict $[*] ? (@.type() != \"string\")'", is("array"))
            }
            AttributeKind::Int => {
                let (n, exact) = (format!("{value}::numeric"), 1u64 << 53);
                let whole = format!("CASE scale({n}) WHEN 0 THEN {n} BETWEEN {} AND {}", i64::MIN, i64::MAX);
                format!("CASE WHEN {} THEN {whole} ELSE {n} = trunc({n}) AND abs({n}) < {exact} END END", is("number"))
            }
        };
        let default = json(attributes[id].default.as_ref().unwrap_or(&Value::Null));
        format!(
            "nullif(coalesce((SELECT CASE WHEN {admitted} THEN {value}
            WHEN jsonb_typeof(o.attributes) <> 'object' OR {value} <> 'null' THEN 'null' END
        FROM postern.objects o WHERE o.object = {object}), {default}), 'null')"
        )
    }

    /// Each name that a row may have for a role.
    fn role_names(&self, on: TypeId) -> impl Iterator<Item = (&str, RoleId)> {
        let declared = &self.model.types[on];
        let aliases = declared.aliases.iter().map(|(name, id)| (&**name, *id));
        declared.roles.iter().map(|(id, name, _)| (&**name, id)).chain(aliases)
    }

    /// Whether the row `m` is live and has one of these roles, for a subject of a type that may be a member.
    pub fn holds_role(&self, on: TypeId, roles: &Set<RoleId>) -> String {
        let names = self.role_names(on).filter(|(_, id)| roles.contains(*id)).map(|(name, _)| name);
        let member = self.is_among("m.subject", self.model.types[on].members.iter());
        format!("m.role || '' = ANY ({}) AND m.pending IS NOT TRUE AND {} AND {member}", texts(names), unexpired("m"))
    }

    /// The types of the groups that may be members of a type.
    pub fn member_groups(&self, on: TypeId) -> impl Iterator<Item = TypeId> {
        self.model.types[on].members.iter().filter(|member| self.model.types[*member].group)
    }

    /// A query for the `object` and `mask` of each of the holder's live rows for which `filter` holds.
    pub fn member_rows(&self, on: TypeId, holder: Holder, filter: &str) -> String {
        let (declared, mask) = (&self.model.types[on], Mask(&self.model.types[on]));
        let roles = self.role_names(on).map(|(name, id)| format!("WHEN {} THEN {}", text(name), mask.role(id)));
        let permissions = texts(declared.permissions.iter().map(|id| self.model.permissions.name(id)));
        let none = mask.none();
        let select = |subject: &str| {
            format!(
                "SELECT m.object, CASE m.role {} END
            | CASE cardinality(m.extra) WHEN 0 THEN {none} ELSE postern._extra({none}, m.extra, {permissions}) END AS mask
        FROM postern.members m WHERE m.subject = {subject} AND {filter}\n            AND {}",
                join(roles, " "),
                self.holds_role(on, &declared.roles.ids().collect()),
            )
        };
        match holder {
            Holder::Subject => select("_subject"),
            Holder::Groups => {
                format!("SELECT m.* FROM {}, LATERAL ({} OFFSET 0) m", self.each_group(), select("g.name"))
            }
        }
    }

    /// The subject's groups, as the table `g`. Reading them fails if they nest too deeply.
    pub fn each_group(&self) -> String {
        format!(
            "unnest(CASE WHEN _groups <> '{{\"\"}}' OR {} THEN _groups END) g (name)",
            too_deep(limits::NESTED_GROUPS)
        )
    }

    /// A `FROM` clause for the live grants `t` of the subject's groups for which `filter` holds.
    pub fn grants(&self, permission: &str, filter: &str) -> String {
        format!(
            "{}, LATERAL (SELECT t.group_ref, t.target FROM postern.grants t
            WHERE t.group_ref = g.name AND t.permission = {permission} AND {filter} AND {} OFFSET 0) t",
            self.each_group(),
            unexpired("t"),
        )
    }

    /// The object under which the grant `t` holds: its group's parent, or '' for everywhere.
    pub fn root(&self) -> String {
        let unbounded = self.group_types().filter(|on| self.model.types[*on].parent.is_none());
        format!(
            "CASE WHEN {} THEN '' ELSE {}(t.group_ref) END",
            self.is_among("t.group_ref", unbounded),
            self.name("parent")
        )
    }

    /// A query for the groups that have a live row for `subject`.
    pub fn groups_of(&self, subject: &str) -> String {
        let select = |on: TypeId| {
            let (range, valid) = (self.in_range("m.object", on), well_formed("m.object"));
            let live = self.holds_role(on, &self.model.types[on].roles.ids().collect());
            format!(
                "SELECT m.object FROM postern.members m\n            WHERE m.subject = {subject} AND {range} AND {valid}\n            AND {live}"
            )
        };
        chain(self.group_types().map(select), "UNION ALL", "SELECT NULL::text WHERE false")
    }
}

/// Raises the error of a limit on depth.
pub(super) fn too_deep(limit: limits::Limit) -> String {
    let hint = "Shorten the chain or break the cycle. `postern doctor` lists cycles of links.";
    format!("postern._fail('54001', {}, {})", text(&format!("TOO_DEEP: {}", limit.exceeded())), text(hint))
}
