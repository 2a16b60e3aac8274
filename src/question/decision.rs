//! The answer to a check.

use std::sync::{Arc, LazyLock};

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::Step;
use crate::facts::{JsonMap, Name};

/// Which step of a decision settled it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// Allowed by an `allow` rule.
    Rule,
    /// Allowed by the subject's role.
    Role,
    /// Allowed by the `extra` of a member row.
    Extra,
    /// Allowed by a group's grant on the resource.
    TargetGrant,
    /// Allowed by a group's grant with no target.
    FallbackGrant,
    /// Denied by a `require`.
    Requirement,
    /// Denied because nothing gives the permission.
    NoPermission,
    /// Denied by a gate.
    Gate,
    /// Denied by the rule of a field that the check named.
    Field,
}

impl Reason {
    /// The reason as the API spells it, such as `target_grant`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Rule => "rule",
            Self::Role => "role",
            Self::Extra => "extra",
            Self::TargetGrant => "target_grant",
            Self::FallbackGrant => "fallback_grant",
            Self::Requirement => "requirement",
            Self::NoPermission => "no_permission",
            Self::Gate => "gate",
            Self::Field => "field",
        }
    }

    pub(crate) fn allows(self) -> bool {
        matches!(self, Self::Rule | Self::Role | Self::Extra | Self::TargetGrant | Self::FallbackGrant)
    }
}

/// The part of a decision that the cache can share between requests.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Verdict {
    pub reason: Reason,
    pub code: Option<Name>,
    pub role: Option<Name>,
    pub source: Option<Name>,
    pub via: Option<Name>,
    pub required_role: Option<Name>,
    pub details: Option<Arc<JsonMap>>,
    pub denied_fields: Vec<Name>,
}

impl Verdict {
    pub fn because(reason: Reason) -> Self {
        let (code, role, source, via, required_role, details, denied_fields) = Default::default();
        Self { reason, code, role, source, via, required_role, details, denied_fields }
    }

    /// Refuses what was allowed. The role stays, since it is still the subject's.
    pub fn overturned(self, reason: Reason, code: Name) -> Self {
        Self { role: self.role, source: self.source, code: Some(code), ..Self::because(reason) }
    }

    /// The verdict for a check that names `fields`: it lists only those, and any one denies.
    pub fn for_fields(mut self, fields: &[String]) -> Self {
        if fields.is_empty() {
            return self;
        }
        self.denied_fields.retain(|denied| fields.iter().any(|field| **field == **denied));
        if self.denied_fields.is_empty() {
            return self;
        }
        let denied_fields = std::mem::take(&mut self.denied_fields);
        Self { denied_fields, ..self.overturned(Reason::Field, "FIELD_DENIED".into()) }
    }
}

/// Whether a check is allowed, and why. Text that doesn't apply is empty.
#[derive(Debug, Clone, PartialEq)]
pub struct Decision {
    pub(crate) verdict: Arc<Verdict>,
    pub(crate) revision: u64,
    pub(crate) explanation: Option<Box<Step>>,
}

impl Decision {
    /// Whether the subject may.
    pub fn allowed(&self) -> bool {
        self.verdict.reason.allows()
    }

    /// The step that settled it.
    pub fn reason(&self) -> Reason {
        self.verdict.reason
    }

    /// A denial's code, from the model.
    pub fn code(&self) -> &str {
        self.verdict.code.as_deref().unwrap_or_default()
    }

    /// The subject's role on the object that decided.
    pub fn role(&self) -> &str {
        self.verdict.role.as_deref().unwrap_or_default()
    }

    /// The `derive` step that gave the role.
    pub fn source(&self) -> &str {
        self.verdict.source.as_deref().unwrap_or_default()
    }

    /// The rule's source, or the group, that allowed.
    pub fn via(&self) -> &str {
        self.verdict.via.as_deref().unwrap_or_default()
    }

    /// The lowest role that holds the permission, where the subject's own doesn't.
    pub fn required_role(&self) -> &str {
        self.verdict.required_role.as_deref().unwrap_or_default()
    }

    /// The details of the gate that denied.
    pub fn details(&self) -> &JsonMap {
        static NONE: LazyLock<JsonMap> = LazyLock::new(JsonMap::new);
        self.verdict.details.as_deref().unwrap_or_else(|| &NONE)
    }

    /// The fields whose rules fail, sorted.
    pub fn denied_fields(&self) -> impl ExactSizeIterator<Item = &str> {
        self.verdict.denied_fields.iter().map(|field| &**field)
    }

    /// The revision of the facts that were evaluated.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The steps that were tried, if the check asked for them.
    pub fn explanation(&self) -> Option<&Step> {
        self.explanation.as_deref()
    }
}

impl Serialize for Decision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("allowed", &self.allowed())?;
        map.serialize_entry("reason", self.reason().as_str())?;
        map.serialize_entry("code", self.code())?;
        map.serialize_entry("role", self.role())?;
        map.serialize_entry("source", self.source())?;
        map.serialize_entry("via", self.via())?;
        map.serialize_entry("required_role", self.required_role())?;
        map.serialize_entry("details", self.details())?;
        map.serialize_entry("denied_fields", &self.verdict.denied_fields)?;
        map.serialize_entry("revision", &self.revision)?;
        if let Some(explanation) = &self.explanation {
            map.serialize_entry("explanation", explanation)?;
        }
        map.end()
    }
}
