//! What the rows say, once those that the model doesn't allow are left out.

use std::collections::BTreeSet;

use serde_json::Value;

use super::rules::Link;
use super::{At, Run, TooDeep, type_of};

const LIMIT: usize = 64;

/// A live member row that the model allows.
pub struct Held<'a> {
    pub subject: &'a str,
    pub role: &'a str,
    pub extra: &'a [Value],
}

impl<'a> Run<'a> {
    pub fn rows_on(&self, object: &str) -> Vec<Held<'a>> {
        let type_name = type_of(object);
        let declared = self.rules.of(type_name);
        let rows = self.facts.members.iter().filter(|(on, .., live)| on == object && *live);
        rows.map(|(_, subject, role, extra, _)| Held {
            subject,
            role: declared["aliases"][role].as_str().unwrap_or(role),
            extra,
        })
        .filter(|row| declared["roles"].get(row.role).is_some())
        .filter(|row| self.rules.members(type_name).contains(&type_of(row.subject)))
        .collect()
    }

    /// The groups that the subject is in.
    pub fn groups(&self) -> Result<BTreeSet<&'a str>, TooDeep> {
        let mut groups = BTreeSet::new();
        for _ in 0..=LIMIT {
            let inside = |row: &Held| row.subject == self.question.subject || groups.contains(row.subject);
            let wider: BTreeSet<&str> = (self.facts.members.iter().map(|row| row.0.as_str()))
                .filter(|group| {
                    self.rules.of(type_of(group))["group"] == true && self.rows_on(group).iter().any(inside)
                })
                .collect();
            if wider == groups {
                return Ok(groups);
            }
            groups = wider;
        }
        Err(TooDeep)
    }

    /// The rows of the subject's groups, in the groups' byte order.
    pub fn group_rows(&self, object: &str) -> Result<Vec<Held<'a>>, TooDeep> {
        let mut rows = self.rows_on(object);
        rows.retain(|row| self.rules.of(type_of(row.subject))["group"] == true);
        let groups = if rows.is_empty() { self.optional(self.groups()).unwrap_or_default() } else { self.groups()? };
        rows.retain(|row| groups.contains(row.subject));
        rows.sort_by_key(|row| row.subject);
        Ok(rows)
    }

    pub fn own_rows(&self, object: &str) -> Vec<Held<'a>> {
        self.rows_on(object).into_iter().filter(|row| row.subject == self.question.subject).collect()
    }

    /// What the request says about an object, or null.
    pub fn property(&self, object: &str, name: &str) -> &'a Value {
        let question = self.question;
        let given =
            [(&question.subject, &question.subject_properties), (&question.resource, &question.resource_properties)];
        let values = given.into_iter().filter(|(about, _)| *about == object).map(|(_, properties)| &properties[name]);
        values.into_iter().find(|value| !value.is_null()).unwrap_or(&Value::Null)
    }

    /// A link's targets in byte order, or nothing if they are unknown.
    pub fn follow(&self, from: &At, link: &Link) -> Result<Option<Vec<At>>, TooDeep> {
        let far_ends = self.facts.links.iter().filter_map(|(object, name, target)| match link.inverse_of {
            Some(forward) => (name == forward && *target == from.name).then_some(object.as_str()),
            None => (name == link.name && *object == from.name).then_some(target.as_str()),
        });
        let mut targets: BTreeSet<&str> = far_ends.filter(|far| type_of(far) == link.target).collect();
        if targets.is_empty() && link.inverse_of.is_none() {
            let given = match (self.property(&from.name, link.name), link.many) {
                (Value::Null, _) => &[],
                (Value::Array(items), true) => items.as_slice(),
                (_, true) => return Ok(None),
                (item, false) => std::slice::from_ref(item),
            };
            targets = given.iter().map(|item| item.as_str().unwrap_or_default()).collect();
        }
        if targets.iter().any(|far| type_of(far) != link.target) || (!link.many && targets.len() != 1) {
            return Ok(None);
        }
        if from.depth == LIMIT && !targets.is_empty() {
            return Err(TooDeep);
        }
        Ok(Some(targets.into_iter().map(|name| At { name: name.into(), depth: from.depth + 1 }).collect()))
    }

    fn parent(&self, of: &At) -> Result<Option<At>, TooDeep> {
        let type_name = type_of(&of.name);
        let Some(parent) = self.rules.of(type_name)["parent"].as_str() else { return Ok(None) };
        Ok(self.follow(of, &self.rules.link(type_name, parent).unwrap())?.and_then(|mut targets| targets.pop()))
    }

    /// Whether `root` is the object or above it.
    fn is_under(&self, object: &At, root: &str) -> Result<bool, TooDeep> {
        Ok(object.name == root || self.parent(object)?.map_or(Ok(false), |parent| self.is_under(&parent, root))?)
    }

    /// The first of the subject's groups to have this live grant and to reach the object.
    pub fn granted(&self, object: &At, permission: &str, target: Option<&str>) -> Result<Option<&'a str>, TooDeep> {
        let grants = self.facts.grants.iter().filter(|row| row.1 == permission && row.2.as_deref() == target && row.3);
        let holders: BTreeSet<&str> = grants.map(|row| row.0.as_str()).collect();
        self.optional(self.groups());
        if holders.is_empty() {
            return Ok(None);
        }
        for group in self.groups()?.intersection(&holders) {
            self.optional(self.is_under(object, ""));
            let reaches = match self.parent(&At { name: group.to_string(), depth: 0 })? {
                Some(root) => self.is_under(object, &root.name)?,
                None => self.rules.of(type_of(group)).get("parent").is_none(),
            };
            if reaches {
                return Ok(Some(group));
            }
        }
        Ok(None)
    }
}
