//! How sidecars reach the database: directly, through PgBouncer, over TLS, and with few rights.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::*;
use crate::support::binary::repository;
use crate::support::postgres::{Cluster, free_port, give_to_server, unprivileged};
use crate::support::server::Running;

/// Uses every kind of request that reaches the store, through one sidecar, and watches the effect on another.
fn exercise(sandbox: &Sandbox, url: &str, writer: &Server, reader: &Server) {
    comes_to_allow(reader, false);
    let revision = set_ann(writer, "member");
    assert_eq!(ask(reader, json!({ "at_least": revision }))["role"], "member");
    sandbox.write("facts.csv", "object,subject,role\norg:acme,user:ann,admin\n");
    sandbox.run(&["import", "facts.csv", "--model", "projects", "--store", url]).exits(0);
    assert_eq!(ask(reader, json!({ "latest": true }))["role"], "admin");
    let list = json!({ "subject": "user:ann", "permission": "org:read", "type": "org" });
    assert_eq!(reader.post("/v1/list_resources", &list).json(200)["resources"], json!(["org:acme"]));
    let audit = reader.post("/v1/audit", &json!({ "tenant": "org:acme" })).json(200);
    let is_the_write = |entry: &Value| entry["revision"] == revision && entry["subject"] == "user:ann";
    assert!(audit["entries"].as_array().unwrap().iter().any(is_the_write), "{audit}");
    writer.post("/v1/write", &json!({ "changes": [{ "delete_object": { "object": "org:acme" } }] })).json(200);
    comes_to_allow(reader, false);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_idle_sidecar_holds_two_connections() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    let server = sidecar(&sandbox, "projects", &database.url(), &[]);
    exercise(&sandbox, &database.url(), &server, &server);
    until(&database, &format!("SELECT count(*) = 1 {SIDECARS} {LISTENING}"));
    until(&database, &format!("SELECT count(*) = 2 {SIDECARS}"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_documented_grants_suffice() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    let page = fs::read_to_string(repository("docs/postgresql.md")).unwrap();
    let grants: String = page.lines().filter(|line| line.starts_with("GRANT ")).collect();
    database.sql("CREATE ROLE postern_reader LOGIN; CREATE ROLE postern_writer LOGIN; CREATE ROLE application LOGIN");
    database.sql(&format!("ALTER ROLE postern_reader SET default_transaction_read_only = on; {grants}"));

    let (reading, writing) = (database.url_as("postern_reader"), database.url_as("postern_writer"));
    let reader = sidecar(&sandbox, "projects", &reading, &["--read-only"]);
    let writer = sidecar(&sandbox, "projects", &writing, &[]);
    exercise(&sandbox, &writing, &writer, &reader);
    database.try_sql("application", ADD_ANN).unwrap();
    comes_to_allow(&reader, true);
    until(&database, &format!("SELECT count(*) = 2 {SIDECARS} {LISTENING}"));

    let change = json!({ "changes": [{ "put_object": { "object": "org:other" } }] });
    assert!(reader.post("/v1/write", &change).body.contains("READ_ONLY"));
    sandbox.run(&["import", "facts.csv", "--model", "projects", "--store", &reading]).exits(2).says("--read-only");
    let _pruner = sidecar(&sandbox, "projects", &writing, &["--audit-retention", "1s"]);
    until(&database, "SELECT count(*) = 0 FROM postern.changes");
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn sidecars_work_through_pgbouncer_in_transaction_mode() {
    let (sandbox, database, port) = (Sandbox::new(), Database::empty(), free_port());
    let folder = tempfile::tempdir().unwrap();
    give_to_server(folder.path());
    let settings = format!(
        "[databases]\n* = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\nserver_round_robin = 1\n",
        database.cluster.port
    );
    fs::write(folder.path().join("pgbouncer.ini"), settings).unwrap();
    let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
    let pooler = Running::start(unprivileged("pgbouncer", folder.path()).env("PATH", path).arg("pgbouncer.ini"));
    pooler.line_with("process up");

    let url = database.url_through(port);
    sandbox.run(&["migrate", "--store", &url]).exits(0);
    let polling = sidecar(&sandbox, "projects", &url, &[]);
    let listening = sidecar(&sandbox, "projects", &url, &["--listen-url", &database.url()]);
    exercise(&sandbox, &url, &listening, &polling);
    exercise(&sandbox, &url, &polling, &listening);
    polling.process.line_with("give a direct URL with --listen-url");
    until(&database, &format!("SELECT count(*) = 1 {SIDECARS} {LISTENING}"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_used_and_the_server_is_verified() {
    let (sandbox, folder) = (Sandbox::new(), tempfile::tempdir().unwrap());
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let (certificate, key) = (folder.path().join("server.crt"), folder.path().join("server.key"));
    fs::write(&certificate, own.cert.pem()).unwrap();
    fs::write(&key, own.signing_key.serialize_pem()).unwrap();
    fs::set_permissions(&key, fs::Permissions::from_mode(0o600)).unwrap();
    [folder.path(), &key].into_iter().for_each(give_to_server);
    let settings = format!("ssl = on\nssl_cert_file = '{}'\nssl_key_file = '{}'", certificate.display(), key.display());
    let database = Cluster::start(&settings).database();

    let url = format!("{}?sslmode=verify-full&sslrootcert={}", database.url(), certificate.display());
    let server = sidecar(&sandbox, "projects", &url, &[]);
    exercise(&sandbox, &url, &server, &server);
    until(&database, &format!("SELECT count(*) = 1 {SIDECARS} {LISTENING}"));
    assert_eq!(
        database.sql(&format!("SELECT bool_and(ssl) FROM pg_stat_ssl WHERE pid IN (SELECT pid {SIDECARS})")),
        "t"
    );

    sandbox.write("other.crt", other.cert.pem());
    for mode in ["verify-full", "require"] {
        let url = format!("{}?sslmode={mode}&sslrootcert=other.crt", database.url());
        sandbox.run(&["migrate", "--store", &url]).exits(2).says("certificate");
    }
    let plain = format!("{}?sslmode=require", Database::empty().url());
    sandbox.run(&["migrate", "--store", &plain]).exits(2).says("does not support TLS");
}
