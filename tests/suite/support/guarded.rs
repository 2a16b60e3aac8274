//! A server with `--auth`, on a preset's scenario facts, and the issuer that it trusts.

use serde_json::Value;

use super::binary::{Sandbox, repository};
use super::http::{JSON, Reply, send};
use super::server::Server;
use super::tokens::{Signer, jwks};

pub struct Guarded {
    pub server: Server,
    pub signer: Signer,
    pub sandbox: Sandbox,
}

impl Guarded {
    /// `auth` is the auth file's text, and `routes` that of routes.yaml.
    pub fn start(preset: &str, auth: &str, routes: &str) -> Self {
        let (sandbox, signer) = (Sandbox::new(), Signer::rs256("first"));
        sandbox.write("settings/jwks.json", jwks(&[&signer]));
        sandbox.write("settings/auth.yaml", auth);
        sandbox.write("routes.yaml", if routes.is_empty() { "routes: []" } else { routes });
        sandbox.write("model.yaml", read(&format!("models/{preset}.yaml")));
        let facts = repository(&format!("tests/scenarios/{preset}.yaml"));
        let files = ["--model=model.yaml", "--auth=settings/auth.yaml", "--routes=routes.yaml", "--facts", &facts];
        Self { server: Server::start(&sandbox, &files), signer, sandbox }
    }

    /// Makes an API key, and gives it once the server can see it.
    pub fn key(&self, args: &[&str]) -> String {
        let key = self.sandbox.run(&[&["key", "create"], args].concat()).exits(0).stdout.trim().to_owned();
        super::server::eventually("the new key", || self.who(&key));
        key
    }

    pub fn post(&self, credential: &str, path: &str, body: &Value) -> Reply {
        post_as(&self.server, credential, path, body)
    }

    pub fn who(&self, credential: &str) -> Option<Value> {
        who(&self.server, credential)
    }
}

fn post_as(server: &Server, credential: &str, path: &str, body: &Value) -> Reply {
    let headers = [JSON, ("Authorization", &format!("Bearer {credential}"))];
    send(&server.http, "POST", path, &headers, body.to_string().as_bytes())
}

/// Whom a credential stands for, or none if it is refused as unauthenticated.
pub fn who(server: &Server, credential: &str) -> Option<Value> {
    let reply = post_as(server, credential, "/v1/who_am_i", &serde_json::json!({}));
    (reply.status != 401).then(|| reply.json(200))
}

/// The text of a file in the repository.
pub fn read(path: &str) -> String {
    std::fs::read_to_string(repository(path)).unwrap()
}
