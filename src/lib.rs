//! Postern answers "may this subject do this to that resource, and why?" from one [`Model`] and the facts in your
//! own database. [`Engine`] is the sidecar's core, for embedding in a Rust program.

#![allow(dead_code, unused_imports, unused_variables, clippy::todo)]

mod auth;

mod cli;

mod engine;

mod error;

mod facts;

mod files;

mod input;

mod limits;

mod model;

mod question;

mod samples;

mod store;

mod suggest;

#[doc(hidden)]
pub use cli::run_command_line;
pub use engine::{Engine, Options};
pub use error::{Error, ErrorKind, Result};
pub use facts::{Change, Fact, Grant, Member, Membership, Object, ObjectRef, Removal, Write, Written};
pub use model::{Model, ModelError};
pub use question::{
    Access, AccessRequest, Batch, Check, Decision, Freshness, Given, ListResources, ListSubjects, Listed, Outcome,
    Page, Pool, Reason, Seats, SeatsRequest, Step,
};
