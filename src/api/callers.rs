//! The method of the `Callers` service.

use super::{Lane, Method, Patience, Unary};
use crate::auth::Caller;
use crate::proto::{WhoAmIRequest, WhoAmIResponse, well_known};
use crate::telemetry::{Call, Operation};
use crate::{Engine, Result};

impl Method for WhoAmIRequest {
    const RPC: &'static str = "/postern.v1.Callers/WhoAmI";
    const ROUTE: &'static str = "/v1/who_am_i";
    const OPERATION: Operation = Operation::WhoAmI;
    const LANE: Lane = Lane::Checks;
    type Response = WhoAmIResponse;
}

impl Unary for WhoAmIRequest {
    async fn answer(self, _: &Engine, caller: &Caller, _: Patience, _: &mut Call<'_>) -> Result<Self::Response> {
        let (rights, properties) = match caller {
            Caller::Service => ("write", None),
            Caller::Checker => ("check", None),
            Caller::User(user) => ("subject", Some(&user.properties).filter(|properties| !properties.is_empty())),
        };
        let subject = caller.subject().map(ToString::to_string).unwrap_or_default();
        Ok(WhoAmIResponse { rights: rights.to_owned(), subject, properties: properties.map(well_known::to_struct) })
    }
}
