//! The two ways in which a request reaches the engine. Both give the answer's fields as JSON.

use serde::Serialize;
use serde_json::Value;
use tokio_util::sync::DropGuard;
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status};
use tonic_types::StatusExt;

use super::request::Request;
use crate::facts::JsonMap;
use crate::proto::authorizer_client::AuthorizerClient;
use crate::proto::facts_client::FactsClient;
use crate::proto::{self, well_known};
use crate::{Engine, Error, Listed, Result, serve};

/// How steps reach the engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Via {
    /// Call it directly
    Engine,
    /// Serve it on a loopback port, and call that
    Grpc,
}

pub(super) enum Way {
    Engine(Engine),
    Grpc { channel: Channel, _server: DropGuard },
}

impl Way {
    pub async fn open(via: Via, engine: Engine) -> Result<Self> {
        if via == Via::Engine {
            return Ok(Self::Engine(engine));
        }
        let (address, _server) = serve::loopback(engine).await?;
        let channel = async { Endpoint::from_shared(format!("http://{address}"))?.connect().await }.await;
        let channel = channel.map_err(|error| Error::unavailable(format!("can't connect to {address}: {error}")))?;
        Ok(Self::Grpc { channel, _server })
    }

    /// The answer, or for a list one page of it.
    pub async fn send(&self, request: &Request) -> Result<JsonMap> {
        match self {
            Self::Engine(engine) => call(engine, request).await,
            Self::Grpc { channel, .. } => send(channel.clone(), request).await,
        }
    }
}

fn fields(answer: impl Serialize) -> JsonMap {
    match serde_json::to_value(answer) {
        Ok(Value::Object(fields)) => fields,
        _ => JsonMap::new(),
    }
}

async fn call(engine: &Engine, request: &Request) -> Result<JsonMap> {
    let page = |key: &str, listed: Listed| {
        fields(serde_json::json!({ key: listed.objects, "next_page_token": listed.next_page_token }))
    };
    Ok(match request {
        Request::Check(check) => fields(engine.check(check).await?),
        Request::Access(request) => fields(engine.access(request).await?),
        Request::Resources(request) => page("resources", engine.list_resources(request).await?),
        Request::Subjects(request) => page("subjects", engine.list_subjects(request).await?),
        Request::Seats(request) => fields(engine.seats(request).await?),
        Request::Write(write) => fields(engine.write(write).await?),
    })
}

async fn send(channel: Channel, request: &Request) -> Result<JsonMap> {
    let mut authorizer = AuthorizerClient::new(channel.clone()).max_decoding_message_size(usize::MAX);
    let map = |map: &JsonMap| Some(well_known::to_struct(map));
    let size = |size: usize| u32::try_from(size).unwrap_or(u32::MAX);
    match request.clone() {
        Request::Check(check) => {
            let message = proto::CheckRequest {
                subject: check.subject.to_string(),
                permission: check.permission,
                resource: check.resource.to_string(),
                fields: check.fields,
                subject_properties: map(&check.given.subject_properties),
                resource_properties: map(&check.given.resource_properties),
                context: map(&check.given.context),
                at_least: check.freshness.at_least,
                latest: check.freshness.latest,
                explain: check.explain,
            };
            received(authorizer.check(message).await)
        }
        Request::Access(access) => {
            let message = proto::AccessRequest {
                subject: access.subject.to_string(),
                resource: access.resource.to_string(),
                subject_properties: map(&access.given.subject_properties),
                resource_properties: map(&access.given.resource_properties),
                context: map(&access.given.context),
                at_least: access.freshness.at_least,
                latest: access.freshness.latest,
            };
            received(authorizer.access(message).await)
        }
        Request::Resources(list) => {
            let message = proto::ListResourcesRequest {
                subject: list.subject.to_string(),
                subject_properties: map(&list.given.subject_properties),
                permission: list.permission,
                r#type: list.type_name,
                context: map(&list.given.context),
                at_least: list.freshness.at_least,
                latest: list.freshness.latest,
                page_size: size(list.page.size),
                page_token: list.page.token,
            };
            received(authorizer.list_resources(message).await)
        }
        Request::Subjects(list) => {
            let message = proto::ListSubjectsRequest {
                resource: list.resource.to_string(),
                resource_properties: map(&list.given.resource_properties),
                permission: list.permission,
                r#type: list.type_name,
                context: map(&list.given.context),
                at_least: list.freshness.at_least,
                latest: list.freshness.latest,
                page_size: size(list.page.size),
                page_token: list.page.token,
            };
            received(authorizer.list_subjects(message).await)
        }
        Request::Seats(seats) => {
            let (at_least, latest) = (seats.freshness.at_least, seats.freshness.latest);
            received(authorizer.seats(proto::SeatsRequest { object: seats.object.to_string(), at_least, latest }).await)
        }
        Request::Write(write) => received(FactsClient::new(channel).write(proto::WriteRequest::from(&write)).await),
    }
}

/// Steps compare an error's reason alone, so any that the server names is carried as a code.
fn received(response: Result<Response<impl Serialize>, Status>) -> Result<JsonMap> {
    response.map(|response| fields(response.into_inner())).map_err(|status| match status.get_details_error_info() {
        Some(info) => Error::refused(&info.reason, status.message()),
        None => Error::unavailable(status.to_string()),
    })
}
