//! The audit trail: who changed what, and when.

use super::{Engine, page_token};
use crate::store::{Entry, HistoryFilter, Mark};
use crate::{Error, ErrorKind, Page, Result};

/// Entries, oldest first.
#[derive(Debug)]
pub(crate) struct AuditPage {
    pub entries: Vec<Entry>,
    /// Empty on the last page.
    pub next_page_token: String,
    pub revision: u64,
}

impl Engine {
    /// A page of the changes that the log still holds.
    pub(crate) async fn audit(&self, filter: &HistoryFilter, page: &Page) -> Result<AuditPage> {
        let size = page_token::size(page)?;
        if let Some((since, until)) = filter.since.zip(filter.until).filter(|(since, until)| since > until) {
            return Err(Error::invalid(format!("`since` ({since}) is later than `until` ({until}); swap them")));
        }
        let binding = ("audit", filter);
        let after = page_token::open(&binding, &page.token)?.map(|(revision, sequence)| Mark { revision, sequence });
        let history = self.store().history(filter, after.unwrap_or_default(), size + 1).await?;
        if after.is_some_and(|after| after.revision <= history.pruned || after.revision > history.head.revision) {
            return Err(Error::new(
                ErrorKind::TooFarBehind,
                "the log has been pruned or restored since the last page; start again with no page token",
            ));
        }
        let mut entries = history.entries;
        let next_page_token = page_token::cut(&mut entries, size, |last| {
            page_token::seal(&binding, &(last.mark.revision, last.mark.sequence))
        });
        Ok(AuditPage { entries, next_page_token, revision: history.head.revision })
    }
}
