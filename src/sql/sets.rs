//! Lists as set operations. Each set is one query, whose result is kept as a JSON map from object to mask, so that
//! later queries test a row with a lookup instead of a call.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use foldhash::HashMap;

use super::depth::with_room;
use super::expression::{Frame, Object, Value, Way};
use super::mask::Mask;
use super::program::{Asked, Goal, Holder, Program};
use super::quote::{chain, join};
use super::rows::well_formed;
use super::sources::{Source, Wanted};
use crate::model::{Expr, ExprKind, Id, LinkId, PermissionId, Slot, TypeId};

/// How many of an object's own conditions are written out in one query. Any more are called.
const INLINED: usize = 32;

/// The sets that one function computes, in order.
pub(super) struct Sets<'p, 'm> {
    pub program: &'p Program<'m>,
    /// By type, but for the roots of grants, which have any.
    variables: RefCell<HashMap<(Option<TypeId>, Wanted), String>>,
    declarations: RefCell<Vec<String>>,
}

/// The rows `r` of one query.
pub(super) struct Batch<'s, 'm> {
    sets: &'s Sets<'s, 'm>,
    /// The single links that it reads, each into a column.
    pub links: RefCell<BTreeSet<LinkId>>,
    /// Whether it reads anything else of the row's object.
    pub reads_object: Cell<bool>,
    /// Whether grants on the row's object count.
    pub target_grants: bool,
    inlined: Cell<usize>,
}

impl<'p, 'm> Sets<'p, 'm> {
    pub fn new(program: &'p Program<'m>) -> Self {
        Self { program, variables: RefCell::default(), declarations: RefCell::default() }
    }

    /// A PL/pgSQL block that returns the objects of `query`, having computed the sets that it reads.
    pub fn block(&self, query: &str) -> String {
        format!("DECLARE\n{}BEGIN\n    RETURN ARRAY({query});\nEND", self.declarations.borrow().concat())
    }

    /// The variable that holds a set.
    fn variable(&self, on: TypeId, wanted: Wanted) -> String {
        let key = (Some(on).filter(|_| !matches!(wanted, Wanted::Roots(_))), wanted);
        if let Some(variable) = self.variables.borrow().get(&key) {
            return variable.clone();
        }
        let query = with_room(|| self.query(on, wanted));
        let map = format!(
            "(SELECT coalesce(jsonb_object_agg(s.object, s.value), '{{}}') FROM (\n        {query}\n    ) s (object, value))"
        );
        // A subject in no group is the common case, and needs none of these queries.
        let of_groups = matches!(wanted, Wanted::Rows(Holder::Groups) | Wanted::Granted(_) | Wanted::Roots(_));
        let empty_if = match wanted {
            Wanted::Under(permission) => Some(format!("{} = '{{}}'", self.variable(on, Wanted::Roots(permission)))),
            _ => of_groups.then(|| "_groups = '{}'".to_owned()),
        };
        let map = empty_if.map_or(map.clone(), |empty| format!("CASE WHEN {empty} THEN '{{}}' ELSE {map} END"));
        let variable = format!("_set{}", self.variables.borrow().len());
        self.declarations.borrow_mut().push(format!("    {variable} jsonb := {map};\n"));
        self.variables.borrow_mut().insert(key, variable.clone());
        variable
    }

    /// A set's variable, unless computing it would cost more than asking about each row.
    fn if_cheap(&self, on: TypeId, wanted: Wanted) -> Option<String> {
        let cheap =
            self.variables.borrow().contains_key(&(Some(on), wanted)) || self.program.sources.of(on, wanted).is_near();
        cheap.then(|| self.variable(on, wanted))
    }

