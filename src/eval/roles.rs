//! The subject's roles on an object: the stored rows, and what `require` and `derive` make of them.

use std::rc::Rc;

use super::Evaluator;
use super::expression::Test;
use super::slice::Held;
use super::value::{Reached, Typed};
use crate::Result;
use crate::facts::{Name, Query};
use crate::model::{Derive, PermissionId, Resolve, RoleFrom, RoleId, Set};
use crate::question::Clue;

/// What a subject holds on an object.
#[derive(Debug, Default)]
pub(super) struct Standing {
    /// The roles, in the order found. Only `resolve: all` keeps more than one.
    pub found: Vec<Found>,
    pub extra: Set<PermissionId>,
}

#[derive(Debug, Clone)]
pub(super) struct Found {
    pub role: RoleId,
    pub source: Name,
    /// The group whose row gave the role.
    pub via: Option<Typed>,
}

impl Standing {
    pub fn highest(&self) -> Option<&Found> {
        self.highest_of(|_| true)
    }

    /// The highest of the wanted roles. The first found wins a tie.
    pub fn highest_of(&self, wanted: impl Fn(RoleId) -> bool) -> Option<&Found> {
        self.found.iter().rev().filter(|found| wanted(found.role)).max_by_key(|found| found.role)
    }
}

impl Evaluator<'_> {
    /// The code of the first requirement that fails.
    pub(super) fn failed_requirement(&mut self, at: &Reached) -> Result<Option<Name>> {
        let require = &self.model.types[at.object.type_id].require;
        if require.is_empty() {
            return Ok(None);
        }
        self.trace.open();
        self.trace.clue(|| Clue::Proviso);
        let work = |this: &mut Self| {
            for requirement in require {
                if this.test(Some(&requirement.when), at)? == Test::Fails {
                    this.basis.rules.insert(requirement.rule);
                    return Ok(Some(requirement.code.clone()));
                }
            }
            Ok(None)
        };
        let failed = self.once(|memos| &mut memos.requirements, at, (), work)?;
        self.trace.close(Some(failed.is_none()), &at.object, || match &failed {
            Some(code) => format!("a requirement of {} fails ({code})", at.object.name),
            None => format!("the requirements of {} are met", at.object.name),
        });
        Ok(failed)
    }

    pub(super) fn standing(&mut self, at: &Reached) -> Result<Rc<Standing>> {
        let (who, declared) = (self.who(), &self.model.types[at.object.type_id]);
        if declared.roles.is_empty() {
            return Ok(Rc::default());
        }
        self.trace.open();
        let standing = self.once(|memos| &mut memos.standings, at, (), |this| this.derive(at).map(Rc::new))?;
        for Found { role, source, .. } in &standing.found {
            self.trace.clue(|| Clue::Role { role: declared.roles.name(*role).clone(), source: source.clone() });
        }
        self.trace.close(Some(!standing.found.is_empty()), &at.object, || {
            let words = |found: &Found| format!("{} ({})", declared.roles.name(found.role), found.source);
            match standing.found.iter().map(words).collect::<Vec<_>>().join(", ") {
                roles if roles.is_empty() => format!("{who} has no role on {}", at.object.name),
                roles => format!("{who} is {roles} on {}", at.object.name),
            }
        });
        Ok(standing)
    }

    fn derive(&mut self, at: &Reached) -> Result<Standing> {
        let declared = &self.model.types[at.object.type_id];
        let mut standing = Standing::default();
        if self.failed_requirement(at)?.is_some() {
            return Ok(standing);
        }
        for step in &declared.derive {
            if self.derive_step(at, step, &mut standing)? && declared.resolve == Resolve::First {
                break;
            }
        }
        if declared.resolve != Resolve::All {
            standing.found = standing.highest().cloned().into_iter().collect();
        }
        Ok(standing)
    }

    /// Adds what one step gives, and tells whether it certainly gave a role.
    fn derive_step(&mut self, at: &Reached, step: &Derive, standing: &mut Standing) -> Result<bool> {
        let declared = &self.model.types[at.object.type_id];
        if step.from == RoleFrom::Groups && !self.model.has_group_members(at.object.type_id) {
            return Ok(false);
        }
        let before = standing.found.len();
        self.trace.open();
        self.trace.clue(|| Clue::Source(step.source.clone()));
        self.trace.clues(|| matches!(step.from, RoleFrom::Fixed(_)).then(|| Clue::Rule(step.source.clone())));
        let test = self.test(step.when.as_ref(), at)?;
        let mut add = |role, via| standing.found.push(Found { role, source: step.source.clone(), via });
        match step.from {
            _ if test == Test::Fails => {}
            RoleFrom::Fixed(role) => add(role, None),
            RoleFrom::Direct => self.direct_rows(&at.object, &mut |row| {
                add(row.role, None);
                standing.extra.extend(row.extra.iter());
            }),
            RoleFrom::Groups => self.group_rows(&at.object, &mut |row| {
                add(row.role, Some(row.other.clone()));
                standing.extra.extend(row.extra.iter());
            })?,
        }
        let gave = standing.found.len() > before;
        self.basis.rules.extend(step.rule.filter(|_| gave));
        self.trace.close(Some(gave), &at.object, || match step.from {
            RoleFrom::Fixed(role) => format!("{}: the role {}", step.source, declared.roles.name(role)),
            RoleFrom::Direct => format!("{}: a membership of their own", step.source),
            RoleFrom::Groups => format!("{}: the membership of a group that they are in", step.source),
        });
        Ok(gave && test == Test::Passes)
    }

    /// The roles of the subject's live rows, direct or through a group.
    pub(super) fn assigned(&mut self, at: &Reached) -> Result<Set<RoleId>> {
        let mut roles = Set::default();
        self.direct_rows(&at.object, &mut |row| roles.insert(row.role));
        if self.model.has_group_members(at.object.type_id) {
            self.group_rows(&at.object, &mut |row| roles.insert(row.role))?;
        }
        Ok(roles)
    }

    pub(super) fn staffed(&mut self, object: &Typed, roles: &Set<RoleId>) -> bool {
        let Some(slice) = self.read(Query::Holders(object.name.clone())) else { return false };
        let holders = slice.rows().iter().filter(|row| !row.pending && roles.contains(row.role));
        let last = holders.max_by_key(|row| (row.expires.is_none(), row.expires));
        let staffed = last.is_some_and(|row| self.unexpired(row.expires));
        self.trace
            .fact(|| format!("{} holds such a role on {}", if staffed { "someone" } else { "nobody" }, object.name));
        staffed
    }

    pub(super) fn removed(&mut self, object: &Typed) -> bool {
        let Some(subject) = self.asked.subject else { return false };
        let query = Query::Member { object: object.name.clone(), subject: subject.name.clone() };
        let removed = self.read(query).is_some_and(|slice| slice.removed());
        let verb = if removed { "was" } else { "wasn't" };
        self.trace.fact(|| format!("{} {verb} removed from {}", subject.name, object.name));
        removed
    }

    fn direct_rows(&mut self, object: &Typed, live: &mut dyn FnMut(&Held)) {
        let Some(subject) = self.asked.subject else { return };
        let query = Query::Member { object: object.name.clone(), subject: subject.name.clone() };
        let Some(slice) = self.read(query) else { return };
        if slice.rows().is_empty() {
            self.trace.fact(|| format!("{} isn't a member of {}", subject.name, object.name));
            self.trace.clue(|| Clue::NoMember(object.name.clone()));
        }
        slice.rows().iter().filter(|row| self.is_live(object, row)).for_each(live);
    }

    fn group_rows(&mut self, object: &Typed, live: &mut dyn FnMut(&Held)) -> Result<()> {
        let (who, groups) = (self.who(), self.groups()?);
        if groups.is_none() {
            self.trace.fact(|| format!("{who} is in no group"));
            return Ok(());
        }
        let Some(slice) = self.read(Query::GroupRows(object.name.clone())) else { return Ok(()) };
        let rows = groups.select(slice.rows(), |row| &row.other);
        if rows.is_empty() {
            self.trace.fact(|| format!("none of the groups of {who} is a member of {}", object.name));
        }
        for row in rows {
            self.trace.open();
            self.trace.fact(|| groups.path(who, &row.other));
            self.trace.clue(|| Clue::Groups(groups.chain(&row.other)));
            let is_live = self.is_live(object, row);
            self.trace.close(Some(is_live), &row.other, || format!("through {}", row.other.name));
            if is_live {
                live(row);
            }
        }
        Ok(())
    }

    fn is_live(&mut self, object: &Typed, row: &Held) -> bool {
        let live = !row.pending && self.unexpired(row.expires);
        let (model, now) = (self.model, self.asked.now);
        self.trace.fact(|| {
            let role = model.types[object.type_id].roles.name(row.role);
            let extra: Vec<&str> = row.extra.iter().map(|id| &**model.permissions.name(id)).collect();
            let extra = if extra.is_empty() { String::new() } else { format!(", with extra {}", extra.join(", ")) };
            let pending = if row.pending { ", but hasn't accepted the invitation" } else { "" };
            let expiry = super::trace::expiry(row.expires, now);
            format!("{} is stored as {role} of {}{extra}{pending}{expiry}", row.other.name, object.name)
        });
        self.trace.clue(|| {
            let role = model.types[object.type_id].roles.name(row.role).clone();
            Clue::Member { role, object: object.name.clone(), pending: row.pending, live }
        });
        live
    }
}
