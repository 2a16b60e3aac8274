//! Reads many scans to their ends, with the pages of all of them sharing round trips.

use crate::Result;
use crate::facts::{Row, Scan};
use crate::store::{After, ScanPage, Snapshot};

const SCANS_AT_ONCE: usize = 5_000;
/// Pages grow to this, so that a long scan takes few round trips and bounded memory.
const LARGEST_PAGE: usize = 16_384;

/// Hands `visit` each page with the index of its scan. A scan goes on for as long as `visit` returns true.
pub(super) async fn walk(
    snapshot: &mut dyn Snapshot,
    scans: &[Scan],
    first_page: usize,
    mut visit: impl FnMut(usize, Vec<Row>) -> bool + Send,
) -> Result<()> {
    for (chunk, scans) in scans.chunks(SCANS_AT_ONCE).enumerate() {
        let mut indexes: Vec<usize> = (chunk * SCANS_AT_ONCE..).take(scans.len()).collect();
        let mut pages: Vec<ScanPage> =
            scans.iter().map(|scan| ScanPage { scan: scan.clone(), after: After::Start, limit: first_page }).collect();
        while !pages.is_empty() {
            let found = snapshot.scan(&pages).await?;
            let asked = std::mem::take(&mut indexes).into_iter().zip(std::mem::take(&mut pages));
            for ((index, page), rows) in asked.zip(found) {
                let next = rows.last().filter(|_| rows.len() >= page.limit).map(After::row);
                if let (true, Some(after)) = (visit(index, rows), next) {
                    indexes.push(index);
                    pages.push(ScanPage { after, limit: LARGEST_PAGE.min(page.limit * 8), ..page });
                }
            }
        }
    }
    Ok(())
}
