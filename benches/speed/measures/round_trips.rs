//! Round trips to PostgreSQL from an empty cache, as a proxy between the two counts them.

use anyhow::{Result, ensure};
use postern::{Check, Engine, Freshness, Model, Options};

use super::library_checks;
use crate::lab::Lab;
use crate::report::{Row, Target};
use crate::support::postgres::Cluster;
use crate::support::proxy::Proxy;

const MOST: f64 = 3.0;
const SINGLES: usize = 300;
const BATCH: usize = 1_000;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let (cluster, mut rows) = (Cluster::start("max_wal_size = 4GB"), Vec::new());
    for preset in lab.presets() {
        let (world, database) = (lab.world(preset), cluster.database());
        lab.import(&world, database.url())?;
        let (proxy, mut options) = (Proxy::to(cluster.port).await, Options::default());
        options.listen_url = Some(database.url());
        let engine = Engine::open(Model::load(preset.name)?, &database.url_through(proxy.port), options).await?;
        let (cold, checks) = (Cold { engine, proxy }, library_checks(&world, &world.questions(BATCH))?);

        let mut singles = Vec::new();
        for check in checks[..SINGLES].chunks(1) {
            singles.push(cold.least(check).await?);
        }
        let (most, mean) = (singles.iter().copied().fold(0.0, f64::max), singles.iter().sum::<f64>() / SINGLES as f64);
        if let Some(((check, _), _)) = checks.iter().zip(&singles).find(|(_, trips)| **trips > MOST) {
            eprintln!("  over {MOST}: {} {} {}", check.subject, check.permission, check.resource);
        }
        let batch = cold.least(&checks).await?;
        cold.engine.close().await;
        rows.push(
            Row::new(format!("Most round trips for a cold check, {}", preset.name), most, Target::AtMost(MOST))
                .with("mean", mean, ""),
        );
        let label = format!("Round trips, a cold batch ÷ its checks, {}", preset.name);
        rows.push(Row::new(label, batch / (mean * BATCH as f64), Target::AtMost(0.1)).with("the batch", batch, ""));
    }
    Ok(rows)
}

struct Cold {
    engine: Engine,
    proxy: Proxy,
}

impl Cold {
    /// The least of three counts, since polling the log and opening a connection pass through the proxy too.
    async fn least(&self, checks: &[(Check, bool)]) -> Result<f64> {
        let (checks, expected): (Vec<_>, Vec<_>) = checks.iter().cloned().unzip();
        let mut least = usize::MAX;
        for _ in 0..3 {
            // No cached answer or slice outlives a model.
            self.engine.set_model(Model::clone(&self.engine.model())).await;
            let before = self.proxy.round_trips();
            let results = match &checks[..] {
                [check] => vec![self.engine.check(check).await],
                _ => self.engine.check_many(&checks, Freshness::default()).await?.results,
            };
            least = least.min(self.proxy.round_trips() - before);
            let answers = results.into_iter().map(|result| Ok(result?.allowed())).collect::<Result<Vec<_>>>()?;
            ensure!(answers == expected, "a wrong answer to {:?}, or in the batch that it starts", checks[0]);
        }
        ensure!(least > 0, "the cache wasn't empty");
        Ok(least as f64)
    }
}
