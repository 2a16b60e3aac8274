//! Bulk loading: any number of facts, as one revision or not at all.

use futures_util::{StreamExt, stream};

use super::Engine;
use crate::store::ImportBatch;
use crate::{Fact, Model, Result, Written};

const ROWS_IN_A_BATCH: usize = 2_000;

impl Engine {
    /// Stores facts as one revision, or none of them if one doesn't fit the model's types. Guards and invariants
    /// don't apply. A fact replaces the stored one with its key, and an object's attributes merge into those stored.
    pub async fn import(&self, facts: impl IntoIterator<Item = Fact, IntoIter: Send>) -> Result<Written> {
        let written = self.import_from(facts.into_iter().map(Ok), false).await?;
        Ok(written.unwrap_or(Written { revision: 0 }))
    }

    /// As [`Self::import`], and an error among the facts undoes it. With `only_if_new`, it stores nothing and returns
    /// none if a fact has ever been written.
    pub(crate) async fn import_from(
        &self,
        facts: impl Iterator<Item = Result<Fact>> + Send,
        only_if_new: bool,
    ) -> Result<Option<Written>> {
        let store = self.writable_store()?;
        let model = self.model();
        let mut facts = (1..).zip(facts.fuse());
        let batches = std::iter::from_fn(|| next_batch(&model, &mut facts).transpose());
        let Some(revision) = store.import(stream::iter(batches).boxed(), &model.shape(), only_if_new).await? else {
            return Ok(None);
        };
        self.see_own(revision).await;
        Ok(Some(Written { revision }))
    }
}

fn next_batch(model: &Model, facts: &mut impl Iterator<Item = (u64, Result<Fact>)>) -> Result<Option<ImportBatch>> {
    let mut rows = Vec::new();
    for (number, fact) in facts {
        rows.extend(model.rows(&fact?).map_err(|error| error.at(format_args!("fact {number}")))?);
        if rows.len() >= ROWS_IN_A_BATCH {
            break;
        }
    }
    Ok((!rows.is_empty()).then_some(ImportBatch { rows }))
}
