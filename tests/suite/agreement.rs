//! The engine against the naive evaluator, on random histories, with the cache on and off.

use std::collections::BTreeMap;

use postern::{
    AccessRequest, Check, Decision, Engine, ErrorKind, Freshness, Given, ListResources, ListSubjects, Model, Options,
    Outcome, Page, Step,
};
use serde_json::{Value, json};

use crate::support::naive::{Expected, Facts, Naive, Question, Rules, TooDeep, type_of};
use crate::support::random::{self, History, PRESETS, Tables, World};

const ROUNDS: usize = 4;
const ALLOWS: [&str; 5] = ["rule", "role", "extra", "target_grant", "fallback_grant"];

/// How often each kind of answer came up.
#[derive(Debug, Default)]
struct Tally(BTreeMap<String, usize>);

impl Tally {
    fn add(&mut self, kind: &str, count: usize) {
        *self.0.entry(kind.into()).or_default() += count;
    }

    fn of(&self, kinds: &[&str]) -> usize {
        kinds.iter().filter_map(|kind| self.0.get(*kind)).sum()
    }

    /// Agreement means little unless the answers vary.
    fn assert_mixed(&self, kinds: &[&str]) {
        println!("{self:?}");
        let allowed = 100 * self.of(&ALLOWS) / self.of(&["checks"]);
        assert!((15..=70).contains(&allowed), "{allowed}% were allowed: {self:?}");
        assert!(self.of(&["may fail"]) * 10 < self.of(&["checks"]), "too many answers were left open: {self:?}");
        for kind in ALLOWS
            .iter()
            .chain(&["requirement", "no_permission", "gate", "field", "later pages", "writes"])
            .chain(kinds)
        {
            assert!(self.of(&[kind]) >= 3, "too few of `{kind}`: {self:?}");
        }
    }
}

/// Two engines on one store: one with a cache, one without.
struct Pair {
    engines: Vec<Engine>,
    store: String,
    case: String,
    _folder: tempfile::TempDir,
}

pub fn latest() -> Freshness {
    let mut freshness = Freshness::default();
    freshness.latest = true;
    freshness
}

fn given(question: &Question) -> Given {
    let map = |value: &Value| value.as_object().cloned().unwrap_or_default();
    let mut given = Given::default();
    given.subject_properties = map(&question.subject_properties);
    given.resource_properties = map(&question.resource_properties);
    given.context = map(&question.context);
    given
}

pub fn check(question: &Question) -> Check {
    let mut check =
        Check::new(question.subject.parse().unwrap(), &question.permission, question.resource.parse().unwrap());
    (check.fields, check.given) = (question.fields.clone(), given(question));
    check
}

fn comparable(answer: postern::Result<impl serde::Serialize>) -> Result<Value, TooDeep> {
    let mut answer = json!(too_deep(answer)?);
    answer.as_object_mut().unwrap().retain(|key, _| key != "revision" && key != "explanation");
    Ok(answer)
}

pub fn too_deep<T>(result: postern::Result<T>) -> Result<T, TooDeep> {
    result.inspect_err(|error| assert_eq!(error.kind(), ErrorKind::TooDeep, "{error}")).map_err(|_| TooDeep)
}

fn passed_through(step: &Step, group: &str) -> bool {
    (step.outcome == Outcome::Passed && step.object.as_ref().is_some_and(|object| object.as_str() == group))
        || step.steps.iter().any(|step| passed_through(step, group))
}

fn assert_explained(decision: &Decision) {
    let tree = decision.explanation().unwrap();
    assert_eq!(tree.outcome == Outcome::Passed, decision.allowed(), "{tree}");
    assert!(
        !decision.via().contains(':') || passed_through(tree, decision.via()),
        "{} is not in\n{tree}",
        decision.via()
    );
}

