//! What replacing one model with another would change, beside the faults that the new one finds.

use foldhash::HashSet;

use super::finding::{Finding, Kind, Place};
use crate::Model;
use crate::model::{PermissionId, Set};

/// The types, subjects and permissions that callers could ask about, and the permissions that roles had.
pub(super) fn losses(old: &Model, new: &Model) -> Vec<Finding> {
    let mut found = Vec::new();
    let mut lose = |name: String, problem: String, remedy| {
        found.push(Place::of(Kind::RemovedFromModel).named(&name).has(problem, remedy));
    };
    let stop_asking = "Have every caller and route stop asking about it first.";
    let missing = |had: &Set<PermissionId>, has: &Set<PermissionId>| -> Vec<&str> {
        let names = had.iter().map(|id| &**old.permissions.name(id));
        names.filter(|name| new.permissions.id(name).is_none_or(|id| !has.contains(id))).collect()
    };
    for (old_id, name, before) in old.types.iter() {
        let Some(new_id) = new.types.id(name) else {
            lose(name.to_string(), format!("the type `{name}` is gone: requests about it will fail"), stop_asking);
            continue;
        };
        if old.subjects.contains(old_id) && !new.subjects.contains(new_id) {
            lose(name.to_string(), format!("`{name}` is no longer a subject: its requests will fail"), stop_asking);
        }
        let after = &new.types[new_id];
        let gone = missing(&before.permissions, &after.permissions);
        for permission in &gone {
            let problem = format!("`{name}` no longer has the permission `{permission}`: checks of it will fail");
            lose(format!("{name}.permissions.{permission}"), problem, stop_asking);
        }
        for (_, role, had) in before.roles.iter() {
            let path = format!("{name}.roles.{role}");
            let Some(kept) = after.role(role) else {
                let problem = format!("`{name}` no longer has the role `{role}`: writes that give it will fail");
                lose(path, problem, "Keep it under `aliases`, or have every caller stop giving it first.");
                continue;
            };
            let mut lost = missing(had, &after.roles[kept]);
            lost.retain(|permission| !gone.contains(permission));
            if !lost.is_empty() {
                let problem = format!("the role `{role}` of `{name}` no longer holds `{}`", lost.join("`, `"));
                lose(path, problem, "Give another role to those who still need that, or keep it in this one.");
            }
        }
    }
    found
}

/// What the old model ignored on a page and the new one doesn't. It may give access that nobody meant to.
pub(super) fn revived(old: &[Finding], new: &[Finding]) -> Vec<Finding> {
    let is_ignored = |finding: &&Finding| matches!(finding.place.kind, Kind::IgnoredRow | Kind::IgnoredValue);
    let still: HashSet<&Place> = new.iter().filter(is_ignored).map(|finding| &finding.place).collect();
    let whole = |place: &Place| (place.table, place.object.clone(), place.subject.clone());
    let ignored_whole: HashSet<_> = still.iter().filter(|it| it.kind == Kind::IgnoredRow).map(|it| whole(it)).collect();
    let revived = old.iter().filter(is_ignored).filter(|Finding { place, .. }| {
        !(still.contains(place) || (place.kind == Kind::IgnoredValue && ignored_whole.contains(&whole(place))))
    });
    let revived = revived.map(|old| Finding {
        place: Place { kind: Kind::Revived, ..old.place.clone() },
        problem: format!("it will start to count. The current model ignores it: {}", old.problem),
        remedy: "Make sure that it is meant, or take it away before the rollout.".to_owned(),
        repair: old.repair.clone(),
    });
    revived.collect()
}
