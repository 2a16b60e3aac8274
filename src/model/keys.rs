//! The keys of each map in the language.

pub(super) const MODEL: &[&str] = &["postern", "types", "subjects", "tenant", "allow"];
pub(super) const TYPE: &[&str] = &[
    "parent",
    "links",
    "attributes",
    "conditions",
    "permissions",
    "roles",
    "ladder",
    "aliases",
    "group",
    "members",
    "require",
    "derive",
    "resolve",
    "allow",
    "gates",
    "fields",
    "denials",
    "seats",
    "manage",
    "invariants",
];
pub(super) const LINK: &[&str] = &["type", "inverse", "many"];
pub(super) const ATTRIBUTE: &[&str] = &["type", "enum", "default"];
pub(super) const ROLE: &[&str] = &["includes", "permissions"];
pub(super) const REQUIREMENT: &[&str] = &["if", "code"];
pub(super) const DERIVE: &[&str] = &["from", "role", "source", "if"];
pub(super) const ALLOW: &[&str] = &["source", "permissions", "if"];
pub(super) const INHERIT: &[&str] = &["inherit", "if"];
pub(super) const GATE: &[&str] = &["permissions", "if", "code", "details"];
pub(super) const DENIALS: &[&str] = &["no_role", "no_permission"];
pub(super) const SEATS: &[&str] = &["roles", "pool"];
pub(super) const MANAGE: &[&str] = &[
    "create",
    "creator",
    "update",
    "attributes",
    "delete",
    "members",
    "invite",
    "ranked",
    "grants",
    "default_role",
    "sticky",
    "cascade",
    "keep",
];
pub(super) const INVARIANT: &[&str] = &["code", "must", "message", "roles", "members", "skip_pending"];
