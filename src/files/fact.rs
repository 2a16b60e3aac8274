//! One fact as a map: the form that every format is brought to, and that a write's changes share.

use std::path::Path;

use serde_json::Value;

use super::{loose, value};
use crate::input::node::{Fields, Node, Parsed, Place};
use crate::model::{AttributeKind, Misfit};
use crate::{Fact, Grant, Member, Model, Object, Removal};

/// The key or column that says what kind of fact a record is, where its other keys don't.
pub(super) const KIND_KEY: &str = "fact";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Object,
    Member,
    Removal,
    Grant,
    /// A row of the `links` table: an object with one link.
    Link,
}

impl Kind {
    /// The kinds that a document has a list for.
    pub const LISTED: [Self; 4] = [Self::Object, Self::Member, Self::Removal, Self::Grant];
    pub(super) const ALL: [Self; 5] = [Self::Object, Self::Member, Self::Removal, Self::Grant, Self::Link];

    pub fn of(fact: &Fact) -> Self {
        match fact {
            Fact::Object(_) => Self::Object,
            Fact::Member(_) => Self::Member,
            Fact::Removal(_) => Self::Removal,
            Fact::Grant(_) => Self::Grant,
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::Object => "objects",
            Self::Member => "members",
            Self::Removal => "removals",
            Self::Grant => "grants",
            Self::Link => "links",
        }
    }

    pub fn name(self) -> &'static str {
        self.plural().trim_end_matches('s')
    }

    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Object => &["object", "attributes", "links"],
            Self::Member => &["object", "subject", "role", "extra", "pending", "expires"],
            Self::Removal => &["object", "subject"],
            Self::Grant => &["group", "permission", "target", "expires"],
            Self::Link => &["object", "link", "target"],
        }
    }

    pub(super) fn named(node: &Node) -> Parsed<Self> {
        let name = node.text()?;
        let kind = Self::ALL.into_iter().find(|kind| loose::find(name, [kind.name(), kind.plural()]).is_some());
        kind.ok_or_else(|| node.expected("object, link, member, removal or grant"))
    }

    /// Whether a file's name says that it holds members or removals, whose keys can be the same.
    pub(super) fn hinted_by(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let is_named = |kind: &Self| name.split('.').any(|part| part == kind.plural());
        [Self::Removal, Self::Member].into_iter().find(is_named)
    }

    /// Tells the kind from the keys that a record `has`.
    pub(super) fn told_by(has: impl Fn(&str) -> bool, hint: Option<Self>, place: Place) -> Parsed<Self> {
        if has("permission") && has("group") {
            Ok(Self::Grant)
        } else if has("link") && has("target") {
            Ok(Self::Link)
        } else if !has("subject") {
            Ok(if has("object") || !has("group") { Self::Object } else { Self::Grant })
        } else if ["role", "extra", "pending", "expires"].into_iter().any(has) {
            Ok(Self::Member)
        } else {
            // A guess could make a member of someone who was meant to be removed.
            hint.ok_or_else(|| {
                place.fault(
                    "`object` and `subject` alone could be a member or a removal; add `role` for a member (it may be \
                     empty) or `fact` with the value `removal`, or name the file like `members.csv` or `removals.csv`",
                )
            })
        }
    }
}

/// Reads a fact, and checks that it fits the model.
pub(super) fn read(kind: Kind, node: &Node, model: &Model) -> Parsed<Fact> {
    let mut fact = match kind {
        Kind::Object => Fact::Object(object(node, Some(model))?),
        Kind::Member => Fact::Member(member(node)?),
        Kind::Removal => Fact::Removal(removal(node)?),
        Kind::Grant => Fact::Grant(grant(node)?),
        Kind::Link => Fact::Object(link(node)?),
    };
    if model.fit(&fact).is_err() {
        respell(&mut fact, model);
        model.fit(&fact).map_err(|Misfit { field, error }| place_of(node, &field).refuse(error))?;
    }
    Ok(fact)
}

fn place_of(node: &Node, field: &str) -> Place {
    let nested = ["attributes", "links"].into_iter().find_map(|part| node.get(part)?.get(field));
    nested.or(node.get(field)).or(node.get("link")).unwrap_or(node).place
}

/// Gives roles, permissions and enum values the model's own spelling, where only capitals and spaces differ.
fn respell(fact: &mut Fact, model: &Model) {
    fn set<'a>(name: &mut String, known: impl Iterator<Item = &'a str>) {
        if let Some(found) = loose::find(name, known) {
            found.clone_into(name);
        }
    }
    match fact {
        Fact::Member(member) => {
            if let (Some(role), Some(declared)) = (&mut member.role, value::type_of(Some(model), &member.object)) {
                set(role, declared.roles.names().chain(declared.aliases.keys().map(|alias| &**alias)));
            }
            member.extra = member.extra.iter().flat_map(|names| names.split_whitespace()).map(Into::into).collect();
            member.extra.iter_mut().for_each(|permission| set(permission, model.permissions.names()));
        }
        Fact::Grant(grant) => set(&mut grant.permission, model.permissions.names()),
        Fact::Object(object) => {
            let declared = value::type_of(Some(model), &object.object);
            for (name, value) in &mut object.attributes {
                if let (Some(AttributeKind::Enum(values)), Value::String(text)) =
                    (value::kind_of(declared, name), value)
                {
                    set(text, values.iter().map(|value| &**value));
                }
            }
        }
        Fact::Removal(_) => {}
    }
}

pub(super) fn object(node: &Node, model: Option<&Model>) -> Parsed<Object> {
    let fields = Fields::of(node, "an object", Kind::Object.keys())?;
    let mut object = Object::new(value::object(fields.need("object")?)?);
    let declared = value::type_of(model, &object.object);
    object.attributes = fields.or_default("attributes", |node| value::properties(node, declared))?;
    for entry in fields.or_default("links", Node::entries)? {
        object.links.insert(entry.key.to_string(), value::each(&entry.value, value::object)?);
    }
    Ok(object)
}

fn link(node: &Node) -> Parsed<Object> {
    let fields = Fields::of(node, "a link", Kind::Link.keys())?;
    let mut object = Object::new(value::object(fields.need("object")?)?);
    object.links.insert(value::string(fields.need("link")?)?, vec![value::object(fields.need("target")?)?]);
    Ok(object)
}

pub(super) fn member(node: &Node) -> Parsed<Member> {
    let fields = Fields::of(node, "a member", Kind::Member.keys())?;
    Ok(Member {
        object: value::object(fields.need("object")?)?,
        subject: value::object(fields.need("subject")?)?,
        role: value::optional(fields.get("role"), value::string)?,
        extra: fields.or_default("extra", value::strings)?,
        pending: fields.or_default("pending", Node::bool)?,
        expires: value::optional(fields.get("expires"), value::time)?,
    })
}

pub(super) fn removal(node: &Node) -> Parsed<Removal> {
    let fields = Fields::of(node, "a removal", Kind::Removal.keys())?;
    Ok(Removal::new(value::object(fields.need("object")?)?, value::object(fields.need("subject")?)?))
}

pub(super) fn grant(node: &Node) -> Parsed<Grant> {
    let fields = Fields::of(node, "a grant", Kind::Grant.keys())?;
    Ok(Grant {
        group: value::object(fields.need("group")?)?,
        permission: value::string(fields.need("permission")?)?,
        target: value::optional(fields.get("target"), value::object)?,
        expires: value::optional(fields.get("expires"), value::time)?,
    })
}