impl Pair {
    async fn open(model: &str, case: String) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store = folder.path().join("facts.db").to_str().unwrap().to_owned();
        let mut engines = Vec::new();
        for cache_size in [64 << 20, 0] {
            let mut options = Options::default();
            (options.cache_size, options.max_staleness) = (cache_size, std::time::Duration::from_secs(600));
            let model = Model::parse("model", model).unwrap_or_else(|error| panic!("{case}: {error}"));
            engines.push(Engine::open(model, &store, options).await.unwrap());
        }
        Self { engines, store, case, _folder: folder }
    }

    async fn close(self) {
        for engine in self.engines {
            engine.close().await;
        }
    }

    fn agree<T: PartialEq + std::fmt::Debug>(
        &self,
        naive: &Naive,
        what: &str,
        question: &Question,
        expected: &Expected<T>,
        found: Result<T, TooDeep>,
    ) {
        assert!(
            expected.admits(&found),
            "model: {}\nfacts: {:?}\n{}, {what}: {question:?}\n   naive: {:?}\n  engine: {found:?}",
            naive.rules.yaml,
            naive.facts,
            self.case,
            expected.answer,
        );
    }

    /// Asks all the questions in a batch, and the first `singly` one by one.
    async fn compare_checks(&self, naive: &Naive<'_>, questions: &[Question], singly: usize, tally: &mut Tally) {
        let checks: Vec<Check> = questions.iter().map(check).collect();
        let expected: Vec<_> = questions.iter().map(|question| naive.check(question)).collect();
        for Expected { answer, may_fail } in &expected {
            tally.add(answer.as_ref().map_or("too deep", |decision| decision["reason"].as_str().unwrap()), 1);
            tally.add("may fail", usize::from(*may_fail && answer.is_ok()));
            tally.add("checks", 1);
        }
        for engine in &self.engines {
            let batch = engine.check_many(&checks, latest()).await.unwrap();
            assert_eq!(batch.results.len(), checks.len());
            for ((question, expected), found) in questions.iter().zip(&expected).zip(batch.results) {
                self.agree(naive, "CheckMany", question, expected, comparable(found));
            }
            for (question, expected) in questions.iter().zip(&expected).take(singly) {
                let mut check = check(question);
                self.agree(naive, "Check", question, expected, comparable(engine.check(&check).await));
                check.explain = true;
                let explained = engine.check(&check).await.inspect(assert_explained);
                self.agree(naive, "explain", question, expected, comparable(explained));
            }
        }
    }

    async fn compare_access(&self, naive: &Naive<'_>, question: &Question) {
        let question = Question { fields: Vec::new(), ..question.clone() };
        let mut request = AccessRequest::new(question.subject.parse().unwrap(), question.resource.parse().unwrap());
        request.given = given(&question);
        let expected = naive.access(&question);
        for engine in &self.engines {
            self.agree(naive, "Access", &question, &expected, comparable(engine.access(&request).await));
        }
    }

    async fn compare_list(
        &self,
        naive: &Naive<'_>,
        question: &Question,
        of_subjects: bool,
        size: usize,
        tally: &mut Tally,
    ) {
        let mut question = Question { fields: Vec::new(), ..question.clone() };
        *if of_subjects { &mut question.subject_properties } else { &mut question.resource_properties } = Value::Null;
        let Check { subject, permission, resource, given, .. } = check(&question);
        let type_name = type_of(if of_subjects { &question.subject } else { &question.resource });
        let expected = naive.list(type_name, |name| match of_subjects {
            true => Question { subject: name, ..question.clone() },
            false => Question { resource: name, ..question.clone() },
        });
        for engine in &self.engines {
            let (mut page, mut names) = (Page::default(), Vec::new());
            page.size = size;
            let found = loop {
                let listed = if of_subjects {
                    let mut request = ListSubjects::new(resource.clone(), &permission, type_name);
                    (request.given, request.page) = (given.clone(), page.clone());
                    engine.list_subjects(&request).await
                } else {
                    let mut request = ListResources::new(subject.clone(), &permission, type_name);
                    (request.given, request.page) = (given.clone(), page.clone());
                    engine.list_resources(&request).await
                };
                let Ok(listed) = too_deep(listed) else { break Err(TooDeep) };
                assert!(listed.objects.len() <= size && names.len() < 100);
                names.extend(listed.objects.iter().map(ToString::to_string));
                if listed.next_page_token.is_empty() {
                    break Ok(names);
                }
                tally.add("later pages", 1);
                page.token = listed.next_page_token;
            };
            self.agree(naive, if of_subjects { "ListSubjects" } else { "ListResources" }, &question, &expected, found);
        }
    }
}

