//! The functions that applications and policies call. They run with their owner's rights, and keep their names, and so
//! their grants, from one model to the next.

use foldhash::HashMap;

use super::expression::Frame;
use super::mask::Mask;
use super::program::{Goal, Program};
use super::quote::{join, text};
use super::rows::well_formed;
use crate::limits;
use crate::model::{PermissionId, TypeId};

/// What an application's role must be able to execute.
pub(super) const ENTRIES: &str = "postern.can, postern.can_field, postern.role, postern.allowed, \
    postern._allowed, postern._parents, postern._others, postern._is_under, postern._in_tenant";

/// A plan is kept from a session's first call, so it must suit a table of any size.
const SETTINGS: &str = "LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off";

const SORTED: &str = "BEGIN
    RETURN QUERY SELECT name FROM unnest(postern._allowed(subject, permission, type)) name ORDER BY name COLLATE \"C\";
END";

fn fail(reason: &str, message: &str, value: &str, hint: &str) -> String {
    format!("PERFORM postern._fail('22023', format('{reason}: {message}', {value}), {});", text(hint))
}

fn require_name(name: &str) -> String {
    let refusal = fail("INVALID", "%L does not name an object", name, "Write type:id, such as user:ann.");
    format!("IF NOT ({}) THEN\n        {refusal}\n    END IF;", well_formed(name))
}

fn create(signature: &str, block: &str) -> String {
    format!("CREATE OR REPLACE FUNCTION postern.{signature}\n{SETTINGS} AS $$\n{block}\n$$;\n")
}

/// An entry function that answers for a subject.
struct Question<'a> {
    signature: &'a str,
    /// The parameters that must not be NULL.
    parameters: &'a str,
    /// The type of `_answer`, and its value for a NULL argument.
    answer: &'a str,
}

