//! The JSON Schema with which editors complete and check a model file.

use crate::{Result, input};

pub(crate) fn schema() -> Result<serde_json::Value> {
    input::yaml::from_str("the model's schema", include_str!("schema.yaml"))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use crate::model::keys;

    #[test]
    fn the_schema_has_exactly_the_keys_that_the_loader_reads() {
        let schema = super::schema().unwrap();
        let maps = [
            ("type", keys::TYPE),
            ("link", keys::LINK),
            ("attribute", keys::ATTRIBUTE),
            ("role", keys::ROLE),
            ("requirement", keys::REQUIREMENT),
            ("derive", keys::DERIVE),
            ("allow", keys::ALLOW),
            ("inherit", keys::INHERIT),
            ("gate", keys::GATE),
            ("denials", keys::DENIALS),
            ("seats", keys::SEATS),
            ("manage", keys::MANAGE),
            ("invariant", keys::INVARIANT),
        ];
        let maps = maps.into_iter().map(|(name, keys)| (&schema["definitions"][name], keys));
        for (map, keys) in maps.chain([(&schema, keys::MODEL)]) {
            let described: BTreeSet<&str> = map["properties"].as_object().unwrap().keys().map(String::as_str).collect();
            assert_eq!(described, keys.iter().copied().collect());
        }
    }
}
