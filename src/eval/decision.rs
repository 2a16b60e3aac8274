//! The steps of a decision: requirements, rules, role, extras, grants, gates and fields.

use std::rc::Rc;

use super::Evaluator;
use super::expression::Test;
use super::roles::Found;
use super::value::{Reached, Typed, Value};
use crate::facts::Name;
use crate::model::{Allow, Gives, LinkId, PermissionId, Type};
use crate::question::{Clue, Verdict};
use crate::{Access, Reason, Result};

impl Evaluator<'_> {
    pub(super) fn decide_with_fields(&mut self, permission: PermissionId) -> Result<Verdict> {
        let (at, gaps) = (self.resource(), self.gaps);
        let mut verdict = Verdict::clone(&*self.decide(&at, permission, true)?);
        if !verdict.reason.allows() && self.gaps == gaps {
            return Ok(verdict);
        }
        for rule in self.model.types[at.object.type_id].fields.iter().filter(|rule| rule.permission == permission) {
            self.trace.open();
            self.trace.clue(|| Clue::Proviso);
            let passes = self.test(Some(&rule.when), &at)? == Test::Passes;
            self.trace.close(Some(passes), &at.object, || format!("the field {}", rule.field));
            if !passes {
                self.basis.rules.insert(rule.rule);
                verdict.denied_fields.push(rule.field.clone());
            }
        }
        Ok(verdict)
    }

    pub(super) fn collect_access(&mut self) -> Result<Access> {
        let (model, at) = (self.model, self.resource());
        let declared = &model.types[at.object.type_id];
        let standing = self.standing(&at)?;
        let mut access = Access::default();
        if let Some(highest) = standing.highest() {
            access.role = declared.roles.name(highest.role).to_string();
            access.source = highest.source.to_string();
        }
        access.roles = standing.found.iter().map(|found| declared.roles.name(found.role).to_string()).collect();
        access.roles.sort_unstable();
        access.roles.dedup();
        for permission in declared.permissions.iter() {
            let (name, verdict) = (model.permissions.name(permission), self.decide_with_fields(permission)?);
            access.permissions.extend(verdict.reason.allows().then(|| name.to_string()));
            if !verdict.denied_fields.is_empty() {
                access
                    .denied_fields
                    .insert(name.to_string(), verdict.denied_fields.iter().map(Name::to_string).collect());
            }
        }
        access.permissions.sort_unstable();
        Ok(access)
    }

    /// A decision that another one waits on.
    pub(super) fn decide_in_step(&mut self, at: &Reached, permission: PermissionId, last: bool) -> Result<Rc<Verdict>> {
        self.trace.open();
        let verdict = self.decide(at, permission, last)?;
        let (who, what) = (self.who(), self.model.permissions.name(permission));
        let words = || super::trace::headline(&verdict, who, what, &at.object.name);
        self.trace.close(Some(verdict.reason.allows()), &at.object, words);
        Ok(verdict)
    }

    /// Everything but fields. A grant with no target counts only if this is the `last` object that could allow.
    fn decide(&mut self, at: &Reached, permission: PermissionId, last: bool) -> Result<Rc<Verdict>> {
        let work = |this: &mut Self| {
            if let Some(code) = this.failed_requirement(at)? {
                return Ok(Rc::new(Verdict { code: Some(code), ..Verdict::because(Reason::Requirement) }));
            }
            let gaps = this.gaps;
            let verdict = this.first_that_applies(at, permission, last)?;
            if verdict.reason.allows() || this.gaps > gaps {
                return this.pass_gates(at, permission, verdict).map(Rc::new);
            }
            Ok(Rc::new(verdict))
        };
        self.once(|memos| &mut memos.decisions, at, (permission, last), work)
    }

    fn first_that_applies(&mut self, at: &Reached, permission: PermissionId, last: bool) -> Result<Verdict> {
        let declared = &self.model.types[at.object.type_id];
        let mut inherited_denial = None;
        for rule in &declared.allow {
            let allowed = match &rule.gives {
                Gives::Inherit(link) => self.inherit(at, permission, rule, *link, &mut inherited_denial)?,
                Gives::Permissions { source, permissions } if permissions.contains(permission) => {
                    self.rule(at, rule, source)?
                }
                Gives::Permissions { .. } => None,
            };
            if let Some(verdict) = allowed {
                self.basis.rules.insert(rule.rule);
                return Ok(verdict);
            }
        }

        let standing = self.standing(at)?;
        let name = self.model.permissions.name(permission);
        let because = |reason, via: Option<&Typed>| with_role(declared, standing.highest(), reason, via);
        if let Some(found) = standing.highest_of(|role| declared.roles[role].contains(permission)) {
            self.trace.leaf(Some(true), || format!("the role {} holds {name}", declared.roles.name(found.role)));
            return Ok(with_role(declared, Some(found), Reason::Role, found.via.as_ref()));
        }
        for found in &standing.found {
            self.trace
                .leaf(Some(false), || format!("the role {} doesn't hold {name}", declared.roles.name(found.role)));
        }
        if standing.extra.contains(permission) {
            self.trace.leaf(Some(true), || format!("a membership has {name} as an extra"));
            return Ok(because(Reason::Extra, None));
        }
        if let Some(group) = self.target_grant(at, permission)? {
            return Ok(because(Reason::TargetGrant, Some(&group)));
        }
        if last && let Some(group) = self.fallback_grant(at, permission)? {
            return Ok(because(Reason::FallbackGrant, Some(&group)));
        }

        let denial = because(Reason::NoPermission, None);
        if standing.found.is_empty() {
            return Ok(inherited_denial.unwrap_or(Verdict { code: Some(declared.no_role.clone()), ..denial }));
        }
        let mut ladder = declared.roles.iter().filter(|_| declared.has_ladder);
        let required_role = ladder.find(|(_, _, holds)| holds.contains(permission)).map(|(_, role, _)| role.clone());
        Ok(Verdict { code: Some(declared.no_permission.clone()), required_role, ..denial })
    }

    fn rule(&mut self, at: &Reached, rule: &Allow, source: &Name) -> Result<Option<Verdict>> {
        self.trace.open();
        self.trace.clue(|| Clue::Rule(source.clone()));
        let passes = self.test(rule.when.as_ref(), at)? == Test::Passes;
        self.trace.close(Some(passes), &at.object, || format!("the rule {source}"));
        if !passes {
            return Ok(None);
        }
        let verdict = with_role(&self.model.types[at.object.type_id], self.standing(at)?.highest(), Reason::Rule, None);
        Ok(Some(Verdict { via: Some(source.clone()), ..verdict }))
    }

    /// The decision of the first linked object that allows. The first that denies is kept in `denial`.
    fn inherit(
        &mut self,
        at: &Reached,
        permission: PermissionId,
        rule: &Allow,
        link: LinkId,
        denial: &mut Option<Verdict>,
    ) -> Result<Option<Verdict>> {
        let links = &self.model.types[at.object.type_id].links;
        if !self.model.types[links[link].target].permissions.contains(permission) {
            return Ok(None);
        }
        self.trace.open();
        let (gaps, mut allowed) = (self.gaps, None);
        if self.test(rule.when.as_ref(), at)? != Test::Fails {
            let linked = self.follow(at, link)?;
            for target in linked.items().unwrap_or_else(|| Box::new(std::iter::once(linked.clone()))) {
                let Value::Object(target) = target else { continue };
                let verdict = self.decide_in_step(&target, permission, false)?;
                if verdict.reason.allows() {
                    allowed = Some(Verdict::clone(&verdict)).filter(|_| self.gaps == gaps);
                    break;
                }
                denial.get_or_insert_with(|| Verdict::clone(&verdict));
            }
        }
        self.trace.close(Some(allowed.is_some()), &at.object, || format!("inherited from its {}", links.name(link)));
        Ok(allowed)
    }

    fn pass_gates(&mut self, at: &Reached, permission: PermissionId, verdict: Verdict) -> Result<Verdict> {
        let gates = &self.model.types[at.object.type_id].gates;
        for gate in gates.iter().filter(|gate| gate.permissions.contains(permission)) {
            self.trace.open();
            self.trace.clue(|| Clue::Proviso);
            let shut = self.test(Some(&gate.when), at)? == Test::Fails;
            self.trace.close(Some(!shut), &at.object, || format!("the gate {}, which binds everyone", gate.code));
            if shut {
                self.basis.rules.insert(gate.rule);
                let details = Some(gate.details.clone());
                return Ok(Verdict { details, ..verdict.overturned(Reason::Gate, gate.code.clone()) });
            }
        }
        Ok(verdict)
    }
}

fn with_role(declared: &Type, found: Option<&Found>, reason: Reason, via: Option<&Typed>) -> Verdict {
    Verdict {
        role: found.map(|found| declared.roles.name(found.role).clone()),
        source: found.map(|found| found.source.clone()),
        via: via.map(|group| group.name.as_str().into()),
        ..Verdict::because(reason)
    }
}
