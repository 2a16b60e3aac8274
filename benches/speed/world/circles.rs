//! A tenant in `circles`: a tree of chains of circles, some of which end in a parent link.

use super::tenant::DEPTH;
use super::{Fact, Preset, Tenant};

pub const PRESET: Preset = Preset { name: "circles", resource: "circle", permissions: &PERMISSIONS, facts, allows };
const PERMISSIONS: [&str; 4] = ["view", "edit_circle", "edit_members", "edit_sub_circles"];
const GOVERNANCE: [&str; 3] = ["agile", "strict", "free"];

/// The head of a chain holds the heads of ten more.
fn parent(circle: usize) -> Option<usize> {
    let before = circle.checked_sub(1)?;
    Some(if circle.is_multiple_of(DEPTH) { before / DEPTH / 10 * DEPTH } else { before })
}

fn is_parent_link(tenant: &Tenant, circle: usize) -> bool {
    circle % DEPTH == DEPTH - 1 && tenant.resources.get(circle).is_some_and(|circle| circle.group_rank < 2)
}

fn facts(tenant: &Tenant, out: &mut dyn FnMut(Fact)) {
    let org = tenant.name("org", 0);
    out(Fact::Object(org, vec![("governance", GOVERNANCE[tenant.flavor].into())], Vec::new()));
    tenant.enroll(org, ["readonly", "member", "admin", "owner"], out);
    for index in 0..tenant.resources.len() {
        let (circle, role) = (tenant.name("circle", index), tenant.name("role", index));
        out(Fact::Object(role, vec![("parent_link", is_parent_link(tenant, index).into())], vec![("org", org)]));
        let above = parent(index).map(|parent| ("parent_circle", tenant.name("circle", parent)));
        out(Fact::Object(circle, Vec::new(), [("org", org), ("role", role)].into_iter().chain(above).collect()));
        tenant.share(circle, ["member"; 4], out);
    }
}

fn allows(tenant: &Tenant, who: usize, permission: usize, circle: usize) -> bool {
    let (rank, governance) = (tenant.people[who].rank, GOVERNANCE[tenant.flavor]);
    let represented = |circle| is_parent_link(tenant, circle + 1);
    let leads = |circle: usize| tenant.rank_on(who, circle + usize::from(represented(circle))).is_some();
    let owner = if is_parent_link(tenant, circle) { parent(circle).and_then(parent) } else { parent(circle) };
    let owns = owner.is_some_and(leads);
    match PERMISSIONS[permission] {
        "view" => true,
        "edit_sub_circles" if is_parent_link(tenant, circle) => false,
        _ if rank == 0 => false,
        _ if rank == 3 || governance == "free" => true,
        "edit_members" if represented(circle) => leads(circle),
        "edit_members" => owns,
        "edit_circle" => governance == "agile" && owns,
        _ => governance == "agile" && leads(circle),
    }
}
