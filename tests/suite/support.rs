//! Harnesses that several topics share.

pub mod binary;
pub mod postgres;
pub mod proxy;
