//! The cryptography behind every TLS connection that Postern sets up itself.

use rustls::crypto::CryptoProvider;

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but sqlx and tonic are built on it already")]
pub(crate) fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Makes it the process's default, which reqwest needs before it builds a client.
pub(crate) fn install() {
    // It fails only if a provider is there already, which serves as well.
    let _ = provider().install_default();
}
