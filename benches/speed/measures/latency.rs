//! p99 latency at a fixed rate.

use anyhow::Result;

use crate::lab::{Lab, quantile};
use crate::load::{IN_FLIGHT, Load};
use crate::peers::empty;
use crate::report::{Row, Target};
use crate::world::PROJECTS;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let world = lab.world(PROJECTS);
    let (server, questions, checks) = lab.warm_sidecar(&world).await?;
    let (_empty, nothing) = empty::warm(lab, &world, &questions).await?;

    // Capacity is what would fill the slower server's core, so a slow client can't lower it.
    let cpu = async |load: &Load| load.cpu_per_call(IN_FLIGHT, lab.span()).await;
    let [ours, floor] = lab.medians(async || Ok([cpu(&checks).await?, cpu(&nothing).await?])).await?;
    let rate = 1e6 / ours.max(floor) / 2.0;
    let microseconds = async |load: &Load| {
        let latencies = load.at_rate(rate, lab.span() * 2).await?;
        anyhow::Ok([0.5, 0.99].map(|share| quantile(latencies.clone(), share) * 1e6))
    };
    let before = server.cache_counts()?;
    let sample = async || {
        let ([our_p50, ours], [floor_p50, floor]) = (microseconds(&checks).await?, microseconds(&nothing).await?);
        Ok([ours, floor, our_p50, floor_p50])
    };
    let [ours, floor, our_p50, floor_p50] = lab.medians(sample).await?;
    Ok(vec![
        Row::new("p99 at half of capacity ÷ the empty service's", ours / floor, Target::AtMost(1.5))
            .with("Postern", ours, " µs")
            .with("empty", floor, " µs")
            .with("Postern's median", our_p50, " µs")
            .with("empty's", floor_p50, " µs")
            .with("at", rate, "/s")
            .with("cache hits", server.hit_rate_since(before)?, "%"),
    ])
}
