//! The SQL functions against the engine, on the same database.

use std::fmt::Debug;

use postern::{AccessRequest, Check, Engine, ListResources, Model, Options};
use sqlx::PgConnection;

use super::generate;
use crate::agreement::{check, latest, too_deep};
use crate::support::naive::{Naive, Question, Rules, TooDeep, split, type_of};
use crate::support::postgres::Database;
use crate::support::random::{self, History, PRESETS, Tables, World};

/// What `trust_parent` shows of these objects, if each row names the parent that its facts do.
const BY_PARENT: &str = "SELECT ARRAY(
    SELECT o FROM unnest($4::text[]) o
    WHERE o = ANY ((SELECT postern._others($1, $2, $3))::text[])
        OR EXISTS (SELECT FROM unnest((SELECT postern._parents($1, $2, $3))) p WHERE postern._is_under(o, p))
    ORDER BY o COLLATE \"C\")";

struct Both {
    engine: Engine,
    connection: PgConnection,
    store: String,
    case: String,
    /// How many checks were denied, allowed and too deep.
    tally: [usize; 3],
}

fn from_sql<T>(result: sqlx::Result<T>) -> Result<T, TooDeep> {
    result.inspect_err(|error| assert!(error.to_string().contains("TOO_DEEP"), "{error:?}")).map_err(|_| TooDeep)
}

impl Both {
    async fn open(model: &str, case: String) -> Self {
        let database = Database::migrated();
        database.try_sql("postgres", &generate(model, None)).unwrap_or_else(|error| panic!("{case}: {error}"));
        let mut options = Options::default();
        options.max_staleness = std::time::Duration::from_secs(600);
        let engine = Engine::open(Model::parse("model", model).unwrap(), &database.url(), options).await.unwrap();
        Self { engine, connection: database.connect().await, store: database.url(), case, tally: [0; 3] }
    }

    /// With `may_fail`, something that the answer doesn't depend on is too deep, and either side may have read it.
    fn agree<T: PartialEq + Debug>(
        &self,
        naive: &Naive,
        what: &str,
        question: &Question,
        may_fail: bool,
        found: [Result<T, TooDeep>; 2],
    ) {
        let [engine, sql] = found;
        assert!(
            engine == sql || (may_fail && (engine.is_err() || sql.is_err())),
            "model: {}\nfacts: {:?}\n{}, {what}: {question:?}\nengine: {engine:?}\n   SQL: {sql:?}",
            naive.rules.yaml,
            naive.facts,
            self.case,
        );
    }

    async fn compare_check(&mut self, naive: &Naive<'_>, question: &Question) {
        let mut check = check(question);
        check.freshness = latest();
        let engine = too_deep(self.engine.check(&check).await).map(|decision| decision.allowed());
        let call = if question.fields.is_empty() {
            "SELECT postern.can($1, $2, $3), $4"
        } else {
            "SELECT postern.can_field($1, $2, $3, $4)"
        };
        let query =
            sqlx::query_scalar(call).bind(&question.subject).bind(&question.permission).bind(&question.resource);
        let sql = from_sql(query.bind(question.fields.first()).fetch_one(&mut self.connection).await);
        self.tally[engine.map_or(2, usize::from)] += 1;
        self.agree(naive, call, question, naive.check(question).may_fail, [engine, sql]);
    }

    async fn compare_role(&mut self, naive: &Naive<'_>, question: &Question) {
        let Check { subject, resource, .. } = check(question);
        let engine = too_deep(self.engine.access(&AccessRequest::new(subject, resource)).await);
        let engine = engine.map(|access| Some(access.role.to_string()).filter(|role| !role.is_empty()));
        let query = sqlx::query_scalar("SELECT postern.role($1, $2)").bind(&question.subject).bind(&question.resource);
        let sql = from_sql(query.fetch_one(&mut self.connection).await);
        // Access also checks every permission, any of which may be too deep.
        self.agree(naive, "role", question, engine.is_err() || naive.access(question).may_fail, [engine, sql]);
    }

