//! Watch, and the other readers of facts and of the log, on a real store.

use jiff::SignedDuration;
use sqlx::{AssertSqlSafe, Connection, SqliteConnection};
use tempfile::TempDir;

use super::*;
use crate::engine::ReadFacts;
use crate::facts::{ObjectRef, Row, Table};
use crate::{Fact, Member, Model, Object, Options, Page};

struct Fixture {
    engine: Engine,
    folder: TempDir,
}

type Stream = BoxStream<'static, Result<Watched>>;

fn name(text: &str) -> ObjectRef {
    text.parse().unwrap()
}

fn members(org: &str, count: usize) -> impl Iterator<Item = Fact> + Send {
    let org = name(org);
    (0..count).map(move |n| Fact::Member(Member::new(org.clone(), name(&format!("user:{n:04}")))))
}

impl Fixture {
    async fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("postern.db").display().to_string();
        Self {
            engine: Engine::open(Model::load("projects").unwrap(), &path, Options::default()).await.unwrap(),
            folder,
        }
    }

    async fn add(&self, org: &str, count: usize) -> u64 {
        self.engine.import(members(org, count)).await.unwrap().revision
    }

    async fn sql(&self, script: &str) {
        let url = format!("sqlite:{}", self.folder.path().join("postern.db").display());
        let mut connection = SqliteConnection::connect(&url).await.unwrap();
        sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut connection).await.unwrap();
        connection.close().await.unwrap();
    }

    /// A watch with no heartbeats after its first, so that only a change can wake it.
    async fn watch(&self, after: Option<u64>, filter: HistoryFilter) -> Stream {
        let request = WatchRequest { after, filter, heartbeat: Duration::from_secs(3_600) };
        let mut stream = self.engine.watch(request).await.unwrap();
        assert_eq!(next(&mut stream).await.unwrap().entries, []);
        stream
    }

    async fn prune(&self) {
        self.engine.store().prune(jiff::Timestamp::now() + SignedDuration::from_hours(1)).await.unwrap();
    }
}

async fn next(stream: &mut Stream) -> Result<Watched> {
    tokio::time::timeout(Duration::from_secs(60), stream.next()).await.unwrap().unwrap()
}

/// The revision and the entries of the next transaction.
async fn transaction(stream: &mut Stream) -> (u64, Vec<Entry>) {
    let mut entries = Vec::new();
    loop {
        let item = next(stream).await.unwrap();
        assert!(item.entries.len() <= ENTRIES_IN_A_PAGE);
        entries.extend(item.entries);
        if item.complete {
            return (item.revision, entries);
        }
    }
}

#[tokio::test]
async fn each_change_comes_once_and_each_transaction_ends_where_it_did() {
    let it = Fixture::new().await;
    let mut live = it.watch(None, HistoryFilter::default()).await;
    let mut written = Vec::new();
    for (org, count) in
        [ENTRIES_IN_A_PAGE, 1, ENTRIES_IN_A_PAGE - 1, 2 * ENTRIES_IN_A_PAGE + 1, 3].into_iter().enumerate()
    {
        written.push((it.add(&format!("org:{org}"), count).await, count));
    }
    let mut resumed = it.watch(Some(written[1].0), HistoryFilter::default()).await;
    for (stream, expected) in [(&mut live, &written[..]), (&mut resumed, &written[2..])] {
        for &(revision, count) in expected {
            let (ended, entries) = transaction(stream).await;
            assert_eq!((ended, entries.len()), (revision, count));
            assert!(entries.is_sorted_by(|a, b| a.mark < b.mark && a.mark.revision == revision));
        }
    }
}

#[tokio::test]
async fn a_transaction_in_plain_sql_is_never_split_and_the_engine_has_it_first() {
    let it = Fixture::new().await;
    let mut stream = it.watch(None, HistoryFilter::default()).await;
    let count = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 600)";
    it.sql(&format!("{count} INSERT INTO removals SELECT 'org:x', 'user:' || i FROM n")).await;
    let (revision, entries) = transaction(&mut stream).await;
    assert_eq!(entries.len(), 600);
    assert!(it.engine.stats().revision >= revision);

    it.sql("DELETE FROM removals WHERE subject IN ('user:1', 'user:2')").await;
    it.add("org:x", 1).await;
    assert_eq!((transaction(&mut stream).await.1.len(), transaction(&mut stream).await.1.len()), (2, 1));
}

#[tokio::test]
async fn a_filtered_watch_hears_its_own_changes_and_how_far_it_has_read() {
    let it = Fixture::new().await;
    let filter = HistoryFilter { tenant: Some(name("org:quiet")), ..HistoryFilter::default() };
    let quiet = it.add("org:quiet", 2).await;
    let busy = it.add("org:busy", 3).await;
    let request = WatchRequest { after: Some(0), filter, heartbeat: Duration::from_millis(10) };
    let mut stream = it.engine.watch(request).await.unwrap();
    for expected in [(0, 0), (quiet, 2), (busy, 0), (busy, 0)] {
        let (revision, entries) = transaction(&mut stream).await;
        assert_eq!((revision, entries.len()), expected);
    }
}

