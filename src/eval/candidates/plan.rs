//! A plan: sets of objects, built from scans of the fact tables. A set may refer to itself through an expansion.

use std::ops::Index;

use crate::facts::{Name, ObjectRef, Row, Scan};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(usize);

#[derive(Debug)]
pub(crate) enum Node {
    /// Every object, of whichever type is wanted.
    All,
    /// Objects that came from the request or the model, so perhaps no fact names them.
    These(Vec<ObjectRef>),
    Scan(Source),
    /// What the source gives for each object of a set, with that object in the given column.
    Expand(NodeId, Column, Source),
    /// Every object if the set has any, else none.
    IfAny(NodeId),
    Union(Vec<NodeId>),
    Intersection(Vec<NodeId>),
}

/// The objects in one column of some rows.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub scan: Scan,
    /// The scan fixes `object` where this is `Other`, so either way the objects come in order.
    pub gives: Column,
    /// Of member rows, only those that aren't pending and have one of these roles or this extra.
    pub holding: Option<(Vec<Name>, Option<Name>)>,
}

/// A column, by the accessors of [`Row`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Column {
    Object,
    Other,
}

#[derive(Debug)]
pub(crate) struct Plan {
    nodes: Vec<Node>,
    pub root: NodeId,
}

impl NodeId {
    pub const ALL: Self = Self(0);
    pub const NONE: Self = Self(1);

    pub fn all_if(condition: bool) -> Self {
        if condition { Self::ALL } else { Self::NONE }
    }
}

impl Column {
    pub fn of(self, row: &Row) -> Option<&ObjectRef> {
        match self {
            Self::Object => Some(row.object()),
            Self::Other => row.other(),
        }
    }
}

impl Source {
    pub fn new(scan: Scan, gives: Column) -> Self {
        Self { scan, gives, holding: None }
    }

    pub fn keeps(&self, row: &Row) -> bool {
        let (Some((roles, extra)), Row::Member(row)) = (&self.holding, row) else { return true };
        !row.pending && (roles.contains(&row.role) || extra.as_ref().is_some_and(|extra| row.extra.contains(extra)))
    }
}

impl Default for Plan {
    fn default() -> Self {
        Self { nodes: vec![Node::All, Node::Union(Vec::new())], root: NodeId::ALL }
    }
}

impl Plan {
    pub(super) fn add(&mut self, node: Node) -> NodeId {
        match node {
            Node::These(objects) if objects.is_empty() => NodeId::NONE,
            Node::Expand(from @ (NodeId::ALL | NodeId::NONE), ..) | Node::IfAny(from @ NodeId::NONE) => from,
            node => {
                self.nodes.push(node);
                NodeId(self.nodes.len() - 1)
            }
        }
    }

    pub(super) fn union(&mut self, parts: impl Into<Vec<NodeId>>) -> NodeId {
        self.combine(parts.into(), NodeId::NONE, NodeId::ALL, Node::Union)
    }

    pub(super) fn intersection(&mut self, parts: impl Into<Vec<NodeId>>) -> NodeId {
        self.combine(parts.into(), NodeId::ALL, NodeId::NONE, Node::Intersection)
    }

    /// A set that is defined later, so that its definition can refer to it.
    pub(super) fn reserve(&mut self) -> NodeId {
        self.add(Node::All)
    }

    pub(super) fn define(&mut self, reserved: NodeId, body: NodeId) {
        if let Some(node) = self.nodes.get_mut(reserved.0) {
            *node = Node::Union(vec![body]);
        }
    }

    /// The objects that perhaps no fact names.
    pub fn unvouched(&self) -> impl Iterator<Item = &ObjectRef> {
        self.nodes.iter().flat_map(|node| if let Node::These(objects) = node { objects.as_slice() } else { &[] })
    }

    fn combine(
        &mut self,
        mut parts: Vec<NodeId>,
        idle: NodeId,
        final_: NodeId,
        node: fn(Vec<NodeId>) -> Node,
    ) -> NodeId {
        parts.retain(|part| *part != idle);
        parts.sort_unstable();
        parts.dedup();
        match parts.as_slice() {
            [] => idle,
            [only] => *only,
            _ if parts.contains(&final_) => final_,
            _ => self.add(node(parts)),
        }
    }
}

impl Index<NodeId> for Plan {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        self.nodes.get(id.0).unwrap_or(&Node::All)
    }
}
