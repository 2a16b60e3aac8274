//! Runs a plan against a snapshot, giving its candidates in byte order, a few at a time.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::feeds::{Extent, Feeds};
use super::window::{Through, Window};
use crate::eval::{Column, Node, NodeId, Plan, Source};
use crate::facts::{Name, ObjectRef};
use crate::store::Snapshot;
use crate::{Error, Result};

/// The first page of a set that is needed whole.
const FIRST_ROWS: usize = 256;
/// The first page of a scan by attribute. It crosses all tenants, so a narrower condition often makes the rest needless.
const FIRST_ATTRIBUTE_ROWS: usize = 32;
const STACK_NEEDED: usize = 64 << 10;
const STACK_ADDED: usize = 1 << 20;

/// `None` is every object.
type Set = Option<Arc<Window>>;

pub(super) struct Walk<'p> {
    plan: &'p Plan,
    listed_type: Name,
    /// How many candidates are likely to be needed.
    expected: usize,
    /// The last object that has been given or ruled out.
    listed: Option<ObjectRef>,
    feeds: Feeds,
    /// The sets as they stand with what has been read.
    sets: HashMap<(NodeId, Extent), Set>,
    /// Sets that refer to themselves start empty and are worked out again until they stop growing.
    so_far: HashMap<NodeId, Set>,
    working_on: HashSet<NodeId>,
    grew: bool,
    finished: bool,
}

impl<'p> Walk<'p> {
    pub fn new(plan: &'p Plan, listed_type: Name, after: Option<ObjectRef>, expected: usize) -> Self {
        let (feeds, sets, so_far, working_on, grew, finished) = Default::default();
        Self { plan, listed_type, expected, listed: after, feeds, sets, so_far, working_on, grew, finished }
    }

    /// The next candidates. None are left when it returns none.
    pub async fn next(&mut self, snapshot: &mut dyn Snapshot) -> Result<Vec<ObjectRef>> {
        while !self.finished {
            let Some(root) = self.root() else { return self.next_known(snapshot).await };
            let mut to_read = self.feeds.take_new();
            if to_read.is_empty() {
                let candidates = self.pass(&root);
                if !candidates.is_empty() || self.finished {
                    return Ok(candidates);
                }
                to_read = self.feeds.most_needed(root.wants.clone());
            }
            if to_read.is_empty() {
                return Err(Error::unavailable("the list can't go on, since the store's pages don't advance"));
            }
            if self.feeds.read(&to_read, self.listed.as_ref(), snapshot).await? {
                self.sets.clear();
                self.so_far.clear();
            }
        }
        Ok(Vec::new())
    }

    /// Moves past the window, and returns what is new in it.
    fn pass(&mut self, window: &Window) -> Vec<ObjectRef> {
        let new = window.objects.iter().filter(|object| Some(*object) > self.listed.as_ref()).cloned().collect();
        self.finished = window.through == Through::End;
        if let Through::Object(last) = &window.through {
            self.listed = self.listed.take().max(Some(last.clone()));
        }
        self.listed.iter().for_each(|listed| self.feeds.pass(listed));
        new
    }

    /// Where a rule is open to the whole type.
    async fn next_known(&mut self, snapshot: &mut dyn Snapshot) -> Result<Vec<ObjectRef>> {
        let limit = self.expected.max(FIRST_ROWS);
        let known = snapshot.known(&self.listed_type, self.listed.as_ref(), limit).await?;
        self.finished = known.len() < limit;
        self.listed = known.last().cloned();
        Ok(known)
    }

    fn root(&mut self) -> Set {
        self.sets.retain(|(_, extent), _| *extent == Extent::Whole);
        loop {
            self.grew = false;
            let root = self.set(self.plan.root, Extent::Ahead);
            if !self.grew {
                return root;
            }
            self.sets.clear();
        }
    }

    fn set(&mut self, node: NodeId, extent: Extent) -> Set {
        if let Some(set) = self.sets.get(&(node, extent)) {
            return set.clone();
        }
        if extent == Extent::Whole && !self.working_on.insert(node) {
            return self.so_far.entry(node).or_insert_with(|| known(Window::whole(Vec::new()))).clone();
        }
        let mut set = stacker::maybe_grow(STACK_NEEDED, STACK_ADDED, || self.work_out(node, extent));
        if extent == Extent::Whole {
            self.working_on.remove(&node);
            if let Some(before) = self.so_far.get_mut(&node) {
                set = before.as_deref().zip(set).and_then(|(before, now)| known(grown(before, &now)));
                self.grew |= std::mem::replace(before, set.clone()) != set;
            }
        }
        self.sets.insert((node, extent), set.clone());
        set
    }

    fn work_out(&mut self, node: NodeId, extent: Extent) -> Set {
        let rows = if extent == Extent::Whole { FIRST_ROWS } else { self.expected };
        match &self.plan[node] {
            Node::All => None,
            Node::These(objects) => known(Window::whole(objects.clone())),
            Node::Scan(source) => {
                let rows = if source.scan.attribute.is_some() { rows.min(FIRST_ATTRIBUTE_ROWS) } else { rows };
                known(self.feeds.window(source, source.scan.clone(), extent, rows))
            }
            Node::Expand(from, column, source) => {
                let from = self.set(*from, Extent::Whole)?;
                known(self.expand(&from, *column, source, extent, rows))
            }
            Node::IfAny(node) => match self.set(*node, Extent::Whole)? {
                set if set.through != Through::End => known(Window::unread(set.wants.clone())),
                set => Some(set).filter(|set| set.objects.is_empty()),
            },
            Node::Union(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.set(*part, extent)).collect::<Option<_>>()?;
                known(Window::union(&parts.iter().map(Arc::as_ref).collect::<Vec<_>>()))
            }
            Node::Intersection(parts) => {
                let parts: Vec<_> = parts.iter().filter_map(|part| self.set(*part, extent)).collect();
                known(Window::intersection(&parts.iter().map(Arc::as_ref).collect::<Vec<_>>())?)
            }
        }
    }

    fn expand(&mut self, from: &Window, column: Column, source: &Source, extent: Extent, rows: usize) -> Window {
        if from.through != Through::End {
            return Window::unread(from.wants.clone());
        }
        let rows = rows.min(4 * rows / from.objects.len().max(1));
        let each = from.objects.iter().map(|object| {
            let scan = source.scan.clone();
            let scan = if column == Column::Object { scan.on(object) } else { scan.to(object) };
            self.feeds.window(source, scan, extent, rows)
        });
        let each: Vec<Window> = each.collect();
        Window::union(&each.iter().collect::<Vec<_>>())
    }
}

fn known(window: Window) -> Set {
    Some(Arc::new(window))
}

/// One more step towards a set that refers to itself. Until it is known to its end, none of it is.
fn grown(before: &Window, now: &Window) -> Window {
    let both = Window::union(&[before, now]);
    if both.through == Through::End { both } else { Window::unread(both.wants) }
}