#[tokio::test]
async fn only_a_reader_that_pruning_has_passed_must_start_over() {
    let it = Fixture::new().await;
    let mut slow = it.watch(None, HistoryFilter::default()).await;
    let revision = it.add("org:x", 3).await;
    let token =
        it.engine.audit(&HistoryFilter::default(), &Page { size: 1, ..Page::default() }).await.unwrap().next_page_token;
    it.prune().await;
    assert_eq!(next(&mut slow).await.unwrap_err().reason(), "TOO_FAR_BEHIND");
    assert!(slow.next().await.is_none());
    for after in [0, revision + 1, u64::MAX] {
        let refused = it.engine.watch(WatchRequest { after: Some(after), ..WatchRequest::default() }).await;
        assert_eq!(refused.err().unwrap().reason(), "TOO_FAR_BEHIND");
    }
    let continued = it.engine.audit(&HistoryFilter::default(), &Page { size: 1, token }).await;
    assert_eq!(continued.unwrap_err().reason(), "TOO_FAR_BEHIND");

    let mut current = it.watch(Some(revision), HistoryFilter::default()).await;
    let later = it.add("org:y", 1).await;
    assert_eq!(transaction(&mut current).await.0, later);
}

#[tokio::test]
async fn a_watch_ends_when_the_store_is_restored_even_if_it_is_written_past() {
    let it = Fixture::new().await;
    let backup = it.folder.path().join("backup.db");
    it.sql(&format!("VACUUM INTO '{}'", backup.display())).await;
    it.add("org:x", 1).await;
    let mut stream = it.watch(None, HistoryFilter::default()).await;
    std::fs::rename(backup, it.folder.path().join("postern.db")).unwrap();
    it.add("org:y", 1).await;
    it.add("org:z", 1).await;
    assert_eq!(next(&mut stream).await.unwrap_err().reason(), "TOO_FAR_BEHIND");
}

#[tokio::test]
async fn pages_of_the_audit_join_up_and_belong_to_their_filter() {
    let it = Fixture::new().await;
    it.add("org:x", 4).await;
    it.add("org:y", 4).await;
    let filter = HistoryFilter { object: Some(name("org:y")), ..HistoryFilter::default() };
    let first = it.engine.audit(&filter, &Page { size: 2, ..Page::default() }).await.unwrap();
    let page = Page { size: 2, token: first.next_page_token };
    let second = it.engine.audit(&filter, &page).await.unwrap();
    assert_eq!(second.next_page_token, "");
    assert_eq!(
        [first.entries, second.entries].concat(),
        it.engine.audit(&filter, &Page::default()).await.unwrap().entries
    );
    assert_eq!(it.engine.audit(&HistoryFilter::default(), &page).await.unwrap_err().reason(), "INVALID");
}

#[tokio::test]
async fn pages_of_facts_join_up_across_tables_whatever_their_size() {
    let it = Fixture::new().await;
    let mut project = Object::new(name("project:p"));
    project.links.insert("org".into(), vec![name("org:x")]);
    it.engine.import(members("org:x", 3).chain([Fact::Object(project)])).await.unwrap();
    it.sql("INSERT INTO removals VALUES ('dropped:1', 'user:0001'), ('no type', '')").await;
    let read = async |mut request: ReadFacts| -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        loop {
            let page = it.engine.read(&request).await?;
            assert!(rows.is_empty() || !page.rows.is_empty(), "a token led to an empty page");
            rows.extend(page.rows);
            if page.next_page_token.is_empty() {
                return Ok(rows);
            }
            request.page.token = page.next_page_token;
        }
    };
    let any = || ReadFacts { freshness: crate::Freshness { latest: true, ..Default::default() }, ..Default::default() };
    let all = read(any()).await.unwrap();
    assert_eq!(all.len(), 7);
    for size in 1..=7 {
        assert_eq!(read(ReadFacts { page: Page { size, ..Page::default() }, ..any() }).await.unwrap(), all);
    }
    let cases = [
        (ReadFacts { kind: Some(Table::Members), ..any() }, Ok(3)),
        (ReadFacts { object: Some(name("project:p")), ..any() }, Ok(2)),
        (ReadFacts { subject: Some(name("user:0001")), ..any() }, Ok(2)),
        (ReadFacts { subject: Some(name("org:x")), ..any() }, Ok(1)),
        (ReadFacts { object_type: Some("dropped".into()), ..any() }, Ok(1)),
        (ReadFacts { object_type: Some("team".into()), ..any() }, Ok(0)),
        (ReadFacts { object_type: Some("teem".into()), ..any() }, Err("UNKNOWN_TYPE")),
        (ReadFacts { object_type: Some("team".into()), object: Some(name("org:x")), ..any() }, Err("INVALID")),
        (ReadFacts { page: Page { size: 1_001, ..Page::default() }, ..any() }, Err("TOO_LARGE")),
    ];
    for (request, expected) in cases {
        assert_eq!(read(request.clone()).await.as_ref().map(Vec::len).map_err(Error::reason), expected, "{request:?}");
    }
}

#[tokio::test]
async fn an_import_with_one_misfit_stores_nothing_and_names_it() {
    let it = Fixture::new().await;
    let error = it.engine.import(members("org:x", 2_100).chain(members("orgg:x", 1))).await.unwrap_err();
    assert!(error.to_string().starts_with("fact 2101: "), "{error}");
    assert_eq!(it.engine.read(&ReadFacts::default()).await.unwrap().rows, []);
}
