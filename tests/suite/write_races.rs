//! Guarded writes that race through two engines on one SQLite file.

use postern::{Change, Engine, Member, Membership, Model, Object, ObjectRef, Options, SeatsRequest, Write};

use crate::support::binary::Sandbox;

const ROUNDS: usize = 25;

fn name(text: &str) -> ObjectRef {
    text.parse().unwrap()
}

fn set(object: &ObjectRef, subject: &str, role: &str) -> Change {
    let mut member = Member::new(object.clone(), name(subject));
    member.role = Some(role.to_owned());
    Change::SetMember(member)
}

fn remove(object: &ObjectRef, subject: &str) -> Change {
    Change::RemoveMember(Membership::new(object.clone(), name(subject)))
}

fn by(actor: &str, change: Change) -> Write {
    let mut write = Write::new([change]);
    write.actor = Some(name(actor));
    write
}

async fn two_engines(sandbox: &Sandbox) -> [Engine; 2] {
    let store = sandbox.path("postern.db").display().to_string();
    let open = || Engine::open(Model::load("workspaces").unwrap(), &store, Options::default());
    [open().await.unwrap(), open().await.unwrap()]
}

/// Runs the writes at once, one on each engine, and gives the reasons of those that fail.
async fn race([left, right]: &[Engine; 2], [first, second]: [Write; 2]) -> Vec<String> {
    let (first, second) = tokio::join!(left.write(&first), right.write(&second));
    [first, second].into_iter().filter_map(Result::err).map(|error| error.reason().to_owned()).collect()
}

async fn holders(engine: &Engine, object: &ObjectRef, role: &str) -> u64 {
    engine.seats(&SeatsRequest::new(object.clone())).await.unwrap().by_role.get(role).copied().unwrap_or(0)
}

#[tokio::test]
async fn two_owners_who_go_at_once_leave_one() {
    let sandbox = Sandbox::new();
    let engines = two_engines(&sandbox).await;
    for round in 0..ROUNDS {
        for (actors, refusal) in [(["user:b", "user:a"], "NOT_PERMITTED"), (["user:a", "user:b"], "LAST_HOLDER")] {
            let org = name(&format!("org:{round}-{refusal}"));
            engines[0].write(&Write::new([set(&org, "user:a", "owner"), set(&org, "user:b", "owner")])).await.unwrap();
            let writes = [by(actors[0], remove(&org, "user:a")), by(actors[1], remove(&org, "user:b"))];
            assert_eq!(race(&engines, writes).await, [refusal]);
            assert_eq!(holders(&engines[1], &org, "owner").await, 1);
        }
    }
}

#[tokio::test]
async fn of_two_who_create_an_object_at_once_one_owns_it() {
    let sandbox = Sandbox::new();
    let engines = two_engines(&sandbox).await;
    for round in 0..ROUNDS {
        let org = name(&format!("org:{round}"));
        let writes = ["user:a", "user:b"].map(|actor| by(actor, Change::PutObject(Object::new(org.clone()))));
        assert_eq!(race(&engines, writes).await, [""; 0]);
        assert_eq!(holders(&engines[0], &org, "owner").await, 1);
    }
}

#[tokio::test]
async fn an_invariant_holds_when_its_two_sides_are_written_at_once() {
    let sandbox = Sandbox::new();
    let engines = two_engines(&sandbox).await;
    let (org, mut workspace) = (name("org:a"), Object::new(name("workspace:w")));
    workspace.links.insert("org".to_owned(), vec![org.clone()]);
    engines[0].write(&Write::new([Change::PutObject(workspace.clone())])).await.unwrap();
    for round in 0..ROUNDS {
        let user = format!("user:{round}");
        let writes = [set(&org, &user, "member"), set(&workspace.object, &user, "external")].map(|it| Write::new([it]));
        assert_eq!(race(&engines, writes).await, ["OUTSIDER_IN_ORG"]);
    }
}

#[tokio::test]
async fn a_crowd_of_owners_who_leave_at_once_all_get_an_answer() {
    let sandbox = Sandbox::new();
    let (engines, org) = (two_engines(&sandbox).await, name("org:a"));
    let owners: Vec<String> = (0..40).map(|n| format!("user:{n}")).collect();
    engines[0].write(&Write::new(owners.iter().map(|owner| set(&org, owner, "owner")))).await.unwrap();
    let leave = async |(owner, engine): (&String, &Engine)| engine.write(&by(owner, remove(&org, owner))).await;
    let outcomes = futures_util::future::join_all(owners.iter().zip(engines.iter().cycle()).map(leave)).await;
    let refusals: Vec<&str> = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.reason())).collect();
    assert_eq!(refusals, ["LAST_HOLDER"]);
    assert_eq!(holders(&engines[0], &org, "owner").await, 1);
}
