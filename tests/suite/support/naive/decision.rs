//! The steps of a decision, in the order that the language gives them.

use serde_json::{Value, json};

use super::{At, Rules, Run, TooDeep, list, split, type_of};

#[derive(Debug, Clone, Default, serde::Serialize)]
pub struct Decision {
    pub allowed: bool,
    reason: &'static str,
    code: String,
    role: String,
    source: String,
    via: String,
    required_role: String,
    details: serde_json::Map<String, Value>,
    pub denied_fields: Vec<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Found {
    pub role: String,
    pub source: String,
    via: String,
}

/// The subject's roles, highest first, and extras.
#[derive(Default)]
pub struct Standing {
    pub found: Vec<Found>,
    extra: Vec<Value>,
}

fn text(value: &Value, default: &str) -> String {
    value.as_str().unwrap_or(default).to_owned()
}

impl Run<'_> {
    /// The code of the first `require` to fail.
    fn refusal(&self, object: &At) -> Result<Option<String>, TooDeep> {
        for requirement in list(&self.rules.of(type_of(&object.name))["require"]) {
            if !self.passes(&requirement["if"], object)? {
                return Ok(Some(text(&requirement["code"], "PERMISSION_DENIED")));
            }
        }
        Ok(None)
    }

    pub fn standing(&self, object: &At) -> Result<Standing, TooDeep> {
        self.once(format!("role on {}", object.name), || match self.refusal(object)? {
            Some(_) => Ok(Standing::default()),
            None => self.derive(object),
        })
    }

    fn derive(&self, object: &At) -> Result<Standing, TooDeep> {
        let type_name = type_of(&object.name);
        let declared = self.rules.of(type_name);
        let mut standing = Standing::default();
        for step in list(declared.get("derive").unwrap_or(&json!(["direct", "groups"]))) {
            let no_groups = self.rules.members(type_name).iter().all(|member| self.rules.of(member)["group"] != true);
            if no_groups && step["from"] == "groups" {
                // The step gives nothing, whatever its `if` is.
                self.optional(self.passes(&step["if"], object));
                continue;
            }
            if (declared["resolve"] == "first" && !standing.found.is_empty()) || !self.passes(&step["if"], object)? {
                continue;
            }
            let (rows, source) = match step.get("from").unwrap_or(step).as_str() {
                Some("direct") => (self.own_rows(&object.name), text(&step["source"], "direct")),
                Some(_) => (self.group_rows(&object.name)?, text(&step["source"], "group")),
                None => {
                    let (role, source) = (text(&step["role"], ""), text(&step["source"], ""));
                    standing.found.push(Found { role, source, via: String::new() });
                    continue;
                }
            };
            for row in rows {
                let via = if step == "direct" || step["from"] == "direct" { "" } else { row.subject };
                standing.found.push(Found { role: row.role.into(), source: source.clone(), via: via.into() });
                standing.extra.extend_from_slice(row.extra);
            }
        }
        let ladder = self.rules.roles(type_name);
        standing.found.sort_by_key(|found| ladder.iter().rev().position(|role| *role == found.role));
        if declared["resolve"] != "all" {
            standing.found.truncate(1);
        }
        Ok(standing)
    }

    /// Steps 1 to 5.
    pub fn check(&self, object: &At, permission: &str) -> Result<Decision, TooDeep> {
        let mut decision = self.decide(object, permission, true)?;
        let named = &self.question.fields;
        for (field, rules) in split(&self.rules.of(type_of(&object.name))["fields"]).filter(|_| decision.allowed) {
            let passes = self.passes(&rules[permission], object);
            if !named.is_empty() && !named.iter().any(|name| name == field) {
                self.optional(passes);
            } else if !passes? {
                decision.denied_fields.push(field.into());
            }
        }
        if !named.is_empty() && !decision.denied_fields.is_empty() {
            let code = "FIELD_DENIED".into();
            decision = Decision { allowed: false, reason: "field", code, via: String::new(), ..decision };
        }
        Ok(decision)
    }

    /// Steps 1 to 4.
    pub fn decide(&self, object: &At, permission: &str, fallback: bool) -> Result<Decision, TooDeep> {
        self.once(format!("{permission} {fallback} on {}", object.name), || {
            if let Some(code) = self.refusal(object)? {
                return Ok(Decision { reason: "requirement", code, ..Decision::default() });
            }
            let decision = self.first_that_applies(object, permission, fallback)?;
            for gate in list(&self.rules.of(type_of(&object.name))["gates"]).iter().filter(|_| decision.allowed) {
                if Rules::covers(&gate["permissions"], permission) && !self.passes(&gate["if"], object)? {
                    let code = text(&gate["code"], "PERMISSION_DENIED");
                    let details = gate["details"].as_object().cloned().unwrap_or_default();
                    return Ok(Decision {
                        allowed: false,
                        reason: "gate",
                        code,
                        details,
                        via: String::new(),
                        ..decision
                    });
                }
            }
            Ok(decision)
        })
    }

    fn first_that_applies(&self, object: &At, permission: &str, fallback: bool) -> Result<Decision, TooDeep> {
        let type_name = type_of(&object.name);
        let declared = self.rules.of(type_name);
        let allow = |reason, found: Option<&Found>, via: &str| {
            let Found { role, source, .. } = found.cloned().unwrap_or_default();
            Decision { allowed: true, reason, role, source, via: via.into(), ..Decision::default() }
        };

        let standing = self.standing(object);
        self.optional(standing.as_ref().map_err(|error| *error));
        let mut inherited = None;
        for rule in list(&self.rules.yaml["allow"]).iter().chain(list(&declared["allow"])) {
            let Some(link) = rule["inherit"].as_str() else {
                if Rules::covers(&rule["permissions"], permission) && self.passes(&rule["if"], object)? {
                    return Ok(allow("rule", standing?.found.first(), &text(&rule["source"], "")));
                }
                continue;
            };
            let link = self.rules.link(type_name, link).unwrap();
            if !self.rules.permissions(link.target).contains(&permission) {
                self.optional(self.passes(&rule["if"], object));
            } else if self.passes(&rule["if"], object)? {
                for target in self.follow(object, &link)?.unwrap_or_default() {
                    let decision = self.decide(&target, permission, false)?;
                    if decision.allowed {
                        return Ok(decision);
                    }
                    inherited.get_or_insert(decision);
                }
            }
        }

        let Standing { found, extra } = standing?;
        let holds = |role: &str| self.rules.holds(type_name, role, permission);
        if let Some(found) = found.iter().find(|found| holds(&found.role)) {
            return Ok(allow("role", Some(found), &found.via));
        }
        let best = found.first();
        if extra.contains(&permission.into()) {
            return Ok(allow("extra", best, ""));
        }
        if let Some(group) = self.granted(object, permission, Some(&object.name))? {
            return Ok(allow("target_grant", best, group));
        }
        if fallback && let Some(group) = self.granted(object, permission, None)? {
            return Ok(allow("fallback_grant", best, group));
        }
        if let (None, Some(denial)) = (best, inherited) {
            return Ok(denial);
        }
        let roles = self.rules.roles(type_name);
        let ordered = best.is_some() && (declared.get("ladder").is_some() || roles.len() == 1);
        Ok(Decision {
            allowed: false,
            code: text(&declared["denials"][best.map_or("no_role", |_| "no_permission")], "PERMISSION_DENIED"),
            required_role: roles.into_iter().find(|role| ordered && holds(role)).unwrap_or_default().into(),
            ..allow("no_permission", best, "")
        })
    }
}
