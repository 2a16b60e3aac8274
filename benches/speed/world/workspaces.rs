//! A tenant in `workspaces`: an organization on a plan, a workspace for each group, and projects, half of them private.

use super::tenant::Resource;
use super::{Fact, Preset, Tenant};

pub const PRESET: Preset = Preset {
    name: "workspaces",
    resource: "project",
    permissions: &["project:read", "project:update", "project:delete", "project:share"],
    facts,
    allows,
};
const SHARE: usize = 3;
const TIERS: [&str; 3] = ["innovator", "free", "changemaker"];
const ROLES: [&str; 4] = ["billing", "member", "member", "admin"];

fn is_open(workspace: usize) -> bool {
    workspace.is_multiple_of(2)
}

fn inherits_members(workspace: usize) -> bool {
    workspace.is_multiple_of(4)
}

/// The one person who was removed from a workspace.
fn removed(tenant: &Tenant, workspace: usize) -> usize {
    (workspace * 7 + 2) % tenant.people.len()
}

fn is_private(project: &Resource) -> bool {
    project.group_rank >= 2
}

fn facts(tenant: &Tenant, out: &mut dyn FnMut(Fact)) {
    let (org, account) = (tenant.name("org", 0), tenant.name("billing_account", 0));
    out(Fact::Object(account, vec![("tier", TIERS[tenant.flavor].into())], Vec::new()));
    tenant.enroll(org, ["member", "member", "admin", "owner"], out);
    for index in 0..tenant.groups {
        let workspace = tenant.name("workspace", index);
        let attributes = vec![
            ("visibility", if is_open(index) { "open_to_organisation" } else { "invite_only" }.into()),
            ("inherit_organisation_members", inherits_members(index).into()),
        ];
        out(Fact::Object(workspace, attributes, vec![("org", org), ("billing_account", account)]));
        out(Fact::Removal(workspace, tenant.user(removed(tenant, index))));
    }
    tenant.join("workspace", ROLES, out);
    for (index, resource) in tenant.resources.iter().enumerate() {
        let (project, workspace) = (tenant.name("project", index), tenant.name("workspace", resource.group));
        let visibility = if is_private(resource) { "private" } else { "workspace" };
        out(Fact::Object(project, vec![("visibility", visibility.into())], vec![("workspace", workspace)]));
        tenant.share(project, ["viewer", "viewer", "editor", "editor"], out);
    }
}

fn role(tenant: &Tenant, who: usize, workspace: usize) -> Option<&'static str> {
    let person = &tenant.people[who];
    match person.rank {
        rank if person.groups.contains(&workspace) => Some(ROLES[rank]),
        _ if removed(tenant, workspace) == who => None,
        3 => Some("admin"),
        2 => is_open(workspace).then_some("admin"),
        _ => inherits_members(workspace).then_some("member"),
    }
}

fn allows(tenant: &Tenant, who: usize, permission: usize, index: usize) -> bool {
    let project = &tenant.resources[index];
    match role(tenant, who, project.group) {
        None => false,
        Some("admin") => permission != SHARE || TIERS[tenant.flavor] != "free",
        Some(_) if is_private(project) => tenant.rank_on(who, index).is_some_and(|rank| permission <= rank / 2),
        Some(role) => role == "member" && permission <= 1,
    }
}
