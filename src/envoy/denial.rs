//! How a route answers a check that was denied.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use envoy_types::pb::envoy::r#type::v3::StatusCode;
use serde_json::json;

use super::file::DenialEntry;
use super::placeholder::{Inputs, JsonTemplate, Output};
use super::response::Refusal;
use crate::{Check, Decision};

#[derive(Debug, Clone)]
pub(super) struct Denial {
    status: u16,
    statuses: BTreeMap<String, u16>,
    /// None for the plain body.
    body: Option<Arc<JsonTemplate<Output>>>,
}

impl Default for Denial {
    fn default() -> Self {
        Self { status: 403, statuses: BTreeMap::new(), body: None }
    }
}

impl Denial {
    /// This denial with the keys of `entry` in place of its own. The body may read these path parameters.
    pub fn with(&self, entry: &DenialEntry, parameters: &[String]) -> Result<Self, String> {
        let mut statuses = entry.status.iter().chain(entry.statuses.iter().flat_map(BTreeMap::values));
        if let Some(status) =
            statuses.find(|status| **status < 400 || StatusCode::try_from(i32::from(**status)).is_err())
        {
            return Err(format!("`denial`: {status} isn't an error status that Envoy knows; try 403 or 404"));
        }
        let body = entry.body.as_ref().map(|body| JsonTemplate::parse(body, &|name| Output::named(name, parameters)));
        let body = body.transpose().map_err(|fault| format!("`denial.body`: {fault}"))?;
        Ok(Self {
            status: entry.status.unwrap_or(self.status),
            statuses: entry.statuses.as_ref().unwrap_or(&self.statuses).clone(),
            body: body.map(Arc::new).or_else(|| self.body.clone()),
        })
    }

    pub fn refusal(&self, inputs: &Inputs, check: &Check, decision: &Decision) -> Refusal {
        let code = decision.code();
        let Ok(body) = match &self.body {
            Some(body) => body.render(&|output| Ok::<_, Infallible>(output.value(inputs, check, decision))),
            None => Ok(json!({ "error": "forbidden", "code": code })),
        };
        Refusal {
            status: self.statuses.get(code).copied().unwrap_or(self.status),
            code: code.to_owned(),
            body,
            failure: None,
        }
    }
}
