//! Harnesses that several topics share.

pub mod binary;
pub mod certificates;
pub mod postgres;
pub mod proxy;

pub mod http;

pub mod server;

pub mod guarded;
pub mod naive;
pub mod random;
pub mod sqlite;
pub mod tokens;
