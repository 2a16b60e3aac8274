//! The functions that list what a subject is allowed, each by the fastest way that its rules permit.

use foldhash::HashMap;

use super::expression::{Frame, Object, Way};
use super::program::{ASKER, Asked, Goal, Program};
use super::quote::{chain, join};
use super::rows::well_formed;
use super::sets::{Batch, Sets};
use super::sources::{Source, Wanted};
use crate::model::{Id, LinkId, PermissionId, TypeId};

impl<'m> Program<'m> {
    fn define_list(&self, on: TypeId, permission: PermissionId, stem: &str, block: &str) -> String {
        let about = format!("{}: {}, {stem}", self.model.types.name(on), self.model.permissions.name(permission));
        format!("{}(_subject, _groups)", self.define_new(&about, stem, &format!("({ASKER}) RETURNS text[]"), block))
    }

    /// Whether a check is allowed. A field's rule changes nothing, unless it fails the check with an error.
    pub fn check(&self, on: TypeId, permission: PermissionId) -> String {
        let frame = Frame::scalar(self, on);
        let decision = frame.call(on, Goal::Decision(Asked::whole(permission)), &frame.here());
        let fields = self.model.types[on].fields.iter().filter(|rule| rule.permission == permission && self.can_fail);
        chain(
            [decision].into_iter().chain(fields.map(|rule| format!("{} IS NOT NULL", frame.passes(&rule.when)))),
            "AND",
            "false",
        )
    }

    /// An array of the known objects on which the subject holds the permission.
    pub fn allowed(&self, on: TypeId, permission: PermissionId) -> String {
        let (sets, wanted) = (Sets::new(self), Wanted::Decision(Asked::whole(permission)));
        let query = if self.depths.check_can_fail(on, permission) {
            format!(
                "SELECT _object FROM (SELECT object, 0 FROM ({}) w WHERE node = 0 AND {} OFFSET 0) c (_object, _depth)\n        WHERE {} IS TRUE",
                Walk::query(&sets, on, wanted),
                self.is_a("object", on),
                self.check(on, permission),
            )
        } else {
            format!("SELECT s.object FROM (\n        {}\n    ) s", sets.query(on, wanted))
        };
        self.define_list(on, permission, "allowed", &sets.block(&query))
    }

    /// Where only its parent decides for an object, but for grants on it: an array of the parents whose children are all
    /// allowed, and one of the other allowed objects. Neither grows with the number of children.
    pub fn allowed_by_parent(&self, on: TypeId, permission: PermissionId, allowed: &str) -> Option<(String, String)> {
        let (declared, asked) = (&self.model.types[on], Asked::whole(permission));
        let link = declared.parent.filter(|_| !self.depths.check_can_fail(on, permission))?;
        let (above, sets) = (declared.links[link].target, Sets::new(self));
        let parents = Self::parents(link, &self.sources.of(on, Wanted::Decision(asked)).0)?;
        let candidates = sets.candidates(above, &parents);
        let mut batch = Batch::new(&sets);
        batch.target_grants = false;
        let keep = batch.frame(on).decision(asked);
        if batch.reads_object.get() || batch.links.borrow().iter().any(|read| *read != link) {
            return None;
        }
        let column = format!("link_{}", link.index());
        let query = format!(
            "SELECT r.{column} FROM (SELECT DISTINCT c.object COLLATE \"C\" FROM ({candidates}) c (object) OFFSET 0) r ({column})
        WHERE {} AND {keep} IS TRUE",
            self.is_a(&format!("r.{column}"), above),
        );
        Some((self.define_list(on, permission, "parents", &sets.block(&query)), self.others(on, permission, allowed)))
    }

