//! Shares equal verdicts between cached answers, but not between threads.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashSet;

use crate::Reason;
use crate::question::Verdict;

/// The most verdicts that are shared. A model seldom has more than a few hundred.
const SHARED: usize = 4_096;
/// How many copies a thread has, and one in how many misses makes one, so that the copies are of common verdicts.
const COPIES: usize = 251;
const MISSES_FOR_A_COPY: u8 = 16;

#[derive(Default)]
pub(super) struct Verdicts(Mutex<HashSet<Arc<Verdict>>>);

impl Verdicts {
    /// An equal verdict whose memory is paid for already. There is none for one that names a group.
    pub fn shared(&self, verdict: &Arc<Verdict>) -> Option<Arc<Verdict>> {
        if verdict.via.is_some() && verdict.reason != Reason::Rule {
            return None;
        }
        let mut shared = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let room = shared.len() < SHARED;
        shared.get(verdict).cloned().or_else(|| (room && shared.insert(verdict.clone())).then(|| verdict.clone()))
    }
}

struct Copied {
    /// Held so that no other verdict can take its address.
    original: Arc<Verdict>,
    own: Arc<Verdict>,
}

/// An equal verdict, most often one whose count of references no other thread writes to.
#[inline]
pub(super) fn for_this_thread(verdict: &Arc<Verdict>) -> Arc<Verdict> {
    thread_local! {
        static OWN: RefCell<(u8, [Option<Copied>; COPIES])> = const { RefCell::new((0, [const { None }; COPIES])) };
    }
    let own = OWN.try_with(|own| {
        let (misses, copies) = &mut *own.try_borrow_mut().ok()?;
        let place = copies.get_mut(Arc::as_ptr(verdict).addr() % COPIES)?;
        if let Some(copy) = place.as_ref().filter(|copy| Arc::ptr_eq(&copy.original, verdict)) {
            return Some(copy.own.clone());
        }
        *misses = (*misses + 1) % MISSES_FOR_A_COPY;
        if *misses == 0 {
            *place = Some(Copied { original: verdict.clone(), own: Arc::new(Verdict::clone(verdict)) });
        }
        None
    });
    own.ok().flatten().unwrap_or_else(|| verdict.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_never_gets_the_copy_of_another_verdict() {
        for n in 0..2_000 {
            let verdict = Arc::new(Verdict { code: Some(n.to_string().into()), ..Verdict::because(Reason::Gate) });
            let copies: Vec<_> = (0..=MISSES_FOR_A_COPY).map(|_| for_this_thread(&verdict)).collect();
            assert!(copies.iter().all(|copy| *copy == verdict));
            assert!(!Arc::ptr_eq(copies.last().unwrap(), &verdict));
        }
    }
}
