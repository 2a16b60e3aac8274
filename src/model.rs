//! The rules: YAML, checked and compiled to integers. A model never changes once it is built.

mod compile;
mod expr;
mod fault;
mod fit;
mod ids;
pub(crate) mod ikary;
mod keys;
mod load;
mod presets;
mod reader;
mod schema;
mod scopes;
mod syntax;
#[cfg(test)]
mod tests;
mod types;
mod yaml;

pub(crate) use expr::{ByType, Call, Comparison, Expr, ExprKind, Slot};
pub use fault::ModelError;
pub(crate) use fit::{Misfit, YEAR_ONE};
pub(crate) use ids::{AttributeId, ConditionId, Id, LinkId, Named, PermissionId, RoleId, RuleId, Set, TypeId};
pub(crate) use presets::{PRESETS, preset};
pub(crate) use schema::schema;
pub(crate) use scopes::Scope;
pub(crate) use types::*;

use crate::facts::{Name, ObjectRef, Shape};
use crate::{Error, ErrorKind, Result, suggest};

/// A checked and compiled model.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) types: Named<TypeId, Type>,
    pub(crate) permissions: Named<PermissionId, ()>,
    pub(crate) subjects: Set<TypeId>,
    pub(crate) tenant: Option<TypeId>,
    /// Each rule's line, by its path in the file, such as `project.allow[2]`.
    pub(crate) rules: Named<RuleId, usize>,
    pub(crate) digest: String,
}

impl Model {
    /// A hash in hex that tells this model from any with other rules. Comments and layout don't change it.
    pub fn digest(&self) -> &str {
        &self.digest
    }

    /// The type of that name, or an error that suggests the nearest.
    pub(crate) fn type_named(&self, name: &str) -> Result<TypeId> {
        self.types.id(name).ok_or_else(|| {
            let hint = suggest::hint(name, self.types.names());
            Error::new(ErrorKind::UnknownType, format!("no type `{}`; {hint}", name.escape_debug()))
        })
    }

    /// The type of that name, which must be one of the model's `subjects`.
    pub(crate) fn subject_type_named(&self, name: &str) -> Result<TypeId> {
        let type_id = self.type_named(name)?;
        if self.subjects.contains(type_id) {
            return Ok(type_id);
        }
        let subjects: Vec<&str> = self.subjects.iter().map(|id| &**self.types.name(id)).collect();
        Err(Error::invalid(format!(
            "a `{name}` can't be a subject; the model's `subjects` are {}",
            subjects.join(", ")
        )))
    }

    /// The permission of that name on a type, or an error that suggests the nearest.
    pub(crate) fn permission_on(&self, type_id: TypeId, name: &str) -> Result<PermissionId> {
        let declared = &self.types[type_id].permissions;
        self.permissions.id(name).filter(|id| declared.contains(*id)).ok_or_else(|| {
            let hint = suggest::hint(name, declared.iter().map(|id| &**self.permissions.name(id)));
            let message = format!("no permission `{}` on `{}`; {hint}", name.escape_debug(), self.types.name(type_id));
            Error::new(ErrorKind::UnknownPermission, message)
        })
    }

    /// The type of an object that a row names, unless the name is malformed or the type undeclared.
    pub(crate) fn type_of(&self, object: &ObjectRef) -> Option<TypeId> {
        self.types.id(object.type_name()).filter(|_| object.is_well_formed())
    }

    pub(crate) fn shape(&self) -> Shape {
        let mut shape = Shape { tenant: self.tenant.map(|id| self.types.name(id).clone()), ..Shape::default() };
        for (_, name, declared) in self.types.iter() {
            let pair = |link: &Name| (name.clone(), link.clone());
            let single = declared.links.iter().filter(|(_, _, link)| link.kind == LinkKind::One);
            shape.single_links.extend(single.map(|(_, link, _)| pair(link)));
            shape.parents.extend(declared.parent.map(|link| pair(declared.links.name(link))));
            shape.groups.extend(declared.group.then(|| name.clone()));
            shape.several_roles.extend((declared.resolve == Resolve::All).then(|| name.clone()));
        }
        shape
    }
}
