//! The methods of the `Authorizer` service.

use super::{Lane, Method, Patience, Shortcut, Unary, fields, warm_batch};
use crate::auth::Caller;
use crate::limits::{self, Limit};
use crate::proto::check_result::Result as Answer;
use crate::proto::{self, well_known};
use crate::telemetry::{Call, Operation};
use crate::{Check, Decision, Engine, Error, Freshness, ListResources, ListSubjects, ObjectRef, Outcome, Result, Step};

impl Method for proto::CheckRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/Check";
    const ROUTE: &'static str = "/v1/check";
    const OPERATION: Operation = Operation::Check;
    const LANE: Lane = Lane::Checks;
    type Response = proto::CheckResponse;
}

impl Unary for proto::CheckRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        call: &mut Call<'_>,
    ) -> Result<Self::Response> {
        let check = admitted(self, caller, patience)?;
        let decision = engine.check(&check).await;
        call.decided(&check, &decision);
        Ok(response(&decision?))
    }
}

pub(crate) fn admitted(request: proto::CheckRequest, caller: &Caller, patience: Patience) -> Result<Check> {
    let mut check = Check {
        subject: fields::subject(&request.subject, caller)?,
        permission: request.permission,
        resource: fields::object("resource", &request.resource)?,
        fields: request.fields,
        given: fields::given(request.subject_properties, request.resource_properties, request.context)?,
        freshness: Freshness { at_least: request.at_least, latest: request.latest, patience },
        explain: request.explain,
    };
    caller.admit_check(&mut check)?;
    Ok(check)
}

pub(crate) fn response(decision: &Decision) -> proto::CheckResponse {
    proto::CheckResponse {
        allowed: decision.allowed(),
        reason: decision.reason().as_str().to_owned(),
        code: decision.code().to_owned(),
        role: decision.role().to_owned(),
        source: decision.source().to_owned(),
        via: decision.via().to_owned(),
        required_role: decision.required_role().to_owned(),
        details: Some(decision.details()).filter(|details| !details.is_empty()).map(well_known::to_struct),
        denied_fields: decision.denied_fields().map(str::to_owned).collect(),
        revision: decision.revision(),
        explanation: decision.explanation().map(|root| Box::new(step(root, 1))),
    }
}

fn step(from: &Step, level: usize) -> proto::Step {
    /// Protobuf and JSON readers refuse a message nested much deeper, so later steps are listed side by side.
    const DEEPEST: usize = 48;
    let mut steps = Vec::new();
    let mut rest: Vec<&Step> = from.steps.iter().rev().collect();
    while let Some(next) = rest.pop() {
        if level < DEEPEST {
            steps.push(step(next, level + 1));
        } else {
            steps.push(step_alone(next));
            rest.extend(next.steps.iter().rev());
        }
    }
    proto::Step { steps, ..step_alone(from) }
}

fn step_alone(step: &Step) -> proto::Step {
    let outcome = match step.outcome {
        Outcome::Passed => "passed",
        Outcome::Failed => "failed",
        Outcome::Unknown => "unknown",
    };
    proto::Step {
        text: step.text.clone(),
        outcome: outcome.to_owned(),
        object: step.object.as_ref().map(ObjectRef::to_string).unwrap_or_default(),
        facts: step.facts.clone(),
        steps: Vec::new(),
    }
}

impl Method for proto::CheckManyRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/CheckMany";
    const ROUTE: &'static str = "/v1/check_many";
    const OPERATION: Operation = Operation::CheckMany;
    const LANE: Lane = Lane::Checks;
    const ITEMS: Option<Limit> = Some(limits::BATCH_CHECKS);
    type Response = proto::CheckManyResponse;
}

impl Unary for proto::CheckManyRequest {
    const SHORTCUT: Option<Shortcut> = Some(warm_batch::answer);

    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        call: &mut Call<'_>,
    ) -> Result<Self::Response> {
        limits::BATCH_CHECKS.check(self.checks.len())?;
        let mut checks = Vec::with_capacity(self.checks.len());
        let admit = |request| admitted(request, caller, patience).map(|check| checks.push(check));
        let admissions: Vec<Result<()>> = self.checks.into_iter().map(admit).collect();
        let batch =
            engine.check_many(&checks, Freshness { at_least: self.at_least, latest: self.latest, patience }).await?;
        let results = call.decided_each(admissions, &checks, batch.results).map(|result| {
            let answer = match result {
                Ok(decision) => Answer::Decision(response(&decision)),
                Err(error) => Answer::Error((&error).into()),
            };
            proto::CheckResult { result: Some(answer) }
        });
        let mut response =
            proto::CheckManyResponse { results: Vec::with_capacity(checks.len()), revision: batch.revision };
        response.results.extend(results);
        Ok(response)
    }
}