    async fn compare_list(&mut self, naive: &Naive<'_>, question: &Question) {
        let type_name = type_of(&question.resource);
        let request = ListResources::new(check(question).subject, &question.permission, type_name);
        let listed = too_deep(self.engine.list_resources(&request).await);
        let engine: Result<Vec<String>, _> =
            listed.map(|listed| listed.objects.iter().map(ToString::to_string).collect());
        let may_fail = naive.list(type_name, |resource| Question { resource, ..question.clone() }).may_fail;
        let known = naive.facts.known(type_name).into_iter().filter(|name| name.parse::<postern::ObjectRef>().is_ok());
        let known: Vec<&String> = known.collect();
        for call in ["SELECT ARRAY(SELECT postern.allowed($1, $2, $3)), $4", BY_PARENT] {
            let query = sqlx::query_scalar(call).bind(&question.subject).bind(&question.permission).bind(type_name);
            let sql = from_sql(query.bind(&known).fetch_one(&mut self.connection).await);
            self.agree(naive, call, question, may_fail, [engine.clone(), sql]);
        }
    }
}

/// Returns how many checks were denied, allowed and too deep.
async fn follow_history(model: &str, case: String, seed: u64) -> [usize; 3] {
    let mut both = Both::open(model, case).await;
    let mut history = History::start(World::new(model, seed), &both.engine, &both.store).await;
    for _ in 0..3 {
        history.advance(&both.engine).await;
        let (world, naive) = (&history.world, Naive { rules: &history.world.rules, facts: &history.facts });
        for index in 0..30 {
            let question = world.question();
            both.compare_check(&naive, &question).await;
            for (field, _) in split(&world.rules.of(type_of(&question.resource))["fields"]) {
                both.compare_check(&naive, &Question { fields: vec![field.into()], ..question.clone() }).await;
            }
            if index < 8 {
                both.compare_role(&naive, &question).await;
                both.compare_list(&naive, &question).await;
            }
        }
    }
    both.engine.close().await;
    both.tally
}

fn assert_mixed(tallies: &[[usize; 3]]) {
    let [denied, allowed, too_deep] = [0, 1, 2].map(|kind| tallies.iter().map(|tally| tally[kind]).sum::<usize>());
    println!("{denied} denied, {allowed} allowed, {too_deep} too deep");
    assert!(allowed * 10 > denied && denied * 10 > allowed && too_deep < denied);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn sql_answers_as_the_engine_does_on_every_preset() {
    let mut tallies = Vec::new();
    for seed in random::seeds(1).0 {
        for preset in PRESETS {
            tallies.push(follow_history(&random::preset(preset), format!("{preset}, seed {seed}"), seed).await);
        }
    }
    assert_mixed(&tallies);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn sql_answers_as_the_engine_does_on_generated_models() {
    let mut tallies = Vec::new();
    for seed in random::seeds(8).0 {
        tallies.push(follow_history(&random::model(seed), format!("seed {seed}"), seed).await);
    }
    assert_mixed(&tallies);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn sql_stops_at_the_same_depth_as_the_engine() {
    let mut both = Both::open(random::DEEP_MODEL, "chains".into()).await;
    let mut tables = Tables::open(&both.store).await;
    tables.execute(random::deep_facts()).await;
    let (rules, facts) = (Rules::read(random::DEEP_MODEL), tables.facts().await);
    for question in random::deep_questions() {
        both.compare_check(&Naive { rules: &rules, facts: &facts }, &question).await;
    }
    assert_eq!(both.tally, [0, 5, 5]);
    let unneeded_cycle = sqlx::query_scalar::<_, bool>("SELECT postern.can('user:ann', 'read', 'shelf:loop')");
    assert!(unneeded_cycle.fetch_one(&mut both.connection).await.unwrap());
    both.engine.close().await;
}