impl Program<'_> {
    pub fn entries(&self) -> String {
        let mut lists = HashMap::default();
        for (on, _, declared) in self.model.types.iter() {
            for permission in declared.permissions.iter() {
                let allowed = self.allowed(on, permission);
                let by_parent = self.allowed_by_parent(on, permission, &allowed);
                let (parents, others) = by_parent.unwrap_or_else(|| ("'{}'".into(), allowed.clone()));
                lists.insert((on, permission), [allowed, parents, others]);
            }
        }
        let list = |signature, index: usize| {
            let question = Question { signature, parameters: "subject, permission, type", answer: "text[] := '{}'" };
            let call = |on, permission| lists.get(&(on, permission)).and_then(|calls| calls.get(index)).cloned();
            self.question(&question, |on| self.by_permission(on, |permission| call(on, permission).unwrap_or_default()))
        };
        let check = |signature, parameters| Question { signature, parameters, answer: "boolean := false" };
        let can =
            check("can(subject text, permission text, resource text) RETURNS boolean", "subject, permission, resource");
        let can_field = check(
            "can_field(subject text, permission text, resource text, field text) RETURNS boolean",
            "subject, permission, resource, field",
        );
        let role =
            Question { answer: "text", ..check("role(subject text, resource text) RETURNS text", "subject, resource") };
        let entries = [
            self.question(&can, |on| self.by_permission(on, |permission| self.check(on, permission))),
            self.question(&can_field, |on| self.by_permission(on, |permission| self.check_field(on, permission))),
            self.question(&role, |on| self.role(on)),
            list("_allowed(subject text, permission text, type text) RETURNS text[]", 0),
            create("allowed(subject text, permission text, type text) RETURNS SETOF text", SORTED),
            list("_parents(subject text, permission text, type text) RETURNS text[]", 1),
            list("_others(subject text, permission text, type text) RETURNS text[]", 2),
            self.is_under(),
            self.in_tenant(),
            format!("REVOKE ALL ON FUNCTION {ENTRIES} FROM PUBLIC;\n"),
            format!(
                "CREATE OR REPLACE FUNCTION postern.model_digest() RETURNS text\n\
                 LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$ SELECT {} $$;\n\
                 GRANT EXECUTE ON FUNCTION postern.model_digest TO PUBLIC;\n",
                text(self.model.digest())
            ),
        ];
        entries.join("\n")
    }

    /// `answer` gives the statement that sets `_answer` for a type.
    fn question(&self, question: &Question, answer: impl Fn(TypeId) -> String) -> String {
        let Question { signature, parameters, answer: declaration } = question;
        let (object, type_name, object_check) = match parameters.contains("resource") {
            true => ("resource", "split_part(_object, ':', 1)", require_name("_object")),
            false => ("NULL", "type", String::new()),
        };
        let names =
            |types: &mut dyn Iterator<Item = TypeId>| join(types.map(|on| self.model.types.name(on).to_string()), ", ");
        let subjects = format!("The model's subjects are {}.", names(&mut self.model.subjects.iter()));
        let types = format!("The model's types are {}.", names(&mut self.model.types.ids()));
        let arms =
            self.model.types.ids().map(|on| format!("    WHEN {} THEN\n        {}\n", self.type_name(on), answer(on)));
        let forget = if self.can_fail { "PERFORM set_config('postern.memo', '', true);" } else { "" };
        let block = format!(
            "DECLARE
    _subject text COLLATE \"C\" := subject;
    _object text COLLATE \"C\" := {object};
    _depth integer := 0;
    _groups text[] COLLATE \"C\";
    _answer {declaration};
BEGIN
    IF num_nulls({parameters}) > 0 THEN
        RETURN _answer;
    END IF;
    {subject_check}
    {object_check}
    IF NOT {is_subject} THEN
        {not_a_subject}
    END IF;
    _groups := {groups}(_subject);
    {forget}
    CASE {type_name} COLLATE \"C\"
{arms}    ELSE
        {no_type}
    END CASE;
    {forget}
    RETURN _answer;
END",
            subject_check = require_name("_subject"),
            is_subject = self.is_among("_subject", self.model.subjects.iter()),
            not_a_subject = fail("INVALID", "%L is not a subject", "_subject", &subjects),
            groups = self.name("groups"),
            arms = join(arms, ""),
            no_type = fail("UNKNOWN_TYPE", "no type %L", type_name, &types),
        );
        create(signature, &join(block.lines().filter(|line| !line.trim().is_empty()).map(String::from), "\n"))
    }

    fn by_permission(&self, on: TypeId, answer: impl Fn(PermissionId) -> String) -> String {
        let permissions = &self.model.types[on].permissions;
        let names = join(permissions.iter().map(|id| self.model.permissions.name(id).to_string()), ", ");
        let hint = if names.is_empty() { "It has none.".into() } else { format!("Its permissions are {names}.") };
        let refusal =
            fail("UNKNOWN_PERMISSION", "no permission %L on %L", &format!("permission, {}", self.type_name(on)), &hint);
        if permissions.is_empty() {
            return refusal;
        }
        let arm = |id| format!("        WHEN {} THEN _answer := {};\n", self.permission_name(id), answer(id));
        format!(
            "CASE permission COLLATE \"C\"\n{}        ELSE {refusal}\n        END CASE;",
            join(permissions.iter().map(arm), "")
        )
    }

    fn check_field(&self, on: TypeId, permission: PermissionId) -> String {
        let frame = Frame::scalar(self, on);
        let rules = self.model.types[on].fields.iter().filter(|rule| rule.permission == permission);
        let arms = rules
            .map(|rule| format!(" AND (field COLLATE \"C\" <> {} OR {})", text(&rule.field), frame.passes(&rule.when)));
        frame.call(on, Goal::Decision(super::program::Asked::whole(permission)), &frame.here()) + &join(arms, "")
    }

    fn role(&self, on: TypeId) -> String {
        let (declared, frame) = (&self.model.types[on], Frame::scalar(self, on));
        if declared.roles.is_empty() {
            return "NULL;".into();
        }
        format!("_answer := {};", Mask(declared).name(&frame.call(on, Goal::Roles, &frame.here())))
    }

    /// Whether the facts give an object this parent, or with NULL, none.
    fn is_under(&self) -> String {
        let block = format!(
            "DECLARE
    _object text COLLATE \"C\" := resource;
    _parent text COLLATE \"C\";
BEGIN
    {}
    RETURN _parent IS NOT DISTINCT FROM parent COLLATE \"C\" AND {};
END",
            self.find_parent(),
            well_formed("_object"),
        );
        create("_is_under(resource text, parent text) RETURNS boolean", &block)
    }

    /// Whether an object is the tenant or under it. NULL if it is under no tenant.
    fn in_tenant(&self) -> String {
        let block = format!(
            "DECLARE
    _object text COLLATE \"C\" := resource;
BEGIN
    FOR _links IN 0..{} LOOP
        IF _object IS NULL OR {} THEN
            RETURN _object = tenant COLLATE \"C\";
        END IF;
        _object := {}(_object);
    END LOOP;
    RETURN NULL;
END",
            limits::LINKS_FOLLOWED.max,
            self.is_among("_object", self.model.tenant.into_iter()),
            self.name("parent"),
        );
        create("_in_tenant(resource text, tenant text) RETURNS boolean", &block)
    }
}
