//! Whether an actor may make each change, by the model's `manage` rules, on the facts as they were before the write.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;

use super::draft::{Draft, When};
use super::step::{Action, Put, Step};
use crate::engine::state::State;
use crate::engine::view::Slices;
use crate::eval::{Asked, Evaluator, Facts, Slice, Typed};
use crate::facts::{Name, ObjectRef, Query, Row};
use crate::model::{Guard, RuleId, Set, Type};
use crate::{Error, Given, Model, Result};

#[derive(Clone, Copy)]
pub(super) struct Actor<'a> {
    pub who: &'a Typed,
    pub given: &'a Given,
}

/// On what ground a change goes ahead.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Leave {
    Service,
    Permitted,
    /// The actor creates the object.
    Creates,
    /// The actor leaves an object where they have neither a row nor a role.
    Stranger,
}

pub(super) fn not_permitted(message: String) -> Error {
    Error::refused("NOT_PERMITTED", message)
}

/// An object as all of a write's `put_object` changes together would have it.
struct Proposal {
    rows: Vec<Row>,
    changed: Vec<Name>,
    is_new: bool,
}

/// The ground for each step, or the first refusal.
pub(super) async fn judge(
    draft: &mut Draft,
    steps: &[Step],
    actor: Actor<'_>,
    rules: &mut Set<RuleId>,
) -> Result<Vec<Leave>> {
    let (state, now) = (draft.state.clone(), draft.now);
    let queries: Vec<Query> = steps.iter().filter_map(Step::slice).collect();
    let stored = draft.stored.slices(&queries, &state.shape).await?;
    let stored: HashMap<Query, Arc<[Row]>> = queries.into_iter().zip(stored).collect();
    let rows_of = |step: &Step| step.slice().and_then(|query| stored.get(&query).cloned()).unwrap_or_default();

    let mut proposals: HashMap<ObjectRef, Proposal> = HashMap::default();
    for step in steps {
        let Action::Put(put) = &step.action else { continue };
        let (object, rows) = (&step.object.name, rows_of(step));
        let unchanged = || Proposal { rows: rows.to_vec(), changed: Vec::new(), is_new: false };
        let proposal = proposals.entry(object.clone()).or_insert_with(unchanged);
        proposal.rows = put.onto(object, &proposal.rows);
        proposal.changed.extend(put.changes(&state.model.types[step.object.type_id], &rows));
    }
    let objects = proposals.keys().cloned().collect();
    let new = draft.unnamed(When::Before, objects).await?;
    proposals.iter_mut().for_each(|(object, proposal)| proposal.is_new = new.contains(object));

    let pass = |model: &Model, facts: &mut dyn Facts| {
        let mut rules = Set::default();
        let verdicts = steps.iter().map(|step| {
            let (object, declared) = (&step.object, &model.types[step.object.type_id]);
            let mut judge = Judge { state: &state, facts, rules: &mut rules, actor, object, declared, now };
            judge.step(step, &rows_of(step), proposals.get(&object.name)).map_err(|error| step.blame(error))
        });
        (verdicts.collect::<Vec<_>>(), rules)
    };
    let (verdicts, applied) = Slices::new(state.clone()).settle(&mut draft.stored, pass).await?;
    rules.unite(&applied);
    verdicts.into_iter().collect()
}

/// Judges one change to one object.
pub(super) struct Judge<'a> {
    pub state: &'a State,
    pub facts: &'a mut dyn Facts,
    pub rules: &'a mut Set<RuleId>,
    pub actor: Actor<'a>,
    pub object: &'a Typed,
    pub declared: &'a Type,
    pub now: Timestamp,
}

