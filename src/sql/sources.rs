//! Walks a rule backwards, to where its candidates can be found from the subject's side. A source may name objects for
//! which the rule doesn't hold, but misses none for which it does.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;
use serde_json::{Value, json};

use super::depth::{lineage, operands, with_room};
use super::program::{Asked, Holder};
use super::rules::holders;
use crate::Model;
use crate::model::{
    AttributeKind, Call, Comparison, ConditionId, Expr, ExprKind, Gives, LinkId, PermissionId, RoleFrom, RoleId, Set,
    Slot, TypeId,
};

/// Costs from here up grow with other tenants' facts.
const FAR: usize = 1_000;

/// A set of known objects of one type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Wanted {
    /// Those with a live row.
    Rows(Holder),
    Removed,
    /// The targets of grants.
    Granted(PermissionId),
    /// The parents of the groups that have a grant with no target.
    Roots(PermissionId),
    /// Those, and what is under them.
    Under(PermissionId),
    Condition(ConditionId, bool),
    Roles,
    Decision(Asked),
}

impl Wanted {
    /// Whether one query on the fact tables gives the set.
    pub fn is_stored(self) -> bool {
        matches!(self, Self::Rows(_) | Self::Removed | Self::Granted(_) | Self::Roots(_))
    }
}

#[derive(Clone)]
pub(super) enum Source<'m> {
    All,
    /// All, if something that doesn't depend on the object has this value.
    AllIf(&'m Expr, bool),
    /// All, if a group with no parent has a grant with no target.
    AllIfGranted(PermissionId),
    /// An object that doesn't depend on the one asked about, such as the subject.
    One(&'m Expr),
    /// The objects whose stored attributes contain these.
    Stored(Value),
    /// A set, or its part where the subject has one of these roles.
    Set(Wanted, Option<Set<RoleId>>),
    /// The objects whose link leads to one from the source.
    Back(LinkId, Box<Source<'m>>),
    Union(Vec<Source<'m>>),
}

impl Source<'_> {
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Union(parts) if parts.iter().all(Self::is_empty))
    }
}

/// A source and a rough rank of its size.
#[derive(Clone)]
pub(super) struct Costed<'m>(pub Source<'m>, usize);

impl<'m> Costed<'m> {
    const ALL: Self = Self(Source::All, usize::MAX);

    pub fn is_near(&self) -> bool {
        self.1 < FAR
    }

    fn either(parts: impl IntoIterator<Item = Self>) -> Self {
        let (sources, costs): (Vec<_>, Vec<_>) = parts.into_iter().map(|Self(source, cost)| (source, cost)).unzip();
        match costs.into_iter().max().unwrap_or(0) {
            usize::MAX => Self::ALL,
            cost => Self(Source::Union(sources), cost),
        }
    }

    /// Any one part will do, so it is the first of the cheapest.
    fn both(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().min_by_key(|part| part.1).unwrap_or(Self::ALL)
    }

    fn back(self, link: LinkId) -> Self {
        if matches!(self.1, 0 | usize::MAX) {
            return if self.1 == 0 { Self::either([]) } else { Self::ALL };
        }
        Self(Source::Back(link, Box::new(self.0)), self.1 + 4)
    }
}

/// Whether an expression has one value whatever object is asked about.
fn is_constant(expr: &Expr) -> bool {
    !matches!(expr.kind, ExprKind::Resource | ExprKind::Variable(_) | ExprKind::Exists(_) | ExprKind::All(_))
        && operands(expr).iter().all(is_constant)
}

pub(super) struct Sources<'m> {
    model: &'m Model,
    found: RefCell<HashMap<(TypeId, Wanted), Rc<Costed<'m>>>>,
}

