//! TLS for the listeners, mutual if a client CA is given, with certificates that can be renewed in place.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use arc_swap::ArcSwap;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio::sync::Mutex;
use tokio_rustls::TlsAcceptor;

use super::connection::Stream;
use crate::api::Api;
use crate::file_watch::FileWatch;
use crate::telemetry::Reloaded;
use crate::{Error, Result, crypto, input};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, clap::Args)]
#[group(id = "tls")]
pub(super) struct Flags {
    /// Serve gRPC and HTTP over TLS with this certificate chain, in PEM. It is reloaded when it changes
    #[arg(long, env = "POSTERN_TLS_CERT", value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, env = "POSTERN_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Mutual TLS: accept only clients with a certificate from one of these CAs, in PEM
    #[arg(long, env = "POSTERN_TLS_CLIENT_CA", value_name = "FILE")]
    tls_client_ca: Option<PathBuf>,
}

struct Files {
    certificate: PathBuf,
    key: PathBuf,
    client_ca: Option<PathBuf>,
}

pub(crate) struct Tls {
    files: Files,
    watch: Mutex<FileWatch>,
    config: ArcSwap<ServerConfig>,
}

impl Flags {
    pub fn load(&self) -> Result<Option<Arc<Tls>>> {
        let files = match self.clone() {
            Self { tls_cert: None, tls_key: None, tls_client_ca: None } => return Ok(None),
            Self { tls_cert: Some(certificate), tls_key: Some(key), tls_client_ca } => {
                Files { certificate, key, client_ca: tls_client_ca }
            }
            _ => return Err(Error::invalid("give both --tls-cert and --tls-key")),
        };
        let watch =
            FileWatch::new([&files.certificate, &files.key].into_iter().chain(&files.client_ca).cloned().collect());
        Ok(Some(Arc::new(Tls { config: ArcSwap::from_pointee(configure(&files)?), files, watch: watch.into() })))
    }
}

impl Tls {
    /// Gives new connections the files' new content whenever they change.
    pub(super) async fn follow(self: Arc<Self>, api: Arc<Api>) {
        let mut watch = self.watch.lock().await;
        loop {
            let tls = self.clone();
            let reloaded = watch.reloaded(move || configure(&tls.files)).await;
            api.telemetry.reloaded(Reloaded::Tls, reloaded.is_err());
            match reloaded {
                Ok(config) => {
                    self.config.store(Arc::new(config));
                    tracing::info!("reloaded the TLS certificate");
                }
                Err(error) => {
                    tracing::error!(%error, "the changed TLS files were refused; the old ones are still serving")
                }
            }
        }
    }

    pub(super) fn accept(&self, stream: Box<dyn Stream>) -> impl Future<Output = io::Result<Box<dyn Stream>>> + use<> {
        let handshake = TlsAcceptor::from(self.config.load_full()).accept(stream);
        async { Ok(Box::new(tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??) as Box<dyn Stream>) }
    }
}

fn configure(files: &Files) -> Result<ServerConfig> {
    let provider = Arc::new(crypto::provider());
    let clients = match &files.client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            certificates(path)?.into_iter().try_for_each(|ca| roots.add(ca)).map_err(|error| fault(path, error))?;
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone());
            verifier.build().map_err(|error| fault(path, error))?
        }
    };
    let chain = certificates(&files.certificate)?;
    // The parser's own message may quote the key.
    let key = PrivateKeyDer::from_pem_slice(input::text::read(&files.key)?.as_bytes())
        .map_err(|_| fault(&files.key, "it holds no unencrypted private key in PEM"))?;
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(clients).with_single_cert(chain, key));
    let mut config = config.map_err(|error| {
        fault(&files.key, format_args!("it can't serve as the key of {}: {error}", files.certificate.display()))
    })?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, pem::Error> =
        CertificateDer::pem_slice_iter(input::text::read(path)?.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| fault(path, "it holds no certificate in PEM"))
}

fn fault(path: &Path, fault: impl fmt::Display) -> Error {
    Error::invalid(fault.to_string()).at(path.display())
}
