//! What is above and under an object, by parent links, as the write has left them so far.

use foldhash::{HashMap, HashSet};

use super::draft::Draft;
use crate::facts::{ObjectRef, Query, Row};
use crate::{Model, Result};

/// The parents of some objects and of everything above them. Plain SQL can give an object several, or make a cycle.
pub(super) struct Ancestry(HashMap<ObjectRef, Vec<ObjectRef>>);

impl Ancestry {
    pub async fn of(draft: &mut Draft, mut level: Vec<ObjectRef>) -> Result<Self> {
        let mut parents: HashMap<ObjectRef, Vec<ObjectRef>> = HashMap::default();
        while !level.is_empty() {
            level.sort_unstable();
            level.dedup();
            let queries: Vec<Query> = level.iter().cloned().map(Query::Object).collect();
            let slices = draft.slices(&queries).await?;
            let found: Vec<Vec<ObjectRef>> = slices.iter().map(|rows| parents_in(&draft.state.model, rows)).collect();
            let above = found.concat();
            parents.extend(level.into_iter().zip(found));
            level = above.into_iter().filter(|object| !parents.contains_key(object)).collect();
        }
        Ok(Self(parents))
    }

    pub fn is_under(&self, object: &ObjectRef, top: &ObjectRef) -> bool {
        let (mut open, mut seen) = (vec![object], HashSet::default());
        while let Some(here) = open.pop() {
            open.extend(self.0.get(here).into_iter().flatten().filter(|parent| seen.insert(*parent)));
        }
        seen.contains(top)
    }
}

/// `tops`, and everything under them. An object with several parents is under none.
pub(super) async fn subtree(draft: &mut Draft, tops: Vec<ObjectRef>) -> Result<Vec<ObjectRef>> {
    let state = draft.state.clone();
    let mut seen: HashSet<ObjectRef> = tops.iter().cloned().collect();
    let (mut all, mut level) = (Vec::new(), tops);
    while !level.is_empty() {
        let queries: Vec<Query> = level.iter().flat_map(|parent| children_of(&state.model, parent)).collect();
        all.append(&mut level);
        let links = draft.slices(&queries).await?.concat();
        let children = parent_links(&state.model, &links).map(|row| Query::Object(row.object().clone()));
        let children: Vec<Query> = children.collect();
        for rows in draft.slices(&children).await? {
            let child = rows.first().map(Row::object).filter(|_| parents_in(&state.model, &rows).len() == 1);
            level.extend(child.cloned().filter(|child| seen.insert(child.clone())));
        }
    }
    Ok(all)
}

fn children_of(model: &Model, parent: &ObjectRef) -> HashSet<Query> {
    let type_id = model.type_of(parent);
    let links = model.types.iter().filter_map(|(_, _, declared)| {
        let link = declared.parent.filter(|link| Some(declared.links[*link].target) == type_id)?;
        Some(Query::Inverse { target: parent.clone(), link: declared.links.name(link).clone() })
    });
    links.collect()
}

fn parent_links<'r>(model: &Model, rows: &'r [Row]) -> impl Iterator<Item = &'r Row> {
    rows.iter().filter(|row| {
        let declared = model.type_of(row.object()).map(|type_id| &model.types[type_id]);
        let parent = declared.and_then(|declared| Some(declared.links.name(declared.parent?)));
        parent.is_some() && parent == row.name() && model.fault_in(row).is_none()
    })
}

fn parents_in(model: &Model, rows: &[Row]) -> Vec<ObjectRef> {
    parent_links(model, rows).filter_map(Row::other).cloned().collect()
}
