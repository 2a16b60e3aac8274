//! Turns a write's changes into edits, each on the facts as the changes before it left them.

use foldhash::HashSet;

use super::draft::{Draft, When, naming};
use super::guards::{Leave, not_permitted};
use super::hierarchy::{Ancestry, subtree};
use super::step::{Action, Put, Step, Whose, member_rows};
use super::stored::only;
use crate::eval::Typed;
use crate::facts::{MemberRow, ObjectRef, Query, Row, Scan, Table};
use crate::model::Type;
use crate::{Error, Member, Model, Result};

/// Applies every step, and returns the objects that were deleted.
pub(super) async fn all(
    draft: &mut Draft,
    steps: &[Step],
    leaves: &[Leave],
    actor: Option<&Typed>,
) -> Result<HashSet<ObjectRef>> {
    let model = draft.state.model.clone();
    let mut applier = Applier { model: &model, draft, actor, deleted: HashSet::default(), inbound: Vec::new() };
    applier.read_ahead(steps, leaves).await?;
    for (step, leave) in steps.iter().zip(leaves) {
        applier.apply(step, *leave).await.map_err(|error| step.blame(error))?;
    }
    if let Some(Row::Link(link)) = applier.inbound.iter().find(|link| !applier.draft.edits.deletes(link)) {
        let (source, name, target) = (&link.object, &link.link, &link.target);
        let message = format!("{target} can't be deleted while it is the `{name}` of {source}; change that link first");
        return Err(Error::refused("IN_USE", message));
    }
    Ok(applier.deleted)
}

struct Applier<'a> {
    model: &'a Model,
    draft: &'a mut Draft,
    actor: Option<&'a Typed>,
    deleted: HashSet<ObjectRef>,
    /// The links to deleted objects. A later change may yet take them away.
    inbound: Vec<Row>,
}

