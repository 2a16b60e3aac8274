//! gRPC calls, encoded ahead of time, each with the answer that it must get.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bytes::{BufMut, Bytes};
use postern::proto::{
    CheckManyRequest, CheckManyResponse, CheckRequest, ListResourcesRequest, ListResourcesResponse, check_result,
};
use prost::Message;

use crate::world::{Asker, Question, World};

pub const CHECK: &str = "/postern.v1.Authorizer/Check";
const PREFIX_BYTES: usize = 5;

type Judge = dyn Fn(usize, &[u8]) -> Result<()> + Send + Sync;

#[derive(Clone)]
pub struct Calls {
    pub method: &'static str,
    pub bodies: Arc<[Bytes]>,
    judge: Arc<Judge>,
}

/// The first field of a `CheckResponse`. The rest is skipped, to leave the client's time for the load.
#[derive(Message)]
struct Allowed {
    #[prost(bool, tag = 1)]
    allowed: bool,
}

impl Calls {
    /// Each request comes with what `read` must make of its response.
    pub fn new<Response: Message + Default, Answer: PartialEq + Send + Sync + 'static>(
        method: &'static str,
        calls: impl IntoIterator<Item = (impl Message, Answer)>,
        read: impl Fn(Response) -> Answer + Send + Sync + 'static,
    ) -> Self {
        let (bodies, expected): (Vec<_>, Vec<_>) =
            calls.into_iter().map(|(call, answer)| (frame(&call), answer)).unzip();
        let judge = move |index: usize, body: &[u8]| {
            ensure!(body.len() >= PREFIX_BYTES, "{method} sent no message");
            let answer = read(Response::decode(&body[PREFIX_BYTES..])?);
            ensure!(answer == expected[index], "{method} gave a wrong answer to call {index}");
            Ok(())
        };
        Self { method, bodies: bodies.into(), judge: Arc::new(judge) }
    }

    pub fn checks(world: &World, questions: &[Question]) -> Self {
        Self::checks_of(questions.iter().map(|question| (request(world, question), world.allows(question))))
    }

    pub fn checks_of(checks: impl IntoIterator<Item = (CheckRequest, bool)>) -> Self {
        Self::new(CHECK, checks, |response: Allowed| response.allowed)
    }

    pub fn batches(world: &World, questions: &[Question], size: usize) -> Self {
        let batch = |questions: &[Question]| {
            let checks = questions.iter().map(|question| request(world, question)).collect();
            let answers: Vec<_> = questions.iter().map(|question| Some(world.allows(question))).collect();
            (CheckManyRequest { checks, ..Default::default() }, answers)
        };
        Self::new("/postern.v1.Authorizer/CheckMany", questions.chunks(size).map(batch), |batch: CheckManyResponse| {
            let answers = batch.results.into_iter().map(|one| match one.result {
                Some(check_result::Result::Decision(decision)) => Some(decision.allowed),
                _ => None,
            });
            answers.collect()
        })
    }

    pub fn first_pages(world: &World, askers: impl IntoIterator<Item = Asker>) -> Self {
        let list = |asker| {
            let request = ListResourcesRequest {
                subject: world.subject(asker).to_string(),
                permission: world.preset.permissions[0].into(),
                r#type: world.preset.resource.into(),
                ..Default::default()
            };
            (request, world.first_page(asker))
        };
        let lists = askers.into_iter().map(list);
        Self::new("/postern.v1.Authorizer/ListResources", lists, |page: ListResourcesResponse| page.resources)
    }

    pub fn judge(&self, index: usize, response: &[u8]) -> Result<()> {
        (self.judge)(index, response)
    }
}

pub fn request(world: &World, question: &Question) -> CheckRequest {
    let (subject, permission, resource) = world.words(question);
    CheckRequest { subject, permission, resource, ..Default::default() }
}

fn frame(message: &impl Message) -> Bytes {
    let mut body = Vec::with_capacity(PREFIX_BYTES + message.encoded_len());
    body.put_u8(0);
    body.put_u32(message.encoded_len() as u32);
    body.extend(message.encode_to_vec());
    body.into()
}