impl<'m> Sources<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, found: RefCell::default() }
    }

    pub fn of(&self, on: TypeId, wanted: Wanted) -> Rc<Costed<'m>> {
        if let Some(found) = self.found.borrow().get(&(on, wanted)) {
            return found.clone();
        }
        // Within a cycle only the cost is read, and any cost gives a right answer.
        self.found.borrow_mut().insert((on, wanted), Rc::new(Costed(Source::All, 1)));
        let found = Rc::new(with_room(|| self.find(on, wanted)));
        self.found.borrow_mut().insert((on, wanted), found.clone());
        found
    }

    fn set(&self, on: TypeId, wanted: Wanted, roles: Option<&Set<RoleId>>) -> Costed<'m> {
        let any_role = wanted == Wanted::Roles
            && roles.is_none_or(|roles| roles.iter().count() == self.model.types[on].roles.len());
        match self.of(on, wanted).1 {
            0 => Costed::either([]),
            usize::MAX => Costed::ALL,
            cost => Costed(Source::Set(wanted, roles.cloned()), cost + usize::from(any_role)),
        }
    }

    /// Whether a group type has this type as its parent, or with None, has no parent.
    pub fn roots_groups(&self, on: Option<TypeId>) -> bool {
        self.model.types.iter().any(|(id, _, declared)| declared.group && lineage(self.model, id).nth(1) == on)
    }

    fn find(&self, on: TypeId, wanted: Wanted) -> Costed<'m> {
        let declared = &self.model.types[on];
        let stored = |possible| if possible { Costed(Source::Set(wanted, None), 1) } else { Costed::either([]) };
        let test = |expr: &'m Expr| self.expression(expr, true, &[]);
        let requirements = declared.require.iter().map(|requirement| test(&requirement.when));
        let steps = |roles: Set<RoleId>| {
            Costed::either(declared.derive.iter().map(|step| {
                let rows = match step.from {
                    RoleFrom::Direct => self.set(on, Wanted::Rows(Holder::Subject), None),
                    RoleFrom::Groups => self.set(on, Wanted::Rows(Holder::Groups), None),
                    RoleFrom::Fixed(role) if roles.contains(role) => Costed::ALL,
                    RoleFrom::Fixed(_) => Costed::either([]),
                };
                Costed::both([rows].into_iter().chain(step.when.as_ref().map(test)))
            }))
        };
        match wanted {
            Wanted::Rows(Holder::Subject) => stored(!declared.roles.is_empty()),
            Wanted::Rows(Holder::Groups) => stored(
                !declared.roles.is_empty() && declared.members.iter().any(|member| self.model.types[member].group),
            ),
            Wanted::Removed => stored(true),
            Wanted::Granted(_) => stored(self.model.types.iter().any(|(_, _, declared)| declared.group)),
            Wanted::Roots(_) => stored(self.roots_groups(Some(on))),
            Wanted::Under(permission) => self.under(on, permission),
            Wanted::Condition(id, want) => self.expression(&declared.conditions[id], want, &[]),
            Wanted::Roles => Costed::both([steps(declared.roles.ids().collect())].into_iter().chain(requirements)),
            Wanted::Decision(asked) => {
                let permission = asked.permission;
                let rules = declared.allow.iter().filter_map(|rule| {
                    let gives = match &rule.gives {
                        Gives::Permissions { permissions, .. } => {
                            permissions.contains(permission).then_some(Costed::ALL)?
                        }
                        Gives::Inherit(link) => {
                            let far = declared.links[*link].target;
                            let asks = self.model.types[far].permissions.contains(permission);
                            asks.then(|| self.set(far, Wanted::Decision(asked.inherited()), None).back(*link))?
                        }
                    };
                    Some(Costed::both([gives].into_iter().chain(rule.when.as_ref().map(test))))
                });
                let mut ways: Vec<_> = rules.collect();
                ways.extend([steps(holders(declared, permission)), self.set(on, Wanted::Granted(permission), None)]);
                if asked.fallback {
                    ways.push(self.under(on, permission));
                    ways.extend(self.roots_groups(None).then_some(Costed(Source::AllIfGranted(permission), FAR - 100)));
                }
                let gates = declared.gates.iter().filter(|gate| gate.permissions.contains(permission));
                Costed::both(
                    [Costed::either(ways)].into_iter().chain(requirements).chain(gates.map(|gate| test(&gate.when))),
                )
            }
        }
    }

    fn under(&self, on: TypeId, permission: PermissionId) -> Costed<'m> {
        let declared = &self.model.types[on];
        if !lineage(self.model, on).any(|above| self.roots_groups(Some(above))) {
            return Costed::either([]);
        }
        let above = declared
            .parent
            .map(|link| self.set(declared.links[link].target, Wanted::Under(permission), None).back(link));
        Costed::either([self.set(on, Wanted::Roots(permission), None)].into_iter().chain(above))
    }

    /// Where the objects are for which `expr` is `want`. `lists` has the list of each variable.
    fn expression(&self, expr: &'m Expr, want: bool, lists: &[&'m Expr]) -> Costed<'m> {
        let each = |parts: &'m [Expr]| parts.iter().map(move |part| self.expression(part, want, lists));
        let reaching = |path, source| self.reaching(path, source, lists);
        match &expr.kind {
            ExprKind::Bool(value) if *value == want => Costed::ALL,
            ExprKind::Bool(_) => Costed::either([]),
            _ if is_constant(expr) => Costed(Source::AllIf(expr, want), 10 * FAR),
            ExprKind::Not(inner) => self.expression(inner, !want, lists),
            ExprKind::And(parts) if want => Costed::both(each(parts)),
            ExprKind::Or(parts) if !want => Costed::both(each(parts)),
            ExprKind::And(parts) | ExprKind::Or(parts) => Costed::either(each(parts)),
            ExprKind::Choose(parts) => Costed::either(each(parts.get(1..).unwrap_or_default())),
            ExprKind::Exists(parts) | ExprKind::All(parts) if want == matches!(expr.kind, ExprKind::Exists(_)) => {
                let [list, body] = &**parts;
                self.expression(body, want, &[lists, &[list]].concat())
            }
            ExprKind::Get(object, slots) => match slots.0.as_slice() {
                [(on, Slot::Condition(id))] => reaching(object, self.set(*on, Wanted::Condition(*id, want), None)),
                _ => self.equal_to(expr, Value::Bool(want), lists),
            },
            ExprKind::Call(object, calls) if want => match calls.0.as_slice() {
                [(on, call)] => reaching(object, self.question(*on, call)),
                _ => Costed::ALL,
            },
            ExprKind::Compare { op: op @ (Comparison::Equal | Comparison::NotEqual), sides, .. }
                if want == (*op == Comparison::Equal) =>
            {
                let [left, right] = &**sides;
                Costed::both([self.same(left, right, lists), self.same(right, left, lists)])
            }
            ExprKind::In(sides) if want => {
                let [item, list] = &**sides;
                if matches!(item.kind, ExprKind::String(_)) { Costed::ALL } else { self.same(list, item, lists) }
            }
            _ => Costed::ALL,
        }
    }

    fn question(&self, on: TypeId, call: &Call) -> Costed<'m> {
        match call {
            Call::HasRole(roles) => self.set(on, Wanted::Roles, Some(roles)),
            Call::Assigned(roles) => Costed::either(
                [Holder::Subject, Holder::Groups].map(|holder| self.set(on, Wanted::Rows(holder), Some(roles))),
            ),
            Call::Staffed(_) => Costed::ALL,
            Call::Removed => self.set(on, Wanted::Removed, None),
            Call::Can(permission) => self.set(on, Wanted::Decision(Asked::whole(*permission)), None),
        }
    }

    /// Where `path` is, or leads to, `other`.
    fn same(&self, path: &'m Expr, other: &'m Expr, lists: &[&'m Expr]) -> Costed<'m> {
        match &other.kind {
            ExprKind::String(text) => self.equal_to(path, json!(text), lists),
            _ if is_constant(other) => self.reaching(path, Costed(Source::One(other), 1), lists),
            _ => Costed::ALL,
        }
    }

    /// Where an attribute has a value that it can only have by storing it.
    fn equal_to(&self, attribute: &'m Expr, value: Value, lists: &[&'m Expr]) -> Costed<'m> {
        let ExprKind::Get(object, slots) = &attribute.kind else { return Costed::ALL };
        let [(on, Slot::Attribute(id))] = slots.0.as_slice() else { return Costed::ALL };
        let attributes = &self.model.types[*on].attributes;
        if attributes[*id].default.as_ref() == Some(&value) || attributes[*id].kind == AttributeKind::List {
            return Costed::ALL;
        }
        self.reaching(object, Costed(Source::Stored(json!({ &**attributes.name(*id): value })), FAR), lists)
    }

    /// The objects from which `path` leads to one in `source`.
    fn reaching(&self, path: &'m Expr, source: Costed<'m>, lists: &[&'m Expr]) -> Costed<'m> {
        match &path.kind {
            ExprKind::Resource => source,
            ExprKind::Variable(index) => {
                lists.get(*index).map_or(Costed::ALL, |list| self.reaching(list, source, lists))
            }
            ExprKind::Get(object, slots) => match slots.0.as_slice() {
                [(_, Slot::Link(link))] => self.reaching(object, source.back(*link), lists),
                _ => Costed::ALL,
            },
            _ => Costed::ALL,
        }
    }
}
