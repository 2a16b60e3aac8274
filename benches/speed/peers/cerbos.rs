//! Cerbos, with a policy for the `projects` preset. Each request carries the facts that its answer needs.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use prost::Message;
use prost_types::Value;

use crate::calls::Calls;
use crate::lab::Lab;
use crate::load::{IN_FLIGHT, Load};
use crate::machine::output;
use crate::server::Server;
use crate::world::{Question, World};

const PACKAGE: &str = "cerbos@0.51.0";
const POLICIES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/peers/cerbos");
const EFFECT_ALLOW: i32 = 1;
const EFFECT_DENY: i32 = 2;

pub fn start(lab: &Lab) -> Result<Server> {
    let mut command = lab.machine.server(program(lab)?);
    Server::start(Some("/_cerbos/health"), |grpc, http| {
        let settings = [
            format!("server.grpcListenAddr={grpc}"),
            format!("server.httpListenAddr={http}"),
            "storage.driver=disk".into(),
            format!("storage.disk.directory={POLICIES}"),
            "telemetry.disabled=true".into(),
        ];
        command.env("CERBOS_NO_TELEMETRY", "1").args(["server", "--log-level=error"]);
        command.args(settings.map(|setting| format!("--set={setting}")));
        command
    })
}

pub async fn warm(lab: &Lab, world: &World, questions: &[Question]) -> Result<(Server, Load)> {
    let effect = |question| vec![if world.allows(question) { EFFECT_ALLOW } else { EFFECT_DENY }];
    let calls = questions.iter().map(|question| (request(world, question), effect(question)));
    let calls = Calls::new("/cerbos.svc.v1.CerbosService/CheckResources", calls, |response: Response| {
        response.results.into_iter().flat_map(|result| result.effects.into_values()).collect()
    });
    let server = start(lab)?;
    let load = Load::new(&server, &calls, lab.order(questions.len())).await?;
    load.cpu_per_call(IN_FLIGHT, lab.span()).await?;
    Ok((server, load))
}

/// The native binary, and not the package's Node wrapper.
fn program(lab: &Lab) -> Result<PathBuf> {
    let home = lab.args.directory.join("cerbos");
    let name = if cfg!(target_arch = "aarch64") { "cerbos-linux-arm64" } else { "cerbos-linux-x64" };
    let program = home.join("node_modules/@cerbos").join(name).join(name);
    if !program.exists() {
        eprintln!("  installing {PACKAGE}");
        output(Command::new("npm").args(["install", "--ignore-scripts", PACKAGE, "--prefix"]).arg(home))?;
    }
    Ok(program)
}

fn request(world: &World, question: &Question) -> Request {
    let (home, tenant) = (&world.tenants[question.asker.0], &world.tenants[question.tenant]);
    let (person, project) = (&home.people[question.asker.1], &tenant.resources[question.resource]);
    let by_team = person.groups.contains(&project.group).then_some(project.group_rank);
    let ranks = [tenant.rank_on(question.asker.1, question.resource), by_team].into_iter().flatten();
    let ranks = ranks.filter(|_| question.asker.0 == question.tenant).map(|rank| Value::from(rank as f64));

    let (subject, permission, resource) = world.words(question);
    let principal = Principal {
        id: subject,
        roles: vec![if person.rank == 3 { "org_admin" } else { "org_member" }.into()],
        attributes: [("org".into(), home.name("org", 0).to_string().into())].into(),
    };
    let attributes = [
        ("org".into(), tenant.name("org", 0).to_string().into()),
        ("public".into(), project.open.into()),
        ("ranks".into(), ranks.collect::<Vec<_>>().into()),
    ];
    let resource = Resource { kind: "project".into(), id: resource, attributes: attributes.into() };
    Request { principal: Some(principal), entries: vec![Entry { actions: vec![permission], resource: Some(resource) }] }
}

#[derive(Message)]
struct Request {
    #[prost(message, tag = 3)]
    principal: Option<Principal>,
    #[prost(message, repeated, tag = 4)]
    entries: Vec<Entry>,
}

#[derive(Message)]
struct Principal {
    #[prost(string, tag = 1)]
    id: String,
    #[prost(string, repeated, tag = 3)]
    roles: Vec<String>,
    #[prost(map = "string, message", tag = 4)]
    attributes: HashMap<String, Value>,
}

#[derive(Message)]
struct Entry {
    #[prost(string, repeated, tag = 1)]
    actions: Vec<String>,
    #[prost(message, tag = 2)]
    resource: Option<Resource>,
}

#[derive(Message)]
struct Resource {
    #[prost(string, tag = 1)]
    kind: String,
    #[prost(string, tag = 3)]
    id: String,
    #[prost(map = "string, message", tag = 4)]
    attributes: HashMap<String, Value>,
}

#[derive(Message)]
struct Response {
    #[prost(message, repeated, tag = 2)]
    results: Vec<Effects>,
}

#[derive(Message)]
struct Effects {
    #[prost(map = "string, int32", tag = 2)]
    effects: HashMap<String, i32>,
}
