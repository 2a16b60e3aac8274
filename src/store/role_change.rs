//! Finds the edits that together change a member's role. The role is part of the row's key, so they come as a delete
//! and a put. A store first applies each pair as one update, or its log would tell of a promotion as a removal.

use std::collections::HashMap;

use super::Edit;
use crate::facts::Row;

/// Each member's old role, with the row that takes its place. No row is in two pairs.
pub(super) fn role_changes(edits: &[Edit]) -> Vec<(&str, &Row)> {
    let deleted = edits.iter().filter_map(|edit| match edit {
        Edit::Delete(Row::Member(old)) => Some(((&old.object, &old.subject), &*old.role)),
        _ => None,
    });
    let mut deleted: HashMap<_, _> = deleted.collect();
    let pairs = edits.iter().filter_map(|edit| match edit {
        Edit::Put(row @ Row::Member(new)) => Some((deleted.remove(&(&new.object, &new.subject))?, row)),
        _ => None,
    });
    pairs.collect()
}
