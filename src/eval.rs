//! The evaluator: a decision as a pure function of the model, the facts and the request.
//!
//! It does no I/O. Where [`Facts`] lacks a slice, it treats what depends on it as unknown and carries on, down every
//! path that might matter, so that one pass asks for as many slices as it can. Such a pass yields no answer: the caller
//! loads what was missing and evaluates again.

mod candidates;
mod decision;
mod expression;
mod grants;
mod groups;
mod memo;
mod objects;
mod roles;
mod slice;
mod trace;
mod value;

use std::rc::Rc;
use std::sync::Arc;

use jiff::Timestamp;

pub(crate) use candidates::{Column, Node, NodeId, Plan, Source};
pub(crate) use objects::Inputs;
pub(crate) use slice::{Notice, Slice};
pub(crate) use value::Typed;

use self::groups::Groups;
use self::memo::Memos;
use self::trace::Trace;
use self::value::Reached;
use crate::facts::Query;
use crate::model::{Expr, PermissionId, RoleId, RuleId, Set};
use crate::question::Verdict;
use crate::{Access, Error, Given, Model, Result, Step};

/// Slices of facts, all at one revision.
pub(crate) trait Facts {
    /// The slice, or `None` if it has yet to be loaded.
    fn slice(&mut self, query: Query) -> Option<Arc<Slice>>;
}

/// What is being evaluated, beside the facts.
#[derive(Clone, Copy)]
pub(crate) struct Asked<'a> {
    /// With none, whatever reads the subject is unknown.
    pub subject: Option<&'a Typed>,
    pub resource: &'a Typed,
    pub given: &'a Given,
    pub now: Timestamp,
}

/// What an answer rests on, beside the slices that it read.
#[derive(Debug, Default)]
pub(crate) struct Basis {
    /// When the first row that counted expires.
    pub until: Option<Timestamp>,
    /// The properties and context that were looked for, whether the request had them or not.
    pub inputs: Inputs,
    /// The rules that took effect.
    pub rules: Set<RuleId>,
}

/// Evaluates for one subject and one resource.
pub(crate) struct Evaluator<'a> {
    model: &'a Model,
    facts: &'a mut dyn Facts,
    asked: Asked<'a>,
    basis: Basis,
    /// Grows with each read of something that isn't loaded, so a result is a guess if this grew while it was made.
    gaps: usize,
    /// Whether it is planning a list, where what is left open is a gap too.
    planning: bool,
    memos: Memos<'a>,
    groups: Option<Rc<Groups>>,
    trace: Trace,
}

impl<'a> Evaluator<'a> {
    pub fn new(model: &'a Model, facts: &'a mut dyn Facts, asked: Asked<'a>) -> Self {
        let (basis, memos, trace) = Default::default();
        Self { model, facts, asked, basis, gaps: 0, planning: false, memos, groups: None, trace }
    }

    /// The whole decision, with every denied field listed.
    pub fn check(&mut self, permission: PermissionId) -> Result<Verdict> {
        let verdict = self.decide_with_fields(permission);
        self.complete(verdict)
    }

    /// As [`Self::check`], narrowed to the named `fields`, with the steps that it took.
    pub fn explain(&mut self, permission: PermissionId, fields: &[String]) -> Result<(Verdict, Step)> {
        self.trace = Trace::recording();
        let verdict = self.check(permission)?.for_fields(fields);
        let (who, what, resource) = (self.who(), self.model.permissions.name(permission), &self.asked.resource.name);
        let step = std::mem::take(&mut self.trace).conclude(&verdict, who, what, resource);
        Ok((verdict, step))
    }

    /// Whether a check that names no field would allow.
    pub fn allows(&mut self, permission: PermissionId) -> Result<bool> {
        self.check(permission).map(|verdict| verdict.reason.allows())
    }

    /// The subject's roles and permissions on the resource. The caller fills in the revision.
    pub fn access(&mut self) -> Result<Access> {
        let access = self.collect_access();
        self.complete(access)
    }

    /// Whether an expression of the resource's type is true.
    pub fn holds(&mut self, expr: &Expr) -> Result<bool> {
        self.truth(expr).map(|truth| truth == Some(true))
    }

    /// The value of a boolean expression of the resource's type: `None` for unknown.
    pub fn truth(&mut self, expr: &Expr) -> Result<Option<bool>> {
        let value = self.evaluate_on(expr, &self.resource());
        self.complete(value.map(|value| value.truth()))
    }

    /// The subject's highest derived role on the resource.
    pub fn derived_role(&mut self) -> Result<Option<RoleId>> {
        let standing = self.standing(&self.resource());
        self.complete(standing.map(|standing| standing.highest().map(|found| found.role)))
    }

    /// The subject's highest live stored role on the resource, direct or through a group.
    pub fn assigned_role(&mut self) -> Result<Option<RoleId>> {
        let roles = self.assigned(&self.resource());
        self.complete(roles.map(|roles| roles.iter().max()))
    }

    /// The groups that the subject is in, in byte order.
    pub fn subject_groups(&mut self) -> Result<Vec<Typed>> {
        let groups = self.groups();
        self.complete(groups.map(|groups| groups.iter().cloned().collect()))
    }

    pub fn into_basis(self) -> Basis {
        self.basis
    }

    /// Withholds a result that rests on a guess.
    fn complete<T>(&self, result: Result<T>) -> Result<T> {
        if self.gaps == 0 { result } else { Err(Error::unavailable("some facts aren't loaded")) }
    }

    fn resource(&self) -> Reached {
        Reached { object: self.asked.resource.clone(), hops: 0 }
    }

    fn who(&self) -> &'a str {
        self.asked.subject.map_or("the subject", |subject| subject.name.as_str())
    }

    fn read(&mut self, query: Query) -> Option<Arc<Slice>> {
        let slice = self.facts.slice(query);
        self.gaps += usize::from(slice.is_none());
        slice
    }

    /// Whether a row with this expiry still counts. If so, the answer lasts no longer than the row.
    fn unexpired(&mut self, expires: Option<Timestamp>) -> bool {
        let Some(expires) = expires else { return true };
        if expires > self.asked.now {
            self.basis.until = Some(self.basis.until.map_or(expires, |until| until.min(expires)));
        }
        expires > self.asked.now
    }
}
