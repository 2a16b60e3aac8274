//! The ways in which caches of permissions have failed elsewhere.

use std::collections::HashSet;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::future::join_all;
use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::*;
use crate::{ErrorKind, Freshness};

async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), wait).await.unwrap();
}

#[tokio::test]
async fn checks_that_differ_only_in_context_or_properties_get_their_own_answers() {
    let rig = Rig::new().await;
    let [bare, mut right, mut wrong, mut public] = [(); 4].map(|()| read("user:ann", "doc:a"));
    right.given.context.insert("token".into(), json!("right"));
    wrong.given.context.insert("token".into(), json!("wrong"));
    public.given.resource_properties.insert("public".into(), json!(true));
    let checks = [right.clone(), bare.clone(), wrong, public, bare, right];
    for _ in 0..2 {
        let batch = rig.engine.check_many(&checks, Freshness::default()).await.unwrap();
        let allowed: Vec<bool> = batch.results.iter().map(|result| result.as_ref().unwrap().allowed()).collect();
        assert_eq!(allowed, [true, false, false, true, false, true]);
    }
}

#[tokio::test]
async fn ids_that_would_join_into_one_key_stay_apart() {
    let rig = Rig::new().await;
    for joint in [":", "#", "|", " ", "@", "#read@", "|read|"] {
        let (short, long) = (("user:a", format!("doc:b{joint}doc:c")), (format!("user:a{joint}doc:b"), "doc:c"));
        rig.put([member(&short.1, short.0, "reader")]).await;
        assert!(rig.reads(short.0, &short.1).await);
        assert!(!rig.reads(&long.0, long.1).await);
    }
}

#[tokio::test]
async fn ids_that_differ_in_case_are_different_subjects() {
    let rig = Rig::new().await;
    rig.put([member("doc:a", "user:Ann", "reader")]).await;
    assert!(rig.reads("user:Ann", "doc:a").await);
    assert!(!rig.reads("user:ann", "doc:a").await);
    assert!(!rig.reads("user:Ann", "doc:A").await);
}

#[tokio::test]
async fn a_cached_denial_ends_with_a_grant_from_this_process_or_another() {
    let rig = Rig::new().await;
    assert!(!rig.reads("user:ann", "doc:a").await && !rig.reads("user:bob", "doc:a").await);
    rig.put([member("doc:a", "user:ann", "reader")]).await;
    assert!(rig.reads("user:ann", "doc:a").await);
    rig.store.edit(vec![Edit::Put(member("doc:a", "user:bob", "reader"))]).await;
    eventually(async || rig.reads("user:bob", "doc:a").await).await;
}

#[tokio::test]
async fn groups_that_hold_each_other_give_the_same_answers_in_either_order() {
    let questions = [("user:ann", "doc:b"), ("user:bob", "doc:a")];
    for order in [questions, [questions[1], questions[0]]] {
        let rig = Rig::new().await;
        rig.put([member("team:a", "team:b", "member"), member("team:b", "team:a", "member")]).await;
        rig.put([member("team:a", "user:ann", "member"), member("team:b", "user:bob", "member")]).await;
        rig.put([member("doc:a", "team:a", "reader"), member("doc:b", "team:b", "reader")]).await;
        for (subject, resource) in order {
            assert!(rig.reads(subject, resource).await);
        }
        assert!(!rig.reads("user:eve", "doc:a").await);
    }
}

#[tokio::test]
async fn a_cached_answer_ends_when_a_row_on_the_way_through_nested_groups_expires() {
    let rig = Rig::new().await;
    rig.put([member("team:inner", "user:ann", "member"), member("doc:a", "team:outer", "reader")]).await;
    let expires = Timestamp::from_second((Timestamp::now() + SignedDuration::from_secs(3)).as_second()).unwrap();
    rig.put([member_until("team:outer", "team:inner", "member", Some(expires))]).await;
    eventually(async || {
        let (before, allowed, after) = (Timestamp::now(), rig.reads("user:ann", "doc:a").await, Timestamp::now());
        assert!(if allowed { before < expires } else { after >= expires });
        !allowed
    })
    .await;
    assert!(rig.engine.stats().hits > 0);
}

