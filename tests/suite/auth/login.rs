//! `postern login`, `whoami` and `logout`.

use std::os::unix::fs::MetadataExt;

use crate::support::binary::{Sandbox, finish};
use crate::support::guarded::Guarded;
use crate::support::server::Server;
use crate::support::tokens::AUTH;

#[test]
fn a_login_is_kept_privately_used_for_its_own_server_and_forgotten() {
    let guarded = Guarded::start("groups", &format!("trust_local: false\n{AUTH}"), "");
    let (sandbox, server) = (&guarded.sandbox, format!("--server={}", guarded.server.grpc));
    let login = |input: &str| finish(&mut sandbox.command(&["login", &server]), input.as_bytes());
    let saved =
        || std::fs::read_dir(sandbox.path(".config/postern")).unwrap().map(|entry| entry.unwrap().metadata().unwrap());
    sandbox.write(".config/postern/old.credential", "x");
    sandbox.run(&["logout"]).exits(0);
    sandbox.run(&["whoami", &server]).exits(2).says("UNAUTHENTICATED");

    login(&guarded.key(&["--service=check"])).exits(0).says("a service that may check");
    let (first, token) = (saved().next().unwrap().ino(), guarded.signer.token("vic"));
    assert!(!login(&format!("Bearer {token}\r\n")).exits(0).says("as user:vic").stdout.contains(&token));
    assert_eq!(saved().map(|file| (file.mode() & 0o777, file.ino() == first)).collect::<Vec<_>>(), [(0o600, false)]);
    assert_eq!(sandbox.path(".config/postern").metadata().unwrap().mode() & 0o777, 0o700);

    login("a.b.c").exits(2).says("UNAUTHENTICATED");
    login("\n").exits(2).says("holds no credential");
    assert_eq!(sandbox.run(&["whoami", "--json", &server]).exits(0).json()["subject"], "user:vic");
    sandbox.run(&["check", "user:vic", "dashboard.edit", "dashboard:7", &server]).exits(0);
    sandbox.run(&["check", "user:ada", "dashboard.edit", "dashboard:7", &server]).exits(2).says("FORBIDDEN");
    finish(sandbox.command(&["whoami", &server]).env("POSTERN_CREDENTIAL", guarded.signer.token("ada")), b"")
        .says("user:ada");

    let other = Server::start(sandbox, &["--model=groups", "--auth=settings/auth.yaml"]);
    sandbox.run(&["whoami", "--server", &other.grpc]).exits(2).says("has no credential");
    sandbox.run(&["logout", "--server", &other.grpc]).exits(0).says("No credential");
    sandbox.run(&["logout", &server]).exits(0).says("Logged out");
    assert_eq!(saved().count(), 0);

    let as_json = finish(&mut sandbox.command(&["login", "--json", &server]), token.as_bytes());
    assert_eq!(as_json.exits(0).json()["caller"]["subject"], "user:vic");
    assert_eq!(sandbox.run(&["logout", "--json"]).exits(0).json()["forgotten"], 1);
}

#[test]
fn a_credential_given_as_an_argument_is_refused_and_not_repeated() {
    let ran = Sandbox::new().run(&["login", "postern_1_secret"]).exits(2).says("standard input");
    assert!(!ran.stderr.contains("secret"));
}