    /// The allowed objects that have a grant of their own; or all of them, if even an object with no parent is allowed.
    fn others(&self, on: TypeId, permission: PermissionId, allowed: &str) -> String {
        let (sets, frame) = (Sets::new(self), Frame::scalar(self, on));
        let decide = |name: &str| {
            let object = Object { name: name.into(), depth: "0".into(), on: Some(on), way: Way::Linked };
            frame.call(on, Goal::Decision(Asked::whole(permission)), &object)
        };
        let granted = format!(
            "SELECT t.object FROM ({} OFFSET 0) t (object) WHERE {} AND {}",
            sets.query(on, Wanted::Granted(permission)),
            well_formed("t.object"),
            decide("t.object"),
        );
        let granted = self.define_list(on, permission, "granted", &sets.block(&granted));
        format!("CASE WHEN {} THEN {} ELSE {granted} END", decide("''"), allowed)
    }

    /// The parents of a source's objects, leaving out those that grants name.
    fn parents(link: LinkId, source: &Source<'m>) -> Option<Source<'m>> {
        Some(match source {
            Source::All | Source::AllIf(..) | Source::AllIfGranted(_) => source.clone(),
            Source::Back(through, far) if *through == link => (**far).clone(),
            Source::Set(Wanted::Granted(_), _) => Source::Union(Vec::new()),
            Source::Union(parts) => {
                Source::Union(parts.iter().map(|part| Self::parents(link, part)).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }
}

/// The candidates of a rule that may recur, as one recursive query. Each node stands for a source.
struct Walk<'s, 'm> {
    sets: &'s Sets<'s, 'm>,
    nodes: HashMap<(TypeId, Wanted), usize>,
    count: usize,
    seeds: Vec<String>,
    steps: Vec<String>,
}

impl<'s, 'm> Walk<'s, 'm> {
    /// Rows of `node` and `object`, where node 0 has the candidates.
    fn query(sets: &'s Sets<'s, 'm>, on: TypeId, wanted: Wanted) -> String {
        let mut walk = Self { sets, nodes: HashMap::default(), count: 0, seeds: Vec::new(), steps: Vec::new() };
        walk.set(on, wanted);
        let none = ["SELECT 0, NULL::text WHERE false".to_owned()];
        format!(
            "WITH RECURSIVE walk (node, object) AS (
        SELECT node, object COLLATE \"C\" FROM ({}) seeds (node, object)
        UNION SELECT next.node, next.object COLLATE \"C\" FROM walk w, LATERAL ({} OFFSET 0) next (node, object)
    ) SELECT * FROM walk",
            join(none.clone().into_iter().chain(walk.seeds), "\n        UNION ALL "),
            join(none.into_iter().chain(walk.steps), "\n        UNION ALL "),
        )
    }

    fn node(&mut self) -> usize {
        self.count += 1;
        self.count - 1
    }

    fn set(&mut self, on: TypeId, wanted: Wanted) -> usize {
        if let Some(node) = self.nodes.get(&(on, wanted)) {
            return *node;
        }
        let (node, source) = (self.node(), self.sets.program.sources.of(on, wanted));
        self.nodes.insert((on, wanted), node);
        super::depth::with_room(|| self.feed(node, on, &source.0));
        node
    }

    fn feed(&mut self, node: usize, on: TypeId, source: &Source) {
        let program = self.sets.program;
        match source {
            Source::Union(parts) => parts.iter().for_each(|part| self.feed(node, on, part)),
            Source::Set(wanted, _) if !wanted.is_stored() => {
                let from = self.set(on, *wanted);
                self.steps.push(format!("SELECT {node}, w.object WHERE w.node = {from}"));
            }
            Source::Back(link, far) => {
                let from = self.node();
                self.feed(from, program.model.types[on].links[*link].target, far);
                let objects = program.leading_to(on, *link, "w.object");
                self.steps.push(format!("SELECT {node}, * FROM ({objects} AND w.node = {from}) l"));
            }
            _ => self.seeds.push(format!("SELECT {node}, * FROM ({}) c", self.sets.candidates(on, source))),
        }
    }
}