impl From<&Error> for proto::Error {
    fn from(error: &Error) -> Self {
        Self { reason: error.reason().to_owned(), message: error.to_string() }
    }
}

impl Method for proto::AccessRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/Access";
    const ROUTE: &'static str = "/v1/access";
    const OPERATION: Operation = Operation::Access;
    const LANE: Lane = Lane::Checks;
    type Response = proto::AccessResponse;
}

impl Unary for proto::AccessRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        _: &mut Call<'_>,
    ) -> Result<Self::Response> {
        let mut request = crate::AccessRequest {
            subject: fields::subject(&self.subject, caller)?,
            resource: fields::object("resource", &self.resource)?,
            given: fields::given(self.subject_properties, self.resource_properties, self.context)?,
            freshness: Freshness { at_least: self.at_least, latest: self.latest, patience },
        };
        caller.admit_access(&mut request)?;
        let crate::Access { role, roles, source, permissions, denied_fields, revision } =
            engine.access(&request).await?;
        let denied_fields =
            denied_fields.into_iter().map(|(name, fields)| (name, proto::FieldList { fields })).collect();
        Ok(proto::AccessResponse { role, roles, source, permissions, denied_fields, revision })
    }
}

impl Method for proto::ListResourcesRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/ListResources";
    const ROUTE: &'static str = "/v1/list_resources";
    const OPERATION: Operation = Operation::ListResources;
    const LANE: Lane = Lane::Store;
    type Response = proto::ListResourcesResponse;
}

impl Unary for proto::ListResourcesRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        _: &mut Call<'_>,
    ) -> Result<Self::Response> {
        let mut request = ListResources {
            subject: fields::subject(&self.subject, caller)?,
            permission: self.permission,
            type_name: self.r#type,
            given: fields::given(self.subject_properties, None, self.context)?,
            freshness: Freshness { at_least: self.at_least, latest: self.latest, patience },
            page: fields::page(self.page_size, self.page_token),
        };
        caller.admit_list_resources(&mut request)?;
        let crate::Listed { objects, next_page_token, revision } = engine.list_resources(&request).await?;
        Ok(proto::ListResourcesResponse { resources: names(&objects), next_page_token, revision })
    }
}

impl Method for proto::ListSubjectsRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/ListSubjects";
    const ROUTE: &'static str = "/v1/list_subjects";
    const OPERATION: Operation = Operation::ListSubjects;
    const LANE: Lane = Lane::Store;
    type Response = proto::ListSubjectsResponse;
}

impl Unary for proto::ListSubjectsRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        _: &mut Call<'_>,
    ) -> Result<Self::Response> {
        caller.admit_service("list subjects")?;
        let request = ListSubjects {
            resource: fields::object("resource", &self.resource)?,
            permission: self.permission,
            type_name: self.r#type,
            given: fields::given(None, self.resource_properties, self.context)?,
            freshness: Freshness { at_least: self.at_least, latest: self.latest, patience },
            page: fields::page(self.page_size, self.page_token),
        };
        let crate::Listed { objects, next_page_token, revision } = engine.list_subjects(&request).await?;
        Ok(proto::ListSubjectsResponse { subjects: names(&objects), next_page_token, revision })
    }
}

fn names(objects: &[ObjectRef]) -> Vec<String> {
    objects.iter().map(|object| object.as_str().to_owned()).collect()
}

impl Method for proto::SeatsRequest {
    const RPC: &'static str = "/postern.v1.Authorizer/Seats";
    const ROUTE: &'static str = "/v1/seats";
    const OPERATION: Operation = Operation::Seats;
    const LANE: Lane = Lane::Store;
    type Response = proto::SeatsResponse;
}

impl Unary for proto::SeatsRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        _: &mut Call<'_>,
    ) -> Result<Self::Response> {
        caller.admit_service("count seats")?;
        let freshness = Freshness { at_least: self.at_least, latest: self.latest, patience };
        let request = crate::SeatsRequest { object: fields::object("object", &self.object)?, freshness };
        let crate::Seats { used, pending, by_role, pool, revision } = engine.seats(&request).await?;
        let pool = pool.map(|crate::Pool { used, pending, people }| proto::Pool { used, pending, people });
        Ok(proto::SeatsResponse { used, pending, by_role, pool, revision })
    }
}
