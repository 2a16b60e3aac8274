use super::*;
use crate::{Engine, Fact, Member, Model, Options, samples};

/// The legs of a check on a preset's sample facts and `more` members: `=` carries, `-` is aside and `x` is broken.
async fn legs(preset: &str, more: &[Member], question: &str) -> Vec<String> {
    let model = Model::load(preset).unwrap();
    let facts = samples::of(preset).unwrap().facts(&model);
    let engine = Engine::open(model, ":memory:", Options::default()).await.unwrap();
    engine.import(facts.into_iter().chain(more.iter().cloned().map(Fact::Member))).await.unwrap();
    let [subject, permission, resource] = question.split(' ').collect::<Vec<_>>()[..] else { panic!("{question}") };
    let mut check = Check::new(subject.parse().unwrap(), permission, resource.parse().unwrap());
    check.explain = true;
    let decision = engine.check(&check).await.unwrap();
    let Path { stops, legs, .. } = of(&check, &decision);
    let words = |Leg { from, to, label, kind }: &Leg| {
        let line = ['=', '-', 'x'][*kind as usize];
        format!("{} {line}{label}{line} {}", stops[*from].object, stops[*to].object)
    };
    legs.iter().map(words).collect()
}

async fn carrying(preset: &str, more: &[Member], question: &str) -> Vec<String> {
    legs(preset, more, question).await.into_iter().filter(|leg| leg.contains('=')).collect()
}

fn member(object: &str, subject: &str, role: &str) -> Member {
    Member { role: Some(role.into()), ..Member::new(object.parse().unwrap(), subject.parse().unwrap()) }
}

#[tokio::test]
async fn a_role_through_a_group_carries_and_a_requirement_stands_aside() {
    let expected = [
        "user:tim =in= team:design",
        "team:design =writer= project:x",
        "project:x =project= entity:launch-plan",
        "user:tim -member- org:acme",
        "org:acme -org- project:x",
    ];
    assert_eq!(legs("projects", &[], "user:tim entity:update entity:launch-plan").await, expected);
}

#[tokio::test]
async fn a_role_that_lost_to_a_higher_one_does_not_carry() {
    let more = [member("project:x", "user:ann", "reader")];
    let expected = ["user:ann =admin= org:acme", "org:acme =org= project:x", "user:ann -reader- project:x"];
    assert_eq!(legs("projects", &more, "user:ann project:delete project:x").await, expected);

    let more = [member("team:all", "user:tim", "member"), member("project:x", "team:all", "reader")];
    let expected = ["user:tim =in= team:design", "team:design =writer= project:x"];
    assert_eq!(carrying("projects", &more, "user:tim entity:update project:x").await, expected);
}

#[tokio::test]
async fn a_grant_carries_through_nested_groups_and_the_role_beside_it_does_not() {
    let more = [member("group:data", "group:sales", "member")];
    let expected =
        ["user:vic =in= group:sales", "group:sales =in= group:data", "group:data =grant, no target= dashboard:churn"];
    assert_eq!(carrying("groups", &more, "user:vic dashboard.edit dashboard:churn").await, expected);
}

#[tokio::test]
async fn a_rule_carries_where_no_stored_row_does() {
    let public = carrying("projects", &[], "user:rae project:read project:wiki").await;
    assert_eq!(public, ["user:rae =rule: public= project:wiki"]);
    assert_eq!(carrying("records", &[], "user:cal update invoice:1001").await, ["user:cal =creator= invoice:1001"]);
}

#[tokio::test]
async fn a_denial_shows_the_role_that_fell_short_or_where_the_way_is_broken() {
    let short = carrying("projects", &[], "user:rae entity:update entity:launch-plan").await;
    assert_eq!(short, ["user:rae =reader= project:x", "project:x =project= entity:launch-plan"]);

    let stranger = legs("projects", &[], "user:zed project:read project:x").await;
    assert_eq!(stranger, ["user:zed xno rolex org:acme", "org:acme -org- project:x"]);

    let invited = [Member { pending: true, ..member("org:acme", "user:zed", "admin") }];
    assert_eq!(
        legs("projects", &invited, "user:zed org:read org:acme").await,
        ["user:zed xinvited as adminx org:acme"]
    );
}

#[tokio::test]
async fn every_allowed_check_on_the_samples_has_a_carrying_way_to_its_resource() {
    for (preset, _) in crate::model::PRESETS {
        let model = Model::load(preset).unwrap();
        let facts = samples::of(preset).unwrap().facts(&model);
        let rows: Vec<_> = facts.iter().flat_map(|fact| model.rows(fact).unwrap()).collect();
        let names: HashSet<_> = rows.iter().flat_map(|row| row.other().into_iter().chain([row.object()])).collect();
        let engine = Engine::open(model.clone(), ":memory:", Options::default()).await.unwrap();
        engine.import(facts).await.unwrap();
        let mut allowed = 0;
        for (subject, resource) in names.iter().flat_map(|one| names.iter().map(move |other| (*one, *other))) {
            let permissions = &model.types[model.type_of(resource).unwrap()].permissions;
            for permission in permissions.iter().filter(|_| subject.type_name() == "user") {
                let mut check = Check::new(subject.clone(), &**model.permissions.name(permission), resource.clone());
                check.explain = true;
                let decision = engine.check(&check).await.unwrap();
                let path = of(&check, &decision);
                let onward = |at: &usize| path.legs.iter().find(|leg| leg.from == *at && leg.kind == Kind::Carries);
                let end = std::iter::successors(Some(0), |at| onward(at).map(|leg| leg.to)).last();
                assert!(!decision.allowed() || end == Some(1), "{check:?}: {path:?}");
                allowed += usize::from(decision.allowed());
            }
        }
        assert!(allowed > 5, "{preset}");
    }
}
