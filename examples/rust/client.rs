//! Asks a running Postern through the client that tonic generates from `proto/`.
//!
//! `cargo run --example client [URL]`

use std::error::Error;
use std::io::Write;
use std::time::Duration;

use postern::proto::authorizer_client::AuthorizerClient;
use postern::proto::facts_client::FactsClient;
use postern::proto::{Change, CheckRequest, Member, WriteRequest, change};
use tonic::transport::Endpoint;
use tonic_types::StatusExt;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "http://127.0.0.1:7410".to_owned());
    run(url, &mut std::io::stdout()).await
}

/// Has an editor, who may not, and then an admin give Vic other roles, and checks what Vic may do after each.
pub async fn run(url: String, out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    // One channel serves the whole program. Clones share it, and it reconnects by itself.
    let channel = Endpoint::from_shared(url)?.timeout(Duration::from_secs(30)).connect().await?;
    let (mut authorizer, mut facts) = (AuthorizerClient::new(channel.clone()), FactsClient::new(channel));

    let mut at_least = 0;
    for (actor, role) in [("user:eve", "editor"), ("user:ada", "editor"), ("user:ada", "viewer")] {
        match facts.write(give_vic(role, actor)).await {
            // With the write's revision, any Postern of a fleet answers from facts that hold the write.
            Ok(written) => at_least = written.into_inner().revision,
            // Messages are for people. A program goes by the reason.
            Err(status) => match status.get_details_error_info() {
                Some(info) if info.reason == "NOT_PERMITTED" => writeln!(out, "{actor} may not make Vic {role}")?,
                _ => return Err(status.into()),
            },
        }
        let question = CheckRequest {
            subject: "user:vic".into(),
            permission: "dashboard.edit".into(),
            resource: "dashboard:sales".into(),
            at_least,
            ..Default::default()
        };
        // A denial is an answer. An error is not one, and must never let a request through.
        let decision = authorizer.check(question).await?.into_inner();
        writeln!(out, "Vic is {}, and may edit: {}", decision.role, decision.allowed)?;
    }
    Ok(())
}

fn give_vic(role: &str, actor: &str) -> WriteRequest {
    let vic = Member { object: "org:acme".into(), subject: "user:vic".into(), role: role.into(), ..Default::default() };
    let changes = vec![Change { change: Some(change::Change::SetMember(vic)) }];
    WriteRequest { changes, actor: Some(actor.into()), ..Default::default() }
}
