//! Postern answers "may this subject do this to that resource, and why?" from one [`Model`] and the facts in your
//! own database. [`Engine`] is the sidecar's core, for embedding in a Rust program.

mod api;
mod auth;
mod authzen;
mod cache;
mod cli;
mod console;
mod crypto;
mod engine;
mod envoy;
mod error;
mod eval;
mod facts;
mod file_watch;
mod files;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod grpc;
mod http;
mod input;
mod limits;
mod model;
#[doc(hidden)]
pub mod proto;
mod question;
mod samples;
mod scenario;
mod serve;
mod sql;
mod store;
mod suggest;
mod telemetry;
mod template;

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
