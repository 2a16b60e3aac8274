//! Envoy's check, for users whose tokens have been seen before.

mod issuer;

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, ensure};
use envoy_types::pb::envoy::service::auth::v3::{AttributeContext, CheckRequest, attribute_context};
use envoy_types::pb::google::rpc::Status;
use jiff::Timestamp;
use serde_json::json;
use tonic::Code;

use self::issuer::Issuer;
use crate::calls::Calls;
use crate::lab::{Lab, QUESTIONS};
use crate::load::{IN_FLIGHT, Load};
use crate::report::{Row, Target};
use crate::server::Server;
use crate::world::{PROJECTS, Question, World};

const SIGNED_IN: usize = 2_000;
/// The method and the end of the path that need each of the preset's permissions.
const ROUTES: [(&str, &str); 4] = [("GET", ""), ("PUT", "/entities"), ("POST", "/members"), ("DELETE", "")];

pub async fn take(lab: &Lab) -> Result<Vec<Row>> {
    let (world, issuer, files) = (lab.world(PROJECTS), Issuer::new()?, tempfile::tempdir()?);
    let route = |((method, end), permission)| {
        let path = format!("/api/projects/{{id}}{end}");
        json!({ "methods": [method], "path": path, "permission": permission, "resource": "project:{id}" })
    };
    let table: Vec<_> = ROUTES.into_iter().zip(PROJECTS.permissions).map(route).collect();
    let [auth, routes, jwks] = ["auth.json", "routes.json", "jwks.json"].map(|name| files.path().join(name));
    std::fs::write(&auth, Issuer::auth("jwks.json").to_string())?;
    std::fs::write(&routes, json!({ "routes": table }).to_string())?;
    std::fs::write(jwks, issuer.jwks().to_string())?;
    let flags = ["--auth".as_ref(), auth.as_os_str(), "--routes".as_ref(), routes.as_os_str()];
    let server = lab.serve(&world, &lab.store(&world)?, &flags)?;

    let mut rng = fastrand::Rng::with_seed(lab.args.seed);
    let users: Vec<_> = (0..lab.scaled(SIGNED_IN)).map(|_| world.anyone(&mut rng)).collect();
    let tomorrow = Timestamp::now().as_second() + 86_400;
    let sign = |&user| Ok((user, issuer.token(&world.subject(user).id(), tomorrow)?));
    let tokens = users.iter().map(sign).collect::<Result<HashMap<_, _>>>()?;
    let questions = world.questions_from(lab.scaled(QUESTIONS), |rng| users[rng.usize(..users.len())]);
    let proxied = calls(questions.iter().map(|question| {
        let code = if world.allows(question) { Code::Ok } else { Code::PermissionDenied };
        (request(&world, question, &tokens[&question.asker]), code)
    }));

    let checks = lab.warm(&server, &world, &questions).await?;
    Load::in_turn(&server, &proxied).await?.once_through(IN_FLIGHT).await?;
    // An order of its own, or each load would warm the cache for the other.
    let proxied = Load::new(&server, &proxied, lab.order(questions.len()).iter().rev().copied().collect()).await?;
    let cpu = async |load: &Load| load.cpu_per_call(IN_FLIGHT, lab.span()).await;
    let before = server.cache_counts()?;
    let [envoy, plain] = lab.medians(async || Ok([cpu(&proxied).await?, cpu(&checks).await?])).await?;
    let hits = server.hit_rate_since(before)?;
    let (inexact, asked) = across_expiry(&server, &world, &issuer).await?;
    Ok(vec![
        Row::new("CPU for Envoy's check with a known JWT ÷ a Check's", envoy / plain, Target::AtMost(2.0))
            .with("Envoy's", envoy, " µs")
            .with("Check", plain, " µs")
            .with("cache hits", hits, "%"),
        Row::new("Wrong answers as a known JWT expires", inexact as f64, Target::AtMost(0.0)).with(
            "calls",
            asked as f64,
            "",
        ),
    ])
}

/// Asks without a pause from before a token expires until after. Counts the wrong answers, and all of them.
async fn across_expiry(server: &Server, world: &World, issuer: &Issuer) -> Result<(usize, usize)> {
    let by_admin = Question { asker: (0, 0), tenant: 0, resource: 0, permission: 0 };
    let expires = Timestamp::from_second(Timestamp::now().as_second() + 3)?;
    let token = issuer.token(&world.subject(by_admin.asker).id(), expires.as_second())?;
    let expecting = async |code| Load::in_turn(server, &calls([(request(world, &by_admin, &token), code)])).await;
    let (passing, refused) = (expecting(Code::Ok).await?, expecting(Code::Unauthenticated).await?);

    let (mut inexact, mut early, mut late) = (0, 0, 0);
    while Timestamp::now() < expires {
        // A call that is in flight at the moment of expiry may go either way.
        inexact += usize::from(passing.call().await.is_err() && Timestamp::now() < expires);
        early += 1;
    }
    while late == 0 || Timestamp::now() < expires + Duration::from_millis(500) {
        inexact += usize::from(refused.call().await.is_err());
        late += 1;
    }
    ensure!(early > 1, "the token expired before it had been seen twice");
    Ok((inexact, early + late))
}

/// The first field of Envoy's `CheckResponse`.
#[derive(prost::Message)]
struct Verdict {
    #[prost(message, tag = 1)]
    status: Option<Status>,
}

fn calls(calls: impl IntoIterator<Item = (CheckRequest, Code)>) -> Calls {
    let code = |verdict: Verdict| verdict.status.map_or(Code::Unknown, |status| status.code.into());
    Calls::new("/envoy.service.auth.v3.Authorization/Check", calls, code)
}

fn request(world: &World, question: &Question, token: &str) -> CheckRequest {
    let ((method, end), host) = (ROUTES[question.permission], "app.example.com");
    let path = format!("/api/projects/{}{end}", world.tenants[question.tenant].name("project", question.resource).id());
    let headers = [
        (":authority", host),
        (":method", method),
        (":path", &path),
        (":scheme", "https"),
        ("accept", "application/json"),
        ("authorization", &format!("Bearer {token}")),
        ("user-agent", "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"),
        ("x-forwarded-proto", "https"),
        ("x-request-id", "6f1c1b0e-52d4-4c53-9d0b-3a8f0e7c2b41"),
    ];
    let http = attribute_context::HttpRequest {
        id: "11529215046068469760".into(),
        method: method.into(),
        headers: headers.map(|(name, value)| (name.to_owned(), value.to_owned())).into(),
        path,
        host: host.into(),
        scheme: "https".into(),
        protocol: "HTTP/2".into(),
        ..Default::default()
    };
    let request = attribute_context::Request { http: Some(http), ..Default::default() };
    CheckRequest { attributes: Some(AttributeContext { request: Some(request), ..Default::default() }) }
}
