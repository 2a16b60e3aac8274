//! Whether a logged change invalidates what a write was planned on.

use super::Logged;
use crate::facts::Scan;

pub(super) fn conflicts(reads: &[Scan], change: &Logged) -> bool {
    match change {
        Logged::Row { before, after } => {
            [before, after].into_iter().flatten().any(|row| reads.iter().any(|read| read.selects(row)))
        }
        Logged::Truncated(table) => reads.iter().any(|read| read.table == *table),
    }
}
