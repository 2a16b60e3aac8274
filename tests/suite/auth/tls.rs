//! TLS and mutual TLS, on both listeners and from the command line.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;

use rcgen::KeyPair;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::support::binary::Sandbox;
use crate::support::certificates::issue;
use crate::support::guarded::who;
use crate::support::http::send;
use crate::support::server::Server;
use crate::support::tokens::{AUTH, Signer, jwks};

const SERVE: [&str; 3] = ["--model=groups", "--tls-cert=server.pem", "--tls-key=server.key"];

fn install_provider() {
    #[expect(deprecated, reason = "the server's own provider")]
    rustls::crypto::ring::default_provider().install_default().ok();
}

/// Serves `document` over HTTPS as `LEAF.pem`, and gives its URL.
fn publish(sandbox: &Sandbox, leaf: &str, document: String) -> String {
    install_provider();
    let certificate = CertificateDer::from_pem_file(sandbox.path(&format!("{leaf}.pem"))).unwrap();
    let key = PrivateKeyDer::from_pem_file(sandbox.path(&format!("{leaf}.key"))).unwrap();
    #[expect(deprecated, reason = "it takes the provider installed above")]
    let config =
        Arc::new(ServerConfig::builder().with_no_client_auth().with_single_cert(vec![certificate], key).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/keys", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let mut stream = StreamOwned::new(ServerConnection::new(config.clone()).unwrap(), socket);
            if BufReader::new(&mut stream).lines().map_while(Result::ok).any(|line| line.is_empty()) {
                write!(stream, "HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{document}", document.len()).ok();
            }
        }
    });
    url
}

/// Whether gRPC, and then HTTP, answer a client that trusts `ca` and shows `client`.
fn answers(sandbox: &Sandbox, server: &Server, ca: &str, client: Option<&str>) -> [bool; 2] {
    install_provider();
    let read = |name: String| std::fs::read(sandbox.path(&name)).unwrap();
    let mut args =
        vec!["whoami".to_owned(), format!("--server=https://{}", server.grpc), format!("--ca-cert={ca}.pem")];
    let root = reqwest::Certificate::from_pem(&read(format!("{ca}.pem"))).unwrap();
    let mut https = reqwest::blocking::Client::builder().no_proxy().tls_certs_only([root]);
    if let Some(name) = client {
        args.extend([format!("--client-cert={name}.pem"), format!("--client-key={name}.key")]);
        https = https.identity(
            reqwest::Identity::from_pem(&[read(format!("{name}.pem")), read(format!("{name}.key"))].concat()).unwrap(),
        );
    }
    let base = format!("https://{}", server.http);
    let discovery = https.build().unwrap().get(format!("{base}/.well-known/authzen-configuration")).send();
    [sandbox.run(&args).status == 0, discovery.is_ok_and(|reply| reply.text().unwrap().contains(&base))]
}

#[test]
fn both_listeners_serve_tls_and_follow_a_renewal_while_the_probes_stay_plain() {
    let sandbox = Sandbox::new();
    issue(&sandbox, "ca", "server");
    let server = Server::start(&sandbox, &[&SERVE[..], &["--probes=127.0.0.1:0"]].concat());
    assert_eq!(answers(&sandbox, &server, "ca", None), [true; 2]);
    sandbox.run(&["whoami", "--server", &server.grpc]).exits(2);
    assert_eq!(send(server.probes.as_ref().unwrap(), "GET", "/readyz", &[], b"").status, 200);

    sandbox.write("server.key", KeyPair::generate().unwrap().serialize_pem());
    server.process.line_with("the changed TLS files were refused");
    assert_eq!(answers(&sandbox, &server, "ca", None), [true; 2]);

    issue(&sandbox, "next-ca", "server");
    server.process.line_with("reloaded the TLS certificate");
    assert_eq!(answers(&sandbox, &server, "next-ca", None), [true; 2]);
    assert_eq!(answers(&sandbox, &server, "ca", None), [false; 2]);
}

#[test]
fn mutual_tls_admits_only_clients_of_the_ca() {
    let sandbox = Sandbox::new();
    for (ca, leaf) in [("ca", "server"), ("client-ca", "client"), ("other-ca", "stranger")] {
        issue(&sandbox, ca, leaf);
    }
    let server = Server::start(&sandbox, &[&SERVE[..], &["--tls-client-ca=client-ca.pem"]].concat());
    assert_eq!(answers(&sandbox, &server, "ca", Some("client")), [true; 2]);
    assert_eq!(answers(&sandbox, &server, "ca", Some("stranger")), [false; 2]);
    assert_eq!(answers(&sandbox, &server, "ca", None), [false; 2]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux, which reads SSL_CERT_FILE")]
fn a_jwks_comes_over_https_only_from_a_server_that_the_system_trusts() {
    let (sandbox, signer) = (Sandbox::new(), Signer::es256("first"));
    issue(&sandbox, "ca", "issuer");
    issue(&sandbox, "other-ca", "stranger");
    sandbox.write("auth.yaml", AUTH.replace("jwks.json", &publish(&sandbox, "issuer", jwks(&[&signer]))));
    let trusting = |ca: &str| {
        Server::spawn(Server::command(&sandbox, &["--model=groups", "--auth=auth.yaml"]).env("SSL_CERT_FILE", ca))
    };
    let token = signer.token("ann");
    assert_eq!(who(&trusting("ca.pem"), &token).unwrap()["subject"], "user:ann");
    assert!(trusting("other-ca.pem").process.line_with("couldn't load the JWKS").contains("certificate"));
}

#[test]
fn faulty_tls_files_stop_the_start() {
    let sandbox = Sandbox::new();
    issue(&sandbox, "ca", "server");
    issue(&sandbox, "ca", "other");
    let serve = |args: &[&str]| sandbox.run(&[&["serve", "--model=groups"], args].concat()).exits(2);
    serve(&["--tls-client-ca=ca.pem"]).says("give both --tls-cert and --tls-key");
    serve(&["--tls-cert=server.pem", "--tls-key=other.key"]).says("can't serve as the key of server.pem");
    serve(&["--tls-cert=server.key", "--tls-key=server.pem"]).says("server.key: it holds no certificate");
}
