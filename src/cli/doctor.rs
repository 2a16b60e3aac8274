//! `postern doctor`.

mod report;
mod statement;

use self::report::Report;
use super::arguments::{JsonArg, ModelArg, StoreArg};
use super::{Exit, Failure};
use crate::engine::{Doctor, Kind, Place};
use crate::{Model, sql, store};

/// List the stored facts that a model ignores or forbids, each with its remedy
///
/// It changes nothing, so it can try a new model on the real store. Exits 0 if all is well, and 1 if it finds anything.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern doctor --model projects --store postern.db
  postern doctor --model next.yaml --current model.yaml --store postgres://localhost/app")]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArg,
    #[command(flatten)]
    store: StoreArg,
    /// The model in use, which --model is to replace: report only what the change would break
    #[arg(long, value_name = "MODEL")]
    current: Option<String>,
    /// Print every finding, as --json does, and not just the first 100 of each kind
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    json: JsonArg,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let (model, current) = (self.model.load()?, self.current.as_deref().map(Model::load).transpose()?);
        let store = store::open(&self.store.store, &store::Access { read_only: true, ..Default::default() }).await?;
        let examined = async {
            let drift = sql::drift(&self.store.store, &model, current.as_ref()).await?;
            let mut doctor = Doctor::new(store.snapshot().await?, model, current);
            let mut report = Report::new(&self);
            for drift in drift {
                report.add(&Place::of(Kind::SqlDrift).has(drift.problem, drift.remedy))?;
            }
            while let Some(findings) = doctor.next().await? {
                findings.iter().try_for_each(|finding| report.add(finding))?;
            }
            Ok(report.finish(doctor.revision())?)
        };
        let exit = examined.await;
        store.close().await;
        exit
    }
}
