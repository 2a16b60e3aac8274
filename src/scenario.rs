//! Scenario files: a model, facts, and tests whose steps ask the real engine and compare its answers.

mod expect;
mod junit;
mod load;
mod report;
mod request;
mod run;
mod schema;
mod via;

pub(crate) use junit::junit;
pub(crate) use report::{Report, unexercised};
pub(crate) use schema::schema;
pub(crate) use via::Via;

use self::expect::Expect;
use self::request::Request;
use crate::{Fact, Model, Result};

/// A valid scenario file.
pub(crate) struct Scenario {
    /// The file, as it was named.
    name: String,
    /// Where the model is written: a preset, a file, or this file.
    model_name: String,
    model: Model,
    facts: Vec<Fact>,
    tests: Vec<Test>,
}

struct Test {
    name: String,
    line: usize,
    steps: Vec<Step>,
}

struct Step {
    line: usize,
    /// Its key in the file, such as `check`.
    kind: &'static str,
    /// The request as it was written.
    written: crate::input::node::Node,
    /// A request can fail before it is sent, as with a malformed id. A step may expect that.
    request: Result<Request>,
    expect: Expect,
}