    /// Each object of a set, and its mask if it has one.
    pub fn query(&self, on: TypeId, wanted: Wanted) -> String {
        let (program, declared) = (self.program, &self.program.model.types[on]);
        match wanted {
            Wanted::Rows(holder) => {
                let rows = program.member_rows(on, holder, &program.in_range("m.object", on));
                format!("SELECT m.object, bit_or(m.mask) FROM ({rows}) m GROUP BY 1")
            }
            Wanted::Removed => {
                format!(
                    "SELECT object, true FROM postern.removals WHERE subject = _subject AND {}",
                    program.in_range("object", on)
                )
            }
            Wanted::Granted(permission) => format!(
                "SELECT t.target, true FROM {}",
                program.grants(&program.permission_name(permission), &program.in_range("t.target", on))
            ),
            Wanted::Roots(permission) => format!(
                "SELECT root, true FROM (SELECT {} FROM {} OFFSET 0) t (root) WHERE root IS NOT NULL",
                program.root(),
                program.grants(&program.permission_name(permission), "t.target IS NULL"),
            ),
            Wanted::Under(permission) => self.filter(on, wanted, |frame, batch| batch.under(frame, permission)),
            Wanted::Condition(id, want) => {
                self.filter(on, wanted, |frame, batch| batch.is(frame, &declared.conditions[id], want))
            }
            Wanted::Decision(asked) => self.filter(on, wanted, |frame, _| frame.decision(asked)),
            Wanted::Roles => {
                let (candidates, batch) = (self.candidates(on, &program.sources.of(on, wanted).0), Batch::new(self));
                let mask = batch.frame(on).roles();
                format!("SELECT r.object, {mask}\n        FROM {}", batch.rows(on, &candidates))
            }
        }
    }

    fn filter(&self, on: TypeId, wanted: Wanted, keep: impl FnOnce(Frame, &Batch) -> String) -> String {
        let (candidates, batch) = (self.candidates(on, &self.program.sources.of(on, wanted).0), Batch::new(self));
        let keep = keep(batch.frame(on), &batch);
        format!("SELECT r.object, true FROM {}\n        WHERE {keep} IS TRUE", batch.rows(on, &candidates))
    }

    /// A query for the objects of a source, which may repeat them.
    pub fn candidates(&self, on: TypeId, source: &Source) -> String {
        let (program, batch) = (self.program, Batch::new(self));
        let (frame, declared) = (batch.frame(on), &program.model.types[on]);
        let all_if = |condition: String| format!("SELECT * FROM ({}) k WHERE (SELECT {condition})", program.known(on));
        match source {
            Source::All => program.known(on),
            Source::AllIf(expr, want) => all_if(format!("{} IS {want}", frame.test(expr))),
            Source::AllIfGranted(permission) => {
                all_if(format!("{} ? ''", self.variable(on, Wanted::Roots(*permission))))
            }
            Source::One(expr) => {
                let name = format!("(SELECT {} ->> 'object')", frame.json(frame.value(expr)));
                format!("(SELECT * FROM ({}) k (object) WHERE k.object = {name} LIMIT 1)", program.known(on))
            }
            Source::Stored(attributes) => format!(
                "SELECT object FROM postern.objects WHERE attributes @> {} AND {}",
                super::quote::json(attributes),
                program.in_range("object", on)
            ),
            Source::Set(wanted, None) => {
                format!("SELECT jsonb_object_keys({}) COLLATE \"C\"", self.variable(on, *wanted))
            }
            Source::Set(wanted, Some(roles)) => format!(
                "SELECT key COLLATE \"C\" FROM jsonb_each_text({}) WHERE {}",
                self.variable(on, *wanted),
                Mask(declared).has_any("value::varbit", roles)
            ),
            Source::Back(link, far) => format!(
                "SELECT l.* FROM ({}) far (object), LATERAL ({} OFFSET 0) l",
                self.candidates(declared.links[*link].target, far),
                program.leading_to(on, *link, "far.object"),
            ),
            Source::Union(parts) => {
                let parts = parts.iter().filter(|part| !part.is_empty()).map(|part| self.candidates(on, part));
                chain(parts, "UNION ALL", "SELECT NULL::text WHERE false")
            }
        }
    }
}

impl<'s, 'm> Batch<'s, 'm> {
    pub fn new(sets: &'s Sets<'s, 'm>) -> Self {
        let (links, reads_object, inlined) = Default::default();
        Self { sets, links, reads_object, target_grants: true, inlined }
    }

    pub fn frame(&'s self, on: TypeId) -> Frame<'s, 'm> {
        Frame { batch: Some(self), ..Frame::scalar(self.sets.program, on) }
    }

