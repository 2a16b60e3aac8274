//! A warm check through the library.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use postern::{Check, Engine, Model, Options};
use tokio::runtime::Handle;

use super::library_checks;
use crate::lab::Lab;
use crate::peers::cedar::Cedar;
use crate::report::{Row, Target};
use crate::world::PROJECTS;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let world = lab.world(PROJECTS);
    let questions = world.questions(lab.scaled(10_000));
    let (cedar, checks) = (Cedar::new(lab, &world, &questions)?, library_checks(&world, &questions)?);
    let store = lab.store(&world)?;
    let engine = Engine::open(Model::load(PROJECTS.name)?, &store.to_string_lossy(), Options::default()).await?;
    ask_all(&engine, &checks).await?;

    // The threads are others than this one, which stays free to run the engine's follower.
    let rate_on = async |threads: usize| {
        let start = |thread| {
            let (engine, mut checks, span) = (engine.clone(), checks.clone(), lab.span());
            checks.rotate_left(questions.len() * thread / threads);
            tokio::task::spawn_blocking(move || Handle::current().block_on(checks_a_second(&engine, &checks, span)))
        };
        futures_util::future::try_join_all((0..threads).map(start)).await?.into_iter().sum::<Result<f64>>()
    };
    let sample = async || {
        let theirs = cedar.time()?;
        // Cedar kept the follower waiting.
        let mut fresh = checks[0].0.clone();
        fresh.freshness.latest = true;
        engine.check(&fresh).await?;
        Ok([rate_on(1).await?, rate_on(2).await?, theirs])
    };
    let [one, two, theirs] = lab.medians(sample).await?;
    engine.close().await;
    Ok(vec![
        Row::new("Time for a check in process, Cedar ÷ Postern", theirs * one / 1e9, Target::AtLeast(10.0))
            .with("Postern", 1e9 / one, " ns")
            .with("Cedar", theirs, " ns"),
        Row::new("Checks in process, on two threads ÷ on one", two / one, Target::AtLeast(1.7)).with(
            "two threads",
            two / 1e6,
            " million/s",
        ),
    ])
}

async fn checks_a_second(engine: &Engine, checks: &[(Check, bool)], span: Duration) -> Result<f64> {
    let (began, mut asked) = (Instant::now(), 0);
    while began.elapsed() < span {
        ask_all(engine, checks).await?;
        asked += checks.len();
    }
    Ok(asked as f64 / began.elapsed().as_secs_f64())
}

async fn ask_all(engine: &Engine, checks: &[(Check, bool)]) -> Result<()> {
    for (check, allowed) in checks {
        ensure!(engine.check(check).await?.allowed() == *allowed, "a wrong answer to {check:?}");
    }
    Ok(())
}
