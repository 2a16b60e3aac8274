//! Ways to select rows: the small slices that a decision reads, and the paged scans behind lists and writes.

use super::{Name, ObjectRef, Row, Table};

/// A slice of facts. None grows with an organization's members or with a subject's resources.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Query {
    /// The object's own row, and the links from it.
    Object(ObjectRef),
    /// The links of one name to a target.
    Inverse { target: ObjectRef, link: Name },
    /// One subject's member rows and removal on an object.
    Member { object: ObjectRef, subject: ObjectRef },
    /// A subject's member rows on objects of a group type.
    Groups(ObjectRef),
    /// An object's member rows whose subject is of a group type.
    GroupRows(ObjectRef),
    /// The grants with this target.
    GrantsOn(ObjectRef),
    /// A group's grants with no target.
    NullGrants(ObjectRef),
    /// An object's member rows that aren't pending. A store may return only, for each role and subject type, the row
    /// with a well-formed subject that expires last.
    Holders(ObjectRef),
    /// An API key.
    Key(ObjectRef),
}

/// A condition on a column that names an object.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Match {
    #[default]
    Any,
    Is(ObjectRef),
    OfType(Name),
    /// A grant with no target.
    Null,
}

/// The rows of one table that meet every condition. Columns go by the accessors of [`Row`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Scan {
    pub table: Table,
    pub object: Match,
    pub name: Option<Name>,
    pub other: Match,
    /// On `objects`: only rows that store this attribute, with this value if one is given. An index serves it.
    pub attribute: Option<(Name, Option<serde_json::Value>)>,
}

/// What a store has to know of a model.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Shape {
    /// The types with `group: true`.
    pub groups: Vec<Name>,
    /// Each single link, as its type and name.
    pub single_links: Vec<(Name, Name)>,
    /// Each parent link, as its type and name.
    pub parents: Vec<(Name, Name)>,
    /// The types with `resolve: all`, where a subject may have several rows.
    pub several_roles: Vec<Name>,
    pub tenant: Option<Name>,
}

impl Shape {
    pub fn is_group(&self, object: &ObjectRef) -> bool {
        self.groups.iter().any(|group| **group == *object.type_name())
    }
}

impl Query {
    /// Every slice that changes when `row` is added or removed. The cache is exact only if this misses none.
    pub fn touched_by(row: &Row, shape: &Shape) -> Vec<Self> {
        let object = row.object().clone();
        match row {
            Row::Object(_) => vec![Self::Object(object)],
            Row::Link(link) => {
                vec![Self::Object(object), Self::Inverse { target: link.target.clone(), link: link.link.clone() }]
            }
            Row::Member(member) => {
                let subject = member.subject.clone();
                let groups = shape.is_group(&object).then(|| Self::Groups(subject.clone()));
                let group_rows = shape.is_group(&subject).then(|| Self::GroupRows(object.clone()));
                [Self::Holders(object.clone()), Self::Member { object, subject }]
                    .into_iter()
                    .chain(groups)
                    .chain(group_rows)
                    .collect()
            }
            Row::Removal(removal) => vec![Self::Member { object, subject: removal.subject.clone() }],
            Row::Grant(grant) => vec![grant.target.clone().map_or(Self::NullGrants(object), Self::GrantsOn)],
            Row::Key(_) => vec![Self::Key(object)],
        }
    }

    /// The scans whose rows together make the slice. Those of `Holders` select its pending rows too.
    pub fn scans(&self, shape: &Shape) -> Vec<Scan> {
        let groups = || shape.groups.iter().cloned().map(Match::OfType);
        match self {
            Self::Object(object) => [Table::Objects, Table::Links].map(|table| Scan::of(table).on(object)).into(),
            Self::Inverse { target, link } => vec![Scan::of(Table::Links).named(link).to(target)],
            Self::Member { object, subject } => {
                [Table::Members, Table::Removals].map(|table| Scan::of(table).on(object).to(subject)).into()
            }
            Self::Groups(subject) => {
                groups().map(|object| Scan { object, ..Scan::of(Table::Members).to(subject) }).collect()
            }
            Self::GroupRows(object) => {
                groups().map(|other| Scan { other, ..Scan::of(Table::Members).on(object) }).collect()
            }
            Self::GrantsOn(target) => vec![Scan::of(Table::Grants).to(target)],
            Self::NullGrants(group) => vec![Scan { other: Match::Null, ..Scan::of(Table::Grants).on(group) }],
            Self::Holders(object) => vec![Scan::of(Table::Members).on(object)],
            Self::Key(key) => vec![Scan::of(Table::Keys).on(key)],
        }
    }
}

impl Match {
    fn holds(&self, column: Option<&ObjectRef>) -> bool {
        match self {
            Self::Any => true,
            Self::Is(object) => column == Some(object),
            Self::OfType(name) => column.is_some_and(|object| *object.type_name() == **name),
            Self::Null => column.is_none(),
        }
    }
}

impl Scan {
    /// Every row of `table`.
    pub fn of(table: Table) -> Self {
        Self { table, object: Match::Any, name: None, other: Match::Any, attribute: None }
    }

    pub fn on(self, object: &ObjectRef) -> Self {
        Self { object: Match::Is(object.clone()), ..self }
    }

    pub fn named(self, name: &Name) -> Self {
        Self { name: Some(name.clone()), ..self }
    }

    pub fn to(self, other: &ObjectRef) -> Self {
        Self { other: Match::Is(other.clone()), ..self }
    }

    pub fn selects(&self, row: &Row) -> bool {
        let has_attribute = |(name, wanted): &(Name, Option<serde_json::Value>)| {
            let Row::Object(row) = row else { return false };
            row.attributes.get(&**name).is_some_and(|value| wanted.as_ref().is_none_or(|wanted| wanted == value))
        };
        row.table() == self.table
            && self.object.holds(Some(row.object()))
            && self.other.holds(row.other())
            && self.name.as_ref().is_none_or(|name| row.name() == Some(name))
            && self.attribute.as_ref().is_none_or(has_attribute)
    }
}
