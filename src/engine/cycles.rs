//! Finds the cycles of single links from a type to itself.

use foldhash::{HashMap, HashSet};

use super::state::State;
use super::view::Source;
use crate::facts::{Name, ObjectRef, Query, Row};
use crate::model::LinkKind;
use crate::{Model, Result};

/// An object, and the name of a link from it.
pub(super) type Departure = (ObjectRef, Name);

/// Objects that one link leads round. The first is the lowest in byte order.
pub(super) struct Cycle {
    pub link: Name,
    pub objects: Vec<ObjectRef>,
}

impl std::fmt::Display for Cycle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const SHOWN: usize = 8;
        let mut names: Vec<&str> = self.objects.iter().take(SHOWN).map(ObjectRef::as_str).collect();
        names.extend((self.objects.len() > SHOWN).then_some("…"));
        names.extend(names.first().copied());
        f.write_str(&names.join(" → "))
    }
}

/// Where the row leads from, if it is of a single link from a type to itself.
pub(super) fn departure(model: &Model, row: &Row) -> Option<Departure> {
    let Row::Link(row) = row else { return None };
    let type_id = model.type_of(&row.object)?;
    let links = &model.types[type_id].links;
    let link = links[links.id(&row.link)?];
    let nests = link.kind == LinkKind::One && link.target == type_id && model.type_of(&row.target) == Some(type_id);
    nests.then(|| (row.object.clone(), row.link.clone()))
}

/// Each cycle that one of `starts` is on or leads to.
pub(super) async fn find(state: &State, source: &mut dyn Source, starts: &[Departure]) -> Result<Vec<Cycle>> {
    let mut next = follow(state, source, starts).await?;
    let mut cycles = Vec::new();
    for (start, link) in starts {
        let (mut path, mut here) = (Vec::new(), start.clone());
        while let Some(target) = next.remove(&(here.clone(), link.clone())) {
            path.push(std::mem::replace(&mut here, target));
        }
        if let Some(entry) = path.iter().position(|object| *object == here) {
            let mut objects = path.split_off(entry);
            let lowest = objects.iter().enumerate().min_by_key(|(_, object)| *object).map_or(0, |(index, _)| index);
            objects.rotate_left(lowest);
            cycles.push(Cycle { link: link.clone(), objects });
        }
    }
    Ok(cycles)
}

/// The target of every link that can be reached from `starts`. A link with several targets is unknown, so it has none.
async fn follow(state: &State, source: &mut dyn Source, starts: &[Departure]) -> Result<HashMap<Departure, ObjectRef>> {
    let mut seen: HashSet<Departure> = starts.iter().cloned().collect();
    let mut level: Vec<Departure> = seen.iter().cloned().collect();
    let mut next = HashMap::default();
    while !level.is_empty() {
        let queries: HashSet<Query> = level.iter().map(|(object, _)| Query::Object(object.clone())).collect();
        let queries: Vec<Query> = queries.into_iter().collect();
        let slices: HashMap<Query, Vec<Row>> = source.rows(&queries, &state.shape).await?.into_iter().collect();
        let mut later = Vec::new();
        while let Some(from) = level.pop() {
            let rows = slices.get(&Query::Object(from.0.clone())).into_iter().flatten();
            let mut links = rows.filter(|row| departure(&state.model, row).as_ref() == Some(&from));
            if let (Some(Row::Link(link)), None) = (links.next(), links.next()) {
                let onward = (link.target.clone(), link.link.clone());
                if seen.insert(onward.clone()) {
                    let was_read = slices.contains_key(&Query::Object(link.target.clone()));
                    if was_read { level.push(onward) } else { later.push(onward) }
                }
                next.insert(from, link.target.clone());
            }
        }
        level = later;
    }
    Ok(next)
}
