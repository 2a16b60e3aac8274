//! The functions being generated for one model, each defined once and only if something calls it.

use std::cell::RefCell;

use foldhash::HashMap;

use super::depth::Depths;
use super::quote::comment;
use super::sources::Sources;
use crate::Model;
use crate::model::{AttributeId, ConditionId, LinkId, PermissionId, RoleId, Set, TypeId};

/// What every rule's function takes first. `_groups` is `{""}` if they nest too deeply to be read.
pub(super) const ASKER: &str = "_subject text, _groups text[]";

/// Something to find out about one object of a type.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Goal {
    Attribute(AttributeId),
    Link(LinkId),
    Condition(ConditionId),
    /// `has` of a condition. Its value wouldn't tell an empty link, which isn't there, from an empty list.
    Has(ConditionId),
    /// The mask of the stored rows.
    Rows(Holder),
    Staffed(Set<RoleId>),
    Removed,
    /// The mask that `require` and `derive` give.
    Roles,
    Decision(Asked),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Holder {
    Subject,
    Groups,
}

/// A permission, and whether grants with no target count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Asked {
    pub permission: PermissionId,
    pub fallback: bool,
}

impl Asked {
    pub fn whole(permission: PermissionId) -> Self {
        Self { permission, fallback: true }
    }

    pub fn inherited(self) -> Self {
        Self { fallback: false, ..self }
    }
}

pub(super) struct Program<'m> {
    pub model: &'m Model,
    pub depths: Depths<'m>,
    pub sources: Sources<'m>,
    /// Whether any check can pass the limit on links, so that the order of evaluation matters.
    pub can_fail: bool,
    names: RefCell<HashMap<(TypeId, Goal), String>>,
    undefined: RefCell<Vec<(TypeId, Goal, String)>>,
    defined: RefCell<Vec<String>>,
}

impl<'m> Program<'m> {
    pub fn new(model: &'m Model) -> Self {
        let depths = Depths::new(model);
        let can_fail = model.types.iter().any(|(on, _, declared)| {
            depths.can_fail(on, &Goal::Roles) || declared.permissions.iter().any(|id| depths.check_can_fail(on, id))
        });
        let (names, undefined, defined) = Default::default();
        Self { model, depths, sources: Sources::new(model), can_fail, names, undefined, defined }
    }

    pub fn group_types(&self) -> impl Iterator<Item = TypeId> + use<'m> {
        self.model.types.iter().filter(|(_, _, declared)| declared.group).map(|(on, ..)| on)
    }

    /// The name of one of this model's own functions.
    pub fn name(&self, stem: &str) -> String {
        format!("postern._{:.8}_{stem}", self.model.digest())
    }

    /// The name of a goal's function, which takes the asker, an object and its depth.
    pub fn function(&self, on: TypeId, goal: Goal) -> String {
        let mut names = self.names.borrow_mut();
        let count = names.len();
        let name = names.entry((on, goal.clone())).or_insert_with(|| {
            let name = self.name(&format!("rule_{count}"));
            self.undefined.borrow_mut().push((on, goal, name.clone()));
            name
        });
        name.clone()
    }

    /// Defines a function that returns NULL for a NULL argument. `block` is PL/pgSQL.
    pub fn define(&self, about: &str, signature: &str, block: &str) {
        self.defined.borrow_mut().push(format!(
            "{}\nCREATE FUNCTION {signature}\nLANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$\n{block}\n$$;\n",
            comment(about),
        ));
    }

    /// As [`Self::define`], under a new name, which it returns. `shape` is the signature after the name.
    pub fn define_new(&self, about: &str, stem: &str, shape: &str, block: &str) -> String {
        let name = self.name(&format!("{stem}_{}", self.defined.borrow().len()));
        self.define(about, &format!("{name}{shape}"), block);
        name
    }

    /// Every function that has been asked for, and those that they call.
    pub fn definitions(&self) -> String {
        self.define_walks();
        while let Some((on, goal, name)) = { self.undefined.borrow_mut().pop() } {
            self.define_goal(on, &goal, &name);
        }
        self.defined.take().join("\n")
    }
}
