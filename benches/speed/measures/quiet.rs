//! The hit rate of the large tenant, while every other tenant is written to.

use std::time::Instant;

use anyhow::Result;
use postern::proto::{Change, Member, WriteRequest, WriteResponse, change};

use crate::calls::Calls;
use crate::lab::{Lab, QUESTIONS};
use crate::load::Load;
use crate::report::{Row, Target};
use crate::world::PROJECTS;

const WRITES_A_SECOND: f64 = 500.0;
/// The fewer checks there are, the more each lost entry weighs.
const CHECKS_A_SECOND: f64 = 1_000.0;

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let (world, copy) = (lab.world(PROJECTS), tempfile::tempdir_in(lab.stores())?);
    // With its write-ahead log, if it has one.
    for file in lab.store(&world)?.with_file_name("").read_dir()? {
        let file = file?;
        std::fs::copy(file.path(), copy.path().join(file.file_name()))?;
    }
    let server = lab.serve(&world, &copy.path().join("facts.db"), &[])?;
    let mut questions = world.questions_from(lab.scaled(QUESTIONS) * 2, |rng| world.someone_in(0, rng));
    questions.retain(|question| question.tenant == 0);
    questions.truncate(lab.scaled(QUESTIONS));
    let checks = lab.warm(&server, &world, &questions).await?;

    let span = lab.span() * 4 * lab.args.rounds;
    let mut rng = fastrand::Rng::with_seed(lab.args.seed);
    let write = |serial: i64| {
        let tenant = &world.tenants[rng.usize(1..world.tenants.len())];
        let member = Member {
            object: tenant.name("project", rng.usize(..tenant.resources.len())).to_string(),
            subject: tenant.user(rng.usize(..tenant.people.len())).to_string(),
            role: "writer".into(),
            // Each has an expiry of its own, so each changes a row.
            expires: Some(prost_types::Timestamp { seconds: 4_000_000_000 + serial, nanos: 0 }),
            ..Default::default()
        };
        let changes = vec![Change { change: Some(change::Change::SetMember(member)) }];
        (WriteRequest { changes, ..Default::default() }, true)
    };
    let writes = (0..=(WRITES_A_SECOND * span.as_secs_f64()) as i64).map(write);
    let writes = Calls::new("/postern.v1.Facts/Write", writes, |written: WriteResponse| written.revision > 0);
    let writes = Load::in_turn(&server, &writes).await?;

    let before = server.cache_counts()?;
    checks.at_rate(CHECKS_A_SECOND, span / 4).await?;
    let undisturbed = server.hit_rate_since(before)?;

    let (before, began) = (server.cache_counts()?, Instant::now());
    let (written, _) = tokio::try_join!(writes.at_rate(WRITES_A_SECOND, span), checks.at_rate(CHECKS_A_SECOND, span))?;
    let (rate, hits) = (written.len() as f64 / began.elapsed().as_secs_f64(), server.hit_rate_since(before)?);
    let mut row = Row::new("A quiet tenant's cache misses, in percent", 100.0 - hits, Target::Under(1.0));
    // A store that fell behind wasn't put to the test.
    row.met &= rate >= WRITES_A_SECOND * 0.98;
    Ok(vec![row.with("hits", hits, "%").with("before the writes", undisturbed, "%").with(
        "others' writes, of 500/s wanted,",
        rate,
        "/s",
    )])
}
