//! What an invariant binds, and whether it holds there.

use jiff::Timestamp;

use super::view::{Slices, Source};
use crate::eval::{Asked, Evaluator, Facts, Typed};
use crate::facts::Row;
use crate::model::{Invariant, TypeId};
use crate::{Given, Model, Result};

/// Somewhere that an invariant must hold: on an object, or for a subject's rows on it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Case {
    pub object: Typed,
    pub subject: Option<Typed>,
}

/// An invariant of a type.
#[derive(Clone, Copy)]
pub(super) struct Bound<'m> {
    pub model: &'m Model,
    pub type_id: TypeId,
    pub invariant: &'m Invariant,
}

impl<'m> Bound<'m> {
    /// Every invariant, in the model's order.
    pub fn all(model: &'m Model) -> Vec<Self> {
        let of_type = |type_id| model.types[type_id].invariants.iter().map(move |invariant| (type_id, invariant));
        model.types.ids().flat_map(of_type).map(|(type_id, invariant)| Self { model, type_id, invariant }).collect()
    }

    /// The cases that `row` makes: itself if the invariant is about such rows, or else the objects that it names.
    pub fn cases_of(self, row: &Row, now: Timestamp) -> Vec<Case> {
        let of_type = |name| Typed::stored(self.model, name).filter(|object| object.type_id == self.type_id);
        let Some(wanted) = &self.invariant.rows else {
            let named = [row.object()].into_iter().chain(row.other());
            return named.filter_map(of_type).map(|object| Case { object, subject: None }).collect();
        };
        let Row::Member(row) = row else { return Vec::new() };
        let counts = row.is_unexpired(now)
            && !(row.pending && wanted.skip_pending)
            && self.model.types[self.type_id].role(&row.role).is_some_and(|role| wanted.roles.contains(role));
        let subject =
            Typed::stored(self.model, &row.subject).filter(|it| counts && wanted.members.contains(it.type_id));
        of_type(&row.object).filter(|_| subject.is_some()).map(|object| Case { object, subject }).into_iter().collect()
    }

    /// The cases where `must` isn't true, each with the error that it met, if any.
    pub async fn broken(
        self,
        cases: &[Case],
        slices: &mut Slices,
        source: &mut dyn Source,
        now: Timestamp,
    ) -> Result<Vec<(Case, Option<crate::Error>)>> {
        let given = Given::default();
        let pass = |_: &Model, facts: &mut dyn Facts| {
            let broken = cases.iter().filter_map(|case| {
                let asked = Asked { subject: case.subject.as_ref(), resource: &case.object, given: &given, now };
                match Evaluator::new(self.model, facts, asked).holds(&self.invariant.must) {
                    Ok(true) => None,
                    outcome => Some((case.clone(), outcome.err())),
                }
            });
            broken.collect()
        };
        slices.settle(source, pass).await
    }

    /// In words, what doesn't hold and where.
    pub fn describe(self, Case { object, subject }: &Case) -> String {
        let whom = subject.as_ref().map(|subject| format!(" for {}", subject.name)).unwrap_or_default();
        format!("`{}`{whom} on {}", self.invariant.must.text(), object.name)
    }
}
