//! The guards on member changes: who may make them, and that nobody hands out more than they hold.

use jiff::{SignedDuration, Timestamp};

use super::guards::{Judge, Leave, not_permitted};
use super::step::{Whose, member_rows};
use crate::eval::Typed;
use crate::facts::{MemberRow, Name, Query, Row};
use crate::model::RoleId;
use crate::{Error, ErrorKind, Result};

const CHANGE: &str = "change the members of";

fn above_own_role(message: String) -> Error {
    Error::refused("ABOVE_OWN_ROLE", message)
}

fn end(row: &MemberRow) -> Timestamp {
    row.expires.unwrap_or(Timestamp::MAX)
}

impl Judge<'_> {
    pub fn set_member(&mut self, whose: &Whose, row: &MemberRow, rows: &[Row]) -> Result<()> {
        let (actor, subject, object) = (self.actor.who, &whose.subject, &self.object.name);
        let mut replaced = whose.among(self.declared, rows);
        replaced.retain(|old| self.role_of(old).is_some());
        let lasting: Vec<&MemberRow> = replaced.iter().copied().filter(|old| end(old) >= end(row)).collect();
        let added: Vec<&Name> =
            row.extra.iter().filter(|extra| !lasting.iter().any(|old| old.extra.contains(extra))).collect();
        // Whoever could make an invitation may repeat it.
        let repeats = member_rows(rows).eq([row]) && self.holds(self.declared.manage.invite.as_ref())?;
        self.may_give(row, &added, repeats || self.has_no_row(rows))?;
        self.outranks(subject, rows)?;
        if !row.pending && subject != actor && !replaced.is_empty() && replaced.iter().all(|old| old.pending) {
            let advice = "keep the row pending, or remove it first";
            return Err(not_permitted(format!(
                "only {} can accept their invitation to {object}; {advice}",
                subject.name
            )));
        }

        let role = self.declared.role(&row.role);
        let gains = !added.is_empty() || !lasting.iter().any(|old| self.role_of(old) >= role);
        if gains && end(row) > self.now && self.is_or_holds_actor(subject)? {
            self.may_give_to_the_end(row, &added, rows)?;
        }
        Ok(())
    }

    /// A right that expires can't be used to give oneself one that lasts longer.
    fn may_give_to_the_end(&mut self, row: &MemberRow, added: &[&Name], rows: &[Row]) -> Result<()> {
        let now = end(row).checked_sub(SignedDuration::from_nanos(1)).unwrap_or(self.now);
        let is_first = self.has_no_row(rows);
        let mut then = Judge { facts: self.facts, rules: self.rules, now, ..*self };
        then.may_give(row, added, is_first).map_err(|error| {
            let actor = &self.actor.who.name;
            let advice = "give it an earlier `expires`, or have someone else make the change";
            let message = format!("{actor} can't give themselves a row that outlasts their right to give it; {advice}");
            if error.kind() == ErrorKind::Refused { Error::refused(error.reason(), message) } else { error }
        })
    }

    pub fn accept_member(&mut self, whose: &Whose) -> Result<()> {
        let (subject, object) = (&whose.subject.name, &self.object.name);
        if whose.subject == *self.actor.who {
            return Ok(());
        }
        Err(not_permitted(format!("only {subject} can accept their invitation to {object}")))
    }

    pub fn remove_member(&mut self, whose: &Whose, rows: &[Row]) -> Result<Leave> {
        let (actor, manage) = (self.actor.who, &self.declared.manage);
        if whose.subject != *actor {
            self.pass(CHANGE, "members", manage.members.as_ref())?;
            self.outranks(&whose.subject, rows)?;
        } else if manage.sticky && member_rows(rows).next().is_none() && self.rank_of(actor)?.is_none() {
            return Ok(Leave::Stranger);
        }
        Ok(Leave::Permitted)
    }

    pub fn restore_member(&mut self, whose: &Whose, rows: &[Row]) -> Result<()> {
        self.pass(CHANGE, "members", self.declared.manage.members.as_ref())?;
        self.outranks(&whose.subject, rows)?;
        if !self.declared.manage.ranked {
            return Ok(());
        }
        let query = Query::Member { object: self.object.name.clone(), subject: whose.subject.name.clone() };
        let lifted: Vec<Row> = member_rows(rows).cloned().map(Row::Member).collect();
        let restored = self.supposing(query, &lifted, |judge| judge.rank_of(&whose.subject))?;
        self.reaches_rank(restored, |role| format!("give {} back the role {role}", whose.subject.name))
    }

    fn may_give(&mut self, row: &MemberRow, extras: &[&Name], is_first: bool) -> Result<()> {
        match &self.declared.manage.invite {
            Some(invite) if is_first => self.pass("invite to", "invite", Some(invite))?,
            _ => self.pass(CHANGE, "members", self.declared.manage.members.as_ref())?,
        }
        self.reaches_rank(self.declared.role(&row.role), |role| format!("give the role {role}"))?;
        let (actor, object) = (self.actor.who, self.object);
        for extra in extras {
            let permission = self.state.model.permission_on(object.type_id, extra)?;
            if !self.ask(actor, |evaluator| evaluator.allows(permission))? {
                let (actor, object) = (&actor.name, &object.name);
                return Err(above_own_role(format!("{actor} can't give {extra} on {object} without holding it")));
            }
        }
        Ok(())
    }

    /// Refuses to touch a subject who ranks above the actor, by an invitation too.
    fn outranks(&mut self, subject: &Typed, rows: &[Row]) -> Result<()> {
        if !self.declared.manage.ranked {
            return Ok(());
        }
        let stored = member_rows(rows).filter_map(|row| self.role_of(row)).max();
        let rank = stored.max(self.rank_of(subject)?);
        self.reaches_rank(rank, |role| format!("change {}, who is {role}", subject.name))
    }

    /// Refuses the `deed` where the type is ranked and `rank` is above the actor's role.
    fn reaches_rank(&mut self, rank: Option<RoleId>, deed: impl FnOnce(&str) -> String) -> Result<()> {
        let Some(rank) = rank.filter(|_| self.declared.manage.ranked) else { return Ok(()) };
        let own = self.ask(self.actor.who, |evaluator| evaluator.derived_role())?;
        if own >= Some(rank) {
            return Ok(());
        }
        let (roles, actor, object) = (&self.declared.roles, &self.actor.who.name, &self.object.name);
        let own = own.map_or("has no role".to_owned(), |own| format!("is {}", roles.name(own)));
        Err(above_own_role(format!("{actor} {own} on {object}, so can't {}", deed(roles.name(rank)))))
    }

    /// The higher of a subject's live stored role and their derived one.
    fn rank_of(&mut self, subject: &Typed) -> Result<Option<RoleId>> {
        let can_ask = self.state.model.subjects.contains(subject.type_id);
        self.ask(subject, |evaluator| {
            let (assigned, derived) = (evaluator.assigned_role(), can_ask.then(|| evaluator.derived_role()));
            Ok(assigned?.max(derived.transpose()?.flatten()))
        })
    }

    /// The role of a row, unless it has expired or the model has no such role.
    fn role_of(&self, row: &MemberRow) -> Option<RoleId> {
        self.declared.role(&row.role).filter(|_| end(row) > self.now)
    }

    fn has_no_row(&self, rows: &[Row]) -> bool {
        member_rows(rows).all(|row| self.role_of(row).is_none())
    }

    fn is_or_holds_actor(&mut self, subject: &Typed) -> Result<bool> {
        let is_group = self.state.model.types[subject.type_id].group;
        Ok(subject == self.actor.who
            || (is_group && self.ask(self.actor.who, |evaluator| evaluator.subject_groups())?.contains(subject)))
    }
}
