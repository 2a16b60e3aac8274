//! The faults of rows themselves: what a model ignores in them, reads through an alias, or finds twice.

use std::sync::Arc;

use jiff::Timestamp;

use super::finding::{Finding, Kind, Place, Repair};
use crate::Model;
use crate::engine::state::State;
use crate::facts::{GrantRow, MemberRow, ObjectRow, Row};
use crate::model::{LinkKind, Resolve, TypeId};

/// Reads the rows of each table, in their order, through one model.
pub(super) struct Examiner {
    pub state: Arc<State>,
    /// The rows so far that the next could conflict with: an object's single links, or a subject's roles on it.
    rivals: Vec<Row>,
}

impl Examiner {
    pub fn new(state: Arc<State>) -> Self {
        Self { state, rivals: Vec::new() }
    }

    pub fn model(&self) -> &Model {
        &self.state.model
    }

    pub fn examine(&mut self, rows: &[Row]) -> Vec<Finding> {
        let (model, mut found) = (self.state.model.clone(), Vec::new());
        for row in rows {
            if let Some(fault) = model.fault_in(&bare(row)) {
                let remedy =
                    "Correct the row or delete it, or declare what it names. An alias keeps an old role working.";
                let repair = Some(Repair::Delete(row.clone()));
                found.push(Finding { repair, ..Place::of_row(Kind::IgnoredRow, row).has(fault, remedy) });
            } else if let Some(type_id) = model.type_of(row.object()) {
                match row {
                    Row::Object(object) => found.extend(attributes(&model, type_id, row, object)),
                    Row::Member(member) => {
                        found.extend(extras(&model, type_id, row, member).chain(alias(&model, type_id, row, member)));
                    }
                    _ => {}
                }
                found.extend(expiry(row).into_iter().chain(self.conflict(type_id, row)));
            }
        }
        found
    }

    /// Reports the second of several rows where the model has room for one, and none after it.
    fn conflict(&mut self, type_id: TypeId, row: &Row) -> Option<Finding> {
        let declared = &self.state.model.types[type_id];
        let place = Place::of_row(Kind::ConflictingRows, row);
        self.rivals.retain(|rival| (rival.table(), rival.object()) == (row.table(), row.object()));
        let rivals: Vec<&Row> = match row {
            Row::Link(link) if declared.links[declared.links.id(&link.link)?].kind == LinkKind::One => {
                self.rivals.iter().filter(|rival| rival.name() == row.name()).collect()
            }
            Row::Member(_) if declared.resolve != Resolve::All => {
                self.rivals.retain(|rival| rival.other() == row.other());
                self.rivals.iter().collect()
            }
            _ => return None,
        };
        let finding = match (rivals.as_slice(), row) {
            ([], _) => None,
            ([Row::Link(first)], Row::Link(second)) => Some(Place { subject: None, ..place }.has(
                format!("a single link has several targets, {} and {}, so it is unknown", first.target, second.target),
                "Give it the right one with `put_object`, which replaces them all.",
            )),
            ([Row::Member(first)], Row::Member(second)) => Some(Place { name: None, ..place }.has(
                format!(
                    "there are several roles, `{}` and `{}`, so the highest live one counts",
                    first.role, second.role
                ),
                "Give the right one with `set_member`, which replaces them all.",
            )),
            _ => return None,
        };
        self.rivals.push(row.clone());
        finding
    }
}

/// The row without the values that a model ignores one by one.
fn bare(row: &Row) -> Row {
    match row {
        Row::Object(row) => {
            Row::Object(ObjectRow { object: row.object.clone(), attributes: Arc::new(serde_json::json!({})) })
        }
        Row::Member(row) => Row::Member(MemberRow { extra: Vec::new(), ..row.clone() }),
        _ => row.clone(),
    }
}

fn attributes(model: &Model, type_id: TypeId, row: &Row, object: &ObjectRow) -> Vec<Finding> {
    let place = || Place::of_row(Kind::IgnoredValue, row);
    let Some(stored) = object.attributes.as_object() else {
        let problem = "`attributes` isn't a JSON object, so every attribute is unknown";
        return vec![place().has(problem, "Store its attributes again with `put_object`.")];
    };
    let faults = stored.iter().filter(|(_, value)| !value.is_null()).filter_map(|(name, value)| {
        let fault = model.fit_attribute(type_id, name, value).err()?;
        let remedy = match model.types[type_id].attributes.id(name) {
            Some(_) => "It is unknown, and not its default, until you set or clear it with `put_object`.",
            None => "Declare the attribute, or take it out of the row with SQL.",
        };
        Some(place().named(name).has(fault, remedy))
    });
    faults.collect()
}

fn extras<'a>(model: &'a Model, type_id: TypeId, row: &'a Row, member: &'a MemberRow) -> impl Iterator<Item = Finding> {
    member.extra.iter().filter_map(move |name| {
        let problem = format!("an `extra` gives nothing: {}", model.fit_permission(Some(type_id), name).err()?);
        let remedy = "Store the row again without it, with `set_member`, or declare the permission.";
        Some(Place::of_row(Kind::IgnoredValue, row).named(name).has(problem, remedy))
    })
}

fn alias(model: &Model, type_id: TypeId, row: &Row, member: &MemberRow) -> Option<Finding> {
    let declared = &model.types[type_id];
    let role = declared.roles.name(*declared.aliases.get(&member.role)?);
    let problem = format!("the role `{}` is a legacy alias, and reads as `{role}`", member.role);
    let remedy = format!("Store `{role}` instead. The alias can go once no row uses it.");
    let repair = Some(Repair::SetRole(row.clone(), role.clone()));
    Some(Finding { repair, ..Place::of_row(Kind::LegacyAlias, row).has(problem, remedy) })
}

fn expiry(row: &Row) -> Option<Finding> {
    let (Row::Member(MemberRow { expires, .. }) | Row::Grant(GrantRow { expires, .. })) = row else { return None };
    let remedy = "Store an RFC 3339 time such as 2040-01-31T09:00:00Z, or NULL for never.";
    let problem = "`expires` can't be read as a time, so the row has expired";
    (*expires == Some(Timestamp::MIN)).then(|| Place::of_row(Kind::IgnoredValue, row).has(problem, remedy))
}
