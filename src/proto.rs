//! The messages and clients generated from `proto/`. With serde, a message takes the form that it has over HTTP.

#![allow(missing_docs, clippy::large_enum_variant)]

mod json;
pub(crate) mod well_known;
mod write;

include!(concat!(env!("OUT_DIR"), "/postern.v1.rs"));

/// The encoded `FileDescriptorSet` of `proto/` and its imports.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
