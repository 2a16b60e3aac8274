//! Reads files as people save them. Everything that Postern reads from a user's file comes through here.

pub(crate) mod faults;
pub(crate) mod node;
pub(crate) mod text;
pub(crate) mod time;
pub(crate) mod yaml;
