//! The speed of `postern import`, and whether its memory is flat.

use anyhow::Result;

use super::growth::SIZES;
use crate::lab::{Imported, Lab};
use crate::report::{Row, Target};
use crate::support::postgres::Cluster;
use crate::world::PROJECTS;

const FACTS_A_SECOND: f64 = 50_000.0;

pub fn take(lab: &Lab) -> Result<Vec<Row>> {
    let [small, large] = SIZES.map(|facts| lab.import_anew(&lab.world_of(PROJECTS, facts)));
    let sqlite = rows("SQLite", "1 million", small?, "10 million", large?);

    let cluster = Cluster::start("fsync = on");
    let import = |facts| lab.import(&lab.world_of(PROJECTS, facts), cluster.database().url());
    let postgres = rows("PostgreSQL", "500,000", import(500_000)?, "2 million", import(2_000_000)?);
    Ok(sqlite.into_iter().chain(postgres).collect())
}

fn rows(store: &str, few: &str, small: Imported, many: &str, large: Imported) -> [Row; 2] {
    let speed = small.facts_a_second.min(large.facts_a_second) / FACTS_A_SECOND;
    let growth = large.peak_mib / small.peak_mib;
    [
        Row::new(format!("Import into {store} ÷ 50,000 facts a second"), speed, Target::AtLeast(1.0))
            .with(format!("{few} at"), small.facts_a_second, "/s")
            .with(format!("{many} at"), large.facts_a_second, "/s"),
        Row::new(format!("Import memory, {store}, {many} facts ÷ {few}"), growth, Target::AtMost(1.5))
            .with("from", small.peak_mib, " MiB")
            .with("to", large.peak_mib, " MiB"),
    ]
}
