//! The format of the `--routes` file.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use serde_saphyr::Spanned;

/// What each request behind Envoy needs.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Postern routes file")]
pub(crate) struct RoutesFile {
    /// The most specific path wins, wherever it is listed. A request that matches none is refused.
    #[schemars(with = "Vec<RouteEntry>")]
    pub(super) routes: Vec<Spanned<RouteEntry>>,
    /// How a denial is answered, unless its route says otherwise.
    #[schemars(with = "Option<DenialEntry>")]
    pub(super) denial: Option<Spanned<DenialEntry>>,
    /// Log what would be refused, and let it pass.
    #[serde(default)]
    pub(super) shadow: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RouteEntry {
    /// `{name}` matches a segment, and `{*name}` the rest of the path.
    pub path: String,
    /// By default, every method. GET covers HEAD, unless another route has HEAD on this path.
    pub methods: Option<Vec<String>>,
    /// Let anyone through, with no credential.
    #[serde(default)]
    pub public: bool,
    /// Let any user with a valid credential through.
    #[serde(default)]
    pub authenticated: bool,
    /// What the user must hold on `resource`.
    pub permission: Option<String>,
    /// A type and an id, which may read the request: "dashboard:{id}".
    pub resource: Option<String>,
    /// Attributes and links of the resource, for those that aren't stored.
    #[serde(default)]
    pub resource_properties: BTreeMap<String, Value>,
    /// Each key given here replaces that of the file's `denial`.
    pub denial: Option<DenialEntry>,
    /// Replaces the file's `shadow`.
    pub shadow: Option<bool>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct DenialEntry {
    /// The HTTP status. By default, 403.
    #[schemars(range(min = 400, max = 599))]
    pub status: Option<u16>,
    /// Other statuses, by the denial's code.
    pub statuses: Option<BTreeMap<String, u16>>,
    /// The JSON body. Its strings may read the request and the decision.
    pub body: Option<Value>,
}
