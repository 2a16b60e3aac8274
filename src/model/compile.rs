//! Compiles a model's YAML in three passes: what each type declares, the expressions that use those names, and the
//! dependencies among the expressions.

mod calls;
mod checker;
mod comparisons;
mod conditions;
mod declarations;
mod dependencies;
mod graph;
mod manage;
mod roles;
mod rules;
mod ty;

use foldhash::{HashMap, HashSet};

use super::reader::{At, Keys, Reader};
use super::yaml::Node;
use super::{ConditionId, LinkId, Model, Named, PermissionId, RoleId, RuleId, Set, Type, TypeId, keys};
use crate::facts::Name;

struct Compiler<'a> {
    read: &'a Reader<'a>,
    model: Model,
    /// Every type that `subject` can have: an invariant puts a row's subject there, which may be a group.
    any_subject: Set<TypeId>,
    condition_types: HashMap<(TypeId, ConditionId), ty::Ty>,
    /// Names whose declarations were refused. Using one is not a second mistake.
    refused: HashSet<(TypeId, &'a str)>,
    dependencies: dependencies::Dependencies<'a>,
}

/// The model means nothing if the reader has recorded a fault.
pub(super) fn model<'a>(read: &'a Reader<'a>, root: &'a Node) -> Model {
    let mut compiler = Compiler {
        read,
        model: Model {
            types: Named::default(),
            permissions: Named::default(),
            subjects: Set::default(),
            tenant: None,
            rules: Named::default(),
            digest: root.digest(),
        },
        any_subject: Set::default(),
        condition_types: HashMap::default(),
        refused: HashSet::default(),
        dependencies: dependencies::Dependencies::default(),
    };
    compiler.compile(&read.keys(root, "a model", keys::MODEL));
    compiler.model
}

impl<'a> Compiler<'a> {
    fn compile(&mut self, top: &Keys<'a>) {
        let read = self.read;
        if let Some(version) = read.required(top, "postern", "1") {
            read.choice(version, "a version of the language that this build reads", &[("1", ())]);
        }
        let Some(types) = read.required(top, "types", "{ user: {} }") else { return };
        let mut bodies = Vec::new();
        for (name, body) in read.entries(Some(types)) {
            if name.text.contains(':') {
                read.fault(name.node, "a type's name can't hold a colon", "the first colon of `type:id` ends the type");
            }
            let id = self.model.types.declare(name.text.into(), Type::default());
            bodies.push((id, read.keys(body, "a type", keys::TYPE)));
        }
        self.model.subjects = self.subjects(top.get("subjects"), types);
        self.any_subject = self.model.subjects.clone();
        self.model.tenant = top.get("tenant").and_then(|node| self.type_at(node));

        let mut conditions = Vec::new();
        for (id, body) in &bodies {
            self.declare(*id, body);
            self.declare_roles(*id, body);
            conditions.extend(self.declare_conditions(*id, body));
        }
        // An inverse lands on another type, whose own names must be known first.
        bodies.iter().for_each(|(id, body)| self.declare_inverses(*id, body));

        self.compile_conditions(&conditions);
        let everywhere = self.top_level_rules(top.get("allow"));
        for (id, body) in &bodies {
            self.compile_rules(*id, body, &everywhere);
            self.compile_write_rules(*id, body);
        }
        self.dependencies.verify(read, &self.model);
    }

    fn subjects(&self, listed: Option<&Node>, types: &Node) -> Set<TypeId> {
        let Some(listed) = listed else {
            let user = self.model.types.id("user");
            if user.is_none() {
                let hint = "add `user: {}` to `types`, or list the types that can ask in `subjects`";
                self.read.fault(types, "no type can ask: `subjects` defaults to `[user]`, which isn't declared", hint);
            }
            return user.into_iter().collect();
        };
        self.some_of(listed, "subject type").into_iter().filter_map(|node| self.type_at(node)).collect()
    }

    /// The items of a list that would switch its rule off if it were empty.
    fn some_of<'n>(&self, list: &'n Node, what: &str) -> Vec<&'n Node> {
        if list.size == 1 || list.is_null() {
            self.read.fault(list, "this list is empty", format!("name at least one {what}"));
            return Vec::new();
        }
        self.read.items(Some(list))
    }

    /// Registers a rule under its path in the file.
    fn rule(&mut self, on: TypeId, path: &str, node: &Node) -> RuleId {
        let path = format!("{}.{path}", self.model.types.name(on));
        self.read.spend(node, path.len() / 8);
        self.model.rules.declare(path.into(), node.line)
    }

    fn name_at(&self, node: Option<&Node>) -> Option<Name> {
        Some(self.read.word(node?)?.text.into())
    }

    fn type_at(&self, node: &Node) -> Option<TypeId> {
        let name = self.read.word(node)?.text;
        let id = self.model.types.id(name);
        if id.is_none() {
            self.read.unknown(node, "type", name, self.model.types.names());
        }
        id
    }

    fn link_at(&self, on: TypeId, node: &Node) -> Option<LinkId> {
        let (name, links) = (self.read.word(node)?.text, &self.model.types[on].links);
        let id = links.id(name);
        if id.is_none() && !self.refused.contains(&(on, name)) {
            self.read.unknown(node, "link", name, links.names());
        }
        id
    }

    fn role_at(&self, on: TypeId, node: &Node) -> Option<RoleId> {
        let name = self.read.word(node)?.text;
        let id = self.model.types[on].roles.id(name);
        if id.is_none() {
            self.no_role(node.into(), name, &[on]);
        }
        id
    }

    fn no_role(&self, at: At, name: &str, on: &[TypeId]) {
        let types = || on.iter().map(|id| &self.model.types[*id]);
        match types().find_map(|declared| Some(declared.roles.name(*declared.aliases.get(name)?))) {
            Some(role) => {
                self.read.fault(at, format!("`{name}` is an alias, for stored rows only"), format!("write `{role}`"))
            }
            None => self.read.unknown(at, "role", name, types().flat_map(|declared| declared.roles.names())),
        }
    }

    /// The permission of that name, which must be one of `declared`.
    fn permission_among(&self, declared: &Set<PermissionId>, at: At, name: &str) -> Option<PermissionId> {
        let id = self.model.permissions.id(name).filter(|id| declared.contains(*id));
        if id.is_none() {
            self.read.unknown(at, "permission", name, declared.iter().map(|id| &**self.model.permissions.name(id)));
        }
        id
    }

    /// A list of permissions, in which `"*"` means all that are `declared`.
    fn permissions(&self, declared: &Set<PermissionId>, items: Vec<&Node>) -> Set<PermissionId> {
        let mut set = Set::default();
        for word in items.into_iter().filter_map(|item| self.read.word(item)) {
            let all = word.text == "*";
            if !self.read.spend(word.node, if all || set.is_empty() { declared.words() } else { 0 }) {
                break;
            } else if all {
                set.unite(declared);
            } else {
                set.extend(self.permission_among(declared, word.node.into(), word.text));
            }
        }
        set
    }
}
