//! Opening a file, and what may happen to it while it is open.

use futures_util::future::join_all;

use super::{Fixture, Folder};
use crate::store::conformance::rows::*;
use crate::store::conformance::{Backend, eventually};
use crate::store::{Access, Tail, open};

const READ_ONLY: Access = Access { read_only: true, migrate: false, listen_url: None };

async fn refusal(location: &str, access: &Access) -> String {
    open(location, access).await.err().expect("it opened").to_string()
}

#[tokio::test]
async fn many_may_create_one_store_at_once() {
    let folder = Folder::create().await;
    let stores = join_all((0..8).map(async |_| open(&folder.location(), &Access::default()).await.unwrap())).await;
    let heads = join_all(stores.iter().map(|store| store.head())).await;
    assert!(heads.iter().all(|head| head.is_ok() && *head == heads[0]));
}

#[tokio::test]
async fn a_path_and_its_urls_name_one_store() {
    let folder = Folder::create().await;
    let path = folder.path("a b?.db").display().to_string();
    let head = open(&path, &Access::default()).await.unwrap().head().await;
    let encoded = path.replace('?', "%3F");
    for url in [format!("sqlite:{encoded}"), format!("sqlite://{encoded}?mode=rwc")] {
        assert_eq!(open(&url, &READ_ONLY).await.unwrap().head().await, head);
    }
    assert_eq!(open("sqlite::memory:", &Access::default()).await.unwrap().head().await.unwrap().revision, 0);
}

#[tokio::test]
async fn what_is_not_a_store_is_refused_with_the_remedy_and_left_alone() {
    let folder = Folder::create().await;
    let notes = "some notes, long enough to be where a database's header would be. ".repeat(9);
    std::fs::write(folder.path("notes.txt"), &notes).unwrap();
    folder.sql("CREATE TABLE members (id INTEGER)").await;
    let cases = [
        ("notes.txt", Access::default(), "file is not a database; give a SQLite file"),
        ("postern.db", Access::default(), "table members already exists, and isn't Postern's; rename it"),
        ("postern.db", READ_ONLY, "its schema is missing or out of date; run `postern migrate`"),
        ("new.db", READ_ONLY, "there is no such file"),
        ("missing/new.db", Access::default(), "its folder doesn't exist"),
        (".", Access::default(), "it isn't a file"),
    ];
    for (name, access, expected) in cases {
        let message = refusal(folder.path(name).to_str().unwrap(), &access).await;
        assert!(message.contains(expected) && message.contains(name), "{message}");
    }
    assert_eq!(std::fs::read_to_string(folder.path("notes.txt")).unwrap(), notes);
    assert!(!folder.path("new.db").exists());
    assert!(refusal("", &Access::default()).await.contains("has no path"));
    let message = refusal("mysql://root:hunter2@localhost/app", &Access::default()).await;
    assert!(message.contains("\"mysql\"") && !message.contains("hunter2"), "{message}");
}

#[tokio::test]
async fn a_newer_schema_is_refused_with_the_remedy() {
    let it = Fixture::new().await;
    it.backend.sql("UPDATE postern_state SET version = version + 1; CREATE TABLE postern_more (a)").await;
    for access in [Access::default(), READ_ONLY] {
        assert!(refusal(&it.backend.location(), &access).await.ends_with("upgrade Postern"));
    }
    assert!(it.store.head().await.unwrap_err().to_string().ends_with("upgrade Postern"));
}

#[tokio::test]
async fn a_table_that_lost_its_triggers_stops_the_follower() {
    let it = Fixture::new().await;
    let head = it.store.head().await.unwrap();
    it.backend.sql("CREATE TABLE invoices (id INTEGER); PRAGMA user_version = 99").await;
    assert!(it.store.tail(head, 1).await.is_ok());
    it.backend.sql("DROP TABLE removals; CREATE TABLE removals (object, subject)").await;
    assert!(it.store.tail(head, 1).await.unwrap_err().to_string().contains("`removals` has lost the trigger"));
}

#[tokio::test]
async fn a_file_moved_away_keeps_its_writes_and_no_empty_store_takes_its_place() {
    let it = Fixture::new().await;
    it.backend.backup().await;
    let revision = it.put([removal("doc:1", "user:ann")]).await;
    let aside = it.backend.path("aside.db");
    std::fs::rename(it.backend.location(), &aside).unwrap();
    assert!(it.store.head().await.unwrap_err().to_string().contains("there is no such file"));
    it.backend.restore().await;
    assert_eq!(it.facts().await, []);
    assert_eq!(open(aside.to_str().unwrap(), &READ_ONLY).await.unwrap().head().await.unwrap().revision, revision);
}

#[tokio::test]
async fn an_idle_file_that_is_overwritten_in_place_is_noticed() {
    let (it, other) = (Fixture::new().await, Fixture::new().await);
    other.put(assorted()).await;
    other.backend.backup().await;
    it.put([removal("doc:1", "user:gone")]).await;
    let followed = it.store.head().await.unwrap();
    // Closing a handle of our own would drop SQLite's locks on the file, so other programs do the reading and copying.
    let run = |program: &str, arguments: &[&str]| std::process::Command::new(program).args(arguments).status().unwrap();
    eventually(async || {
        it.store.tail(followed, 1).await.unwrap();
        run("grep", &["-q", "user:gone", &it.backend.location()]).success().then_some(())
    })
    .await;
    assert!(run("cp", &[other.backend.path("backup.db").to_str().unwrap(), &it.backend.location()]).success());
    eventually(async || matches!(it.store.tail(followed, 10).await, Ok(Tail::Lost { .. })).then_some(())).await;
    assert_eq!(it.facts().await, assorted());
}

#[tokio::test]
async fn commits_are_synced_to_a_write_ahead_log() {
    let folder = Folder::create().await;
    let file = super::super::File::open(&folder.location(), false).await.unwrap();
    let mut writer = file.connections().await.unwrap().writer().await.unwrap();
    let settings = sqlx::query_as("SELECT * FROM pragma_journal_mode, pragma_synchronous").fetch_one(&mut *writer);
    assert_eq!(settings.await.ok(), Some(("wal".to_owned(), 2)));
}
