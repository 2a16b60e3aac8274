//! Resident memory, when idle and at its peak under loads that are meant to raise it.

use anyhow::Result;
use postern::proto::CheckRequest;

use crate::calls::{Calls, request};
use crate::lab::Lab;
use crate::load::{IN_FLIGHT, Load};
use crate::machine::peak_resident_mib;
use crate::peers::cerbos;
use crate::report::{Row, Target};
use crate::world::{PROJECTS, Tenant};

/// The default of `--cache-size`, in MiB.
fn cache_mib() -> f64 {
    postern::Options::default().cache_size as f64 / f64::from(1 << 20)
}

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let world = lab.world(PROJECTS);
    let server = lab.serve(&world, &lab.store(&world)?, &[])?;
    let (idle, theirs) = (server.idle_mib().await?, cerbos::start(lab)?.idle_mib().await?);

    let questions = world.questions(lab.scaled(500_000));
    let (singles, batched) = questions.split_at(questions.len() / 5);
    let strangers = singles.iter().enumerate().take(singles.len() / 2).map(|(serial, question)| {
        (CheckRequest { subject: format!("user:{serial:01000}"), ..request(&world, question) }, false)
    });
    let loads = [
        ("after cold checks", Calls::checks(&world, singles), 256),
        ("batches of 10,000", Calls::batches(&world, batched, 10_000), 8),
        ("long ids", Calls::checks_of(strangers), 256),
        ("lists", Calls::first_pages(&world, [(0, Tenant::BUSY), (0, 0)].repeat(IN_FLIGHT)), IN_FLIGHT),
    ];
    let (mut peaks, mut refused) = (Vec::new(), 0);
    for (name, calls, in_flight) in loads {
        refused += Load::in_turn(&server, &calls).await?.once_through(in_flight).await?;
        peaks.push((name, peak_resident_mib(server.id())?));
    }
    let growth = (peak_resident_mib(server.id())? - idle) / cache_mib();
    let loaded = Row::new("Peak memory over idle ÷ the cache's size", growth, Target::AtMost(1.5));
    let loaded = peaks.into_iter().fold(loaded, |row, (name, peak)| row.with(name, peak, " MiB"));
    Ok(vec![
        Row::new("Idle memory ÷ Cerbos's", idle / theirs, Target::AtMost(1.0 / 3.0))
            .with("Postern", idle, " MiB")
            .with("Cerbos", theirs, " MiB"),
        loaded.with("calls refused", refused as f64, ""),
    ])
}
