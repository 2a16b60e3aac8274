//! The schema's version, and the migrations that raise it.

use std::sync::Arc;
use std::time::Duration;

use super::failure::Failure;
use super::pool::{Lane, Pool};
use super::write::WRITING;
use super::{LOADING, columns, sql};
use crate::{Error, Result};

/// Each records its own version, counting from 1.
const MIGRATIONS: [&str; 3] = [
    include_str!("../../../migrations/postgres/0001_facts.sql"),
    include_str!("../../../migrations/postgres/0002_log.sql"),
    include_str!("../../../migrations/postgres/0003_sidecar.sql"),
];
const LATEST: u64 = MIGRATIONS.len() as u64;
const MIGRATING: Duration = Duration::from_secs(600);

/// Leaves the version in a setting. A query on a missing table would be an error in the server's log.
const FIND_VERSION: &str = "DO $$ BEGIN
    PERFORM set_config('postern.version', '0', true);
    IF EXISTS (SELECT FROM pg_catalog.pg_tables WHERE schemaname = 'postern' AND tablename = 'migrations') THEN
        PERFORM set_config('postern.version', coalesce(max(version), 0)::text, true) FROM postern.migrations;
    END IF;
END $$;";
const VERSION: &str = "current_setting('postern.version')::bigint";

/// Makes sure that the schema is the one that this version knows.
pub(super) async fn prepare(pool: &Arc<Pool>, may_migrate: bool) -> Result<()> {
    let run = async |script: String, patience| {
        let rows = pool.run_repeatable(Lane::Write, &format!("{script} SELECT {VERSION};"), patience).await;
        rows.and_then(|rows| columns::last_number(&rows)).map_err(|failure: Failure| pool.explain(failure))
    };
    let mut from = run(FIND_VERSION.into(), LOADING).await?;
    if from < LATEST && may_migrate {
        from = run(script(), MIGRATING).await?;
    }
    let fault = match from {
        0 if !may_migrate => "has no Postern schema; run `postern migrate` with the same --store".into(),
        ..LATEST if !may_migrate => {
            format!("has schema version {from}, and this Postern needs {LATEST}; run `postern migrate`")
        }
        ..=LATEST => return Ok(()),
        _ => format!("has schema version {from}, and this Postern knows only up to {LATEST}; upgrade Postern"),
    };
    Err(Error::invalid(format!("{} {fault}", pool.address)))
}

/// One transaction, under a lock: of many that run at once, one migrates and the rest find nothing to do.
fn script() -> String {
    let step = |(migration, version): (&str, u64)| {
        let block = format!("BEGIN IF {VERSION} < {version} THEN EXECUTE {}; END IF; END", sql::text(migration));
        format!("DO {};", sql::text(&block))
    };
    let steps: String = MIGRATIONS.into_iter().zip(1..).map(step).collect();
    format!("{WRITING} SELECT pg_advisory_xact_lock(1886352244, 4); {FIND_VERSION}{steps}")
}
