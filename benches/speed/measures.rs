//! The measures, by name.

mod batch;
mod check;
mod envoy;
mod growth;
mod import;
mod latency;
mod library;
mod memory;
mod quiet;
mod round_trips;

use std::fmt::{self, Display, Formatter};

use anyhow::Result;
use clap::ValueEnum;
use postern::Check;

use crate::lab::Lab;
use crate::report::Row;
use crate::world::{Question, World};

#[derive(Clone, Copy, ValueEnum)]
pub enum Measure {
    /// CPU for a warm gRPC Check, beside the empty service and Cerbos
    Check,
    /// p99 latency at half of capacity, beside the empty service
    Latency,
    /// A warm check through the library, beside Cedar, and on two threads
    Library,
    /// CPU for a decision inside a CheckMany of 1,000
    Batch,
    /// CPU for Envoy's check with a JWT seen before, and the token's expiry
    Envoy,
    /// Round trips to PostgreSQL for a cold check and a cold batch
    RoundTrips,
    /// A quiet tenant's hit rate while others write
    Quiet,
    /// Memory when idle, beside Cerbos, and under load
    Memory,
    /// The speed and memory of an import
    Import,
    /// What grows from 1 million facts to 10 million
    Growth,
}

impl Measure {
    pub async fn take(self, lab: &Lab) -> Result<Vec<Row>> {
        lab.machine.pin_client(!matches!(self, Self::Library | Self::RoundTrips | Self::Import))?;
        match self {
            Self::Check => check::take(lab).await,
            Self::Latency => latency::take(lab).await,
            Self::Library => library::take(lab).await,
            Self::Batch => batch::take(lab).await,
            Self::Envoy => envoy::take(lab).await,
            Self::RoundTrips => round_trips::take(lab).await,
            Self::Quiet => quiet::take(lab).await,
            Self::Memory => memory::take(lab).await,
            Self::Import => import::take(lab),
            Self::Growth => growth::take(lab).await,
        }
    }
}

impl Display for Measure {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

/// Questions as the library takes them, each with its answer.
fn library_checks(world: &World, questions: &[Question]) -> Result<Vec<(Check, bool)>> {
    let check = |question| {
        let (subject, permission, resource) = world.words(question);
        Ok((Check::new(subject.parse()?, permission, resource.parse()?), world.allows(question)))
    };
    questions.iter().map(check).collect()
}
