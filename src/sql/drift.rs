//! Compares a database's functions and policies with those that were generated for it.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::{Error, Model, Result, store};

const APPLY_FUNCTIONS: &str = "Apply the output of `postern model sql` for this model.";
const APPLY_POLICIES: &str = "Apply the output of `postern model sql --tables`. If the table is no longer meant to be \
                              guarded, delete its row from postern.guarded_tables.";

/// A way in which the database no longer enforces the model.
#[derive(PartialEq)]
pub(crate) struct Drift {
    pub problem: String,
    pub remedy: &'static str,
}

#[derive(Deserialize)]
struct Applied {
    digest: Option<String>,
    tables: Vec<Guarded>,
}

#[derive(Deserialize)]
struct Guarded {
    name: String,
    digest: String,
    exists: bool,
    enabled: bool,
    forced: bool,
    /// A hash of each permissive policy, by its name.
    generated: BTreeMap<String, String>,
    found: BTreeMap<String, String>,
}

/// Empty for SQLite, and where the SQL was never applied. What is wrong under the `current` model too is left out.
pub(crate) async fn drift(store: &str, model: &Model, current: Option<&Model>) -> Result<Vec<Drift>> {
    let Some(json) = store::ask_postgres(store, include_str!("drift.sql")).await? else { return Ok(Vec::new()) };
    let applied: Applied = serde_json::from_str(&json)
        .map_err(|error| Error::invalid(format!("postern.guarded_tables can't be read: {error}. {APPLY_POLICIES}")))?;
    let already = current.map(|current| applied.drift(current)).unwrap_or_default();
    Ok(applied.drift(model).into_iter().filter(|drift| !already.contains(drift)).collect())
}

impl Applied {
    fn drift(&self, model: &Model) -> Vec<Drift> {
        let functions = self.digest.as_ref().filter(|digest| *digest != model.digest()).map(|digest| Drift {
            problem: format!(
                "the SQL functions come from the model {digest:.12}, and this one is {:.12}",
                model.digest()
            ),
            remedy: APPLY_FUNCTIONS,
        });
        functions.into_iter().chain(self.tables.iter().flat_map(|table| table.drift(model))).collect()
    }
}

impl Guarded {
    fn drift(&self, model: &Model) -> Vec<Drift> {
        let name = &self.name;
        let stale = |problem| Drift { problem, remedy: APPLY_POLICIES };
        if !self.exists {
            return vec![stale(format!("the guarded table {name} has been dropped or renamed"))];
        }
        let mut found = Vec::new();
        if !self.enabled {
            found.push(stale(format!("row-level security is off on {name}")));
        } else if !self.forced {
            found.push(stale(format!("row-level security is not forced on {name}, so its owner sees every row")));
        }
        if self.digest != model.digest() {
            found.push(stale(format!("the policies on {name} come from the model {:.12}", self.digest)));
        }
        let changed = self.generated.iter().filter(|(policy, hash)| self.found.get(*policy) != Some(hash));
        found.extend(
            changed.map(|(policy, _)| stale(format!("the policy {policy} on {name} has been altered or dropped"))),
        );
        found.extend(self.found.keys().filter(|policy| !self.generated.contains_key(*policy)).map(|policy| Drift {
            problem: format!("the policy {policy} on {name} is not Postern's, and can allow what the model doesn't"),
            remedy: "Drop it, or create it again AS RESTRICTIVE.",
        }));
        found
    }
}
