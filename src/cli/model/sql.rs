//! `postern model sql`.

use std::path::PathBuf;

use super::NamedModel;
use crate::Model;
use crate::cli::{Exit, Failure, output};
use crate::sql::{self, Tables};

/// Print SQL that enforces the model in PostgreSQL: postern.can, role, allowed and can_field, and row-level security
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model sql --model projects | psql -v ON_ERROR_STOP=1 $DATABASE_URL
  postern model sql --model model.yaml --tables tables.yaml > policies.sql

A tables file:
  roles: { application: app, bypass: app_migrations }
  tables:
    invoices: { tenant: org_id }
    user_sessions: { user: user_id }
    projects: { resource: project, parent: org_id, select: project:read, insert: project:create }")]
pub(super) struct Args {
    #[command(flatten)]
    model: NamedModel,
    /// Also add policies to the tables that this file maps
    #[arg(long, value_name = "FILE")]
    tables: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let model = Model::load(self.model.name())?;
        let tables = self.tables.map(|path| Tables::read(&path, &model)).transpose()?;
        output::line(sql::script(&model, tables.as_ref()))?;
        Ok(Exit::Yes)
    }
}
