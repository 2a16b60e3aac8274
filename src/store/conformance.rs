//! What every store must do. A back end implements [`Backend`] and calls [`suite!`].

pub(super) mod log;
pub(super) mod plain_sql;
pub(super) mod reads;
pub(super) mod rows;
pub(super) mod writes;

use std::sync::Arc;

use futures_util::{StreamExt, stream};

use super::{Access, Commit, Committed, Edit, Entry, HistoryFilter, ImportBatch, Mark, ScanPage, Store};
use crate::Result;
use crate::facts::{Query, Row, Scan, Table};

/// An empty database, and ways to reach it behind a store's back.
pub(super) trait Backend {
    async fn create() -> Self;
    fn location(&self) -> String;
    /// Runs a script on another connection. It names the fact tables with no schema, and may hold transactions.
    async fn sql(&self, script: &str);
    async fn backup(&self);
    /// Puts the last backup in the database's place.
    async fn restore(&self);
}

macro_rules! suite {
    ($backend:ty $(, #[$attribute:meta])?) => {
        $crate::store::conformance::suite!(@each $backend, [$(#[$attribute])?],
            reads::slices_hold_the_rows_that_their_scans_select,
            reads::a_load_reads_ahead_along_single_links_and_groups,
            reads::holders_include_the_last_of_each_kind_to_expire,
            reads::pages_of_any_scan_join_up_in_byte_order,
            reads::a_page_starts_after_any_key,
            reads::objects_are_found_by_attribute,
            reads::ids_are_compared_byte_for_byte,
            reads::a_snapshot_ignores_later_writes,
            writes::a_commit_is_one_revision_and_repeating_it_is_none,
            writes::a_change_of_role_is_one_entry_with_both_roles,
            writes::a_commit_conflicts_only_with_changes_to_what_it_read,
            writes::of_commits_planned_on_one_row_only_one_lands,
            writes::an_import_merges_attributes_and_replaces_single_links_and_roles,
            writes::a_failed_import_stores_nothing,
            writes::an_import_for_a_new_store_skips_one_that_was_ever_written,
            writes::a_read_only_store_reads_and_never_writes,
            log::the_tail_lists_each_change_once_or_says_it_is_lost,
            log::history_pages_and_filters,
            log::entries_are_filed_under_their_tenant,
            log::the_log_never_holds_the_hash_of_a_key,
            log::pruning_loses_only_readers_that_are_behind,
            log::a_restore_is_noticed_even_once_it_is_written_past,
            plain_sql::columns_that_may_be_left_out_have_defaults,
            plain_sql::a_grant_with_no_target_is_unique,
            plain_sql::replaying_the_log_gives_the_tables,
            plain_sql::what_is_rolled_back_leaves_no_trace,
            plain_sql::a_change_by_another_connection_wakes_the_follower,
        );
    };
    (@each $backend:ty, $attributes:tt, $($module:ident::$test:ident,)*) => {
        $($crate::store::conformance::suite!(@one $backend, $attributes, $module::$test);)*
    };
    (@one $backend:ty, [$($attribute:tt)*], $module:ident::$test:ident) => {
        #[tokio::test]
        $($attribute)*
        async fn $test() {
            let fixture = $crate::store::conformance::Fixture::<$backend>::new().await;
            $crate::store::conformance::$module::$test(&fixture).await;
            fixture.store.close().await;
        }
    };
}
pub(super) use suite;

/// A new store that knows [`rows::shape`].
pub(super) struct Fixture<B> {
    pub store: Arc<dyn Store>,
    pub backend: B,
}

impl<B: Backend> Fixture<B> {
    pub async fn new() -> Self {
        let backend = B::create().await;
        let store = super::open(&backend.location(), &Access { migrate: true, ..Access::default() }).await.unwrap();
        store.publish(&rows::shape()).await.unwrap();
        Self { store, backend }
    }

    pub async fn edit(&self, actor: Option<&str>, edits: impl IntoIterator<Item = Edit>) -> u64 {
        let (base, edits) = (self.store.head().await.unwrap(), edits.into_iter().collect());
        let commit = Commit { base, reads: Vec::new(), edits, actor: actor.map(rows::name) };
        let Committed::At(revision) = self.store.commit(&commit).await.unwrap() else { panic!("it read nothing") };
        revision
    }

    pub async fn put(&self, rows: impl IntoIterator<Item = Row>) -> u64 {
        self.edit(None, rows.into_iter().map(Edit::Put)).await
    }

    pub async fn import(&self, batches: Vec<Result<Vec<Row>>>, only_if_new: bool) -> Result<Option<u64>> {
        let batches = stream::iter(batches).map(|rows| Ok(ImportBatch { rows: rows? }));
        self.store.import(batches.boxed(), &rows::shape(), only_if_new).await
    }

    pub async fn scan(&self, page: ScanPage) -> Vec<Row> {
        self.store.snapshot().await.unwrap().scan(&[page]).await.unwrap().remove(0)
    }

    /// Every row of the fact tables, in order.
    pub async fn facts(&self) -> Vec<Row> {
        let pages = Table::FACTS.map(|table| rows::whole(Scan::of(table)));
        self.store.snapshot().await.unwrap().scan(&pages).await.unwrap().concat()
    }

    pub async fn slice(&self, query: Query) -> Vec<Row> {
        let loaded = self.store.load(std::slice::from_ref(&query), &rows::shape()).await.unwrap();
        rows::sorted(loaded.slices.into_iter().find(|(found, _)| *found == query).unwrap().1)
    }

    pub async fn history(&self, filter: &HistoryFilter) -> Vec<Entry> {
        self.store.history(filter, Mark::default(), 100_000).await.unwrap().entries
    }

    pub async fn entries_after(&self, revision: u64) -> Vec<Entry> {
        self.store.history(&HistoryFilter::default(), Mark::end_of(revision), 100_000).await.unwrap().entries
    }
}

/// Waits until `attempt` gives something.
pub(super) async fn eventually<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let waiting = async {
        loop {
            if let Some(found) = attempt().await {
                return found;
            }
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(60), waiting).await.expect("it never happened")
}
