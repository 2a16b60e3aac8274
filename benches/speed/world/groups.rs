//! A tenant in `groups`: chains of nested groups, with grants on projects. Whoever holds a project does so through a
//! group of their own.

use super::tenant::DEPTH;
use super::{Fact, Preset, Tenant};

pub const PRESET: Preset = Preset { name: "groups", resource: "project", permissions: &PERMISSIONS, facts, allows };
const PERMISSIONS: [&str; 3] = ["project.view", "project.edit", "project.admin"];
const EDIT: usize = 1;

/// The permission that a rank is granted.
fn granted(rank: usize) -> usize {
    EDIT + rank % 2
}

/// Whether a group has a grant with no target.
fn edits_everything(group: usize) -> bool {
    group % 50 == 20
}

fn facts(tenant: &Tenant, out: &mut dyn FnMut(Fact)) {
    let (org, group) = (tenant.name("org", 0), |index| tenant.name("group", index));
    tenant.enroll(org, ["viewer", "viewer", "designer", "admin"], out);
    tenant.group_people("group", org, out);
    for index in 0..tenant.groups {
        if index % DEPTH != 0 {
            out(Fact::Member(group(index - 1), group(index), "member"));
        }
        if edits_everything(index) {
            out(Fact::Grant(group(index), PERMISSIONS[EDIT], None));
        }
    }
    for (index, _) in tenant.people.iter().enumerate().filter(|(_, person)| !person.holds.is_empty()) {
        out(Fact::under(group(tenant.groups + index), org));
        out(Fact::Member(group(tenant.groups + index), tenant.user(index), "member"));
    }
    for (index, resource) in tenant.resources.iter().enumerate() {
        let project = tenant.name("project", index);
        out(Fact::under(project, org));
        let own_groups = resource.holders.iter().map(|&(person, rank)| (tenant.groups + person, rank));
        for (index, rank) in own_groups.chain([(resource.group, resource.group_rank)]) {
            out(Fact::Grant(group(index), PERMISSIONS[granted(rank)], Some(project)));
        }
    }
}

fn allows(tenant: &Tenant, who: usize, permission: usize, index: usize) -> bool {
    let (person, project) = (&tenant.people[who], &tenant.resources[index]);
    let gives = |group| {
        (group == project.group && granted(project.group_rank) == permission)
            || (edits_everything(group) && permission == EDIT)
    };
    person.rank > permission
        || permission == 0
        || tenant.rank_on(who, index).map(granted) == Some(permission)
        || person.groups.iter().flat_map(|&group| Tenant::chain(group)).any(gives)
}
