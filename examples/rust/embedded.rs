//! Runs the engine inside this program. A sidecar on the same store sees its writes, as it sees the sidecar's.
//!
//! `cargo run --example embedded [STORE]`

use std::error::Error;

use postern::{Change, Check, Engine, ListResources, Member, Model, Object, ObjectRef, Options, Write};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let store = std::env::args().nth(1).unwrap_or_else(|| ":memory:".to_owned());
    run(&store, &mut std::io::stdout()).await
}

/// Makes an organization with a dashboard and a viewer, and asks about them.
pub async fn run(store: &str, out: &mut impl std::io::Write) -> Result<(), Box<dyn Error>> {
    let model = Model::parse("model.yaml", include_str!("../model.yaml"))?;
    // Open one engine and clone it. It holds the cache, and follows the store's changes in the background.
    let engine = Engine::open(model, store, Options::default()).await?;

    let (org, zoe) = (ObjectRef::new("org", "globex")?, ObjectRef::new("user", "zoe")?);
    let dashboard = ObjectRef::new("dashboard", "uptime")?;
    let mut object = Object::new(dashboard.clone());
    object.links.insert("org".to_owned(), vec![org.clone()]);
    let mut member = Member::new(org, zoe.clone());
    member.role = Some("viewer".to_owned());
    engine.write(&Write::new([Change::PutObject(object), Change::SetMember(member)])).await?;

    for permission in ["dashboard.view", "dashboard.edit"] {
        let decision = engine.check(&Check::new(zoe.clone(), permission, dashboard.clone())).await?;
        writeln!(out, "{permission}: {}", decision.allowed())?;
    }
    let listed = engine.list_resources(&ListResources::new(zoe, "dashboard.view", "dashboard")).await?;
    writeln!(out, "Zoe views {:?}", listed.objects)?;

    engine.close().await;
    Ok(())
}
