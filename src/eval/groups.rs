//! The groups that the subject is in, directly or through nested groups.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::Evaluator;
use super::value::Typed;
use crate::facts::{ObjectRef, Query};
use crate::model::TypeId;
use crate::{Model, Result, limits};

#[derive(Debug, Default)]
pub(super) struct Groups {
    /// Each group, with the group through which the subject is in it, if any, on a shortest path.
    through: BTreeMap<Typed, Option<Typed>>,
    /// Whether a slice was missing, so that there may be more.
    pub partial: bool,
}

impl Groups {
    /// The groups, in byte order.
    pub fn iter(&self) -> impl Iterator<Item = &Typed> {
        self.through.keys()
    }

    /// The first few names, for people.
    pub fn in_brief(&self) -> String {
        const MOST: usize = 5;
        let names = self.iter().take(MOST).map(|group| group.name.as_str()).collect::<Vec<_>>().join(", ");
        match self.iter().skip(MOST).count() {
            0 => names,
            more => format!("{names} and {more} more"),
        }
    }

    /// Whether the subject is known to be in no group.
    pub fn is_none(&self) -> bool {
        self.through.is_empty() && !self.partial
    }

    /// Those of `rows`, which are sorted by `group_of`, that are the rows of these groups.
    pub fn select<'r, T>(&self, rows: &'r [T], group_of: impl Fn(&T) -> &Typed + Copy) -> Vec<&'r T> {
        if rows.len() <= self.through.len() {
            return rows.iter().filter(|row| self.through.contains_key(group_of(row))).collect();
        }
        let rows_of = |group| {
            let rest = rows.get(rows.partition_point(|row| group_of(row) < group)..).unwrap_or_default();
            rest.iter().take_while(move |row| group_of(row) == group)
        };
        self.iter().flat_map(rows_of).collect()
    }

    /// The groups through which the subject is in `group`, from the subject's own to that one.
    pub fn chain(&self, group: &Typed) -> Vec<ObjectRef> {
        let inwards = std::iter::successors(Some(group), |group| self.through.get(*group)?.as_ref());
        let mut chain: Vec<_> = inwards.map(|group| group.name.clone()).collect();
        chain.reverse();
        chain
    }

    /// In words, how `who` is in `group`.
    pub fn path(&self, who: &str, group: &Typed) -> String {
        let names: Vec<_> = self.chain(group).iter().map(ObjectRef::to_string).collect();
        format!("{who} is in {}", names.join(", which is in "))
    }
}

impl Evaluator<'_> {
    pub(super) fn groups(&mut self) -> Result<Rc<Groups>> {
        if let Some(groups) = &self.groups {
            self.gaps += usize::from(groups.partial);
            return Ok(groups.clone());
        }
        let (gaps, mut groups) = (self.gaps, Groups::default());
        let mut level: Vec<Typed> = self.asked.subject.cloned().into_iter().collect();
        for depth in 1.. {
            let mut next = Vec::new();
            for member in level.iter().filter(|member| self.model.may_join_a_group(member.type_id)) {
                let Some(slice) = self.read(Query::Groups(member.name.clone())) else { continue };
                for row in slice.rows().iter().filter(|row| !row.pending) {
                    if !groups.through.contains_key(&row.other) && self.unexpired(row.expires) {
                        groups.through.insert(row.other.clone(), (depth > 1).then(|| member.clone()));
                        next.push(row.other.clone());
                    }
                }
            }
            if next.is_empty() {
                break;
            }
            limits::NESTED_GROUPS.check(depth)?;
            level = next;
        }
        groups.partial = self.gaps > gaps;
        Ok(self.groups.insert(Rc::new(groups)).clone())
    }
}

impl Model {
    /// Whether any group type takes members of this type.
    pub(crate) fn may_join_a_group(&self, member: TypeId) -> bool {
        self.types.iter().any(|(_, _, declared)| declared.group && declared.members.contains(member))
    }

    /// Whether a group may hold a role on this type.
    pub(crate) fn has_group_members(&self, type_id: TypeId) -> bool {
        self.types[type_id].members.iter().any(|member| self.types[member].group)
    }
}
