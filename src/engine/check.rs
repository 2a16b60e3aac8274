//! Checks, batches of checks, access and API keys: the questions that go through the cache.

use std::sync::Arc;

use super::Engine;
use super::answering::{Evaluated, Moment, Question};
use crate::cache::{Answer, Pair};
use crate::eval::{Asked, Basis, Evaluator, Facts, Inputs, Typed};
use crate::facts::{KeyRow, ObjectRef, Query};
use crate::question::Verdict;
use crate::{Access, AccessRequest, Batch, Check, Decision, Freshness, Given, Model, Result, limits};

impl Engine {
    /// Decides whether a subject holds a permission on a resource. A denial is an answer, not an error.
    pub async fn check(&self, check: &Check) -> Result<Decision> {
        match self.check_at_once(check) {
            Some(decision) => Ok(decision),
            None => Box::pin(self.answer_one(check, check.freshness)).await,
        }
    }

    /// The decision, if the cache holds it.
    #[inline]
    fn check_at_once(&self, check: &Check) -> Option<Decision> {
        let warm = self.warm(check.freshness)?;
        warm.check(check).inspect(|_| _ = warm.finish(1))
    }

    /// Decides up to 10,000 checks at one revision, which is as fresh as `freshness` and each of the checks ask.
    pub async fn check_many(&self, checks: &[Check], freshness: Freshness) -> Result<Batch> {
        limits::BATCH_CHECKS.check(checks.len())?;
        let freshness = checks.iter().fold(freshness, |strictest, check| Freshness {
            at_least: strictest.at_least.max(check.freshness.at_least),
            latest: strictest.latest || check.freshness.latest,
            ..strictest
        });
        let (results, revision) = self.answer(checks, freshness).await?;
        Ok(Batch { results, revision })
    }

    /// A subject's role on a resource, and every permission that a check would allow.
    pub async fn access(&self, request: &AccessRequest) -> Result<Access> {
        self.answer_one(request, request.freshness).await
    }

    pub(crate) async fn key(&self, key: &ObjectRef) -> Result<Option<KeyRow>> {
        self.answer_one(&KeyNamed(key), Freshness::default()).await
    }
}

/// A request past the limits has no place in the cache, so it always meets the error.
fn inputs(given: &Given) -> Option<Inputs> {
    if given.is_empty() { Some(Inputs::default()) } else { given.check_limits().ok().map(|()| Inputs::of(given)) }
}

impl Question for Check {
    type Answer = Decision;

    #[inline]
    fn place(&self) -> Option<(Pair<'_>, Inputs)> {
        let pair = Pair { subject: &self.subject, resource: &self.resource, permission: Some(&self.permission) };
        Some((pair, inputs(&self.given).filter(|_| !self.explain)?))
    }

    #[inline]
    fn recall(&self, answer: Answer, revision: u64) -> Option<Decision> {
        let Answer::Verdict(verdict) = answer else { return None };
        Some(narrowed(verdict, &self.fields, revision))
    }

    fn evaluate(&self, model: &Model, facts: &mut dyn Facts, at: Moment) -> Result<Evaluated<Decision>> {
        self.given.check_limits()?;
        let (subject, resource) = (Typed::subject(model, &self.subject)?, Typed::of(model, &self.resource)?);
        let permission = model.permission_on(resource.type_id, &self.permission)?;
        let asked = Asked { subject: Some(&subject), resource: &resource, given: &self.given, now: at.now };
        let mut evaluator = Evaluator::new(model, facts, asked);
        let (answer, shared) = if self.explain {
            let (verdict, step) = evaluator.explain(permission, &self.fields)?;
            (Decision { verdict: Arc::new(verdict), revision: at.revision, explanation: Some(Box::new(step)) }, None)
        } else {
            let verdict = Arc::new(evaluator.check(permission)?);
            (narrowed(verdict.clone(), &self.fields, at.revision), Some(Answer::Verdict(verdict)))
        };
        Ok(Evaluated { answer, shared, basis: evaluator.into_basis() })
    }
}

#[inline]
fn narrowed(mut verdict: Arc<Verdict>, fields: &[String], revision: u64) -> Decision {
    if !fields.is_empty() && !verdict.denied_fields.is_empty() {
        verdict = Arc::new(Arc::unwrap_or_clone(verdict).for_fields(fields));
    }
    Decision { verdict, revision, explanation: None }
}

impl Question for AccessRequest {
    type Answer = Access;

    fn place(&self) -> Option<(Pair<'_>, Inputs)> {
        Some((Pair { subject: &self.subject, resource: &self.resource, permission: None }, inputs(&self.given)?))
    }

    fn recall(&self, answer: Answer, revision: u64) -> Option<Access> {
        let Answer::Access(access) = answer else { return None };
        Some(Access { revision, ..Arc::unwrap_or_clone(access) })
    }

    fn evaluate(&self, model: &Model, facts: &mut dyn Facts, at: Moment) -> Result<Evaluated<Access>> {
        self.given.check_limits()?;
        let (subject, resource) = (Typed::subject(model, &self.subject)?, Typed::of(model, &self.resource)?);
        let asked = Asked { subject: Some(&subject), resource: &resource, given: &self.given, now: at.now };
        let mut evaluator = Evaluator::new(model, facts, asked);
        let answer = Access { revision: at.revision, ..evaluator.access()? };
        Ok(Evaluated { shared: Some(Answer::Access(Arc::new(answer.clone()))), answer, basis: evaluator.into_basis() })
    }
}

struct KeyNamed<'a>(&'a ObjectRef);

impl Question for KeyNamed<'_> {
    type Answer = Option<KeyRow>;

    fn place(&self) -> Option<(Pair<'_>, Inputs)> {
        None
    }

    fn recall(&self, _: Answer, _: u64) -> Option<Self::Answer> {
        None
    }

    fn evaluate(&self, _: &Model, facts: &mut dyn Facts, _: Moment) -> Result<Evaluated<Self::Answer>> {
        let answer = facts.slice(Query::Key(self.0.clone())).and_then(|slice| slice.key().cloned());
        Ok(Evaluated { answer, shared: None, basis: Basis::default() })
    }
}
