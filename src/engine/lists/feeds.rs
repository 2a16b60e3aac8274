//! The scans of one list, each read a page at a time and only as far as it is needed.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::window::{Through, Window};
use crate::Result;
use crate::eval::{Column, Source};
use crate::facts::{Match, ObjectRef, Row, Scan};
use crate::store::{After, ScanPage, Snapshot};

const LEAST_ROWS: usize = 4;
const MOST_ROWS: usize = 2_048;
/// How many scans go to the store at once.
const SCANS_AT_ONCE: usize = 2_048;
/// How many of the scans that hold a list back are read further in one round.
const NEAREST: usize = 256;

pub(super) type FeedId = usize;

/// Whether a set is needed from its start, as one that is expanded is, or only past what has been listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Extent {
    Whole,
    Ahead,
}

struct Feed {
    scan: Scan,
    gives: Column,
    extent: Extent,
    rows: VecDeque<Row>,
    last: Option<Row>,
    through: Through,
    /// The size of the next page.
    limit: usize,
}

#[derive(Default)]
pub(super) struct Feeds {
    feeds: Vec<Feed>,
    ids: HashMap<(Scan, Column, Extent), FeedId>,
    /// The feeds from here on have yet to be read at all.
    started: usize,
}

impl Feeds {
    /// What has been read so far of `scan`, which stands for the source's own. A new scan starts with `limit` rows.
    pub fn window(&mut self, source: &Source, scan: Scan, extent: Extent, limit: usize) -> Window {
        let gives = source.gives;
        let id = *self.ids.entry((scan, gives, extent)).or_insert_with_key(|(scan, ..)| {
            let (rows, limit) = (VecDeque::new(), limit.clamp(LEAST_ROWS, MOST_ROWS));
            let feed = Feed { scan: scan.clone(), gives, extent, rows, last: None, through: Through::Nothing, limit };
            self.feeds.push(feed);
            self.feeds.len() - 1
        });
        let Some(feed) = self.feeds.get(id) else { return Window::unread(Vec::new()) };
        let kept = feed.rows.iter().filter(|row| source.keeps(row));
        // The next page may hold more rows of the last object, so it counts whatever its rows so far.
        let unsure = feed.rows.back().filter(|_| feed.through != Through::End);
        let mut objects: Vec<ObjectRef> = kept.chain(unsure).filter_map(|row| gives.of(row).cloned()).collect();
        objects.dedup();
        let wants = if feed.through == Through::End { Vec::new() } else { vec![id] };
        Window { objects, through: feed.through.clone(), wants }
    }

    /// The feeds that have been asked for and never read.
    pub fn take_new(&mut self) -> Vec<FeedId> {
        (std::mem::replace(&mut self.started, self.feeds.len())..self.feeds.len()).collect()
    }

    /// Forgets what has been listed.
    pub fn pass(&mut self, listed: &ObjectRef) {
        for feed in self.feeds.iter_mut().filter(|feed| feed.extent == Extent::Ahead) {
            let passed = feed.rows.partition_point(|row| feed.gives.of(row) <= Some(listed));
            feed.rows.drain(..passed);
        }
    }

    /// Of the feeds that a set wants, those worth reading now.
    pub fn most_needed(&self, mut wanted: Vec<FeedId>) -> Vec<FeedId> {
        wanted.sort_unstable();
        wanted.dedup();
        let feeds = wanted.into_iter().filter_map(|id| Some((id, self.feeds.get(id)?)));
        let (whole, mut ahead): (Vec<_>, Vec<_>) = feeds.partition(|(_, feed)| feed.extent == Extent::Whole);
        ahead.retain(|(_, feed)| feed.rows.len() < feed.limit / 2);
        ahead.sort_by_key(|(_, feed)| &feed.through);
        whole.into_iter().chain(ahead.into_iter().take(NEAREST)).map(|(id, _)| id).collect()
    }

    /// Reads the next page of each feed, and tells whether any was of a whole set.
    pub async fn read(&mut self, ids: &[FeedId], listed: Option<&ObjectRef>, from: &mut dyn Snapshot) -> Result<bool> {
        let mut any_whole = false;
        for ids in ids.chunks(SCANS_AT_ONCE) {
            let pages: Vec<ScanPage> =
                ids.iter().filter_map(|id| Some(self.feeds.get(*id)?.next_page(listed))).collect();
            for (id, rows) in ids.iter().zip(from.scan(&pages).await?) {
                let Some(feed) = self.feeds.get_mut(*id) else { continue };
                any_whole |= feed.extent == Extent::Whole;
                feed.take(rows, listed);
            }
        }
        Ok(any_whole)
    }
}

impl Feed {
    fn next_page(&self, listed: Option<&ObjectRef>) -> ScanPage {
        let skip_to = listed.filter(|listed| {
            self.extent == Extent::Ahead && self.last.as_ref().is_none_or(|last| self.gives.of(last) < Some(*listed))
        });
        let after = match (skip_to, self.gives, &self.scan.object) {
            (Some(listed), Column::Object, _) => After::Object(listed.clone()),
            (Some(listed), Column::Other, Match::Is(object)) => {
                After::Key { object: object.clone(), other: Some(listed.clone()), name: None }
            }
            _ => self.last.as_ref().map_or(After::Start, After::row),
        };
        ScanPage { scan: self.scan.clone(), after, limit: self.limit }
    }

    fn take(&mut self, rows: Vec<Row>, listed: Option<&ObjectRef>) {
        self.last = rows.last().cloned();
        self.through = match self.last.as_ref().and_then(|last| self.gives.of(last)) {
            Some(last) if rows.len() >= self.limit => Through::Object(last.clone()),
            _ => Through::End,
        };
        let (gives, listed) = (self.gives, listed.filter(|_| self.extent == Extent::Ahead));
        self.rows.extend(rows.into_iter().filter(|row| gives.of(row) > listed));
        self.limit = (self.limit * 4).min(MOST_ROWS);
    }
}