/// The same questions are asked after each round of changes, so a cached answer that should have gone is caught.
async fn follow_history(model: &str, case: String, seed: u64, tally: &mut Tally) {
    let pair = Pair::open(model, case).await;
    let mut history = History::start(World::new(model, seed), &pair.engines[0], &pair.store).await;
    let plain: Vec<Question> = (0..24).map(|_| history.world.question()).collect();
    let elaborate = plain.iter().map(|question| history.world.elaborate(question.clone()));
    let mut questions: Vec<Question> = elaborate.chain(plain.clone()).collect();
    for round in 0..ROUNDS {
        history.advance(&pair.engines[round % 2]).await;
        questions = history.world.dice.shuffled(questions);
        let naive = Naive { rules: &history.world.rules, facts: &history.facts };
        pair.compare_checks(&naive, &questions, 4, tally).await;
        for (index, question) in questions.iter().take(4).enumerate() {
            if index < 2 {
                pair.compare_access(&naive, question).await;
            }
            pair.compare_list(&naive, question, index % 2 == 0, 1 + (round + index) % 3, tally).await;
        }
    }
    tally.add("writes", history.written);
    pair.close().await;
}

#[tokio::test]
async fn the_engine_agrees_with_the_naive_evaluator_on_every_preset() {
    let ((seeds, usual), mut tally) = (random::seeds(3), Tally::default());
    for seed in seeds {
        for preset in PRESETS {
            follow_history(&random::preset(preset), format!("{preset}, seed {seed}"), seed, &mut tally).await;
        }
    }
    if usual {
        tally.assert_mixed(&[]);
    }
}

#[tokio::test]
async fn the_engine_agrees_with_the_naive_evaluator_on_generated_models() {
    let ((seeds, usual), mut tally) = (random::seeds(15), Tally::default());
    for seed in seeds {
        follow_history(&random::model(seed), format!("seed {seed}"), seed, &mut tally).await;
    }
    if usual {
        tally.assert_mixed(&["too deep"]);
    }
}

#[test]
fn the_generated_models_use_every_key_and_form() {
    let text: String = (0..15).map(random::model).collect();
    let keys = "subjects tenant allow parent links inverse many attributes default enum conditions permissions roles \
                includes ladder aliases group members require derive from resolve inherit gates details fields denials \
                seats pool manage create creator update delete invite ranked grants default_role sticky cascade keep \
                invariants must message skip_pending";
    let forms = [
        "\"first\"",
        "\"all\"",
        "\"parent\": \"up\"",
        "has_role(",
        "assigned(",
        "staffed(",
        "removed(",
        "can(",
        ".exists(",
        ".all(",
        "has(",
        "org('a')",
        "context.inner.",
        "subject.",
        " in ",
        " ? ",
        " <= ",
        " != ",
        " == subject",
    ];
    for needle in keys.split_whitespace().map(|key| format!("\"{key}\":")).chain(forms.map(String::from)) {
        assert!(text.contains(&needle), "no model has {needle}");
    }
}

#[tokio::test]
async fn the_engine_and_the_naive_evaluator_stop_at_the_same_depth() {
    let pair = Pair::open(random::DEEP_MODEL, "chains".into()).await;
    let mut tables = Tables::open(&pair.store).await;
    tables.execute(random::deep_facts()).await;
    let (rules, facts, mut tally): (_, Facts, _) =
        (Rules::read(random::DEEP_MODEL), tables.facts().await, Tally::default());
    let questions = random::deep_questions();
    pair.compare_checks(&Naive { rules: &rules, facts: &facts }, &questions, questions.len(), &mut tally).await;
    assert!(tally.of(&["too deep"]) >= 4 && tally.of(&ALLOWS) >= 4, "{tally:?}");
    pair.close().await;
}
