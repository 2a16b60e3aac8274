//! A tenant in `records`: a workspace, a role with one scope for each group, and invoices.

use super::{Fact, Preset, Tenant};

pub const PRESET: Preset = Preset { name: "records", resource: "invoice", permissions: &PERMISSIONS, facts, allows };
const PERMISSIONS: [&str; 4] = ["view", "create", "update", "delete"];

fn scope(role: usize) -> &'static str {
    ["finance:create", "admin:delete", "finance:view"][role % 3]
}

fn creator(tenant: &Tenant, invoice: usize) -> usize {
    let busy = tenant.rank_on(Tenant::BUSY, invoice).map(|_| Tenant::BUSY);
    busy.unwrap_or(tenant.resources[invoice].holders[0].0)
}

fn facts(tenant: &Tenant, out: &mut dyn FnMut(Fact)) {
    let workspace = tenant.name("workspace", 0);
    tenant.enroll(workspace, ["member", "member", "member", "admin"], out);
    tenant.group_people("role", workspace, out);
    (0..tenant.groups).for_each(|role| out(Fact::Grant(tenant.name("role", role), scope(role), None)));
    for index in 0..tenant.resources.len() {
        let links = vec![("workspace", workspace), ("creator", tenant.user(creator(tenant, index)))];
        out(Fact::Object(tenant.name("invoice", index), Vec::new(), links));
    }
}

fn allows(tenant: &Tenant, who: usize, permission: usize, invoice: usize) -> bool {
    let holds = |wanted| tenant.people[who].groups.iter().any(|&role| scope(role) == wanted);
    match PERMISSIONS[permission] {
        "view" => true,
        "create" => holds("finance:create"),
        "update" => creator(tenant, invoice) == who,
        _ => holds("admin:delete"),
    }
}
