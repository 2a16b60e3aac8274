//! The sidecar: opens the engine, serves it on its listeners, and drains when told to stop.

mod address;
mod amount;
mod config;
mod connection;
mod listen;
mod loopback;
mod reload;
mod signals;
mod tls;

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use address::Address;
pub(crate) use amount::{duration, size};
pub(crate) use config::{Config, Flags};
pub(crate) use loopback::loopback;
pub(crate) use signals::Signals;

use self::connection::Protocol;
use self::listen::Socket;
use crate::api::{Admission, Api};
use crate::auth::Authenticator;
use crate::files::Facts;
use crate::telemetry::Telemetry;
use crate::{Engine, Result, authzen, console, grpc, http};

/// How long requests in progress may take once the server is stopping.
const DRAIN: Duration = Duration::from_secs(10);

/// A server that is accepting connections.
pub(crate) struct Server {
    /// The addresses as bound, so with a real port where 0 was asked for.
    pub grpc: Address,
    pub http: Address,
    api: Arc<Api>,
    tasks: TaskTracker,
}

impl Server {
    pub async fn start(mut config: Config) -> Result<Self> {
        let engine = Engine::open(config.model.clone(), &config.store, config.options.clone()).await?;
        if let Some(facts) = config.facts.take() {
            fill(&engine, facts).await?;
        }
        if config.routes.is_some() && config.auth.is_none() {
            tracing::warn!("with no --auth nobody can sign in, so only public routes will pass");
        }
        let draining = CancellationToken::new();
        let auth = config.auth.is_some();
        let api = Arc::new(Api {
            auth: config
                .auth
                .map(|policy| Authenticator::new(policy, engine.clone(), config.options.cache_size))
                .unwrap_or_default(),
            telemetry: Telemetry::start(&engine, &draining, config.decision_log)?,
            engine,
            admission: Admission::new(config.max_requests),
            draining,
        });
        api.auth.fits(&api.engine.model())?;

        let routes = Arc::new(ArcSwap::from_pointee(config.routes.unwrap_or_default()));
        let tls_on = |address: &Address| config.tls.clone().filter(|_| matches!(address, Address::Tcp(_)));
        let (grpc_tls, http_tls) = (tls_on(&config.grpc), tls_on(&config.http));
        let mut other_routes = authzen::router(&api, config.http.listener(), http_tls.is_some());
        if config.console || config.demo.is_some() {
            let settings = console::Settings { auth, demo: config.demo };
            other_routes = other_routes.merge(console::router(&api, config.http.listener(), settings));
        }

        let grpc = grpc::Service::new(api.clone(), config.grpc.listener(), routes.clone())?;
        let http = http::router(&api, config.http.listener(), config.hosts, other_routes);
        let mut sockets = vec![
            (Socket::bind("--grpc", &config.grpc, grpc_tls).await?, Protocol::Grpc(Arc::new(grpc))),
            (Socket::bind("--http", &config.http, http_tls).await?, Protocol::Http(http)),
        ];
        if let Some(probes) = &config.probes {
            sockets.push((Socket::bind("--probes", probes, None).await?, Protocol::Http(http::probes(&api))));
        }
        let bound = |index: usize| sockets.get(index).map(|(socket, _)| socket.address.clone());
        let (grpc, http, probes) = (bound(0).unwrap_or(config.grpc), bound(1).unwrap_or(config.http), bound(2));

        let tasks = TaskTracker::new();
        let settings = Arc::new(connection::Settings::new(config.max_requests, api.draining.clone()));
        for (socket, protocol) in sockets {
            tasks.spawn(socket.accept_all(protocol, settings.clone(), tasks.clone()));
        }
        let reloads = reload::follow(config.rule_files, api.clone(), routes);
        tasks.spawn(api.draining.clone().run_until_cancelled_owned(reloads));
        if let Some(tls) = config.tls {
            tasks.spawn(api.draining.clone().run_until_cancelled_owned(tls.follow(api.clone())));
        }
        tracing::info!(
            %grpc,
            %http,
            probes = probes.map(tracing::field::display),
            model = api.engine.model().digest(),
            version = env!("CARGO_PKG_VERSION"),
            "serving"
        );
        Ok(Self { grpc, http, api, tasks })
    }

    /// Serves until a signal, then drains. A second signal cuts that short.
    pub async fn run(self, signals: &mut Signals) {
        signals.next().await;
        tracing::info!("draining");
        self.api.draining.cancel();
        self.tasks.close();
        tokio::select! {
            () = self.tasks.wait() => {}
            // An idle client may be slow to acknowledge the end of its connection.
            () = self.api.admission.stays_idle() => {}
            () = tokio::time::sleep(DRAIN) => tracing::warn!("requests were still in progress, and were cut off"),
            () = signals.next() => {}
        }
        let close = tokio::time::timeout(Duration::from_secs(2), self.api.engine.close());
        if tokio::join!(close, self.api.telemetry.flush()).0.is_err() {
            tracing::warn!("the store was slow to close");
        }
        tracing::info!("stopped");
    }
}

/// Imports `--facts`, unless the store has ever held a fact.
async fn fill(engine: &Engine, mut facts: Facts) -> Result<()> {
    match engine.import_from(facts.by_ref(), true).await {
        Ok(Some(written)) => tracing::info!(file = facts.name(), revision = written.revision, "filled the new store"),
        Ok(None) => tracing::info!(file = facts.name(), "the store isn't new, so --facts is left unused"),
        Err(first) => {
            let others = facts.filter_map(Result::err).take(config::MOST_FAULTS);
            return Err(config::together(std::iter::once(first).chain(others).map(|error| error.to_string())));
        }
    }
    Ok(())
}
