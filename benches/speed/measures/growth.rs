//! What a sidecar costs on 10 million facts, over what it costs on 1 million. Both are asked the same questions.

use std::path::Path;

use anyhow::Result;

use crate::calls::Calls;
use crate::lab::{Lab, quantile};
use crate::load::Load;
use crate::report::{Row, Target};
use crate::server::Server;
use crate::world::{PROJECTS, Tenant};

pub const SIZES: [usize; 2] = [1_000_000, 10_000_000];

/// The parts of a sample, with their units.
const PARTS: [(&str, &str); 5] = [
    ("Start-up", " ms"),
    ("Idle memory", " MiB"),
    ("A cold check", " ms"),
    ("A list's first page", " ms"),
    ("The busy user's first page", " ms"),
];

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let world = lab.world_of(PROJECTS, SIZES[0]);
    let stores = [lab.store(&world)?, lab.store(&lab.world_of(PROJECTS, SIZES[1]))?];
    let mut rng = fastrand::Rng::with_seed(lab.args.seed);
    let checks = Calls::checks(&world, &world.questions(500));
    let lists = Calls::first_pages(&world, (1..world.tenants.len()).take(50).map(|it| world.someone_in(it, &mut rng)));
    let long_list = Calls::first_pages(&world, [(0, Tenant::BUSY)]);

    let costs = async |store: &Path| {
        let server = lab.serve(&world, store, &[])?;
        anyhow::Ok([
            server.start_up.as_secs_f64() * 1e3,
            server.idle_mib().await?,
            median_ms(&server, &checks).await?,
            median_ms(&server, &lists).await?,
            median_ms(&server, &long_list).await?,
        ])
    };
    let sample = async || {
        let both = [costs(&stores[0]).await?, costs(&stores[1]).await?];
        Ok(<[f64; 2 * PARTS.len()]>::try_from(both.as_flattened())?)
    };
    let medians = lab.medians(sample).await?;
    let rows = PARTS.into_iter().enumerate().map(|(index, (name, unit))| {
        let (small, large) = (medians[index], medians[PARTS.len() + index]);
        Row::new(format!("{name}, 10 million facts ÷ 1 million"), large / small, Target::AtMost(1.5))
            .with("from", small, unit)
            .with("to", large, unit)
    });
    Ok(rows.collect())
}

/// Makes each call once, one at a time.
async fn median_ms(server: &Server, calls: &Calls) -> Result<f64> {
    let (load, mut seconds) = (Load::in_turn(server, calls).await?, Vec::new());
    for _ in calls.bodies.iter() {
        seconds.push(load.timed_call().await?);
    }
    Ok(quantile(seconds, 0.5) * 1e3)
}
