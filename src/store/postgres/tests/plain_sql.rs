//! An application's own SQL on the fact tables.

use jiff::Timestamp;

use super::*;
use crate::store::Tail;

/// The subjects in the log, grouped by revision.
async fn subjects(store: &dyn Store) -> Vec<Vec<String>> {
    let entries = entries(store).await;
    let id = |entry: &Entry| entry.subject().map_or("truncated", ObjectRef::id).to_owned();
    entries.chunk_by(|a, b| a.mark.revision == b.mark.revision).map(|same| same.iter().map(id).collect()).collect()
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn only_what_commits_is_logged_at_every_isolation_level() {
    for level in ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"] {
        let (database, store) = new_store().await;
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|id| insert("org:o", &format!("user:{id}")));
        database.sql(&format!(
            "BEGIN ISOLATION LEVEL {level}; {a} ROLLBACK;
            BEGIN ISOLATION LEVEL {level}; SAVEPOINT s; {a} ROLLBACK TO s; COMMIT;
            BEGIN ISOLATION LEVEL {level}; SAVEPOINT s; {a} ROLLBACK TO s; {b} RELEASE s; SAVEPOINT t; {c}
            SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO t; RESET ALL; {d} COMMIT;
            BEGIN ISOLATION LEVEL {level}; TRUNCATE postern.members;
            COPY postern.members (object, subject, role) FROM STDIN (FORMAT csv);\norg:o,user:e,member\n\\.\nCOMMIT;
            DELETE FROM postern.members WHERE false; UPDATE postern.members SET role = role;"
        ));
        assert_eq!(subjects(&*store).await, [["b", "d"], ["truncated", "e"]], "{level}");
        assert_eq!(store.head().await.unwrap().revision, 2, "{level}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn revisions_follow_commits_even_with_immediate_constraints() {
    let (database, store) = new_store().await;
    let (mut slow, mut quick) = (database.connect().await, database.connect().await);
    let immediate = "SET CONSTRAINTS ALL IMMEDIATE;";
    run(&mut slow, &format!("BEGIN; {immediate} {} {immediate} {immediate}", insert("org:o", "user:slow"))).await;
    run(&mut quick, &format!("SET lock_timeout = '5s'; {}", insert("org:o", "user:quick"))).await;
    run(&mut slow, &format!("{} {immediate} COMMIT", insert("org:o", "user:slower"))).await;
    assert_eq!(subjects(&*store).await, [vec!["quick"], vec!["slow", "slower"]]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_log_adds_no_conflict_between_serializable_transactions() {
    let (database, store) = new_store().await;
    let mut connections = [database.connect().await, database.connect().await, database.connect().await];
    for statement in 0..2 {
        for (n, connection) in connections.iter_mut().enumerate() {
            let begin = if statement == 0 { "BEGIN ISOLATION LEVEL SERIALIZABLE;" } else { "" };
            run(connection, &format!("{begin}{}", insert(&format!("org:{n}"), &format!("user:{statement}")))).await;
        }
    }
    for connection in &mut connections {
        run(connection, "COMMIT").await;
    }
    assert_eq!(subjects(&*store).await, [["0", "1"]; 3]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_reader_misses_no_commit_of_many_writers() {
    let (database, store) = new_store().await;
    let mut position = store.head().await.unwrap();
    let writers = (0..8).map(async |writer| {
        let mut connection = database.connect().await;
        for n in 0..50 {
            let insert = insert(&format!("org:{writer}"), &format!("user:{n}"));
            run(&mut connection, &format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {insert}")).await;
            run(&mut connection, "COMMIT").await;
        }
    });
    let reader = async {
        let mut seen = 0;
        while position.revision < 400 {
            let Tail::Changes { positions, changes } = store.tail(position, 400).await.unwrap() else { panic!("lost") };
            position = positions.last().copied().unwrap_or(position);
            seen += changes.len();
        }
        seen
    };
    assert_eq!(tokio::join!(reader, futures_util::future::join_all(writers)).0, 400);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_loader_that_skips_triggers_is_logged_all_the_same() {
    let (database, store) = new_store().await;
    database.sql(&format!("SET session_replication_role = replica; {}", insert("org:o", "user:ann")));
    assert_eq!(subjects(&*store).await, [["ann"]]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn rights_on_a_fact_table_suffice_and_give_none_on_the_log() {
    let (database, store) = new_store().await;
    database.sql(
        "CREATE ROLE facts_only LOGIN; GRANT USAGE ON SCHEMA postern TO facts_only;
        GRANT INSERT ON postern.members TO facts_only",
    );
    let (ann, bob) = (insert("team:t", "user:ann"), insert("team:t", "user:bob"));
    database
        .try_sql("facts_only", &format!("BEGIN; SET LOCAL postern.actor = 'user:eve'; {ann} COMMIT; {bob}"))
        .unwrap();
    let actors: Vec<_> = entries(&*store).await.into_iter().map(|entry| entry.actor).collect();
    assert_eq!(actors, [Some("user:eve".into()), None]);
    for refused in ["DELETE FROM postern.changes", "SELECT postern.take_revision()"] {
        assert!(database.try_sql("facts_only", refused).unwrap_err().contains("permission denied"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_entry_has_its_tenant_whatever_the_order_of_links_in_its_transaction() {
    let (database, store) = new_store().await;
    database.sql(&format!(
        "BEGIN; {} INSERT INTO postern.links VALUES ('project:p', 'team', 'team:t');
        INSERT INTO postern.links VALUES ('team:t', 'org', 'org:a'); COMMIT;
        UPDATE postern.links SET target = 'org:b' WHERE object = 'team:t';
        BEGIN; DELETE FROM postern.links; DELETE FROM postern.members; COMMIT; {}",
        insert("project:p", "user:ann"),
        insert("project:p", "user:bob"),
    ));
    let entries = entries(&*store).await;
    let tenants: Vec<_> = entries.iter().map(|entry| entry.tenant.as_ref().map_or("", ObjectRef::id)).collect();
    assert_eq!(tenants, ["a", "a", "a", "a", "b", "b", "b", "b", ""]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn values_that_only_postgresql_can_hold_are_read_safely() {
    let (database, store) = new_store().await;
    let far = Some(Timestamp::MAX);
    let times = [("infinity", None), ("-infinity", Some(Timestamp::MIN)), ("9999-12-31Z", far), ("20000-01-01", far)];
    for (stored, expires) in times.into_iter().chain([("0044-03-15 BC", Some(Timestamp::MIN))]) {
        database.sql(&format!(
            "DELETE FROM postern.members;
            INSERT INTO postern.members VALUES ('org:o', 'user:a', 'member', '{{read,NULL}}', false, '{stored}')"
        ));
        let found = rows(&*store, slice_of(&member("org:o", "user:a"))).await;
        let [Row::Member(row)] = &found[..] else { panic!("{found:?}") };
        assert_eq!((row.expires, &row.extra[..]), (expires, &["read".into()][..]), "{stored}");
    }
    for attributes in [r#"{"n": 1e400}"#.to_owned(), format!(r#"{{"n": {}{}}}"#, "[".repeat(500), "]".repeat(500))] {
        database
            .sql(&format!("DELETE FROM postern.objects; INSERT INTO postern.objects VALUES ('org:o', '{attributes}')"));
        let found = rows(&*store, Query::Object(ObjectRef::stored("org:o"))).await;
        assert!(matches!(&found[..], [Row::Object(row)] if !row.attributes.is_object()), "{found:?}");
    }
    assert_eq!(entries(&*store).await.len(), 12);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_never_sees_a_table_between_its_truncation_and_its_refill() {
    let (database, store) = new_store().await;
    let (ann, mut application) = (insert("org:o", "user:ann"), database.connect().await);
    run(&mut application, &ann).await;
    run(&mut application, &format!("BEGIN; TRUNCATE postern.members; {ann}")).await;
    let commit = async {
        until(&database, SOMEONE_WAITS).await;
        // The reader holds this table's lock by now, and must be the one to give way.
        run(&mut application, "TRUNCATE postern.links; COMMIT").await;
    };
    let row = member("org:o", "user:ann");
    assert_eq!(tokio::join!(rows(&*store, slice_of(&row)), commit).0, [row]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn reads_fail_while_a_change_could_go_unlogged() {
    let (database, store) = new_store().await;
    database.sql("ALTER TABLE postern.grants DISABLE TRIGGER ALL");
    assert!(store.head().await.unwrap_err().to_string().contains("triggers that log changes are disabled"));
    database.sql("ALTER TABLE postern.grants ENABLE TRIGGER ALL");
    assert_eq!(store.head().await.unwrap().revision, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn reads_fail_rather_than_see_rows_through_a_policy() {
    let (database, _) = new_store().await;
    database.sql(
        "CREATE ROLE filtered LOGIN; GRANT USAGE ON SCHEMA postern TO filtered;
        GRANT SELECT ON ALL TABLES IN SCHEMA postern TO filtered;
        ALTER TABLE postern.removals ENABLE ROW LEVEL SECURITY;
        CREATE POLICY part ON postern.removals USING (object = 'org:o');
        CREATE POLICY others ON postern.removals TO postgres USING (true)",
    );
    let store = open(&database.url_as("filtered")).await;
    assert!(store.head().await.unwrap_err().to_string().contains("hides rows of postern.removals"));
    database.sql("CREATE POLICY whole ON postern.removals TO filtered USING (true)");
    assert_eq!(store.head().await.unwrap().revision, 0);
}
