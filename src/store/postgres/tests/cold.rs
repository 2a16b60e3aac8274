//! The round trips of checks that find nothing cached, counted on the wire.

use super::proxy::Proxy;
use super::*;
use crate::model::PRESETS;
use crate::{Check, Engine, Freshness, Model, Options, samples};

/// What is added to a preset's sample, to make its longest paths.
fn deep_facts(preset: &str) -> &'static str {
    match preset {
        "circles" => {
            "INSERT INTO postern.objects VALUES ('role:rep', '{\"parent_link\": true}');
            INSERT INTO postern.links VALUES ('role:rep', 'org', 'org:acme'), ('circle:rep', 'org', 'org:acme'),
                ('circle:rep', 'role', 'role:rep'), ('circle:rep', 'parent_circle', 'circle:product');
            INSERT INTO postern.members VALUES ('circle:rep', 'user:deep', 'member'), ('org:acme', 'user:deep', 'member')"
        }
        "groups" => {
            "INSERT INTO postern.links SELECT 'group:' || n, 'org', 'org:acme' FROM generate_series(1, 10) n;
            INSERT INTO postern.members SELECT 'group:' || n + 1, 'group:' || n, 'member' FROM generate_series(1, 9) n;
            INSERT INTO postern.members VALUES ('group:1', 'user:deep', 'member');
            INSERT INTO postern.grants VALUES ('group:10', 'dashboard.edit', 'dashboard:churn'), ('group:10', 'dataset.read', NULL)"
        }
        "projects" => {
            "INSERT INTO postern.members VALUES ('team:design', 'user:deep', 'member'), ('org:acme', 'user:deep', 'member')"
        }
        "records" => {
            "INSERT INTO postern.members VALUES ('role:finance', 'user:deep', 'member'), ('workspace:acme', 'user:deep', 'member')"
        }
        "workspaces" => {
            "INSERT INTO postern.objects VALUES ('user:deep', '{\"admin_access\": true}'), ('platform:main', '{}');
            INSERT INTO postern.members VALUES ('staff_team:s', 'user:deep', 'member'), ('org:acme', 'user:deep', 'admin');
            INSERT INTO postern.grants VALUES ('staff_team:s', 'staff:can_transfer', NULL)"
        }
        _ => panic!("no deep facts for {preset}"),
    }
}

struct World {
    engine: Engine,
    proxy: Proxy,
    /// Each permission on each object, for each user.
    checks: Vec<Check>,
}

impl World {
    async fn of(preset: &str) -> Self {
        let (database, model) = (Database::migrated(), Model::load(preset).unwrap());
        database.sql(deep_facts(preset));
        let proxy = Proxy::to(database.cluster.port).await;
        let options = Options { listen_url: Some(database.url()), cache_size: 1 << 20, ..Options::default() };
        let engine = Engine::open(model.clone(), &database.url_through(proxy.port), options).await.unwrap();
        engine.import(samples::of(preset).unwrap().facts(&model)).await.unwrap();

        let names = database.sql("SELECT DISTINCT unnest(ARRAY[object, other]) FROM postern.changes ORDER BY 1");
        let names: Vec<_> = names.lines().map(ObjectRef::stored).collect();
        let mut checks = Vec::new();
        for user in names.iter().filter(|name| name.type_name() == "user") {
            for resource in &names {
                let permissions = model.types[model.type_of(resource).unwrap()].permissions.iter();
                checks.extend(
                    permissions.map(|id| Check::new(user.clone(), &**model.permissions.name(id), resource.clone())),
                );
            }
        }
        Self { engine, proxy, checks }
    }

    /// Empties the cache, and gives what `ask` then gives, with the queries that it sent.
    async fn cold<T>(&self, ask: impl Future<Output = T>) -> (T, usize) {
        self.engine.set_model(Model::clone(&self.engine.model())).await;
        self.proxy.take_requests();
        let answer = ask.await;
        // The follower and the listener go by the clock, and no request waits for them here.
        let is_asked = |sent: &&String| sent.starts_with('Q') && !sent.contains(".tail(") && !sent.contains("NOTIFY");
        (answer, self.proxy.take_requests().iter().filter(is_asked).count())
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cold_check_takes_at_most_three_round_trips_in_every_preset() {
    let mut slow = Vec::new();
    for (preset, _) in PRESETS {
        let (world, mut deep_allows) = (World::of(preset).await, 0);
        for check in &world.checks {
            let (decision, trips) = world.cold(world.engine.check(check)).await;
            deep_allows += usize::from(decision.unwrap().allowed() && check.subject.id() == "deep");
            if !(1..=3).contains(&trips) {
                slow.push(format!("{trips} in {preset}: {} {} {}", check.subject, check.permission, check.resource));
            }
        }
        assert!(deep_allows > 0, "the deep facts of {preset} give nothing");
    }
    assert!(slow.is_empty(), "{}", slow.join("\n"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cold_batch_takes_no_more_round_trips_than_one_check_may() {
    for (preset, _) in PRESETS {
        let world = World::of(preset).await;
        let (batch, trips) = world.cold(world.engine.check_many(&world.checks, Freshness::default())).await;
        assert!(batch.unwrap().results.iter().filter(|result| result.is_ok()).count() == world.checks.len());
        assert!((1..=3).contains(&trips), "{} checks in {preset} took {trips}", world.checks.len());
    }
}
