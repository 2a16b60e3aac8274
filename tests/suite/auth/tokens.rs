//! JWTs, and their issuers' keys.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::binary::Sandbox;
use crate::support::guarded::{Guarded, who};
use crate::support::http::{JSON, send};
use crate::support::server::{Server, eventually};
use crate::support::tokens::{AUTH, Signer, jwks, now};

const SECRET: &str = "0123456789abcdef0123456789abcdef";

/// Publishes a JWKS over HTTP, and counts its fetches. With none, it answers 500.
#[derive(Default)]
struct Publisher {
    document: Mutex<Option<String>>,
    fetches: AtomicUsize,
}

impl Publisher {
    /// The publisher, and an auth file that names it.
    fn start(signers: Option<&[&Signer]>) -> (Arc<Self>, String) {
        let publisher = Arc::new(Self { document: Mutex::new(signers.map(jwks)), ..Self::default() });
        let (listener, shared) = (TcpListener::bind("127.0.0.1:0").unwrap(), publisher.clone());
        let url = format!("http://{}/keys?key={SECRET}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
                shared.fetches.fetch_add(1, Ordering::SeqCst);
                let (status, body) =
                    shared.document.lock().unwrap().clone().map_or((500, String::new()), |body| (200, body));
                write!(
                    stream,
                    "HTTP/1.1 {status} -\r\ncontent-length: {}\r\nconnection: close\r\n\r\n{body}",
                    body.len()
                )
                .ok();
            }
        });
        (publisher, AUTH.replace("jwks.json", &url))
    }
}

#[test]
fn each_algorithm_accepts_a_good_token_and_no_bad_one() {
    let guarded = Guarded::start("groups", AUTH, "");
    let signers = [Signer::rs256("r"), Signer::es256("e"), Signer::eddsa("d")];
    guarded.sandbox.write("settings/jwks.json", jwks(&signers.each_ref()));
    for signer in &signers {
        let token = signer.token_with("ann", json!({ "aud": ["other", "my-app"], "nbf": now() }));
        assert_eq!(eventually("the new keys", || guarded.who(&token))["subject"], "user:ann");
        for (fault, token) in signer.bad_tokens("ann") {
            assert_eq!(guarded.who(&token), None, "{}: {fault}", signer.jwk["alg"]);
        }
    }
}

#[test]
fn a_header_may_hold_anything_but_a_critical_extension() {
    let guarded = Guarded::start("groups", AUTH, "");
    let token = guarded.signer.token("ann");
    let who = |header| guarded.who(&guarded.signer.signed(&header, token.split('.').nth(1).unwrap()));
    assert!(who(json!({ "alg": "RS256", "typ": "at+jwt", "ver": 2, "gty": ["password"] })).is_some());
    assert_eq!(who(json!({ "alg": "RS256", "crit": ["once"], "once": "yes" })), None);
}

#[test]
fn a_bad_credential_is_refused_where_none_would_be_trusted() {
    let guarded = Guarded::start("groups", AUTH, "");
    let ask = |headers: &[(&str, &str)]| {
        send(&guarded.server.http, "POST", "/v1/who_am_i", &[&[JSON], headers].concat(), b"")
    };
    let good = format!("bearer {}", guarded.signer.token("ann"));
    assert_eq!(ask(&[]).json(200)["rights"], "write");
    assert_eq!(ask(&[("authorization", &good)]).json(200)["rights"], "subject");
    for value in ["", "Bearer", "Bearer x", "Basic YTpi", "Bearer postern_", "Bearer é"] {
        assert_eq!(ask(&[("authorization", value)]).status, 401, "{value}");
        assert_eq!(ask(&[("x-api-key", value)]).status, 401, "{value}");
    }
    assert_eq!(ask(&[("authorization", &good), ("authorization", &good)]).status, 401);
    assert_eq!(ask(&[("authorization", &good), ("x-api-key", "x")]).status, 401);
}

#[test]
fn a_remembered_token_ends_at_its_expiry() {
    let guarded = Guarded::start("groups", AUTH, "");
    let (token, expires) = eventually("a token seen before it expired", || {
        let expires = now() + 2;
        let token = guarded.signer.token_with("ann", json!({ "exp": expires }));
        guarded.who(&token).map(|_| (token, expires))
    });
    eventually("the expiry", || (now() >= expires).then_some(()));
    assert_eq!(guarded.who(&token), None);
}

#[test]
fn a_remembered_token_ends_when_its_key_leaves_the_file_but_not_when_the_file_breaks() {
    let guarded = Guarded::start("groups", AUTH, "");
    let (token, next) = (guarded.signer.token("ann"), Signer::eddsa("first"));
    assert!(guarded.who(&token).is_some());
    guarded.sandbox.write("settings/jwks.json", "{\"keys\": [");
    guarded.server.process.line_with("couldn't load the JWKS");
    assert!(guarded.who(&token).is_some() && guarded.who(&guarded.signer.token("bob")).is_some());

    guarded.sandbox.write("settings/jwks.json", jwks(&[&next]));
    eventually("the old key to go", || guarded.who(&token).is_none().then_some(()));
    eventually("the new key", || guarded.who(&next.token("ann")));
}

#[test]
fn an_unknown_key_refetches_the_url_but_a_flood_of_them_does_not() {
    let (old, new) = (Signer::es256("old"), Signer::es256("new"));
    let (publisher, auth) = Publisher::start(Some(&[&old]));
    let guarded = Guarded::start("groups", &auth, "");
    let remembered = old.token("ann");
    eventually("the first fetch", || {
        (guarded.post(&remembered, "/v1/who_am_i", &json!({})).status == 200).then_some(())
    });

    *publisher.document.lock().unwrap() = Some(jwks(&[&new]));
    eventually("the new key", || guarded.who(&new.token("ann")));
    assert_eq!(guarded.who(&remembered), None);

    let (before, started) = (publisher.fetches.load(Ordering::SeqCst), now());
    for id in 0..50 {
        assert_eq!(guarded.who(&Signer::eddsa(&id.to_string()).token("ann")), None);
    }
    let fetches = publisher.fetches.load(Ordering::SeqCst) - before;
    assert!(fetches as u64 <= 1 + (now() + 1 - started) / 5, "{fetches} fetches");
}

