//! Every read is a range of an index, by SQLite's own account.

use serde_json::json;
use sqlx::{QueryBuilder, Row, Sqlite, SqliteConnection};

use super::super::{import, load, log, scan, write};
use super::Fixture;
use crate::facts::{Match, Scan, Table};
use crate::store::conformance::reads::every_scan;
use crate::store::conformance::rows::name;
use crate::store::{After, HistoryFilter, Mark, ScanPage};

const EXPLAIN: &str = "EXPLAIN QUERY PLAN ";

async fn plan(connection: &mut SqliteConnection, mut statement: QueryBuilder<Sqlite>) -> String {
    let steps = statement.build().fetch_all(connection).await.unwrap();
    steps.iter().map(|step| step.get::<&str, _>("detail")).collect::<Vec<_>>().join("\n")
}

#[tokio::test]
async fn slices_and_deletes_search_by_every_column_that_they_know() {
    let it = Fixture::new().await;
    let mut connection = it.backend.connect().await;
    let deletes = Table::FACTS.map(write::delete_statement);
    let others = [load::LOAD, write::CHANGE_ROLES, import::DELETE_OTHER_ROLES, import::DELETE_OTHER_TARGETS];
    for sql in deletes.iter().map(String::as_str).chain(others) {
        let plan = plan(&mut connection, QueryBuilder::new(format!("{EXPLAIN}{sql}"))).await;
        let scans = |table: Table| plan.contains(&format!("SCAN {}", table.name()));
        assert!(!Table::FACTS.into_iter().chain([Table::Keys]).any(scans) && !plan.contains("AUTOMATIC"), "{plan}");
        // An object's members and a subject's rows are never read whole.
        let mut members = plan.lines().filter(|step| step.starts_with("SEARCH members"));
        assert!(members.all(|step| step.contains(" AND ") || step.ends_with("by_role (object=?)")), "{plan}");
        assert!(
            plan.lines()
                .filter(|step| step.starts_with("SEARCH grants"))
                .all(|step| { step.contains("<expr>=?") || step.contains("rowid=?") }),
            "{plan}"
        );
    }
}

#[tokio::test]
async fn a_page_of_a_scan_is_an_index_range_in_order() {
    let it = Fixture::new().await;
    let mut connection = it.backend.connect().await;
    let by_attribute = [None, Some(json!(true))].map(|value| Scan {
        object: Match::OfType("doc".into()),
        attribute: Some(("superadmin".into(), value)),
        ..Scan::of(Table::Objects)
    });
    let key = After::Key { object: name("doc:1"), other: Some(name("team:t")), name: Some("folder".into()) };
    for scan in every_scan().into_iter().chain(by_attribute) {
        let by_other = matches!((&scan.other, scan.table), (Match::Is(_), _) | (Match::Null, Table::Grants));
        if by_other && scan.table == Table::Links && scan.name.is_none() {
            continue;
        }
        for after in [After::Start, After::Object(name("doc:0")), key.clone()] {
            let page = ScanPage { scan: scan.clone(), after, limit: 10 };
            for statement in scan::explained(&page) {
                let plan = plan(&mut connection, statement).await;
                let first = plan.lines().next().unwrap();
                let equalities = first.matches("=?").count();
                let fixed = [matches!(scan.object, Match::Is(_)), by_other].into_iter().filter(|&is| is).count();
                let attributes = scan.attribute.as_ref().map_or(0, |(_, value)| 1 + usize::from(value.is_some()));
                assert!(equalities >= fixed + attributes && !plan.contains("TEMP B-TREE"), "{page:?}\n{plan}");
                let bounded = scan.object != Match::Any || !matches!(page.after, After::Start);
                assert!(
                    !bounded
                        || ["object", "group_ref"].iter().any(|column| {
                            first.contains(&format!("{column}=?")) || first.contains(&format!("{column}>?"))
                        }),
                    "{page:?}\n{plan}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_page_of_history_is_an_index_range_in_order() {
    let it = Fixture::new().await;
    let mut connection = it.backend.connect().await;
    let (any, some) = (HistoryFilter::default, || Some(name("org:x")));
    let cases = [
        (any(), "PRIMARY KEY ("),
        (HistoryFilter { tenant: some(), ..any() }, "(tenant=? AND "),
        (HistoryFilter { object: some(), tenant: some(), ..any() }, "(object=? AND "),
        (HistoryFilter { subject: some(), ..any() }, "(other=? AND "),
        (HistoryFilter { actor: Some("user:ann".into()), ..any() }, "(actor=? AND "),
    ];
    for (filter, index) in cases {
        let plan = plan(&mut connection, log::history_statement(EXPLAIN, &filter, Mark::default(), 9, 10)).await;
        assert!(plan.ends_with(&format!("{index}(revision,sequence)>(?,?) AND revision<?)")), "{plan}");
    }
}
