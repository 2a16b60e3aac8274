//! What a subject holds on an object, as a bit string: a bit for each permission in `extra`, then one for each role,
//! highest first. So the first bit set among the roles is the subject's role.

use super::quote::join;
use crate::model::{Id, PermissionId, Resolve, RoleId, Set, Type};

#[derive(Clone, Copy)]
pub(super) struct Mask<'m>(pub &'m Type);

impl Mask<'_> {
    /// Counted from 1.
    fn position(self, role: RoleId) -> usize {
        self.width() - role.index()
    }

    fn width(self) -> usize {
        self.0.permissions.iter().count() + self.0.roles.len()
    }

    fn literal(self, positions: &[usize]) -> String {
        let bits: String = (1..=self.width()).map(|at| if positions.contains(&at) { '1' } else { '0' }).collect();
        format!("B'{bits}'")
    }

    pub fn none(self) -> String {
        self.literal(&[])
    }

    pub fn role(self, role: RoleId) -> String {
        self.literal(&[self.position(role)])
    }

    /// Whether any of these roles is in the mask.
    pub fn has_any(self, mask: &str, roles: &Set<RoleId>) -> String {
        let positions: Vec<usize> = roles.iter().map(|role| self.position(role)).collect();
        format!("({mask} & {} <> {})", self.literal(&positions), self.none())
    }

    /// Whether the subject's role is one of these, or else `extra` is in the mask.
    pub fn gives(self, mask: &str, roles: &Set<RoleId>, extra: Option<PermissionId>) -> String {
        let extra = self.0.permissions.iter().position(|id| Some(id) == extra).map(|index| index + 1);
        let accepted: Vec<usize> = extra.into_iter().chain(roles.iter().map(|role| self.position(role))).collect();
        let mut considered = accepted.clone();
        if self.0.resolve != Resolve::All {
            considered.extend(self.0.roles.ids().map(|role| self.position(role)));
        }
        let accepted = join(accepted.iter().map(usize::to_string), ",");
        format!("(position(B'1' IN {mask} & {}) = ANY ('{{{accepted}}}'))", self.literal(&considered))
    }

    /// The name of the highest role in the mask, or NULL.
    pub fn name(self, mask: &str) -> String {
        let names = super::quote::texts(self.0.roles.iter().rev().map(|(_, name, _)| name));
        let first = self.0.permissions.iter().count() + 1;
        format!("({names})[position(B'1' IN substring({mask} FROM {first}))]")
    }
}
