//! Loads in flight, shared so that concurrent misses on one slice load it once.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};

use super::locked;
use crate::Result;
use crate::eval::Slice;
use crate::facts::Query;

/// The most slices that one round trip asks for.
const SLICES: usize = 4_096;

/// Slices at a revision that the follower has applied.
pub(super) struct Landed {
    pub revision: u64,
    pub slices: HashMap<Query, Arc<Slice>>,
}

/// `None` if the facts that were read aren't in the history being followed.
pub(super) type Load = BoxFuture<'static, Result<Option<Arc<Landed>>>>;

type Table = Arc<Mutex<HashMap<Query, WeakShared<Load>>>>;

#[derive(Default)]
pub(super) struct Flights(Table);

impl Flights {
    /// The loads that will bring `missing`: those in flight, and new ones from `start` for the rest. A load that
    /// nobody waits for any longer is dropped.
    pub fn board(
        &self,
        missing: impl IntoIterator<Item = Query>,
        start: impl Fn(Arc<[Query]>) -> Load,
    ) -> Vec<Shared<Load>> {
        // Declared first, so that the lock is released before a load can be dropped.
        let mut loads: Vec<Shared<Load>> = Vec::new();
        let mut table = locked(&self.0);
        let mut rest = Vec::new();
        for query in missing {
            match table.get(&query).and_then(WeakShared::upgrade) {
                Some(load) if loads.iter().any(|boarded| boarded.ptr_eq(&load)) => {}
                Some(load) => loads.push(load),
                None => rest.push(query),
            }
        }
        for queries in rest.chunks(SLICES).map(Arc::<[Query]>::from) {
            let (load, booking) = (start(queries.clone()), Booking { table: self.0.clone(), queries: queries.clone() });
            let load = load.map(move |landed| (landed, drop(booking)).0).boxed().shared();
            table.extend(queries.iter().filter_map(|query| Some((query.clone(), load.downgrade()?))));
            loads.push(load);
        }
        loads
    }
}

/// Clears a load's entries when it ends, however it ends.
struct Booking {
    table: Table,
    queries: Arc<[Query]>,
}

impl Drop for Booking {
    fn drop(&mut self) {
        let mut table = locked(&self.table);
        self.queries.iter().for_each(|query| drop(table.remove(query)));
    }
}
