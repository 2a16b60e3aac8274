//! The rows behind each step of a decision, read from the subject's side or from the resource's.

use serde_json::Value as Json;

use super::rules::On;
use super::{Column, Node, NodeId, Planner, Source};
use crate::facts::{Match, Name, Scan, Table};
use crate::model::{AttributeId, LinkId, LinkKind, PermissionId, RoleId, Set, TypeId};

impl Planner<'_> {
    /// The objects of a type whose link leads into `far`.
    pub(super) fn back(&mut self, type_id: TypeId, link: LinkId, far: NodeId) -> NodeId {
        let links = &self.model.types[type_id].links;
        if let LinkKind::Inverse(forward) = links[link].kind {
            return self.forward(links[link].target, forward, far);
        }
        let scan = Scan { object: self.of_type(type_id), ..Scan::of(Table::Links).named(links.name(link)) };
        let stored = self.plan.add(Node::Expand(far, Column::Other, Source::new(scan, Column::Object)));
        self.or_described(type_id, stored)
    }

    /// The stored targets of a link from the objects of `near`.
    fn forward(&mut self, type_id: TypeId, link: LinkId, near: NodeId) -> NodeId {
        let links = &self.model.types[type_id].links;
        let scan = Scan { other: self.of_type(links[link].target), ..Scan::of(Table::Links).named(links.name(link)) };
        self.plan.add(Node::Expand(near, Column::Object, Source::new(scan, Column::Other)))
    }

    /// The objects that have the attribute, with one of `values` if those are given.
    pub(super) fn with_attribute(&mut self, type_id: TypeId, id: AttributeId, values: Option<Vec<Json>>) -> NodeId {
        let name = self.model.types[type_id].attributes.name(id);
        let values = values.map_or(vec![None], |values| values.into_iter().map(Some).collect());
        let scans = values.into_iter().map(|value| {
            let attribute = Some((name.clone(), value));
            let scan = Scan { object: self.of_type(type_id), attribute, ..Scan::of(Table::Objects) };
            self.plan.add(Node::Scan(Source::new(scan, Column::Object)))
        });
        let scans: Vec<_> = scans.collect();
        let stored = self.plan.union(scans);
        self.or_described(type_id, stored)
    }

    fn or_described(&mut self, type_id: TypeId, stored: NodeId) -> NodeId {
        let described = self.described.iter().filter(|object| object.type_id == type_id);
        let described = self.plan.add(Node::These(described.map(|object| object.name.clone()).collect()));
        self.plan.union([stored, described])
    }

    pub(super) fn removals(&mut self, on: &On) -> NodeId {
        self.own_rows(on, Source::new(Scan::of(Table::Removals), Column::Object))
    }

    pub(super) fn direct_rows(&mut self, on: &On, roles: &Set<RoleId>, extra: Option<PermissionId>) -> NodeId {
        self.own_rows(on, self.holding(on, roles, extra))
    }

    pub(super) fn group_rows(&mut self, on: &On, roles: &Set<RoleId>, extra: Option<PermissionId>) -> NodeId {
        let (model, mut source) = (self.model, self.holding(on, roles, extra));
        if !model.has_group_members(on.type_id()) {
            return NodeId::NONE;
        }
        let On::Object(object) = on else {
            source.scan.object = self.of_type(on.type_id());
            let groups = self.subject_groups(None);
            return self.plan.add(Node::Expand(groups, Column::Other, source));
        };
        let each =
            model.types[object.type_id].members.iter().filter(|member| model.types[*member].group).map(|group| {
                let scan = Scan { other: self.of_type(group), ..source.scan.clone().on(&object.name) };
                self.plan.add(Node::Scan(Source { scan, gives: Column::Other, ..source.clone() }))
            });
        let each: Vec<_> = each.collect();
        self.members_of(each)
    }

    pub(super) fn target_grants(&mut self, on: &On, permission: PermissionId) -> NodeId {
        let scan = Scan::of(Table::Grants).named(self.model.permissions.name(permission));
        match on {
            On::Type(type_id) => {
                let source = Source::new(Scan { other: self.of_type(*type_id), ..scan }, Column::Other);
                let groups = self.subject_groups(None);
                self.plan.add(Node::Expand(groups, Column::Object, source))
            }
            On::Object(object) => {
                let groups = self.plan.add(Node::Scan(Source::new(scan.to(&object.name), Column::Object)));
                self.members_of(vec![groups])
            }
        }
    }

    /// Through the grants with no target of groups that have no parent, and so reach everything.
    pub(super) fn null_grants_everywhere(&mut self, on: &On, permission: PermissionId) -> NodeId {
        let types = self.model.types.iter().filter(|(_, _, declared)| declared.group && declared.parent.is_none());
        let each = types.map(|(group, ..)| {
            if matches!(on, On::Type(_)) {
                let groups = self.subject_groups(Some(group));
                let granted = self.null_granted(groups, permission);
                return self.plan.add(Node::IfAny(granted));
            }
            let scan = Scan { object: self.of_type(group), ..self.null_grants(permission) };
            let granted = self.plan.add(Node::Scan(Source::new(scan, Column::Object)));
            self.members_of(vec![granted])
        });
        let each: Vec<_> = each.collect();
        self.plan.union(each)
    }

    /// Through the grants with no target of the groups whose parent is this very object.
    pub(super) fn null_grants_under(&mut self, on: &On, permission: PermissionId) -> NodeId {
        let types = self.model.types.iter().filter_map(|(group, _, declared)| {
            let link = declared.parent.filter(|link| declared.group && declared.links[*link].target == on.type_id())?;
            Some((group, link))
        });
        let each = types.map(|(group, link)| {
            let On::Object(object) = on else {
                let groups = self.subject_groups(Some(group));
                let granted = self.null_granted(groups, permission);
                // The request may be what gives one of those groups its parent.
                let described = NodeId::all_if(self.described.is_some_and(|object| object.type_id == group));
                let parents = self.forward(group, link, granted);
                return self.plan.union([parents, described]);
            };
            let parent = self.plan.add(Node::These(vec![object.name.clone()]));
            let groups = self.back(group, link, parent);
            let granted = self.null_granted(groups, permission);
            self.members_of(vec![granted])
        });
        let each: Vec<_> = each.collect();
        self.plan.union(each)
    }

    fn null_granted(&mut self, groups: NodeId, permission: PermissionId) -> NodeId {
        self.plan.add(Node::Expand(groups, Column::Object, Source::new(self.null_grants(permission), Column::Object)))
    }

    fn null_grants(&self, permission: PermissionId) -> Scan {
        Scan { other: Match::Null, ..Scan::of(Table::Grants).named(self.model.permissions.name(permission)) }
    }

    /// The rows of `source` that join the subject to the object, from the side that is known.
    fn own_rows(&mut self, on: &On, source: Source) -> NodeId {
        let (scan, gives) = match (on, self.evaluator.asked.subject) {
            (On::Type(_), None) => return NodeId::ALL,
            (On::Type(type_id), Some(subject)) => {
                (Scan { object: self.of_type(*type_id), ..source.scan.to(&subject.name) }, Column::Object)
            }
            (On::Object(object), _) => {
                (Scan { other: self.of_type(self.listed), ..source.scan.on(&object.name) }, Column::Other)
            }
        };
        self.plan.add(Node::Scan(Source { scan, gives, ..source }))
    }

    /// Member rows with one of the roles, under any of its names, or with the extra.
    fn holding(&self, on: &On, roles: &Set<RoleId>, extra: Option<PermissionId>) -> Source {
        let declared = &self.model.types[on.type_id()];
        let aliases = declared.aliases.iter().filter(|(_, role)| roles.contains(**role)).map(|(alias, _)| alias);
        let names: Vec<Name> = roles.iter().map(|role| declared.roles.name(role)).chain(aliases).cloned().collect();
        let holding = Some((names, extra.map(|extra| self.model.permissions.name(extra).clone())));
        Source { holding, ..Source::new(Scan::of(Table::Members), Column::Object) }
    }

    fn subject_groups(&mut self, only: Option<TypeId>) -> NodeId {
        let Some(groups) = self.evaluator.asked.subject.and_then(|_| self.evaluator.groups().ok()) else {
            return NodeId::ALL;
        };
        let groups = groups.iter().filter(|group| only.is_none_or(|only| group.type_id == only));
        self.plan.add(Node::These(groups.map(|group| group.name.clone()).collect()))
    }

    /// The listed subjects who are in any of the groups, however deep.
    fn members_of(&mut self, mut groups: Vec<NodeId>) -> NodeId {
        let model = self.model;
        if !model.may_join_a_group(self.listed) {
            return NodeId::NONE;
        }
        let nested = self.plan.reserve();
        let members = |this: &mut Self, type_id| {
            let scan = Scan { other: this.of_type(type_id), ..Scan::of(Table::Members) };
            this.plan.add(Node::Expand(nested, Column::Object, Source::new(scan, Column::Other)))
        };
        let nesting = model.types.iter().filter(|(id, _, declared)| declared.group && model.may_join_a_group(*id));
        groups.extend(nesting.map(|(group, ..)| members(self, group)));
        let body = self.plan.union(groups);
        self.plan.define(nested, body);
        members(self, self.listed)
    }

    fn of_type(&self, type_id: TypeId) -> Match {
        Match::OfType(self.model.types.name(type_id).clone())
    }
}
