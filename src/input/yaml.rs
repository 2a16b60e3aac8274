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
        let message = match slip_near(text, at.line() as usize) {
            Some(slip) => format!("{}; {slip}", plainly(&message)),
            None => plainly(&message).to_owned(),
        };
        Error::invalid(message).at(format_args!("{name}:{}:{}", at.line(), at.column()))
    })
}

/// The parser's message in the words of someone who writes YAML.
fn plainly(message: &str) -> &str {
    match message {
        "expected mapping start" => "expected a map here, such as `{ key: value }`",
        "expected sequence start" => "expected a list here, such as `[a, b]`",
        "invalid boolean" => "expected `true` or `false` here",
        "invalid u16" => "expected a whole number up to 65535 here, with no quotes",
        other => other,
    }
}

/// What pasting left on `line` or just above it, which a parser's own message wouldn't name.
pub(crate) fn slip_near(text: &str, line: usize) -> Option<String> {
    (1..=line).zip(text.lines()).skip(line.saturating_sub(3)).find_map(|(number, text)| {
        let text = text.trim_start_matches([' ', '\t', '-']);
        let slip = if text.starts_with('\u{A0}') || text.contains(":\u{A0}") {
            "has a no-break space; type a plain one"
        } else if text.starts_with("//") || text.starts_with("/*") {
            "is a comment that YAML doesn't know; start it with `#`"
        } else if text.starts_with("```") {
            "is a Markdown fence; delete it"
        } else {
            return None;
        };
        Some(format!("line {number} {slip}"))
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
    fn a_value_of_the_wrong_kind_is_told_what_belongs_there() {
        let fault = |text| from_str::<BTreeMap<String, Vec<u16>>>("f", text).unwrap_err().to_string();
        assert_eq!(fault("a: 1"), "f:1:4: expected a list here, such as `[a, b]`");
        assert!(fault("a: ['1']").ends_with("with no quotes"));
        assert!(
            fault("a:\u{a0}[1]")
                .starts_with("f:1:1: expected a map here, such as `{ key: value }`; line 1 has a no-break")
        );
    }

    #[test]
    fn a_duplicate_key_is_refused_with_its_line() {
        let message = from_str::<BTreeMap<String, u8>>("f.yaml", "a: 1\na: 2\n").unwrap_err().to_string();
        assert!(message.starts_with("f.yaml:2:1: duplicate"), "{message}");
    }
}
