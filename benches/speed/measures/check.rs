//! CPU for a warm gRPC Check.

use anyhow::Result;

use crate::lab::Lab;
use crate::load::IN_FLIGHT;
use crate::peers::{cerbos, empty};
use crate::report::{Row, Target};
use crate::world::PROJECTS;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for preset in lab.presets() {
        let world = lab.world(preset);
        let (server, questions, checks) = lab.warm_sidecar(&world).await?;
        let (_empty, nothing) = empty::warm(lab, &world, &questions).await?;
        let has_policy = preset.name == PROJECTS.name;
        let cerbos = if has_policy { Some(cerbos::warm(lab, &world, &questions).await?) } else { None };

        let before = server.cache_counts()?;
        let sample = async || {
            let ours = checks.cpu_per_call(IN_FLIGHT, lab.span()).await?;
            let floor = nothing.cpu_per_call(IN_FLIGHT, lab.span()).await?;
            let Some((_, theirs)) = &cerbos else { return Ok([ours, floor, f64::NAN]) };
            Ok([ours, floor, theirs.cpu_per_call(IN_FLIGHT, lab.span()).await?])
        };
        let [ours, floor, theirs] = lab.medians(sample).await?;
        let allowed = questions.iter().filter(|question| world.allows(question)).count();
        if has_policy {
            let row = Row::new("Check CPU, Cerbos ÷ Postern", theirs / ours, Target::AtLeast(12.0));
            rows.push(row.with("Cerbos", theirs, " µs"));
        }
        rows.push(
            Row::new(format!("Check CPU ÷ the empty service's, {}", preset.name), ours / floor, Target::AtMost(1.25))
                .with("Postern", ours, " µs")
                .with("empty", floor, " µs")
                .with("cache hits", server.hit_rate_since(before)?, "%")
                .with("questions allowed", 100.0 * allowed as f64 / questions.len() as f64, "%"),
        );
    }
    Ok(rows)
}
