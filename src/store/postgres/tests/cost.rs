//! Indexes serve every read. The measure is pages touched, which doesn't depend on the machine.

use jiff::Timestamp;

use super::*;
use crate::facts::{Match, Scan, Table};
use crate::store::postgres::{READING, log, scan, slices};
use crate::store::{After, ScanPage};

/// A large organization, a user in many projects, and a long log.
const FACTS: &str = "
    BEGIN;
    INSERT INTO postern.links SELECT 'project:' || n, 'team', 'team:' || n % 2000 FROM generate_series(1, 20000) n;
    INSERT INTO postern.links SELECT 'team:' || n, 'org', 'org:' || n % 200 FROM generate_series(0, 1999) n;
    INSERT INTO postern.objects SELECT 'project:' || n, jsonb_build_object('serial', n) FROM generate_series(1, 20000) n;
    INSERT INTO postern.members SELECT 'org:big', 'user:' || n, 'member' FROM generate_series(1, 20000) n;
    INSERT INTO postern.members SELECT 'project:' || n, 'user:busy', 'member' FROM generate_series(1, 20000) n;
    INSERT INTO postern.members SELECT 'team:' || n % 2000, 'user:' || n, 'member' FROM generate_series(1, 20000) n;
    INSERT INTO postern.grants SELECT 'team:1', 'read', 'project:' || n FROM generate_series(1, 20000) n;
    INSERT INTO postern.grants SELECT 'team:' || n, 'read' FROM generate_series(0, 1999) n;
    COMMIT;
    DO $$ BEGIN FOR n IN 1..2000 LOOP
        INSERT INTO postern.removals VALUES ('org:big', 'user:gone' || n); COMMIT;
    END LOOP; END $$;
    SELECT gin_clean_pending_list('postern.objects_by_attribute');";

const PAGES: &str = "SELECT sum(pg_stat_get_xact_blocks_fetched(oid))::bigint FROM pg_class
    WHERE relnamespace = 'postern'::regnamespace";

fn reads() -> Vec<String> {
    let name = ObjectRef::stored;
    let (big, busy) = (name("org:big"), name("user:busy"));
    let queries = [
        Query::Object(name("project:7")),
        Query::Inverse { target: name("org:7"), link: "org".into() },
        Query::Member { object: big.clone(), subject: busy.clone() },
        Query::Groups(busy.clone()),
        Query::Groups(name("user:7")),
        Query::GroupRows(big.clone()),
        Query::GrantsOn(name("project:7")),
        Query::NullGrants(name("team:1")),
        Query::Holders(big.clone()),
    ];
    let of_type = |table, name: &str| Scan { object: Match::OfType(name.into()), ..Scan::of(table) };
    let past = |object, other: &str| After::Key { object: name(object), other: Some(name(other)), name: None };
    let pages = [
        (Scan::of(Table::Members).on(&big), past("org:big", "user:5")),
        (Scan::of(Table::Members).to(&busy), After::Object(name("project:5"))),
        (of_type(Table::Members, "team"), After::Start),
        (of_type(Table::Links, "project"), past("project:5", "team:5")),
        (Scan::of(Table::Links).named(&"team".into()).to(&name("team:5")), After::Start),
        (Scan::of(Table::Grants).on(&name("team:1")), past("team:1", "project:5")),
        (Scan { other: Match::Null, ..Scan::of(Table::Grants) }, After::Start),
        (Scan { attribute: Some(("absent".into(), None)), ..of_type(Table::Objects, "project") }, After::Start),
        (
            Scan { attribute: Some(("serial".into(), Some(9.into()))), ..of_type(Table::Objects, "project") },
            After::Start,
        ),
    ];
    let all = HistoryFilter::default;
    let filters = [
        (all(), Mark { revision: 1, sequence: 50_000 }),
        (all(), Mark::end_of(1_000)),
        (HistoryFilter { object: Some(name("project:19999")), ..all() }, Mark::default()),
        (HistoryFilter { subject: Some(name("user:gone1999")), ..all() }, Mark::default()),
        (HistoryFilter { tenant: Some(name("org:none")), ..all() }, Mark::default()),
        (HistoryFilter { tenant: Some(big), ..all() }, Mark::end_of(1_950)),
        (HistoryFilter { actor: Some("user:nobody".into()), ..all() }, Mark::default()),
        (HistoryFilter { since: Some(Timestamp::MAX), ..all() }, Mark::default()),
    ];
    let loads = queries.into_iter().map(|query| slices::statement(&[query], &shape()));
    let scans = pages.into_iter().map(|(scan, after)| scan::statements(&[ScanPage { scan, after, limit: 10 }]));
    loads
        .chain(scans)
        .chain(filters.iter().map(|(filter, after)| log::history_statements(filter, *after, 10)))
        .collect()
}

async fn pages_touched(connection: &mut PgConnection, script: &str) -> i64 {
    run(connection, &format!("BEGIN; {READING}")).await;
    let before: i64 = sqlx::query_scalar(PAGES).fetch_one(&mut *connection).await.unwrap();
    run(connection, script).await;
    let after: i64 = sqlx::query_scalar(PAGES).fetch_one(&mut *connection).await.unwrap();
    run(connection, "ROLLBACK").await;
    after - before
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_small_read_touches_few_pages_however_large_the_tables() {
    let (database, _store) = new_store().await;
    let mut connection = database.connect().await;
    // Plans are first made while the tables are empty, as a sidecar's are.
    for script in reads() {
        pages_touched(&mut connection, &script).await;
    }
    let mut costly = Vec::new();
    for (stage, step) in [("with no statistics", FACTS), ("with statistics", "ANALYZE")] {
        database.sql(step);
        for script in reads() {
            let pages = pages_touched(&mut connection, &script).await;
            if !(1..=150).contains(&pages) {
                costly.push(format!("{pages} pages {stage}: {script}"));
            }
        }
    }
    assert!(costly.is_empty(), "{}", costly.join("\n\n"));
}