impl Judge<'_> {
    fn step(&mut self, step: &Step, rows: &[Row], proposal: Option<&Proposal>) -> Result<Leave> {
        let manage = &self.declared.manage;
        match &step.action {
            Action::Put(put) => {
                return proposal.map_or(Err(self.refusal("change", "update", None)), |it| self.put(put, rows, it));
            }
            Action::Delete => self.pass("delete", "delete", manage.delete.as_ref()),
            Action::AddGrant(_) | Action::RemoveGrant(_) => {
                self.pass("change the grants of", "grants", manage.grants.as_ref())
            }
            Action::Set(whose, row) => self.set_member(whose, row, rows),
            Action::Accept(whose) => self.accept_member(whose),
            Action::Remove(whose) => return self.remove_member(whose, rows),
            Action::Restore(whose) => self.restore_member(whose, rows),
        }
        .map(|()| Leave::Permitted)
    }

    fn put(&mut self, put: &Put, rows: &[Row], proposal: &Proposal) -> Result<Leave> {
        if proposal.is_new {
            return self.create("create", proposal).map(|()| Leave::Creates);
        }
        let declared = self.declared;
        let mut moved = None;
        for name in put.changes(declared, rows) {
            let (own, deed) = (declared.manage.attributes.get(&name), format!("change `{name}` of"));
            match own {
                Some(_) => self.pass(&deed, &format!("attributes.{name}"), own)?,
                None => self.pass(&deed, "update", declared.manage.update.as_ref())?,
            }
            if declared.links.id(&name).is_some_and(|link| own.is_none() || declared.parent == Some(link)) {
                moved = Some(deed);
            }
        }
        moved.map_or(Ok(()), |deed| self.create(&deed, proposal)).map(|()| Leave::Permitted)
    }

    /// Inverses stay as they were, so that an object can't vouch for its own move.
    fn create(&mut self, deed: &str, proposal: &Proposal) -> Result<()> {
        let (guard, object) = (self.declared.manage.create.as_ref(), self.object);
        let query = Query::Object(object.name.clone());
        self.supposing(query, &proposal.rows, |judge| judge.pass(deed, "create", guard))?;
        // Nor can it as the actor or as a fixed object, which must qualify as they are.
        let footprint = self.state.footprints().of_create(object.type_id);
        if footprint.is_some_and(|it| it.reads_by_name(object, object == self.actor.who, &proposal.changed)) {
            self.pass(deed, "create", guard)?;
        }
        Ok(())
    }

    /// Refuses the `deed` unless the expression under `key` is true.
    pub fn pass(&mut self, deed: &str, key: &str, guard: Option<&Guard>) -> Result<()> {
        if self.holds(guard)? { Ok(()) } else { Err(self.refusal(deed, key, guard)) }
    }

    pub fn holds(&mut self, guard: Option<&Guard>) -> Result<bool> {
        let Some(guard) = guard else { return Ok(false) };
        let holds = self.ask(self.actor.who, |evaluator| evaluator.holds(&guard.when))?;
        self.rules.insert(guard.rule);
        Ok(holds)
    }

    fn refusal(&self, deed: &str, key: &str, guard: Option<&Guard>) -> Error {
        let (actor, object, type_name) = (&self.actor.who.name, &self.object.name, self.object.name.type_name());
        let why = match guard {
            Some(guard) => format!("`{type_name}.manage.{key}` needs `{}`", guard.when.text()),
            None => format!("the model has no `{type_name}.manage.{key}`, so only the service can"),
        };
        not_permitted(format!("{actor} can't {deed} {object}: {why}"))
    }

    /// Evaluates for a subject on the object. Only the actor has the write's properties.
    pub fn ask<T>(&mut self, subject: &Typed, question: impl FnOnce(&mut Evaluator<'_>) -> Result<T>) -> Result<T> {
        let others;
        let given = if subject == self.actor.who {
            self.actor.given
        } else {
            others = Given { context: self.actor.given.context.clone(), ..Given::default() };
            &others
        };
        let asked = Asked { subject: Some(subject), resource: self.object, given, now: self.now };
        let mut evaluator = Evaluator::new(&self.state.model, self.facts, asked);
        let answer = question(&mut evaluator)?;
        self.rules.unite(&evaluator.into_basis().rules);
        Ok(answer)
    }

    /// Judges as if one slice held `rows`.
    pub fn supposing<T>(&mut self, query: Query, rows: &[Row], work: impl FnOnce(&mut Judge<'_>) -> T) -> T {
        let slice = Arc::new(Slice::read(&self.state.model, &query, rows, &mut |_| {}));
        let facts = &mut Supposed { facts: self.facts, query, slice };
        work(&mut Judge { facts, rules: self.rules, ..*self })
    }
}

struct Supposed<'a> {
    facts: &'a mut dyn Facts,
    query: Query,
    slice: Arc<Slice>,
}

impl Facts for Supposed<'_> {
    fn slice(&mut self, query: Query) -> Option<Arc<Slice>> {
        if query == self.query { Some(self.slice.clone()) } else { self.facts.slice(query) }
    }
}
