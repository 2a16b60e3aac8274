//! The methods of the `Facts` service that have one response.

use super::{Lane, Method, Patience, Unary, changes, fields, rows};
use crate::auth::Caller;
use crate::engine::ReadFacts;
use crate::facts::Table;
use crate::limits::{self, Limit};
use crate::store::HistoryFilter;
use crate::telemetry::{Call, Operation};
use crate::{Engine, Error, Freshness, Model, ObjectRef, Result, Write, proto, suggest};

impl Method for proto::WriteRequest {
    const RPC: &'static str = "/postern.v1.Facts/Write";
    const ROUTE: &'static str = "/v1/write";
    const OPERATION: Operation = Operation::Write;
    const LANE: Lane = Lane::Store;
    const ITEMS: Option<Limit> = Some(limits::WRITE_CHANGES);
    type Response = proto::WriteResponse;
}

impl Unary for proto::WriteRequest {
    async fn answer(self, engine: &Engine, caller: &Caller, _: Patience, _: &mut Call<'_>) -> Result<Self::Response> {
        limits::WRITE_CHANGES.check(self.changes.len())?;
        let parse = |(index, change)| changes::parse(change).map_err(|error| error.at(format!("changes[{index}]")));
        let mut write = Write {
            changes: self.changes.into_iter().enumerate().map(parse).collect::<Result<_>>()?,
            actor: fields::optional("actor", self.actor.as_deref(), "the service's own write")?,
            actor_properties: fields::map("actor_properties", self.actor_properties)?,
            context: fields::map("context", self.context)?,
        };
        caller.admit_write(&mut write)?;
        Ok(proto::WriteResponse { revision: engine.write(&write).await?.revision })
    }
}

impl Method for proto::ReadRequest {
    const RPC: &'static str = "/postern.v1.Facts/Read";
    const ROUTE: &'static str = "/v1/read";
    const OPERATION: Operation = Operation::Read;
    const LANE: Lane = Lane::Store;
    type Response = proto::ReadResponse;
}

impl Unary for proto::ReadRequest {
    async fn answer(
        self,
        engine: &Engine,
        caller: &Caller,
        patience: Patience,
        _: &mut Call<'_>,
    ) -> Result<Self::Response> {
        caller.admit_service("read facts")?;
        let request = ReadFacts {
            kind: fields::text(self.table).as_deref().map(table).transpose()?,
            object: fields::filter("object", &self.object)?,
            object_type: fields::text(self.r#type),
            subject: fields::filter("subject", &self.subject)?,
            freshness: Freshness { at_least: self.at_least, latest: self.latest, patience },
            page: fields::page(self.page_size, self.page_token),
        };
        let page = engine.read(&request).await?;
        let facts = page.rows.iter().map(rows::fact).collect();
        Ok(proto::ReadResponse { facts, next_page_token: page.next_page_token, revision: page.revision })
    }
}

fn table(name: &str) -> Result<Table> {
    Table::FACTS.into_iter().find(|table| table.name() == name).ok_or_else(|| {
        let hint = suggest::hint(name, Table::FACTS.map(Table::name));
        Error::invalid(format!("no table `{}`; {hint}", name.escape_debug()))
    })
}

impl Method for proto::AuditRequest {
    const RPC: &'static str = "/postern.v1.Facts/Audit";
    const ROUTE: &'static str = "/v1/audit";
    const OPERATION: Operation = Operation::Audit;
    const LANE: Lane = Lane::Store;
    type Response = proto::AuditResponse;
}

impl Unary for proto::AuditRequest {
    async fn answer(self, engine: &Engine, caller: &Caller, _: Patience, _: &mut Call<'_>) -> Result<Self::Response> {
        caller.admit_service("read the audit log")?;
        let filter = HistoryFilter {
            since: fields::time("since", self.since)?,
            until: fields::time("until", self.until)?,
            ..history_filter(engine, &self.tenant, &self.object, &self.subject, self.actor)?
        };
        let page = engine.audit(&filter, &fields::page(self.page_size, self.page_token)).await?;
        let entries = page.entries.iter().map(rows::entry).collect();
        Ok(proto::AuditResponse { entries, next_page_token: page.next_page_token, revision: page.revision })
    }
}

pub(super) fn history_filter(
    engine: &Engine,
    tenant: &str,
    object: &str,
    subject: &str,
    actor: String,
) -> Result<HistoryFilter> {
    Ok(HistoryFilter {
        tenant: fields::filter("tenant", tenant)?.map(|tenant| as_tenant(&engine.model(), tenant)).transpose()?,
        object: fields::filter("object", object)?,
        subject: fields::filter("subject", subject)?,
        // Plain SQL may name any actor, so this one needn't be a `type:id`.
        actor: fields::text(actor).map(Into::into),
        ..HistoryFilter::default()
    })
}

/// Any other object would select nothing, which an auditor would read as "nothing happened".
fn as_tenant(model: &Model, object: ObjectRef) -> Result<ObjectRef> {
    let fault = match model.tenant.map(|id| model.types.name(id)) {
        Some(name) if **name == *object.type_name() => return Ok(object),
        Some(name) => format!("the model's tenants are of the type `{name}`"),
        None => "the model names no `tenant` type".to_owned(),
    };
    Err(Error::invalid(format!("tenant: {object} isn't one, since {fault}; filter by `object` instead")))
}
