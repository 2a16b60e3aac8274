//! Tells an id that the store ought to know, and doesn't, from one that it was never meant to hold.

use super::Engine;
use crate::facts::{Match, ObjectRef, Scan, Table};
use crate::store::{After, ScanPage};
use crate::{Freshness, Result};

impl Engine {
    /// Whether no fact names `object`, though it is a subject or there are facts about others of its type.
    pub(crate) async fn is_missing(&self, object: &ObjectRef) -> Result<bool> {
        let model = self.model();
        let type_id = model.type_named(object.type_name())?;
        let links = model.types.iter().flat_map(|(_, _, declared)| declared.links.iter());
        let links = links.filter(|(_, _, link)| link.target == type_id);
        let naming = (Table::FACTS.into_iter().map(|table| Scan::of(table).on(object)))
            .chain([Table::Members, Table::Removals, Table::Grants].map(|table| Scan::of(table).to(object)))
            .chain(links.map(|(_, name, _)| Scan::of(Table::Links).named(name).to(object)));
        let kin =
            Table::FACTS.map(|table| Scan { object: Match::OfType(object.type_name().into()), ..Scan::of(table) });
        let first_row = |scan| ScanPage { scan, after: After::Start, limit: 1 };
        let pages: Vec<ScanPage> = kin.into_iter().chain(naming).map(first_row).collect();
        let found = self.snapshot(Freshness::default()).await?.scan(&pages).await?;
        let mut found = found.iter().map(|rows| !rows.is_empty());
        let has_kin = found.by_ref().take(Table::FACTS.len()).filter(|found| *found).count() > 0;
        Ok((has_kin || model.subjects.contains(type_id)) && !found.any(|found| found))
    }
}
