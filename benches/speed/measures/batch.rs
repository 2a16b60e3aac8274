//! CPU for a decision inside a CheckMany.

use anyhow::Result;

use crate::calls::Calls;
use crate::lab::Lab;
use crate::load::{IN_FLIGHT, Load};
use crate::report::{Row, Target};
use crate::world::PROJECTS;

const SIZE: usize = 1_000;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let world = lab.world(PROJECTS);
    let (server, questions, checks) = lab.warm_sidecar(&world).await?;
    // Backwards, or the batches would warm the cache for the single checks.
    let drawn: Vec<_> = lab.order(questions.len()).iter().rev().map(|&index| questions[index]).collect();
    let whole = &drawn[..drawn.len() - drawn.len() % SIZE];
    let batches = Load::in_turn(&server, &Calls::batches(&world, whole, SIZE)).await?;

    let before = server.cache_counts()?;
    let sample = async || {
        let alone = checks.cpu_per_call(IN_FLIGHT, lab.span()).await?;
        Ok([batches.cpu_per_call(4, lab.span()).await? / SIZE as f64, alone])
    };
    let [inside, alone] = lab.medians(sample).await?;
    Ok(vec![
        Row::new("CPU for a decision in a batch of 1,000 ÷ a Check's", inside / alone, Target::AtMost(0.1))
            .with("in a batch", inside, " µs")
            .with("alone", alone, " µs")
            .with("cache hits", server.hit_rate_since(before)?, "%"),
    ])
}
