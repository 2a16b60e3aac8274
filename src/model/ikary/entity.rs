//! Reads the policies of Ikary entity definitions. Whatever might have restricted access, and isn't understood, is an
//! error; the rest of a definition is ignored.

use std::path::{Path, PathBuf};

use crate::model::reader::{Reader, Word};
use crate::model::yaml::Node;
use crate::model::{ModelError, load};

pub(super) const OPERATIONS: [&str; 4] = ["view", "create", "update", "delete"];

const POLICY_KEYS: [&str; 2] = ["policies", "fieldPolicies"];

#[derive(Clone)]
pub(super) enum Policy {
    Workspace,
    Owner,
    /// Holders of this scope.
    Role(String),
    None,
}

pub(super) struct Entity {
    pub name: String,
    /// In the order of [`OPERATIONS`].
    pub operations: [Policy; 4],
    pub fields: Vec<(String, Vec<(&'static str, Policy)>)>,
}

impl Entity {
    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        let of_fields = self.fields.iter().flat_map(|(_, policies)| policies).map(|(_, policy)| policy);
        self.operations.iter().chain(of_fields)
    }
}

/// Adds the entities in a file, and in the files that it names with `$ref`.
pub(super) fn read(path: &Path, entities: &mut Vec<Entity>) -> Result<(), ModelError> {
    let mut referred = Vec::new();
    read_file(path, entities, Some(&mut referred))?;
    referred.iter().try_for_each(|path| read_file(path, entities, None))
}

fn read_file(path: &Path, entities: &mut Vec<Entity>, referred: Option<&mut Vec<PathBuf>>) -> Result<(), ModelError> {
    let text = load::text(path)?;
    load::read_yaml(&path.display().to_string(), &text, None, |read, root| {
        File { read, path, entities, referred }.document(root);
    })
}

struct File<'a> {
    read: &'a Reader<'a>,
    path: &'a Path,
    entities: &'a mut Vec<Entity>,
    /// None in a file that was itself referred to.
    referred: Option<&'a mut Vec<PathBuf>>,
}

impl File<'_> {
    fn get<'n>(&self, node: &'n Node, key: &str) -> Option<&'n Node> {
        let entries = self.read.entries(Some(node).filter(|node| node.is_map()));
        entries.into_iter().find(|(found, _)| found.text == key).map(|(_, value)| value)
    }

    /// One entity, a list or map of them, or either under `entities` or a manifest's `spec.entities`.
    fn document(&mut self, root: &Node) {
        let read = self.read;
        let spec = self.get(root, "spec").unwrap_or(root);
        let all = self.get(spec, "entities").unwrap_or(spec);
        let found: Vec<(Option<Word>, &Node)> = if !all.is_map() {
            read.items(Some(all)).into_iter().map(|node| (None, node)).collect()
        } else if POLICY_KEYS.iter().chain(&["key", "name"]).any(|key| self.get(all, key).is_some()) {
            let stem = self.path.file_name().and_then(|name| name.to_str()?.split('.').next());
            let unnamed = self.get(all, "key").or(self.get(all, "name")).is_none();
            vec![(stem.filter(|_| unnamed).map(|text| Word { text, node: all }), all)]
        } else {
            read.entries(Some(all)).into_iter().map(|(name, node)| (Some(name), node)).collect()
        };
        if found.is_empty() {
            read.fault(all, "there is no entity here", "give an entity with `key` and `policies`, or a list of them");
        }
        for (name, node) in found {
            match self.get(node, "$ref") {
                Some(reference) => self.refer(reference),
                None => self.entity(name, node),
            }
        }
    }

    fn refer(&mut self, reference: &Node) {
        let Some(name) = self.read.text(reference, "a path") else { return };
        match &mut self.referred {
            Some(referred) => referred.push(self.path.with_file_name("").join(name)),
            None => self.read.fault(reference, "a file named by `$ref` can't name another", "import that file itself"),
        }
    }

    fn entity(&mut self, given: Option<Word>, node: &Node) {
        let read = self.read;
        for (key, _) in read.entries(Some(node)) {
            let slip = |known: &&str| *known != key.text && strsim::osa_distance(known, key.text) <= 3;
            if let Some(meant) = POLICY_KEYS.into_iter().find(slip) {
                read.fault(key.node, format!("unknown key `{}`; did you mean `{meant}`?", key.text), "correct it");
            }
        }
        let word = |key| read.word(self.get(node, key)?);
        let Some(name) = word("key").or(given).or_else(|| word("name")) else {
            return read.fault(node, "this entity has no name", "add one, as in `key: invoice`");
        };
        if ["user", "workspace", "role"].contains(&name.text)
            || self.entities.iter().any(|other| other.name == name.text)
        {
            read.fault(
                name.node,
                format!("the model already has a type `{}`", name.text),
                "give the entity another key",
            );
        }
        let policies = self.get(node, "policies").map(|node| read.keys(node, "`policies`", &OPERATIONS));
        let operations =
            OPERATIONS.map(|key| policies.as_ref().and_then(|all| self.policy(all.get(key)?)).unwrap_or(Policy::None));
        let fields = read.entries(self.get(node, "fieldPolicies")).into_iter().map(|(field, node)| {
            let operations = ["view", "update"];
            let policies = read.keys(node, "a field's policies", &operations);
            let policies = operations.into_iter().filter_map(|key| Some((key, self.policy(policies.get(key)?)?)));
            (field.text.to_owned(), policies.collect())
        });
        let entity = Entity { name: name.text.to_owned(), operations, fields: fields.collect() };
        self.entities.push(entity);
    }

    fn policy(&self, node: &Node) -> Option<Policy> {
        let read = self.read;
        let keys = read.keys(node, "a policy", &["scope", "condition"]);
        let role = Policy::Role(String::new());
        let scopes =
            [("workspace", Policy::Workspace), ("owner", Policy::Owner), ("role", role), ("none", Policy::None)];
        let policy =
            read.choice(read.required(&keys, "scope", "workspace")?, "a scope that can be imported", &scopes)?;
        if !matches!(policy, Policy::Role(_)) {
            if let Some(condition) = keys.get("condition") {
                read.fault(
                    condition,
                    "only `scope: role` takes a condition",
                    "remove it here, and add it to the imported rule",
                );
            }
            return Some(policy);
        }
        let scope = read.word(read.required(&keys, "condition", "\"finance:create\"")?)?;
        if scope.text == "*" || OPERATIONS.contains(&scope.text) {
            let message = format!("a grant of `{}` would reach every entity", scope.text);
            read.fault(scope.node, message, "name the scope as in `finance:view`");
        }
        Some(Policy::Role(scope.text.to_owned()))
    }
}
