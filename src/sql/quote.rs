//! Users' text as SQL. The result is printable ASCII with no `$`, so it is safe within a dollar-quoted body, under any
//! client encoding, and whatever `standard_conforming_strings` is.

use serde_json::Value;

fn is_plain(character: char) -> bool {
    matches!(character, ' '..='~') && !matches!(character, '\\' | '$')
}

/// A string literal.
pub(super) fn text(value: &str) -> String {
    let escape = |c: char| if is_plain(c) { c.to_string() } else { format!("\\U{:08X}", u32::from(c)) };
    let prefix = if value.chars().all(is_plain) { "" } else { "E" };
    format!("{prefix}'{}'", value.chars().map(escape).collect::<String>().replace('\'', "''"))
}

/// The name of a table, column or role.
pub(super) fn identifier(name: &str) -> String {
    let escape = |c: char| if is_plain(c) { c.to_string() } else { format!("\\+{:06X}", u32::from(c)) };
    let prefix = if name.chars().all(is_plain) { "" } else { "U&" };
    format!("{prefix}\"{}\"", name.chars().map(escape).collect::<String>().replace('"', "\"\""))
}

/// A `text[]`.
pub(super) fn texts(values: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!("ARRAY[{}]::text[]", join(values.into_iter().map(|value| text(value.as_ref())), ", "))
}

pub(super) fn json(value: &Value) -> String {
    format!("{}::jsonb", text(&value.to_string()))
}

pub(super) fn comment(words: &str) -> String {
    format!("-- {}", words.replace(|character| !is_plain(character), "?"))
}

pub(super) fn join(parts: impl IntoIterator<Item = String>, separator: &str) -> String {
    parts.into_iter().collect::<Vec<_>>().join(separator)
}

/// The parts joined by an operator, or `empty` if there are none.
pub(super) fn chain(parts: impl IntoIterator<Item = String>, operator: &str, empty: &str) -> String {
    match parts.into_iter().collect::<Vec<_>>().as_slice() {
        [] => empty.to_owned(),
        [only] => only.clone(),
        parts => format!("({})", parts.join(&format!("\n        {operator} "))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_can_end_neither_its_quotes_nor_a_body() {
        assert_eq!(text("it's"), "'it''s'");
        assert_eq!(text("$$\\'\né"), r"E'\U00000024\U00000024\U0000005C''\U0000000A\U000000E9'");
        assert_eq!(identifier("a\"b$"), r#"U&"a""b\+000024""#);
        assert_eq!(comment("a\n$$"), "-- a???");
    }
}
