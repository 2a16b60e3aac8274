//! Reads the `OTEL_*` variables that the exporter's library leaves to its user: whether to export at all, and whom to
//! trust. No message quotes an endpoint or a header, which may hold a credential.

use std::path::Path;
use std::time::Duration;

use opentelemetry_otlp::OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT;
use tokio::runtime::{Builder, Handle};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

/// Traces or metrics, as the variables spell it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Signal(&'static str);

/// How to reach the collector.
pub(super) enum Transport {
    /// The channel must be made in the runtime that will drive it.
    Grpc(Handle, Option<ClientTlsConfig>),
    Http(reqwest::blocking::Client),
}

/// The exporter of a signal, if the variables ask for one. The library's builders share no trait.
macro_rules! connect {
    ($signal:expr, $exporter:ident) => {
        $signal.exporter(|transport| {
            use collector::Transport;
            use opentelemetry_otlp::{WithHttpConfig, WithTonicConfig};
            match transport {
                Transport::Grpc(runtime, tls) => {
                    let (_entered, builder) = (runtime.enter(), $exporter::builder().with_tonic());
                    tls.into_iter().fold(builder, WithTonicConfig::with_tls_config).build().ok()
                }
                Transport::Http(client) => $exporter::builder().with_http().with_http_client(client).build().ok(),
            }
        })
    };
}

pub(super) use connect;

impl Signal {
    pub const TRACES: Self = Self("TRACES");
    pub const METRICS: Self = Self("METRICS");

    pub fn name(self) -> String {
        self.0.to_lowercase()
    }

    pub fn exporter<E: Send>(self, build: impl FnOnce(Transport) -> Option<E> + Send) -> Option<E> {
        if !self.is_wanted() {
            return None;
        }
        let refused = "the endpoint must be a URL such as http://collector:4318, and the certificates and key in PEM";
        let build = || build(self.transport()?).ok_or_else(|| refused.to_owned());
        // A blocking client may not be built on a thread that runs async tasks.
        let built = std::thread::scope(|scope| scope.spawn(build).join()).unwrap_or_else(|_| Err(refused.to_owned()));
        match &built {
            Ok(_) => tracing::info!("exporting {} over OTLP", self.name()),
            Err(error) => tracing::error!(error, "{} won't be exported; check OTEL_EXPORTER_OTLP_*", self.name()),
        }
        built.ok()
    }

    /// A collector that nobody named is never called.
    fn is_wanted(self) -> bool {
        if variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            return false;
        }
        let name = format!("OTEL_{}_EXPORTER", self.0);
        let Some(exporters) = variable(&name) else { return self.setting("ENDPOINT").is_some() };
        let exporters: Vec<_> = exporters.split(',').map(|exporter| exporter.trim().to_lowercase()).collect();
        for other in exporters.iter().filter(|exporter| !["otlp", "none", "prometheus"].contains(&exporter.as_str())) {
            tracing::warn!("ignoring `{other}` in {name}; give `otlp` or `none`");
        }
        exporters.iter().any(|exporter| exporter == "otlp")
    }

    /// The signal's own variable, or else the common one.
    fn setting(self, name: &str) -> Option<String> {
        variable(&format!("OTEL_EXPORTER_OTLP_{}_{name}", self.0))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    }

    fn pem(self, name: &str) -> Result<Option<String>, String> {
        let read = self.setting(name).map(|path| crate::input::text::read(Path::new(&path)));
        read.transpose().map_err(|error| error.to_string())
    }

    fn transport(self) -> Result<Transport, String> {
        let protocol = self.setting("PROTOCOL").unwrap_or_default().to_lowercase();
        if !["", "grpc", "http/protobuf"].contains(&protocol.as_str()) {
            tracing::warn!("sending {} as http/protobuf, since `{protocol}` is neither that nor grpc", self.name());
        }
        if self.setting("COMPRESSION").is_some_and(|compression| !compression.eq_ignore_ascii_case("none")) {
            tracing::warn!("sending {} without compression, which isn't supported", self.name());
        }
        let identity = match (self.pem("CLIENT_CERTIFICATE")?, self.pem("CLIENT_KEY")?) {
            (None, None) => None,
            (certificate, key) => Some(certificate.zip(key).ok_or("give both CLIENT_CERTIFICATE and CLIENT_KEY")?),
        };
        let (endpoint, authority) = (self.setting("ENDPOINT"), self.pem("CERTIFICATE")?);
        let scheme = endpoint.as_ref().map_or(Some("http"), |url| url.split_once("://").map(|(scheme, _)| scheme));
        let secure = match scheme.map(str::to_lowercase).as_deref() {
            Some("https") => true,
            Some("http") => false,
            None if protocol == "grpc" => !self.setting("INSECURE").is_some_and(|it| it.eq_ignore_ascii_case("true")),
            _ => return Err("the endpoint must begin with http:// or https://".to_owned()),
        };
        crate::crypto::install();
        let tls = secure.then_some(Tls { authority, identity });
        if protocol == "grpc" {
            return Ok(Transport::Grpc(runtime().map_err(|error| error.to_string())?, tls.map(Tls::for_grpc)));
        }
        let timeout = self.setting("TIMEOUT").and_then(|text| text.parse().ok()).map(Duration::from_millis);
        let client =
            reqwest::blocking::Client::builder().timeout(timeout.unwrap_or(OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT));
        let client = match tls {
            Some(tls) => tls.for_http(client),
            // An image may have no certificates to load.
            None => client.tls_certs_only([]).build(),
        };
        client
            .map(Transport::Http)
            .map_err(|_| "the certificates or the key can't be used; give them in PEM".to_owned())
    }
}

struct Tls {
    /// None to trust the system's.
    authority: Option<String>,
    /// A certificate and its key.
    identity: Option<(String, String)>,
}

impl Tls {
    fn for_grpc(self) -> ClientTlsConfig {
        let tls = match self.authority {
            Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        self.identity
            .into_iter()
            .fold(tls, |tls, (certificate, key)| tls.identity(Identity::from_pem(certificate, key)))
    }

    fn for_http(self, mut client: reqwest::blocking::ClientBuilder) -> reqwest::Result<reqwest::blocking::Client> {
        if let Some(pem) = self.authority {
            client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(pem.as_bytes())?);
        }
        if let Some((certificate, key)) = self.identity {
            client = client.identity(reqwest::Identity::from_pem(format!("{certificate}\n{key}").as_bytes())?);
        }
        client.build()
    }
}

/// A runtime on a thread of its own, for the life of the process.
fn runtime() -> std::io::Result<Handle> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    std::thread::Builder::new()
        .name("otlp".to_owned())
        .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
