//! The right answer at each revision, worked out with none of Postern's code and without its log's entries.

use std::collections::{BTreeMap, HashSet};

use super::workers::Observed;
use crate::support::postgres::Database;

/// Records each row's change and each transaction's revision, out of the reach of pruning.
pub const JOURNAL: &str = "
    CREATE TABLE journal (n bigserial, transaction uuid, added boolean, fact text);
    CREATE TABLE witnessed (revision bigint, transaction uuid);
    CREATE FUNCTION line(r jsonb) RETURNS text LANGUAGE sql
    RETURN concat_ws(' ', r ->> 'object', r ->> 'subject', r ->> 'role', r ->> 'target', r #>> '{attributes,public}');
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO journal (transaction, added, fact) SELECT postern.this_transaction(), added, line(r)
        FROM (VALUES (false, to_jsonb(OLD)), (true, to_jsonb(NEW))) v (added, r) WHERE r IS NOT NULL;
        RETURN NULL;
    END $$;
    CREATE FUNCTION witness() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO public.witnessed VALUES (NEW.revision, NEW.transaction);
        RETURN NULL;
    END $$;
    CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON postern.objects FOR EACH ROW EXECUTE FUNCTION note();
    CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON postern.links FOR EACH ROW EXECUTE FUNCTION note();
    CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON postern.members FOR EACH ROW EXECUTE FUNCTION note();
    CREATE TRIGGER witness AFTER INSERT ON postern.revisions FOR EACH ROW EXECUTE FUNCTION witness();";

/// The facts at each revision, as lines such as `org:0 user:1 admin`, `project:0 org:1` and `project:0 true`.
pub struct Oracle(BTreeMap<u64, HashSet<String>>);

impl Oracle {
    pub fn read(database: &Database) -> Self {
        let journal =
            database.sql("SELECT revision, added, fact FROM witnessed JOIN journal USING (transaction) ORDER BY 1, n");
        let (mut facts, mut states) = (HashSet::new(), BTreeMap::new());
        for line in journal.lines() {
            let [revision, added, fact] = line.split('|').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let applied = if added == "t" { facts.insert(fact.to_owned()) } else { facts.remove(fact) };
            assert!(applied, "revisions are out of commit order at {line}");
            states.insert(revision.parse().unwrap(), facts.clone());
        }
        Self(states)
    }

    pub fn has(&self, revision: u64) -> bool {
        self.0.contains_key(&revision)
    }

    /// The roles that the answer should have given, if its revision is in this history.
    pub fn roles(&self, answer: &Observed) -> Option<Vec<String>> {
        let facts = self.0.get(&answer.revision)?;
        Some(answer.questions.iter().map(|(user, project)| role(facts, user, project).to_owned()).collect())
    }
}

/// The `projects` preset's rule for a role on a project.
fn role(facts: &HashSet<String>, user: &str, project: &str) -> &'static str {
    let holds = |object: &str, subject: &str, role: &str| facts.contains(&format!("{object} {subject} {role}"));
    let org = ["org:0", "org:1"].into_iter().find(|org| facts.contains(&format!("{project} {org}"))).unwrap();
    if holds(org, user, "admin") {
        return "owner";
    }
    if !holds(org, user, "member") {
        return "";
    }
    let teams = ["team:0", "team:1"].into_iter().filter(|team| holds(team, user, "member"));
    let holders: Vec<_> = teams.chain([user]).collect();
    let held = |role: &&str| holders.iter().any(|holder| holds(project, holder, role));
    let public = if facts.contains(&format!("{project} true")) { "reader" } else { "" };
    ["owner", "admin", "writer", "reader"].into_iter().find(held).unwrap_or(public)
}
