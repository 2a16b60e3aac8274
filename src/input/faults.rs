//! Collects what is wrong with a settings file, so that one run reports all of it.

use std::fmt::Display;

use serde_saphyr::Location;

use crate::{Error, Result};

pub(crate) struct Faults<'a> {
    file: &'a str,
    found: Vec<String>,
}

impl<'a> Faults<'a> {
    pub fn of(file: &'a str) -> Self {
        Self { file, found: Vec::new() }
    }

    pub fn add(&mut self, at: Location, fault: impl Display) {
        self.found.push(format!("{}:{}:{}: {fault}", self.file, at.line(), at.column()));
    }

    /// The value, or none with the fault recorded.
    pub fn pass<T>(&mut self, at: Location, result: Result<T, impl Display>) -> Option<T> {
        result.map_err(|fault| self.add(at, fault)).ok()
    }

    /// Fails with every fault, one to a line.
    pub fn finish(self) -> Result<()> {
        if self.found.is_empty() { Ok(()) } else { Err(Error::invalid(self.found.join("\n"))) }
    }
}
