//! Facts and writes as files hold them: YAML, JSON, JSON Lines and CSV.

mod cell;
mod change;
mod document;
mod export;
mod fact;
mod header;
mod loose;
mod record;
mod schema;
mod source;
mod table;
pub(crate) mod value;

#[cfg(test)]
pub(crate) use change::CHANGES;
pub(crate) use change::{WRITE_KEYS, write, write_in};
pub(crate) use document::Document;
pub(crate) use export::{Exporter, Format};
pub(crate) use fact::Kind;
pub(crate) use record::yaml;
pub(crate) use schema::schema;
pub(crate) use source::{Facts, facts, facts_ignoring};
