//! A type's roles: their order, their permissions and their aliases.

use super::Compiler;
use super::graph::Graph;
use crate::model::reader::{Keys, Word};
use crate::model::yaml::Node;
use crate::model::{Resolve, RoleId, Set, TypeId, keys};

impl Compiler<'_> {
    pub(super) fn declare_roles(&mut self, on: TypeId, body: &Keys) {
        let read = self.read;
        let ways = [("highest", Resolve::Highest), ("first", Resolve::First), ("all", Resolve::All)];
        let resolve = body
            .get("resolve")
            .map_or(Some(Resolve::Highest), |node| read.choice(node, "a way to resolve roles", &ways));
        let roles = read.entries(body.get("roles"));
        let ladder = body.get("ladder");
        match (ladder, roles.get(1)) {
            (Some(ladder), _) => self.climb(on, ladder, &roles),
            (None, Some((second, _))) if resolve.is_some_and(|resolve| resolve != Resolve::All) => {
                let hint = "add `ladder: [lowest, …, highest]`, or `resolve: all` if a subject may hold several";
                read.fault(second.node, "two or more roles need a `ladder`", hint);
            }
            _ => {}
        }
        let declared = &mut self.model.types[on];
        declared.resolve = resolve.unwrap_or_default();
        declared.has_ladder = ladder.is_some() && !roles.is_empty();
        let ids = roles.iter().map(|(name, node)| (declared.roles.declare(name.text.into(), Set::default()), *node));
        let definitions: Vec<_> = ids.collect();
        self.define_roles(on, &definitions);

        for (old, new) in read.entries(body.get("aliases")) {
            if self.model.types[on].roles.id(old.text).is_some() {
                read.fault(
                    old.node,
                    format!("`{}` is a role, so it can't be an alias", old.text),
                    "remove one of the two",
                );
            } else if let Some(role) = self.role_at(on, new) {
                self.model.types[on].aliases.insert(old.text.into(), role);
            }
        }
    }

    /// Declares the roles in the ladder's order.
    fn climb(&mut self, on: TypeId, ladder: &Node, roles: &[(Word, &Node)]) {
        let names = || roles.iter().map(|(name, _)| name.text);
        let known: foldhash::HashSet<&str> = names().collect();
        let declared = &mut self.model.types[on].roles;
        for rung in self.read.ranking(ladder) {
            if known.contains(rung.text) {
                declared.declare(rung.text.into(), Set::default());
            } else {
                self.read.unknown(rung.node, "role", rung.text, names());
            }
        }
        for (name, _) in roles.iter().filter(|(name, _)| declared.id(name.text).is_none()) {
            let message = format!("the role `{}` isn't on the ladder", name.text);
            self.read.fault(name.node, message, "`ladder` lists every role, lowest first");
        }
    }

    fn define_roles(&mut self, on: TypeId, definitions: &[(RoleId, &Node)]) {
        let read = self.read;
        let mut includes = Graph::default();
        for &(role, node) in definitions {
            let mut listed = Some(node);
            if node.is_map() {
                let keys = read.keys(node, "a role", keys::ROLE);
                listed = keys.get("permissions");
                for item in read.items(keys.get("includes")) {
                    self.role_at(on, item).into_iter().for_each(|included| includes.add(role, included, item));
                }
            }
            self.model.types[on].roles[role] = self.permissions(&self.model.types[on].permissions, read.items(listed));
        }
        let roles = &mut self.model.types[on].roles;
        let order = includes.sorted(|cycle| {
            if let Some((_, item)) = cycle.last() {
                let path = Graph::spell(cycle, |role| Some(roles.name(role).to_string()));
                read.fault(**item, format!("a role includes itself: {path}"), "remove one of these from `includes`");
            }
        });
        for role in order {
            for (included, item) in includes.edges(role) {
                if read.spend(item, roles[*included].words()) {
                    let permissions = roles[*included].clone();
                    roles[role].unite(&permissions);
                }
            }
        }
    }
}
