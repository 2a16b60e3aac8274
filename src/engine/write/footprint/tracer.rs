//! Makes a footprint, by following an expression as the evaluator would, down every branch.

use foldhash::HashMap;

use super::{Footprint, Origin, Place, Read};
use crate::Model;
use crate::model::{Call, ConditionId, Expr, ExprKind, Gives, LinkId, LinkKind, PermissionId, RoleFrom, Slot, TypeId};

pub(super) fn trace(model: &Model, expr: &Expr) -> Footprint {
    let (footprint, places, rules, open) = Default::default();
    let mut tracer = Tracer { model, footprint, places, rules, open };
    let resource = tracer.place([Origin::Resource]);
    tracer.expression(expr, resource, &mut Vec::new());
    while let Some((type_id, rule, at, result)) = tracer.open.pop() {
        tracer.rule(type_id, rule, at, result);
    }
    tracer.footprint
}

/// What the evaluator works out once for each object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Rule {
    Condition(ConditionId),
    Require,
    Standing,
    Decision(PermissionId),
    /// The walk up parent links that tells whether a grant reaches the object.
    Reach,
}

struct Tracer<'m> {
    model: &'m Model,
    footprint: Footprint,
    places: usize,
    /// For each rule, the place of the objects that it is asked of, and that of the objects that it yields.
    rules: HashMap<(TypeId, Rule), (Place, Place)>,
    open: Vec<(TypeId, Rule, Place, Place)>,
}