impl Applier<'_> {
    /// Reads together what the steps would read one by one.
    async fn read_ahead(&mut self, steps: &[Step], leaves: &[Leave]) -> Result<()> {
        let mut queries: Vec<Query> = steps.iter().filter_map(Step::slice).collect();
        let (mut grants, mut cascades, mut doomed) = (Vec::new(), Vec::new(), Vec::new());
        for (step, leave) in steps.iter().zip(leaves) {
            match &step.action {
                Action::Delete => doomed.push(step.object.name.clone()),
                Action::AddGrant(row) | Action::RemoveGrant(row) => grants.push(only(&Row::Grant(row.clone()))),
                Action::Remove(whose) if self.model.types[step.object.type_id].manage.cascade => {
                    cascades.push(Scan::of(Table::Members).to(&whose.subject.name));
                }
                _ => queries.extend(self.creator_row(&step.object, *leave)?.as_ref().map(slice_of)),
            }
        }
        self.draft.stored.slices(&queries, &self.draft.state.shape).await?;
        self.draft.stored.scans(&grants).await?;
        self.held_with_ancestry(&cascades).await?;
        let doomed = subtree(self.draft, doomed).await?;
        self.rows_naming(&doomed).await.map(drop)
    }

    async fn apply(&mut self, step: &Step, leave: Leave) -> Result<()> {
        self.refuse_to_revive(step)?;
        let (object, declared) = (&step.object, &self.model.types[step.object.type_id]);
        let rows = match step.slice() {
            Some(query) => self.draft.slice(query).await?,
            None => Vec::new(),
        };
        match &step.action {
            Action::Put(put) => return self.put(object, put, rows, leave).await,
            Action::Delete => return self.delete(&object.name).await,
            Action::Set(whose, row) => self.replace_members(whose.among(declared, &rows), [row.clone()]),
            Action::Accept(whose) => return self.accept(object, declared, whose, &rows),
            Action::Remove(whose) => return self.remove(object, whose, &rows, leave).await,
            Action::Restore(whose) => {
                self.draft.edits.replace(rows.into_iter().filter(|row| *row == whose.removal(object)), []);
            }
            Action::AddGrant(grant) | Action::RemoveGrant(grant) => {
                let grant = Row::Grant(grant.clone());
                let old = self.draft.scan(&[only(&grant)]).await?;
                self.draft.edits.replace(old, matches!(step.action, Action::AddGrant(_)).then_some(grant));
            }
        }
        Ok(())
    }

    /// The guards saw the object as it was, so they don't speak for what an actor would make in its place.
    fn refuse_to_revive(&self, step: &Step) -> Result<()> {
        let others: Vec<&ObjectRef> = match &step.action {
            _ if self.actor.is_none() || self.deleted.is_empty() => return Ok(()),
            Action::Put(put) => put.targets().collect(),
            Action::Set(_, row) => vec![&row.subject],
            Action::AddGrant(row) => row.target.iter().collect(),
            _ => return Ok(()),
        };
        match others.into_iter().chain([&step.object.name]).find(|object| self.deleted.contains(object)) {
            Some(object) => {
                Err(not_permitted(format!("this write deletes {object}; create it again in another write")))
            }
            None => Ok(()),
        }
    }

    async fn put(&mut self, object: &Typed, put: &Put, rows: Vec<Row>, leave: Leave) -> Result<()> {
        // An actor who changes nothing has passed no guard, so stores nothing.
        if leave == Leave::Permitted && put.changes(&self.model.types[object.type_id], &rows).is_empty() {
            return Ok(());
        }
        let merged = put.onto(&object.name, &rows);
        self.draft.edits.replace(rows, merged);
        if let Some(row) = self.creator_row(object, leave)? {
            let old = self.draft.slice(slice_of(&row)).await?;
            self.replace_members(member_rows(&old).collect(), [row]);
        }
        Ok(())
    }

    fn creator_row(&self, object: &Typed, leave: Leave) -> Result<Option<MemberRow>> {
        let declared = &self.model.types[object.type_id];
        let (Leave::Creates, Some(actor), Some(role)) = (leave, self.actor, declared.manage.creator) else {
            return Ok(None);
        };
        let role = Some(declared.roles.name(role).to_string());
        Ok(Some(self.model.member_row(&Member { role, ..Member::new(object.name.clone(), actor.name.clone()) })?))
    }

    async fn delete(&mut self, top: &ObjectRef) -> Result<()> {
        let doomed = subtree(self.draft, vec![top.clone()]).await?;
        let rows = self.rows_naming(&doomed).await?;
        let doomed: HashSet<ObjectRef> = doomed.into_iter().collect();
        let (inbound, rows): (Vec<Row>, Vec<Row>) = rows.into_iter().partition(|row| {
            matches!(row, Row::Link(link) if !doomed.contains(&link.object) && self.model.fault_in(row).is_none())
        });
        self.draft.edits.replace(rows, []);
        self.inbound.extend(inbound);
        self.deleted.extend(doomed);
        Ok(())
    }

    async fn rows_naming(&mut self, objects: &[ObjectRef]) -> Result<Vec<Row>> {
        let queries: Vec<Query> = objects.iter().cloned().map(Query::Object).collect();
        let scans: Vec<Scan> = objects.iter().flat_map(naming).collect();
        let mut rows = self.draft.slices(&queries).await?.concat();
        rows.extend(self.draft.scan(&scans).await?);
        Ok(rows)
    }

    fn accept(&mut self, object: &Typed, declared: &Type, whose: &Whose, rows: &[Row]) -> Result<()> {
        let now = self.draft.now;
        let mut open = whose.among(declared, rows);
        open.retain(|row| is_open(declared, row, now));
        if open.is_empty() {
            let message = format!("{} has no invitation to {}, or it has expired", whose.subject.name, object.name);
            return Err(if self.actor.is_some() { not_permitted(message) } else { Error::invalid(message) });
        }
        for row in open.into_iter().filter(|row| row.pending) {
            let role = declared.role(&row.role).map_or(&row.role, |role| declared.roles.name(role)).clone();
            let replaced = member_rows(rows).filter(|old| old.role == row.role || old.role == role).collect();
            self.replace_members(replaced, [MemberRow { role, pending: false, ..row.clone() }]);
        }
        Ok(())
    }

    async fn remove(&mut self, object: &Typed, whose: &Whose, rows: &[Row], leave: Leave) -> Result<()> {
        let declared = &self.model.types[object.type_id];
        let removed = whose.among(declared, rows);
        let now = self.draft.now;
        let keeps_a_row = member_rows(rows).any(|row| !removed.contains(&row) && is_open(declared, row, now));
        self.replace_members(removed, []);
        if keeps_a_row {
            return Ok(());
        }
        let removal = whose.removal(object);
        let is_gone = self.deleted.contains(&object.name) || self.deleted.contains(&whose.subject.name);
        // A removal would name the object, and so let anyone keep others from creating it.
        let squats =
            leave == Leave::Stranger && !self.draft.unnamed(When::After, vec![object.name.clone()]).await?.is_empty();
        if declared.manage.sticky && !squats && !is_gone && !rows.contains(&removal) {
            self.draft.edits.replace([], [removal]);
        }
        if declared.manage.cascade {
            let (held, ancestry) = self.held_with_ancestry(&[Scan::of(Table::Members).to(&whose.subject.name)]).await?;
            self.draft.edits.replace(held.into_iter().filter(|row| ancestry.is_under(row.object(), &object.name)), []);
        }
        Ok(())
    }

    async fn held_with_ancestry(&mut self, scans: &[Scan]) -> Result<(Vec<Row>, Ancestry)> {
        let held = self.draft.scan(scans).await?;
        let objects = held.iter().map(|row| row.object().clone()).collect();
        Ok((held, Ancestry::of(self.draft, objects).await?))
    }

    fn replace_members(&mut self, old: Vec<&MemberRow>, new: impl IntoIterator<Item = MemberRow>) {
        self.draft.edits.replace(old.into_iter().cloned().map(Row::Member), new.into_iter().map(Row::Member));
    }
}

/// Whether a row counts, or will once it is accepted.
fn is_open(declared: &Type, row: &MemberRow, now: jiff::Timestamp) -> bool {
    row.is_unexpired(now) && declared.role(&row.role).is_some()
}

fn slice_of(row: &MemberRow) -> Query {
    Query::Member { object: row.object.clone(), subject: row.subject.clone() }
}
