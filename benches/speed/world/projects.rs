//! A tenant in `projects`: an organization, its teams and its projects.

use super::{Fact, Preset, Tenant};

/// Each permission needs the role of its own index.
pub const PRESET: Preset = Preset {
    name: "projects",
    resource: "project",
    permissions: &["project:read", "entity:update", "project:manage_members", "project:delete"],
    facts,
    allows,
};
const ROLES: [&str; 4] = ["reader", "writer", "admin", "owner"];

fn facts(tenant: &Tenant, out: &mut dyn FnMut(Fact)) {
    let org = tenant.name("org", 0);
    tenant.enroll(org, ["member", "member", "member", "admin"], out);
    tenant.group_people("team", org, out);
    for (index, resource) in tenant.resources.iter().enumerate() {
        let project = tenant.name("project", index);
        out(Fact::Object(project, vec![("public", resource.open.into())], vec![("org", org)]));
        out(Fact::Member(project, tenant.name("team", resource.group), ROLES[resource.group_rank]));
        tenant.share(project, ROLES, out);
    }
}

fn allows(tenant: &Tenant, who: usize, permission: usize, index: usize) -> bool {
    let (person, project) = (&tenant.people[who], &tenant.resources[index]);
    person.rank == 3
        || (project.open && permission == 0)
        || tenant.rank_on(who, index).is_some_and(|rank| rank >= permission)
        || (person.groups.contains(&project.group) && project.group_rank >= permission)
}
