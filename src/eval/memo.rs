//! Works out each condition, role and decision once for each object, and bounds how deep that may go.

use std::hash::Hash;
use std::rc::Rc;

use foldhash::HashMap;

use super::Evaluator;
use super::roles::Standing;
use super::value::{Reached, Value};
use crate::facts::{Name, ObjectRef};
use crate::model::{ConditionId, PermissionId};
use crate::question::Verdict;
use crate::{Error, ErrorKind, Result, limits};

/// The stack that one expression of the greatest depth may need, and how much to add when less is left.
pub(super) const STACK_NEEDED: usize = 256 << 10;
pub(super) const STACK_ADDED: usize = 2 << 20;

type Table<K, T> = HashMap<(ObjectRef, K), Option<Memo<T>>>;

/// Results by object. `None` marks one that is being worked out.
#[derive(Default)]
pub(super) struct Memos<'a> {
    /// With the hops of the object when it was worked out.
    pub conditions: Table<ConditionId, (usize, Value<'a>)>,
    pub requirements: Table<(), Option<Name>>,
    pub standings: Table<(), Rc<Standing>>,
    /// By permission, and by whether a grant with no target counts.
    pub decisions: Table<(PermissionId, bool), Rc<Verdict>>,
    /// The most hops of any object reached while working out the current result.
    deepest: usize,
    nesting: usize,
}

#[derive(Clone)]
pub(super) struct Memo<T> {
    result: T,
    /// The links that it followed beyond its object, so that the limit doesn't depend on the order of evaluation.
    height: usize,
    guessed: bool,
}

impl<'a> Evaluator<'a> {
    /// Notes that an object `hops` links away has been reached.
    pub(super) fn reach(&mut self, hops: usize) -> Result<usize> {
        self.memos.deepest = self.memos.deepest.max(hops);
        limits::LINKS_FOLLOWED.check(hops).map(|()| hops)
    }

    pub(super) fn once<K: Copy + Eq + Hash, T: Clone>(
        &mut self,
        table: for<'m> fn(&'m mut Memos<'a>) -> &'m mut Table<K, T>,
        at: &Reached,
        key: K,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let key = (at.object.name.clone(), key);
        match table(&mut self.memos).get(&key).cloned() {
            Some(Some(memo)) => {
                self.gaps += usize::from(memo.guessed);
                self.reach(at.hops + memo.height)?;
                self.trace.repeated();
                return Ok(memo.result);
            }
            Some(None) => return Err(cycle(&key.0)),
            None => table(&mut self.memos).insert(key.clone(), None),
        };
        limits::NESTED_RULES.check(self.memos.nesting + 1)?;
        let (gaps, outer) = (self.gaps, std::mem::replace(&mut self.memos.deepest, at.hops));
        self.memos.nesting += 1;
        let result = stacker::maybe_grow(STACK_NEEDED, STACK_ADDED, || work(self));
        self.memos.nesting -= 1;
        let height = self.memos.deepest - at.hops;
        self.memos.deepest = self.memos.deepest.max(outer);
        let result = result?;
        let memo = Memo { result: result.clone(), height, guessed: self.gaps > gaps };
        table(&mut self.memos).insert(key, Some(memo));
        Ok(result)
    }
}

fn cycle(object: &ObjectRef) -> Error {
    let limit = limits::LINKS_FOLLOWED.exceeded();
    Error::new(ErrorKind::TooDeep, format!("{limit}, and they lead round a cycle through {object}"))
}
