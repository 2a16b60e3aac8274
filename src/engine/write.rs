//! Writes. Each is planned on one snapshot, and committed unless something that the plan read has changed since.

mod affected;
mod apply;
mod draft;
mod edits;
mod footprint;
mod guards;
mod hierarchy;
mod integrity;
mod members;
mod step;
mod stored;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub(super) use footprint::Footprints;

use self::draft::Draft;
use self::guards::{Actor, Leave};
use self::step::Step;
use super::Engine;
use crate::eval::{Basis, Typed};
use crate::model::{RuleId, Set};
use crate::store::Committed;
use crate::{Error, ErrorKind, Freshness, Given, Result, Write, Written, limits};

/// After this many conflicts, a write has this process's other writes wait for it.
const SHARED_ATTEMPTS: u32 = 2;
const ATTEMPTS: u32 = 40;
const LONGEST_BACKOFF: Duration = Duration::from_millis(128);

impl Engine {
    /// Applies changes whole or not at all. A write with an actor must pass the model's `manage` rules, and no write
    /// may break an invariant. Later requests to this engine see it.
    pub async fn write(&self, write: &Write) -> Result<Written> {
        self.writable_store()?;
        limits::WRITE_CHANGES.check(write.changes.len())?;
        let (subject_properties, context) = (write.actor_properties.clone(), write.context.clone());
        let given = Given { subject_properties, context, ..Given::default() };
        given.check_limits()?;
        for attempt in 0..ATTEMPTS {
            let committed = if attempt < SHARED_ATTEMPTS {
                let _beside_others = self.0.write_turn.read().await;
                Box::pin(self.attempt(write, &given)).await?
            } else {
                let _alone = self.0.write_turn.write().await;
                Box::pin(self.attempt(write, &given)).await?
            };
            if let Committed::At(revision) = committed {
                self.see_own(revision).await;
                return Ok(Written { revision });
            }
            let backoff = LONGEST_BACKOFF.min(Duration::from_millis(1 << attempt.min(16)));
            tokio::time::sleep(backoff.mul_f64(fastrand::f64())).await;
        }
        let message =
            format!("other writes changed the same facts {ATTEMPTS} times; nothing was applied, so try again");
        Err(Error::new(ErrorKind::Contended, message))
    }

    async fn attempt(&self, write: &Write, given: &Given) -> Result<Committed> {
        let mut draft = Draft::over(self.view(Freshness::default()).await?);
        let mut rules = Set::default();
        let planned = plan(&mut draft, write, given, &mut rules).await;
        self.note_rules(&Basis { rules, ..Basis::default() });
        planned?;
        let commit = draft.into_commit(write.actor.clone());
        if commit.edits.is_empty() {
            return Ok(Committed::At(commit.base.revision));
        }
        self.writable_store()?.commit(&commit).await
    }
}

/// Makes the write's edits in `draft`, or refuses it. The rules that took effect are added to `rules`.
async fn plan(draft: &mut Draft, write: &Write, given: &Given, rules: &mut Set<RuleId>) -> Result<()> {
    let state = draft.state.clone();
    let steps = Step::all(&state.model, &write.changes)?;
    let actor = write.actor.as_ref().map(|actor| state.model.fit_type(actor).and(Typed::subject(&state.model, actor)));
    let actor = actor.transpose().map_err(|error| error.at("the actor"))?;
    let leaves = match &actor {
        Some(who) => guards::judge(draft, &steps, Actor { who, given }, rules).await,
        None => Ok(vec![Leave::Service; steps.len()]),
    };
    let leaves = match leaves {
        // `create` followed the proposed links round a cycle, which is the clearer reason to refuse.
        Err(error) if error.kind() == ErrorKind::TooDeep => {
            apply::all(draft, &steps, &vec![Leave::Service; steps.len()], None).await.map_err(|_| error.clone())?;
            return integrity::refuse_cycles(draft).await.and(Err(error));
        }
        leaves => leaves?,
    };
    let deleted = apply::all(draft, &steps, &leaves, actor.as_ref()).await?;
    integrity::keep_holders(draft, &deleted).await?;
    integrity::refuse_cycles(draft).await?;
    integrity::keep_invariants(draft, rules).await
}
