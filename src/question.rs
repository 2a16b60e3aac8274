//! What the engine can be asked, and what it answers.

mod answer;
mod decision;
mod explanation;
mod request;

pub use answer::{Access, Batch, Listed, Pool, Seats};
pub(crate) use decision::Verdict;
pub use decision::{Decision, Reason};
pub(crate) use explanation::Clue;
pub use explanation::{Outcome, Step};
pub use request::{AccessRequest, Check, Freshness, Given, ListResources, ListSubjects, Page, SeatsRequest};
