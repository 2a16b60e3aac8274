//! The grants of the subject's groups, and how far each reaches.

use super::Evaluator;
use super::groups::Groups;
use super::slice::Granted;
use super::value::{Reached, Typed, Value};
use crate::Result;
use crate::facts::Query;
use crate::model::PermissionId;
use crate::question::Clue;

impl Evaluator<'_> {
    /// The first group, in byte order, whose grant on this very object gives the subject the permission.
    pub(super) fn target_grant(&mut self, at: &Reached, permission: PermissionId) -> Result<Option<Typed>> {
        let Some(groups) = self.groups_with_grants(true)? else { return Ok(None) };
        self.trace.open();
        let slice = self.read(Query::GrantsOn(at.object.name.clone()));
        let grants = groups.select(slice.as_ref().map_or(&[], |slice| slice.grants()), |grant| &grant.group);
        let via = self.first_that_holds(&groups, grants, at, permission)?;
        let name = self.model.permissions.name(permission);
        self.trace
            .close(Some(via.is_some()), &at.object, || format!("a group's grant of {name} on {}", at.object.name));
        Ok(via)
    }

    /// The same for a grant with no target.
    pub(super) fn fallback_grant(&mut self, at: &Reached, permission: PermissionId) -> Result<Option<Typed>> {
        let Some(groups) = self.groups_with_grants(false)? else { return Ok(None) };
        self.trace.open();
        let slices: Vec<_> =
            groups.iter().filter_map(|group| self.read(Query::NullGrants(group.name.clone()))).collect();
        let via = self.first_that_holds(&groups, slices.iter().flat_map(|slice| slice.grants()), at, permission)?;
        let name = self.model.permissions.name(permission);
        self.trace.close(Some(via.is_some()), &at.object, || format!("a group's grant of {name} with no target"));
        Ok(via)
    }

    fn groups_with_grants(&mut self, targeted: bool) -> Result<Option<std::rc::Rc<Groups>>> {
        let (who, groups) = (self.who(), self.groups()?);
        if groups.is_none() && self.asked.subject.is_some_and(|subject| self.model.may_join_a_group(subject.type_id)) {
            let kind = if targeted { "on it" } else { "with no target" };
            self.trace.leaf(Some(false), || format!("a group's grant {kind}: {who} is in no group"));
        }
        Ok((!groups.is_none()).then_some(groups))
    }

    fn first_that_holds<'g>(
        &mut self,
        groups: &Groups,
        grants: impl IntoIterator<Item = &'g Granted>,
        at: &Reached,
        permission: PermissionId,
    ) -> Result<Option<Typed>> {
        let (who, now) = (self.who(), self.asked.now);
        let mut grants = grants.into_iter().filter(|grant| grant.permission == permission).peekable();
        if grants.peek().is_none() {
            self.trace.fact(|| format!("none of the groups of {who} has one: {}", groups.in_brief()));
        }
        for grant in grants {
            self.trace.open();
            self.trace.fact(|| groups.path(who, &grant.group));
            self.trace.clues(|| [Clue::Groups(groups.chain(&grant.group)), Clue::Grant(at.object.name.clone())]);
            let holds = self.unexpired(grant.expires) && self.reaches(&grant.group, at)?;
            self.trace.close(Some(holds), &grant.group, || {
                format!("{} has the grant{}", grant.group.name, super::trace::expiry(grant.expires, now))
            });
            if holds {
                return Ok(Some(grant.group.clone()));
            }
        }
        Ok(None)
    }

    /// Whether the object is the group's parent or under it.
    fn reaches(&mut self, group: &Typed, at: &Reached) -> Result<bool> {
        let Some(parent) = self.model.types[group.type_id].parent else { return Ok(true) };
        let top = self.follow(&Reached { object: group.clone(), hops: at.hops.saturating_sub(1) }, parent);
        let Value::Object(top) = top? else { return Ok(false) };
        let mut here = at.clone();
        while here.object != top.object {
            let parent = self.model.types[here.object.type_id].parent;
            let Some(Value::Object(above)) = parent.map(|link| self.follow(&here, link)).transpose()? else {
                self.trace.fact(|| format!("it reaches only {} and what is under it", top.object.name));
                return Ok(false);
            };
            here = above;
        }
        Ok(true)
    }
}
