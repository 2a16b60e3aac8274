//! Every integration test, in one binary so that the crate is linked once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, clippy::string_slice)]

mod agreement;
mod api;

mod doctor;

mod console;
mod durability;

mod examples;

mod files;
mod fleet;

mod help;

mod manual;

mod model_commands;

mod releases;

mod scenarios;

mod sql;
mod support;

mod auth;

mod authzen;

mod deploy;

mod envoy;
mod write_races;

mod telemetry;
