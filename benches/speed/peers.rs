//! What Postern is compared with.

pub mod cedar;
pub mod cerbos;
pub mod empty;