    /// The table `r`: each candidate once, with the links that have been read.
    fn rows(&self, on: TypeId, candidates: &str) -> String {
        let (program, links) = (self.sets.program, self.links.borrow());
        let column =
            |id: &LinkId| format!(",\n        {} AS link_{}", program.link(on, *id, "c.object", ""), id.index());
        format!(
            "(SELECT c.object{}\n        FROM (SELECT DISTINCT c.object COLLATE \"C\" FROM ({candidates}) c (object) OFFSET 0) c (object)
        WHERE split_part(c.object, ':', 1) = {} AND {} OFFSET 0) r",
            join(links.iter().map(column), ""),
            program.type_name(on),
            well_formed("c.object"),
        )
    }

    pub fn link(&self, id: LinkId) -> String {
        self.links.borrow_mut().insert(id);
        format!("r.link_{}", id.index())
    }

    /// A goal's value from its set. A set holds only known objects, so it can't answer for any other.
    pub fn look_up(&self, frame: Frame, on: TypeId, goal: &Goal, object: &Object) -> Option<String> {
        let wanted = match goal {
            _ if object.way == Way::Elsewhere => return None,
            Goal::Rows(holder) => Wanted::Rows(*holder),
            Goal::Removed => Wanted::Removed,
            Goal::Roles => Wanted::Roles,
            Goal::Decision(asked) => Wanted::Decision(*asked),
            Goal::Attribute(_) | Goal::Link(_) | Goal::Condition(_) | Goal::Has(_) | Goal::Staffed(_) => return None,
        };
        let (set, name) = (self.sets.if_cheap(on, wanted)?, frame.name_of(object));
        if !matches!(wanted, Wanted::Rows(_) | Wanted::Roles) {
            return Some(format!("({set} ? {name})"));
        }
        let none = Mask(&frame.program.model.types[on]).none();
        Some(format!("coalesce(({set} ->> {name})::varbit, CASE WHEN {name} IS NOT NULL THEN {none} END)"))
    }

    /// Whether `expr` is `want`. Never NULL.
    pub fn is(&self, frame: Frame, expr: &Expr, want: bool) -> String {
        let each = |parts: &[Expr], all| {
            chain(parts.iter().map(|part| self.is(frame, part, want)), if all { "AND" } else { "OR" }, "false")
        };
        let found = match &expr.kind {
            ExprKind::Not(inner) => Some(self.is(frame, inner, !want)),
            ExprKind::And(parts) => Some(each(parts, want)),
            ExprKind::Or(parts) => Some(each(parts, !want)),
            ExprKind::Get(object, slots) => match slots.0.as_slice() {
                [(on, Slot::Condition(id))] => match frame.value(object) {
                    Value::Object(Object { way: Way::Here, .. })
                        if self.inlined.replace(self.inlined.get() + 1) < INLINED =>
                    {
                        Some(with_room(|| self.is(frame, &frame.program.model.types[*on].conditions[*id], want)))
                    }
                    Value::Object(Object { way: Way::Linked, name, .. }) => self
                        .sets
                        .if_cheap(*on, Wanted::Condition(*id, want))
                        .map(|set| format!("({set} ? {name} IS TRUE)")),
                    _ => None,
                },
                _ => None,
            },
            _ => None,
        };
        found.unwrap_or_else(|| format!("({} IS {want})", frame.test(expr)))
    }

    /// Whether a grant allows.
    pub fn granted(&self, frame: Frame, asked: Asked) -> String {
        let (program, permission) = (frame.program, asked.permission);
        let mut ways = Vec::new();
        if asked.fallback {
            if program.sources.roots_groups(None) {
                ways.push(format!("{} ? ''", self.sets.variable(frame.on, Wanted::Roots(permission))));
            }
            ways.push(self.under(frame, permission));
        }
        if self.target_grants {
            let (targets, name) =
                (self.sets.variable(frame.on, Wanted::Granted(permission)), frame.name_of(&frame.here()));
            ways.push(format!("({targets} ? {name} AND {})", program.granted(&name, "0", asked.inherited())));
        }
        chain(ways, "OR", "false")
    }

    /// Whether the row is at or under the root of a grant with no target.
    fn under(&self, frame: Frame, permission: PermissionId) -> String {
        let (on, sources) = (frame.on, &frame.program.sources);
        let declared = &frame.program.model.types[on];
        let at = sources.roots_groups(Some(on)).then(|| {
            format!("{} ? {}", self.sets.variable(on, Wanted::Roots(permission)), frame.name_of(&frame.here()))
        });
        let under = declared.parent.and_then(|link| {
            let (above, wanted) = (declared.links[link].target, Wanted::Under(permission));
            let possible = !sources.of(above, wanted).0.is_empty();
            possible.then(|| format!("({} ? {} IS TRUE)", self.sets.variable(above, wanted), self.link(link)))
        });
        chain(at.into_iter().chain(under), "OR", "false")
    }
}