#[tokio::test]
async fn a_quiet_tenant_stays_cached_beside_a_busy_one() {
    let rig = Rig::new().await;
    let users: Vec<String> = (0..20).map(|n| format!("user:{n}")).collect();
    rig.put([link("doc:quiet", "org", "org:quiet")]).await;
    rig.put(users.iter().step_by(2).map(|user| member("org:quiet", user, "admin"))).await;
    for round in 0..10 {
        for (n, user) in users.iter().enumerate() {
            assert_eq!(rig.reads(user, "doc:quiet").await, n % 2 == 0);
        }
        rig.put((0..50).map(|n| member("org:busy", &format!("user:busy-{round}-{n}"), "admin"))).await;
    }
    let stats = rig.engine.stats();
    assert_eq!((stats.misses, stats.hits), (20, 180));
}

#[tokio::test]
async fn rows_that_a_narrower_model_has_no_place_for_stop_counting() {
    let rig = Rig::new().await;
    rig.put([member("team:a", "user:ann", "member"), member("doc:a", "team:a", "reader")]).await;
    assert!(rig.reads("user:ann", "doc:a").await);
    let narrower = MODEL.replace("members: [user, team]\n    ladder: [reader", "members: [user]\n    ladder: [reader");
    rig.engine.set_model(Model::parse("narrower", &narrower).unwrap()).await;
    assert!(!rig.reads("user:ann", "doc:a").await);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_misses_load_each_slice_once() {
    let rig = Rig::new().await;
    rig.put([link("doc:a", "org", "org:a"), member("org:a", "user:ann", "admin")]).await;
    assert!(join_all((0..50).map(|_| rig.reads("user:ann", "doc:a"))).await.into_iter().all(|allowed| allowed));
    let asked = rig.store.asked.lock().unwrap();
    assert!(!asked.is_empty());
    assert_eq!(asked.iter().collect::<HashSet<_>>().len(), asked.len(), "{asked:?}");
}

#[tokio::test]
async fn without_its_store_the_engine_serves_what_is_cached_until_the_bound_and_then_recovers() {
    let rig = Rig::with(Options { max_staleness: Duration::from_secs(2), ..Options::default() }).await;
    let membership = member("doc:a", "user:ann", "reader");
    rig.put([membership.clone()]).await;
    assert!(rig.reads("user:ann", "doc:a").await);

    rig.store.unreachable.store(true, SeqCst);
    assert!(rig.reads("user:ann", "doc:a").await);
    assert_eq!(rig.engine.check(&read("user:bob", "doc:a")).await.unwrap_err().kind(), ErrorKind::Unavailable);
    rig.store.edit(vec![Edit::Delete(membership)]).await;
    eventually(async || rig.engine.ready().is_err()).await;
    assert_eq!(rig.engine.check(&read("user:ann", "doc:a")).await.unwrap_err().kind(), ErrorKind::Stale);

    rig.store.unreachable.store(false, SeqCst);
    eventually(async || rig.engine.ready().is_ok()).await;
    assert!(!rig.reads("user:ann", "doc:a").await);
}

#[tokio::test]
async fn latest_and_at_least_see_a_revocation_by_another_process() {
    let rig = Rig::new().await;
    for latest in [true, false] {
        let membership = member("doc:a", "user:ann", "reader");
        rig.put([membership.clone()]).await;
        assert!(rig.reads("user:ann", "doc:a").await);
        let revision = rig.store.edit(vec![Edit::Delete(membership)]).await;
        let freshness = Freshness { latest, at_least: if latest { 0 } else { revision }, ..Freshness::default() };
        let decision = rig.engine.check(&Check { freshness, ..read("user:ann", "doc:a") }).await.unwrap();
        assert_eq!((decision.allowed(), decision.revision()), (false, revision));
    }
}

#[tokio::test]
async fn a_removal_shuts_out_a_cached_subject_until_it_is_deleted() {
    let rig = Rig::new().await;
    rig.put([object("doc:a", json!({ "public": true }))]).await;
    assert!(rig.reads("user:ann", "doc:a").await);
    rig.put([removal("doc:a", "user:ann")]).await;
    assert_eq!(rig.decide("user:ann", "doc:a").await.code(), "SHUT_OUT");
    rig.delete(removal("doc:a", "user:ann")).await;
    assert!(rig.reads("user:ann", "doc:a").await);
}
