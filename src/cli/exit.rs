//! How a command ends: its exit status, and the error that it prints.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use super::output;

/// The end of a command that did its job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    /// Status 0: done, allowed, or all is well.
    Yes,
    /// Status 1: denied, or something was found wrong.
    No,
    /// Status 2, where the command has said why itself.
    Invalid,
}

impl Exit {
    pub fn yes_if(condition: bool) -> Self {
        if condition { Self::Yes } else { Self::No }
    }
}

/// The end of a command that couldn't do its job. `?` makes one from any error.
#[derive(Debug)]
pub(super) enum Failure {
    /// Status 2, with this on standard error.
    Message(String),
    /// The reader of standard output has gone. The status is SIGPIPE's, never 0, which would read as "allowed".
    ClosedPipe,
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self::Message(message.to_string())
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
        let closed = causes.any(|cause| cause.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe));
        if closed { Self::ClosedPipe } else { Self::new(error) }
    }
}

/// Prints a failure, and gives the process's status.
pub(super) fn report(result: Result<Exit, Failure>) -> ExitCode {
    ExitCode::from(match result {
        Ok(Exit::Yes) => 0,
        Ok(Exit::No) => 1,
        Ok(Exit::Invalid) => 2,
        Err(Failure::Message(message)) => {
            let message = message.trim_end();
            let label = if message.starts_with("error") { "" } else { "error: " };
            output::note(format_args!("{label}{message}"));
            2
        }
        Err(Failure::ClosedPipe) => 141,
    })
}
