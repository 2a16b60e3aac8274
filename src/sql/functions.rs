//! The functions that answer for one object.

use super::expression::{Frame, is_test};
use super::mask::Mask;
use super::program::{ASKER, Asked, Goal, Holder, Program};
use super::quote::{join, text};
use super::rows::{too_deep, well_formed};
use crate::limits::{LINKS_FOLLOWED, NESTED_GROUPS};
use crate::model::{LinkKind, TypeId};

impl Program<'_> {
    pub fn define_goal(&self, on: TypeId, goal: &Goal, name: &str) {
        let (declared, frame) = (&self.model.types[on], Frame::scalar(self, on));
        let (about, returns, value) = match goal {
            Goal::Attribute(id) => (&**declared.attributes.name(*id), "jsonb", self.attribute(on, *id, "_object")),
            Goal::Link(id) => {
                let returns = if declared.links[*id].kind == LinkKind::One { "text" } else { "jsonb" };
                (&**declared.links.name(*id), returns, self.link(on, *id, "_object", "_depth + 1"))
            }
            Goal::Condition(id) => {
                let (name, expr) = (&**declared.conditions.name(*id), &declared.conditions[*id]);
                if is_test(expr) {
                    (name, "boolean", frame.test(expr))
                } else {
                    (name, "jsonb", frame.json(frame.value(expr)))
                }
            }
            Goal::Has(id) => (&**declared.conditions.name(*id), "boolean", frame.has(&declared.conditions[*id])),
            Goal::Rows(holder) => {
                let (rows, none) = (self.member_rows(on, *holder, "m.object = _object"), Mask(declared).none());
                let about = if *holder == Holder::Subject { "the subject's rows" } else { "the groups' rows" };
                (about, "varbit", format!("(SELECT coalesce(bit_or(m.mask), {none}) FROM ({rows}) m)"))
            }
            Goal::Staffed(roles) => {
                let held = format!("{} AND {}", self.holds_role(on, roles), well_formed("m.subject"));
                (
                    "staffed",
                    "boolean",
                    format!("EXISTS (SELECT FROM postern.members m WHERE m.object = _object AND {held})"),
                )
            }
            Goal::Removed => {
                let removal = "EXISTS (SELECT FROM postern.removals WHERE object = _object AND subject = _subject)";
                ("removed", "boolean", removal.into())
            }
            Goal::Roles => ("roles", "varbit", frame.roles()),
            Goal::Decision(asked) => {
                (&**self.model.permissions.name(asked.permission), "boolean", frame.decision(*asked))
            }
        };
        let block = if matches!(goal, Goal::Link(_)) {
            format!(
                "DECLARE
    _far {returns} := {value};
BEGIN
    RETURN CASE WHEN _depth < {} OR coalesce(_far::text, '[]') = '[]' OR {} THEN _far END;
END",
                LINKS_FOLLOWED.max,
                too_deep(LINKS_FOLLOWED),
            )
        } else if self.depths.can_fail(on, goal) {
            format!(
                "DECLARE
    _key text := concat_ws(' ', {}, _depth, _object);
    _known text := postern._recall(_key);
BEGIN
    IF _known IS NOT NULL THEN
        RETURN nullif(_known, '?')::{returns};
    END IF;
    RETURN postern._remember(_key, ({value})::{returns});
END",
                text(name.rsplit('_').next().unwrap_or(name)),
            )
        } else {
            format!("BEGIN\n    RETURN {value};\nEND")
        };
        let signature = format!("{name}({ASKER}, _object text, _depth integer) RETURNS {returns}");
        self.define(&format!("{}: {about}", self.model.types.name(on)), &signature, &block);
    }

    /// Whether a grant to one of the subject's groups allows.
    pub fn granted(&self, object: &str, depth: &str, asked: Asked) -> String {
        let permission = self.permission_name(asked.permission);
        format!("{}(_groups, {object}, {depth}, {permission}, {})", self.name("granted"), asked.fallback)
    }

    /// Statements that set `_parent` to the parent of `_object`, or to NULL.
    pub fn find_parent(&self) -> String {
        let arms = self.model.types.iter().filter_map(|(on, _, declared)| {
            let parent = self.link(on, declared.parent?, "_object", "");
            Some(format!("    WHEN {} THEN\n        _parent := {parent};\n", self.type_name(on)))
        });
        format!(
            "CASE split_part(_object, ':', 1)\n{}    WHEN '' THEN NULL;\n    ELSE NULL;\n    END CASE;",
            join(arms, "")
        )
    }

    /// The functions that go up through parents and groups.
    pub fn define_walks(&self) {
        let parent = self.name("parent");
        let block = format!("DECLARE\n    _parent text;\nBEGIN\n    {}\n    RETURN _parent;\nEND", self.find_parent());
        self.define("An object's parent.", &format!("{parent}(_object text) RETURNS text"), &block);

        let nest = self.group_types().any(|on| self.member_groups(on).next().is_some());
        let block = format!(
            "DECLARE
    _found text[] := ARRAY(SELECT DISTINCT * FROM ({}) m);
    _newest text[] := _found;
BEGIN
    FOR _level IN 1..{} LOOP
        IF NOT {nest} OR _newest = '{{}}' THEN
            RETURN _found;
        END IF;
        _newest := ARRAY(SELECT m.* FROM unnest(_newest) g (name), LATERAL ({} OFFSET 0) m EXCEPT SELECT unnest(_found));
        _found := _found || _newest;
    END LOOP;
    RETURN CASE WHEN _newest = '{{}}' THEN _found ELSE '{{\"\"}}' END;
END",
            self.groups_of("_subject"),
            NESTED_GROUPS.max,
            self.groups_of("g.name"),
        );
        self.define(
            "The groups that a subject is in.",
            &format!("{}(_subject text) RETURNS text[]", self.name("groups")),
            &block,
        );

        let grants = |filter| format!("SELECT t.* FROM {}", self.grants("_permission", filter));
        let block = format!(
            "DECLARE
    _root text;
    _above text;
BEGIN
    IF _groups = '{{}}' THEN
        RETURN false;
    END IF;
    FOR _root IN
        SELECT {} FROM ({}\n        UNION ALL {}) t
        ORDER BY t.target IS NULL, t.group_ref
    LOOP
        CONTINUE WHEN _root IS NULL;
        _above := _object;
        FOR _links IN _depth..{limit} + 1 LOOP
            EXIT WHEN _above IS NULL OR (_links > {limit} AND {});
            IF _root IN ('', _above) THEN
                RETURN true;
            END IF;
            _above := {parent}(_above);
        END LOOP;
    END LOOP;
    RETURN false;
END",
            self.root(),
            grants("t.target = _object"),
            grants("t.target IS NULL AND _fallback"),
            too_deep(LINKS_FOLLOWED),
            limit = LINKS_FOLLOWED.max,
        );
        let shape =
            "(_groups text[], _object text, _depth integer, _permission text, _fallback boolean) RETURNS boolean";
        self.define("Whether a group's grant reaches an object.", &format!("{}{shape}", self.name("granted")), &block);
    }
}
