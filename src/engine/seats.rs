//! Counts the people who hold stored roles on an object, and on the objects that share its pool.

use foldhash::{HashMap, HashSet};

use super::view::View;
use super::{Engine, paging};
use crate::eval::Typed;
use crate::facts::{ObjectRef, Query, Row, Scan, Table};
use crate::model::RoleId;
use crate::{Model, Pool, Result, Seats, SeatsRequest, limits};

/// A member row that fits the model and hasn't expired.
struct Holding {
    subject: Typed,
    role: RoleId,
    pending: bool,
}

/// The unexpired rows of some objects, and of every group that is reached from them.
struct Roster(HashMap<ObjectRef, Vec<Holding>>);

impl Engine {
    /// Counts the people with a live stored role on an object, each once, at their highest role.
    pub async fn seats(&self, request: &SeatsRequest) -> Result<Seats> {
        let mut view = self.view(request.freshness).await?;
        let model = view.state.model.clone();
        let object = Typed::of(&model, &request.object)?;
        let pooled = pooled_with(&mut view, &object).await?;
        let roster = Roster::read(&mut view, pooled.clone().unwrap_or_else(|| vec![object.clone()])).await?;
        let mut seats = Seats { revision: view.revision(), ..roster.count(&model, &object)?.0 };
        if let Some(pooled) = pooled {
            let (mut pool, mut people) = (Pool::default(), HashSet::default());
            for object in &pooled {
                let (seats, seated) = roster.count(&model, object)?;
                pool.used += seats.used;
                pool.pending += seats.pending;
                people.extend(seated);
            }
            seats.pool = Some(Pool { people: people.len() as u64, ..pool });
        }
        Ok(seats)
    }
}

/// Every object with the same pool as this one, itself too, if it has a pool.
async fn pooled_with(view: &mut View, object: &Typed) -> Result<Option<Vec<Typed>>> {
    let model = view.state.model.clone();
    let Some((_, pool)) = pools(view, std::slice::from_ref(object)).await?.pop() else { return Ok(None) };
    let links = model.types.iter().filter_map(|(_, _, it)| Some(it.links.name(it.seats.as_ref()?.pool?)));
    let scans: HashSet<Scan> = links.map(|link| Scan::of(Table::Links).named(link).to(&pool)).collect();
    let scans: Vec<Scan> = scans.into_iter().collect();
    let mut linked = HashSet::default();
    let note = |_, rows: Vec<Row>| {
        linked.extend(rows.iter().filter_map(|row| Typed::stored(&model, row.object())));
        true
    };
    paging::walk(&mut *view.snapshot, &scans, 1_024, note).await?;
    let linked: Vec<Typed> = linked.into_iter().collect();
    Ok(Some(pools(view, &linked).await?.into_iter().filter(|it| it.1 == pool).map(|(object, _)| object).collect()))
}

/// Each of `objects` that has a pool, with that pool.
async fn pools(view: &mut View, objects: &[Typed]) -> Result<Vec<(Typed, ObjectRef)>> {
    let queries: Vec<Query> = objects.iter().map(|object| Query::Object(object.name.clone())).collect();
    let slices: HashMap<Query, Vec<Row>> = view.snapshot.load(&queries, &view.state.shape).await?.into_iter().collect();
    let model = &view.state.model;
    let pooled = objects.iter().zip(&queries).filter_map(|(object, query)| {
        let declared = &model.types[object.type_id];
        let link = declared.links.name(declared.seats.as_ref()?.pool?);
        let mut rows =
            slices.get(query)?.iter().filter(|row| row.name() == Some(link) && model.fault_in(row).is_none());
        let pool = rows.next()?.other().filter(|_| rows.next().is_none())?;
        Some((object.clone(), pool.clone()))
    });
    Ok(pooled.collect())
}

impl Roster {
    async fn read(view: &mut View, mut level: Vec<Typed>) -> Result<Self> {
        let (model, now) = (&*view.state.model, view.now);
        let mut roster: HashMap<ObjectRef, Vec<Holding>> = HashMap::default();
        let mut seen: HashSet<Typed> = level.iter().cloned().collect();
        while !level.is_empty() {
            let scans: Vec<Scan> = level.iter().map(|object| Scan::of(Table::Members).on(&object.name)).collect();
            let mut groups = Vec::new();
            let note = |index: usize, rows: Vec<Row>| {
                let Some(object) = level.get(index) else { return false };
                let declared = &model.types[object.type_id];
                let held = rows.iter().filter_map(|row| {
                    let Row::Member(row) = row else { return None };
                    let subject =
                        Typed::stored(model, &row.subject).filter(|it| declared.members.contains(it.type_id))?;
                    let role = declared.role(&row.role).filter(|_| row.is_unexpired(now))?;
                    groups.extend((model.types[subject.type_id].group).then(|| subject.clone()));
                    Some(Holding { subject, role, pending: row.pending })
                });
                roster.entry(object.name.clone()).or_default().extend(held);
                true
            };
            paging::walk(&mut *view.snapshot, &scans, 1_024, note).await?;
            level = groups.into_iter().filter(|group| seen.insert(group.clone())).collect();
        }
        Ok(Self(roster))
    }

    fn rows(&self, object: &Typed) -> impl Iterator<Item = &Holding> + use<'_> {
        self.0.get(&object.name).into_iter().flatten()
    }

    /// The object's own counts, and the people behind `used`.
    fn count(&self, model: &Model, object: &Typed) -> Result<(Seats, HashSet<&Typed>)> {
        let declared = &model.types[object.type_id];
        let is_billable = |role| declared.seats.as_ref().is_some_and(|seats| seats.roles.contains(role));
        // With no ladder to rank them, a billable role comes before a free one.
        let mut roles: Vec<RoleId> = declared.roles.ids().collect();
        roles.sort_by_key(|role| (!declared.has_ladder && is_billable(*role), *role));
        let (mut seats, mut counted, mut seated) = (Seats::default(), HashSet::default(), HashSet::default());
        for role in roles.into_iter().rev() {
            let mut people = self.people(model, self.rows(object).filter(|row| !row.pending && row.role == role))?;
            people.retain(|person| counted.insert(*person));
            if !people.is_empty() {
                seats.by_role.insert(declared.roles.name(role).to_string(), people.len() as u64);
            }
            seated.extend(people.into_iter().filter(|_| is_billable(role)));
        }
        let invited = self.people(model, self.rows(object).filter(|row| row.pending && is_billable(row.role)))?;
        seats.used = seated.len() as u64;
        seats.pending = invited.len() as u64;
        Ok((seats, seated))
    }

    /// The subjects of `rows` that aren't groups, and those who are in the ones that are.
    fn people<'r>(&'r self, model: &Model, rows: impl Iterator<Item = &'r Holding>) -> Result<HashSet<&'r Typed>> {
        let mut found: HashSet<&Typed> = HashSet::default();
        let mut level: Vec<&Holding> = rows.collect();
        for depth in 1.. {
            let subjects = level.iter().map(|row| &row.subject).filter(|subject| found.insert(subject));
            let groups: Vec<&Typed> = subjects.filter(|subject| model.types[subject.type_id].group).collect();
            if groups.is_empty() {
                break;
            }
            limits::NESTED_GROUPS.check(depth)?;
            level = groups.into_iter().flat_map(|group| self.rows(group)).filter(|row| !row.pending).collect();
        }
        found.retain(|subject| !model.types[subject.type_id].group);
        Ok(found)
    }
}