#[test]
fn a_server_starts_while_its_issuer_is_down_and_accepts_no_token_until_it_is_back() {
    let (publisher, auth) = Publisher::start(None);
    let guarded = Guarded::start("groups", &auth, "");
    let status = || guarded.post(&guarded.signer.token("ann"), "/v1/who_am_i", &json!({})).status;
    assert_eq!(status(), 503);
    assert!(guarded.server.process.line_with("couldn't load the JWKS").contains("500"));
    *publisher.document.lock().unwrap() = Some(jwks(&[&guarded.signer]));
    eventually("the issuer's keys", || (status() == 200).then_some(()));
    assert!(!guarded.server.process.output().contains(SECRET));
}

#[test]
fn hs256_needs_a_secret_in_the_auth_file_and_never_takes_one_from_a_jwks() {
    let (sandbox, published) = (Sandbox::new(), Signer::hs256("oct", SECRET.to_uppercase().as_bytes()));
    sandbox.write("jwks.json", jwks(&[&published, &Signer::eddsa("d")]));
    sandbox.write("secret", format!("{SECRET}\n"));
    for (setting, accepted) in [("", false), ("    secret_file: secret", true), ("    secret_env: TOKEN_SECRET", true)]
    {
        sandbox.write("auth.yaml", format!("{AUTH}{setting}"));
        let server = Server::spawn(
            Server::command(&sandbox, &["--model=groups", "--auth=auth.yaml"]).env("TOKEN_SECRET", SECRET),
        );
        assert_eq!(
            who(&server, &Signer::hs256("any", SECRET.as_bytes()).token("ann")).is_some(),
            accepted,
            "{setting}"
        );
        assert_eq!(who(&server, &published.token("ann")), None);
    }
}

#[test]
fn claims_name_the_subject_and_give_its_properties() {
    let auth = format!(
        "{AUTH}    subject: 'user:{{tid}}/{{sub}}'\n    properties: {{ superadmin: 'https://a.example/x.root' }}"
    );
    let guarded = Guarded::start("groups", &auth, "");
    let token = guarded.signer.token_with("{tid}:a", json!({ "tid": 7, "https://a.example/x": { "root": true } }));
    let expected = json!({ "rights": "subject", "subject": "user:7/{tid}:a", "properties": { "superadmin": true } });
    assert_eq!(guarded.who(&token), Some(expected));
    let check = json!({ "permission": "org.admin", "resource": "org:acme" });
    assert_eq!(guarded.post(&token, "/v1/check", &check).json(200)["via"], "superadmin");
    let unmapped = guarded.signer.token_with("a", json!({ "tid": 7, "superadmin": true }));
    assert_eq!(guarded.post(&unmapped, "/v1/check", &check).json(200)["allowed"], false);
}

#[test]
fn every_fault_of_an_auth_file_is_reported_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("short", "hunter2");
    sandbox.write("empty.json", jwks(&[]));
    let cases = [
        ("", "nothing verifies these tokens"),
        ("jwks: gone.json", "gone.json"),
        ("jwks: empty.json", "holds no public key"),
        ("jwks: short", "not a JWKS"),
        ("secret_file: short", "32 bytes or more"),
        ("secret_env: hunter2", "names no variable"),
        ("envoy_metadata: m, subject: '{sub}'", "needs a type"),
        ("envoy_metadata: m, subject: 'user:sub'", "and then a claim"),
        ("envoy_metadata: m, subject: 'usr:{sub}'", "did you mean `user`?"),
    ];
    let issuers: String = cases.iter().map(|(keys, _)| format!("- {{ issuer: i, audience: a, {keys} }}\n")).collect();
    sandbox.write("auth.yaml", format!("jwt:\n{issuers}"));
    let ran = sandbox.run(&["serve", "--model=groups", "--auth=auth.yaml"]).exits(2);
    for (position, (_, fault)) in cases.iter().enumerate() {
        let place = format!("auth.yaml:{}:", position + 2);
        assert!(ran.stderr.lines().any(|line| line.contains(&place) && line.contains(fault)), "{fault}: {ran:?}");
    }
    assert!(!ran.stderr.contains("hunter2"));

    for (text, fault) in [
        ("trust_locl: false", "trust_locl"),
        ("trust_local:", "`true` or `false`"),
        ("jwt: [{ issuer: i, jwks: j }]", "audience"),
    ] {
        sandbox.write("auth.yaml", text);
        sandbox.run(&["serve", "--model=groups", "--auth=auth.yaml"]).exits(2).says("auth.yaml:1:").says(fault);
    }
    for text in ["", "# trust_local: false\n"] {
        sandbox.write("auth.yaml", text);
        sandbox.run(&["serve", "--model=groups", "--auth=auth.yaml"]).exits(2).says("auth.yaml: it is empty");
    }
}

#[test]
fn a_claim_mapped_to_a_property_that_the_model_lacks_is_ignored_with_a_warning() {
    let auth = "jwt: [{ issuer: i, audience: a, jwks: jwks.json, properties: { superadmn: root } }]";
    let guarded = Guarded::start("groups", auth, "");
    assert!(guarded.server.process.line_with("doesn't declare").contains("did you mean `superadmin`?"));
}
