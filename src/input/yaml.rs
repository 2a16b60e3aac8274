//! Reads YAML, and so JSON, into a type that says what each key holds.

use serde::de::DeserializeOwned;
use serde_saphyr::UserMessageFormatter;

use crate::{Error, Result};

/// Reads `text`, which errors call `name`. A duplicate key is an error, and `007` stays text where `T` wants text.
pub(crate) fn from_str<T: DeserializeOwned>(name: &str, text: &str) -> Result<T> {
    // A file can't hold more of anything than it has bytes, so only aliases can reach this.
    let most = text.len().saturating_mul(8).max(1 << 20);
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_events: most,
            max_nodes: most,
            max_aliases: most,
            max_anchors: most,
            max_merge_keys: most,
            max_recorded_anchor_events: most,
            max_total_scalar_bytes: most.saturating_mul(16),
            enforce_alias_anchor_ratio: false,
        },
        emit_comments: false,
        with_snippet: false,
        leading_zero_numbers_as_strings: true,
    };
    serde_saphyr::from_str_with_options(text, options).map_err(|error| {
        let message = error.render_with_formatter(&UserMessageFormatter);
        let Some(at) = error.location() else { return Error::invalid(message).at(name) };
        let message = message.replace(&format!(" at line {}, column {}", at.line(), at.column()), "");
        Error::invalid(message).at(format_args!("{name}:{}:{}", at.line(), at.column()))
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn what_looks_like_a_number_or_a_boolean_stays_text() {
        assert_eq!(from_str::<Vec<String>>("f", "[007, no, 1e3, 0x1F]").unwrap(), ["007", "no", "1e3", "0x1F"]);
    }

    #[test]
    fn a_duplicate_key_is_refused_with_its_line() {
        let message = from_str::<BTreeMap<String, u8>>("f.yaml", "a: 1\na: 2\n").unwrap_err().to_string();
        assert!(message.starts_with("f.yaml:2:1: duplicate"), "{message}");
    }
}
