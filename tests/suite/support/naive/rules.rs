//! A model's YAML, with its defaults and short forms spelled out on request.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;

pub struct Rules {
    pub yaml: Value,
    declared: Declared,
}

/// A link of a type, or the inverse of another type's.
#[derive(Clone)]
pub struct Link<'a> {
    pub name: &'a str,
    pub target: &'a str,
    pub many: bool,
    pub inverse_of: Option<&'a str>,
}

#[derive(Deserialize)]
struct Declared {
    types: BTreeMap<String, DeclaredType>,
}

#[derive(Deserialize)]
struct DeclaredType {
    #[serde(default)]
    roles: Keys,
}

/// A map's keys in the file's order, which a JSON value forgets.
#[derive(Default)]
struct Keys(Vec<String>);

impl<'de> Deserialize<'de> for Keys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Keys {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, IgnoredAny)) = map.next_entry()? {
            self.0.push(key);
        }
        Ok(self)
    }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn strings(value: &Value) -> Vec<&str> {
    list(value).iter().filter_map(Value::as_str).collect()
}

/// A map's entries.
pub fn split(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), value))
}

/// The type in an object's name, or nothing if the name is malformed.
pub fn type_of(name: &str) -> &str {
    match name.split_once(':') {
        Some((type_name, id)) if (1..=1024).contains(&id.len()) && !id.contains(char::is_control) => type_name,
        _ => "",
    }
}

impl Rules {
    pub fn read(text: &str) -> Self {
        Self { yaml: serde_saphyr::from_str(text).unwrap(), declared: serde_saphyr::from_str(text).unwrap() }
    }

    pub fn types(&self) -> Vec<&str> {
        self.declared.types.keys().map(String::as_str).collect()
    }

    pub fn of(&self, type_name: &str) -> &Value {
        &self.yaml["types"][type_name]
    }

    pub fn subjects(&self) -> Vec<&str> {
        self.yaml.get("subjects").map_or(vec!["user"], strings)
    }

    pub fn members(&self, type_name: &str) -> Vec<&str> {
        self.of(type_name).get("members").map_or(self.subjects(), strings)
    }

    pub fn permissions(&self, type_name: &str) -> Vec<&str> {
        strings(&self.of(type_name)["permissions"])
    }

    /// Lowest first.
    pub fn roles(&self, type_name: &str) -> Vec<&str> {
        let declared = self.declared.types.get(type_name).into_iter().flat_map(|declared| &declared.roles.0);
        self.of(type_name).get("ladder").map_or(declared.map(String::as_str).collect(), strings)
    }

    pub fn holds(&self, type_name: &str, role: &str, permission: &str) -> bool {
        let role = &self.of(type_name)["roles"][role];
        Self::covers(role.get("permissions").unwrap_or(role), permission)
            || strings(&role["includes"]).iter().any(|included| self.holds(type_name, included, permission))
    }

    pub fn covers(permissions: &Value, permission: &str) -> bool {
        strings(permissions).iter().any(|named| *named == "*" || *named == permission)
    }

    /// The links that a type has rows for.
    pub fn links(&self, type_name: &str) -> Vec<Link<'_>> {
        let declared = self.of(type_name);
        let single = |name| Link { name, target: name, many: false, inverse_of: None };
        let parent = declared["parent"].as_str().filter(|parent| declared["links"].get(parent).is_none());
        let links = split(&declared["links"]).map(|(name, link)| Link {
            target: link.get("type").unwrap_or(link).as_str().unwrap(),
            many: link["many"] == true,
            ..single(name)
        });
        links.chain(parent.map(single)).collect()
    }

    pub fn link<'a>(&'a self, type_name: &str, name: &'a str) -> Option<Link<'a>> {
        self.links(type_name).into_iter().find(|link| link.name == name).or_else(|| {
            split(&self.yaml["types"]).find_map(|(far, declared)| {
                let mut links = split(&declared["links"]);
                let (forward, _) = links.find(|(_, link)| link["type"] == type_name && link["inverse"] == name)?;
                Some(Link { name, target: far, many: true, inverse_of: Some(forward) })
            })
        })
    }
}