impl Tracer<'_> {
    fn place(&mut self, origins: impl IntoIterator<Item = Origin>) -> Place {
        self.places += 1;
        self.footprint.origins.insert(self.places, origins.into_iter().collect());
        self.places
    }

    fn flow(&mut self, from: Place, to: Place) {
        self.footprint.origins.entry(to).or_default().push(Origin::Same(from));
    }

    fn read(&mut self, type_id: TypeId, read: Read, at: Place) {
        self.footprint.reads.entry((type_id, read)).or_default().push(at);
    }

    /// The place of the objects that `expr` yields, alone or in a list.
    fn expression(&mut self, expr: &Expr, resource: Place, variables: &mut Vec<Place>) -> Place {
        let parts: &[Expr] = match &expr.kind {
            ExprKind::Resource => return resource,
            ExprKind::Subject => return self.place([Origin::Subject]),
            ExprKind::Fixed(_, name) => return self.place([Origin::Fixed(name.clone())]),
            ExprKind::Variable(level) => return variables.get(*level).copied().unwrap_or_default(),
            ExprKind::Get(object, slots) => {
                let at = self.expression(object, resource, variables);
                let found: Vec<Place> = slots.0.iter().map(|(type_id, slot)| self.get(*type_id, *slot, at)).collect();
                return self.place(found.into_iter().map(Origin::Same));
            }
            ExprKind::Call(object, calls) => {
                let at = self.expression(object, resource, variables);
                calls.0.iter().for_each(|(type_id, call)| self.call(*type_id, call, at));
                &[]
            }
            ExprKind::Exists(parts) | ExprKind::All(parts) => {
                let [list, body] = &**parts;
                let items = self.expression(list, resource, variables);
                variables.push(items);
                self.expression(body, resource, variables);
                variables.pop();
                &[]
            }
            ExprKind::Bool(_) | ExprKind::Int(_) | ExprKind::String(_) | ExprKind::Context => &[],
            ExprKind::Key(part, _) | ExprKind::Has(part) | ExprKind::Not(part) => std::slice::from_ref(part),
            ExprKind::List(parts) | ExprKind::And(parts) | ExprKind::Or(parts) => parts,
            ExprKind::Choose(parts) => &**parts,
            ExprKind::Compare { sides, .. } | ExprKind::In(sides) => &**sides,
        };
        let parts: Vec<Place> = parts.iter().map(|part| self.expression(part, resource, variables)).collect();
        self.place(parts.into_iter().map(Origin::Same))
    }

    fn get(&mut self, type_id: TypeId, slot: Slot, at: Place) -> Place {
        match slot {
            Slot::Attribute(id) => {
                self.read(type_id, Read::Value(self.model.types[type_id].attributes.name(id).clone()), at);
                self.place([])
            }
            Slot::Link(link) => self.follow(type_id, link, at),
            Slot::Condition(id) => self.enter(type_id, Rule::Condition(id), at),
        }
    }

    fn follow(&mut self, type_id: TypeId, link: LinkId, from: Place) -> Place {
        let links = &self.model.types[type_id].links;
        let read = match links[link].kind {
            LinkKind::Inverse(forward) => {
                Read::Inverse(self.model.types[links[link].target].links.name(forward).clone())
            }
            LinkKind::One | LinkKind::Many => Read::Value(links.name(link).clone()),
        };
        self.read(type_id, read, from);
        self.place([Origin::Link { from, type_id, link }])
    }

    fn call(&mut self, type_id: TypeId, call: &Call, at: Place) {
        match call {
            Call::HasRole(_) => _ = self.enter(type_id, Rule::Standing, at),
            Call::Can(permission) => _ = self.enter(type_id, Rule::Decision(*permission), at),
            Call::Staffed(_) => self.read(type_id, Read::Holders, at),
            Call::Removed => self.read(type_id, Read::Removal, at),
            Call::Assigned(_) => {
                self.read(type_id, Read::OwnRows, at);
                self.group_rows(type_id, at);
            }
        }
    }

    fn group_rows(&mut self, type_id: TypeId, at: Place) {
        if self.model.has_group_members(type_id) {
            self.footprint.groups = true;
            self.read(type_id, Read::GroupRows, at);
        }
    }

    /// Asks a rule of the objects at `from`, and returns the place of those that it yields.
    fn enter(&mut self, type_id: TypeId, rule: Rule, from: Place) -> Place {
        let (at, result) = self.rules.get(&(type_id, rule)).copied().unwrap_or_else(|| {
            let (at, result) = (self.place([]), self.place([]));
            self.rules.insert((type_id, rule), (at, result));
            self.open.push((type_id, rule, at, result));
            (at, result)
        });
        self.flow(from, at);
        result
    }

    fn tests<'e>(&mut self, tests: impl IntoIterator<Item = &'e Expr>, at: Place) {
        tests.into_iter().for_each(|test| _ = self.expression(test, at, &mut Vec::new()));
    }

    fn rule(&mut self, type_id: TypeId, rule: Rule, at: Place, result: Place) {
        let declared = &self.model.types[type_id];
        match rule {
            Rule::Condition(id) => {
                let yielded = self.expression(&declared.conditions[id], at, &mut Vec::new());
                self.flow(yielded, result);
            }
            Rule::Require => self.tests(declared.require.iter().map(|requirement| &requirement.when), at),
            Rule::Standing => {
                self.enter(type_id, Rule::Require, at);
                for step in &declared.derive {
                    self.tests(&step.when, at);
                    match step.from {
                        RoleFrom::Direct => self.read(type_id, Read::OwnRows, at),
                        RoleFrom::Groups => self.group_rows(type_id, at),
                        RoleFrom::Fixed(_) => {}
                    }
                }
            }
            Rule::Decision(permission) => self.decision(type_id, permission, at),
            Rule::Reach => declared.parent.into_iter().for_each(|link| self.enter_over(type_id, link, Rule::Reach, at)),
        }
    }

    fn enter_over(&mut self, type_id: TypeId, link: LinkId, rule: Rule, from: Place) {
        let linked = self.follow(type_id, link, from);
        self.enter(self.model.types[type_id].links[link].target, rule, linked);
    }

    fn decision(&mut self, type_id: TypeId, permission: PermissionId, at: Place) {
        let (model, declared) = (self.model, &self.model.types[type_id]);
        self.enter(type_id, Rule::Standing, at);
        for rule in &declared.allow {
            match &rule.gives {
                Gives::Permissions { permissions, .. } if permissions.contains(permission) => {
                    self.tests(&rule.when, at)
                }
                Gives::Inherit(link) if model.types[declared.links[*link].target].permissions.contains(permission) => {
                    self.tests(&rule.when, at);
                    self.enter_over(type_id, *link, Rule::Decision(permission), at);
                }
                _ => {}
            }
        }
        self.tests(declared.gates.iter().filter(|gate| gate.permissions.contains(permission)).map(|it| &it.when), at);
        for (group_type, _, group) in model.types.iter().filter(|(_, _, declared)| declared.group) {
            self.footprint.groups = true;
            self.footprint.grants.insert(permission);
            if let Some(parent) = group.parent {
                let groups = self.place([Origin::Group]);
                self.follow(group_type, parent, groups);
                self.enter(type_id, Rule::Reach, at);
            }
        }
    }
}
