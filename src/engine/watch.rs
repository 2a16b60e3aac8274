//! Changes as they happen. Each watcher reads the log for itself, a page at a time and only when it is polled, so a
//! slow one holds nothing up and costs one page of memory.

use std::collections::VecDeque;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio::sync::watch::Receiver;
use tokio::time::{Instant, timeout_at};

use super::{Engine, Progress};
use crate::store::{Entry, HistoryFilter, Mark, Position};
use crate::{Error, ErrorKind, Result};

const ENTRIES_IN_A_PAGE: usize = 256;

#[derive(Debug, Clone)]
pub(crate) struct WatchRequest {
    /// The revision to resume from. With none, only what happens from now on is sent.
    pub after: Option<u64>,
    pub filter: HistoryFilter,
    /// The longest silence.
    pub heartbeat: Duration,
}

impl Default for WatchRequest {
    fn default() -> Self {
        Self { after: None, filter: HistoryFilter::default(), heartbeat: Duration::from_secs(5) }
    }
}

/// Changes of one transaction, or a heartbeat if there are none. Transactions in plain SQL on SQLite may be merged.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Watched {
    /// That of the last entry, or how far a heartbeat's watcher has read.
    pub revision: u64,
    pub entries: Vec<Entry>,
    /// Whether the transaction ends here, so that a watch can resume from `revision`.
    pub complete: bool,
}

struct Watcher {
    engine: Engine,
    request: WatchRequest,
    progress: Receiver<Progress>,
    /// Everything up to here is in `ready`, or has been sent.
    mark: Mark,
    /// The head when the log was last read.
    head: Position,
    ready: VecDeque<Watched>,
}

impl Engine {
    /// Each change once and in order, after a first heartbeat that gives the starting revision. An error ends it.
    pub(crate) async fn watch(&self, request: WatchRequest) -> Result<BoxStream<'static, Result<Watched>>> {
        let progress = self.progress();
        let head = self.store().head().await?;
        let start = request.after.unwrap_or(head.revision);
        if start > head.revision {
            return Err(start_over(format!(
                "revision {start} is past the store's latest, {}, so the store has been restored or replaced",
                head.revision
            )));
        }
        let ready = VecDeque::from([heartbeat(start)]);
        let mut watcher = Watcher { engine: self.clone(), request, progress, mark: Mark::end_of(start), head, ready };
        watcher.read().await?;
        let next = |mut watcher: Watcher| async move { Ok(Some((watcher.next().await?, watcher))) };
        Ok(stream::try_unfold(watcher, next).boxed())
    }
}

impl Watcher {
    async fn next(&mut self) -> Result<Watched> {
        let heartbeat_due = Instant::now() + self.request.heartbeat;
        loop {
            if let Some(item) = self.ready.pop_front() {
                return Ok(item);
            }
            let caught_up = self.mark == Mark::end_of(self.head.revision);
            if caught_up && let Ok(Err(_)) = timeout_at(heartbeat_due, self.progress.changed()).await {
                return Err(Error::unavailable("the engine has closed; watch again from the last complete revision"));
            }
            // Even a heartbeat reads first, as it vouches that nothing has been missed.
            self.read().await?;
            if self.ready.is_empty() && Instant::now() >= heartbeat_due {
                return Ok(heartbeat(self.mark.revision));
            }
        }
    }

    async fn read(&mut self) -> Result<()> {
        self.progress.mark_unchanged();
        let store = self.engine.store();
        let history = store.history(&self.request.filter, self.mark, ENTRIES_IN_A_PAGE + 1).await?;
        if self.mark < Mark::end_of(history.pruned) {
            let (pruned, wanted) = (history.pruned, self.mark.revision);
            return Err(start_over(format!("the log has been pruned up to revision {pruned}, which is past {wanted}")));
        }
        if history.head != self.head && !store.holds(self.head).await? {
            return Err(start_over("the store has been restored or replaced".to_owned()));
        }
        self.head = history.head;
        // Whoever is told of a change and then asks this process must get an answer that has it.
        self.engine.0.follower.catch_up(self.head.revision).await?;

        let mut entries = history.entries;
        let following = if entries.len() > ENTRIES_IN_A_PAGE { entries.pop() } else { None };
        self.mark = match (entries.last(), &following) {
            (Some(last), Some(next)) if last.mark.revision == next.mark.revision => last.mark,
            (Some(last), Some(_)) => Mark::end_of(last.mark.revision),
            _ => Mark::end_of(self.head.revision),
        };
        let mut entries = entries.into_iter().peekable();
        let mut gathered = Vec::new();
        while let Some(entry) = entries.next() {
            let revision = entry.mark.revision;
            let complete = entries.peek().or(following.as_ref()).is_none_or(|next| !one_transaction(&entry, next));
            gathered.push(entry);
            if complete || entries.peek().is_none() {
                self.ready.push_back(Watched { revision, entries: std::mem::take(&mut gathered), complete });
            }
        }
        Ok(())
    }
}

/// Whether two entries may have been committed together.
fn one_transaction(first: &Entry, second: &Entry) -> bool {
    first.mark.revision == second.mark.revision || (first.open_ended && second.open_ended)
}

fn heartbeat(revision: u64) -> Watched {
    Watched { revision, entries: Vec::new(), complete: true }
}

fn start_over(cause: String) -> Error {
    Error::new(ErrorKind::TooFarBehind, format!("{cause}; drop what you have cached, and watch again from now"))
}

#[cfg(test)]
mod tests;
