//! Certificates for loopback, under authorities of their own.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::binary::Sandbox;

/// Writes a new CA as `CA.pem`, and under it `LEAF.pem` and `LEAF.key` for 127.0.0.1.
pub fn issue(sandbox: &Sandbox, ca: &str, leaf: &str) {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, ca);
    let (issuer, key) =
        (CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap(), KeyPair::generate().unwrap());
    let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &issuer).unwrap();
    sandbox.write(&format!("{ca}.pem"), issuer.pem());
    sandbox.write(&format!("{leaf}.pem"), certificate.pem());
    sandbox.write(&format!("{leaf}.key"), key.serialize_pem());
}
