//! `postern seats`.

use super::client::Target;
use super::question::Fresh;
use super::{Exit, Failure, output};
use crate::proto;

/// Count the seats taken on an object
#[derive(clap::Args)]
#[command(after_help = "Example:\n  postern seats workspace:research")]
pub(super) struct Args {
    /// Where the roles are held, as TYPE:ID. Only those in its type's `seats` count as used
    object: String,
    #[command(flatten)]
    fresh: Fresh,
    #[command(flatten)]
    target: Target,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let client = self.target.reader().await?;
        let Fresh { at_least, latest } = self.fresh;
        let seats = client.call(proto::SeatsRequest { object: self.object, at_least, latest }).await?;
        if client.json { output::json(&seats) } else { print(seats) }?;
        Ok(Exit::Yes)
    }
}

fn print(seats: proto::SeatsResponse) -> std::io::Result<()> {
    let by_role: Vec<String> = seats.by_role.iter().map(|(role, people)| format!("{people} {role}")).collect();
    let pool = seats.pool.map(|pool| format!("{} used, {} pending, {} people", pool.used, pool.pending, pool.people));
    output::fields([
        ("used", seats.used.to_string()),
        ("pending", seats.pending.to_string()),
        ("by role", by_role.join(", ")),
        ("pool", pool.unwrap_or_default()),
        ("revision", seats.revision.to_string()),
    ])
}
