//! The arguments that several commands share.

use super::Failure;
use crate::Model;

/// Where `serve` listens for gRPC unless told otherwise.
pub(super) const DEFAULT_SERVER: &str = "127.0.0.1:7410";

pub(super) const DEFAULT_STORE: &str = "postern.db";

#[derive(clap::Args)]
pub(super) struct ModelArg {
    /// A preset (circles, groups, projects, records, workspaces) or the path of a model file
    #[arg(long, env = "POSTERN_MODEL", value_name = "MODEL")]
    pub model: String,
}

impl ModelArg {
    pub fn load(&self) -> Result<Model, Failure> {
        Ok(Model::load(&self.model)?)
    }
}

#[derive(clap::Args)]
pub(super) struct StoreArg {
    /// Where the facts are: a path, a sqlite: URL or a postgres:// URL
    #[arg(long, env = "POSTERN_STORE", hide_env_values = true, value_name = "STORE", default_value = DEFAULT_STORE)]
    pub store: String,
}

#[derive(clap::Args)]
pub(super) struct ServerArg {
    /// A running Postern's gRPC address: HOST:PORT, https://HOST:PORT or unix:PATH
    #[arg(long, env = "POSTERN_SERVER", value_name = "ADDR", default_value = DEFAULT_SERVER)]
    pub server: String,
    #[command(flatten)]
    pub tls: super::remote::Tls,
}

#[derive(clap::Args)]
pub(super) struct JsonArg {
    /// Print JSON, for programs
    #[arg(long)]
    pub json: bool,
}
