//! Calls the API for a command, on a running server or on a store opened in this process.

use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};

use super::arguments::{DEFAULT_SERVER, DEFAULT_STORE};
use super::remote::{Remote, Tls};
use super::{Failure, credentials, output};
use crate::api::{self, Unary};
use crate::auth::Caller;
use crate::proto::{self, WatchRequest, WatchResponse};
use crate::telemetry::{Door, Telemetry};
use crate::{Engine, Model, Options, serve};

// The variables are read by hand, because a flag must win over the other flag's variable too.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection and output")]
pub(super) struct Target {
    /// A running server's gRPC address: HOST:PORT, https://HOST:PORT or unix:PATH [env: POSTERN_SERVER] [default: 127.0.0.1:7410]
    #[arg(long, global = true, value_name = "ADDR", conflicts_with_all = ["model", "store"])]
    server: Option<String>,
    /// Use no server: open the store with this preset or model file [env: POSTERN_MODEL]
    #[arg(long, global = true, value_name = "MODEL")]
    model: Option<String>,
    /// With --model, where the facts are: a path or a URL [env: POSTERN_STORE] [default: postern.db]
    #[arg(long, global = true, value_name = "STORE")]
    store: Option<String>,
    #[command(flatten)]
    tls: Tls,
    /// How long to wait for each answer
    #[arg(long, global = true, value_name = "DURATION", default_value = "30s", value_parser = serve::duration)]
    timeout: Duration,
    /// Print JSON, as the HTTP API does
    #[arg(long, global = true)]
    json: bool,
}

pub(super) struct Client {
    via: Via,
    timeout: Duration,
    pub json: bool,
}

enum Via {
    Server(Remote),
    Engine(Engine),
}

impl Target {
    /// A client that only asks, and so creates no store where a path is mistyped.
    pub async fn reader(self) -> Result<Client, Failure> {
        self.open(Options { read_only: true, ..Options::default() }).await
    }

    pub async fn open(self, options: Options) -> Result<Client, Failure> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let local_flags = self.model.is_some() || self.store.is_some();
        let server = self.server.or_else(|| variable("POSTERN_SERVER").filter(|_| !local_flags));
        let via = match (server, self.model.or_else(|| variable("POSTERN_MODEL"))) {
            (None, Some(model)) => {
                let store = self.store.or_else(|| variable("POSTERN_STORE"));
                let store = store.as_deref().unwrap_or(DEFAULT_STORE);
                Engine::open(Model::load(&model)?, store, options).await.map(Via::Engine).map_err(wire)
            }
            (None, None) if local_flags => return Err(Failure::new("--store needs --model, to read its facts by")),
            (server, _) => {
                let server = server.as_deref().unwrap_or(DEFAULT_SERVER);
                Remote::connect(server, &self.tls, credentials::find(server)?).await.map(Via::Server)
            }
        };
        Ok(Client { via: via.map_err(|error| failure(error, self.json))?, timeout: self.timeout, json: self.json })
    }
}

impl Client {
    /// The model, unless only the server has it.
    pub fn model(&self) -> Option<std::sync::Arc<Model>> {
        match &self.via {
            Via::Server(_) => None,
            Via::Engine(engine) => Some(engine.model()),
        }
    }

    pub async fn call<M: Unary>(&self, request: M) -> Result<M::Response, Failure> {
        let response = match &self.via {
            Via::Server(remote) => remote.call(request, self.timeout).await,
            Via::Engine(engine) => {
                let (unread, patience) = (Telemetry::default(), api::patience(Some(self.timeout)));
                let mut call = unread.begin(Door::Grpc, M::OPERATION);
                let work = std::pin::pin!(request.answer(engine, &Caller::Service, patience, &mut call));
                api::within(|| Some(self.timeout), work).await.map_err(wire)
            }
        };
        response.map_err(|error| failure(error, self.json))
    }

    pub async fn watch(
        &self,
        request: WatchRequest,
    ) -> Result<BoxStream<'static, Result<WatchResponse, Failure>>, Failure> {
        let json = self.json;
        let responses = match &self.via {
            Via::Server(remote) => remote.watch(request).await,
            Via::Engine(engine) => {
                request.start(engine, &Caller::Service).await.map(|stream| stream.map_err(wire).boxed()).map_err(wire)
            }
        };
        Ok(responses.map_err(|error| failure(error, json))?.map_err(move |error| failure(error, json)).boxed())
    }

    /// Closes a store that was opened here, so that SQLite leaves one whole file.
    pub async fn close(self) {
        if let Via::Engine(engine) = self.via {
            engine.close().await;
        }
    }
}

fn wire(error: crate::Error) -> proto::Error {
    (&error).into()
}

pub(super) fn failure(error: proto::Error, json: bool) -> Failure {
    if json && let Err(closed) = output::json(&serde_json::json!({ "error": error })) {
        return closed.into();
    }
    Failure::new(format_args!("{} ({})", error.message, error.reason))
}
