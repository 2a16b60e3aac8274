//! The text of a CSV cell. A leading apostrophe guards what a spreadsheet would run or what import would tidy away.

use std::borrow::Cow;

/// Whether `text` is how databases and spreadsheets write "nothing".
pub(super) fn is_blank(text: &str) -> bool {
    text.is_empty() || text.eq_ignore_ascii_case("null") || text == "\\N"
}

fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || text.trim() != text || is_blank(text)
}

/// The cell that reads back as `text`, and that no spreadsheet takes for a formula.
pub(super) fn write(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// What a cell holds, if anything.
pub(super) fn read(cell: &str) -> Option<&str> {
    if let Some(text) = cell.strip_prefix('\'').filter(|text| needs_guard(text)) {
        return Some(text);
    }
    let text = cell.trim();
    // After a space, the CSV reader leaves a cell's quotes in place.
    let unquoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).filter(|_| cell.starts_with(' '));
    Some(unquoted.unwrap_or(text)).filter(|text| !is_blank(text))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_reads_back_and_is_no_formula(text in "(['=+@ \t\"a-]|null){0,4}") {
            let cell = write(&text);
            prop_assert_eq!(read(&cell), Some(text.as_str()));
            prop_assert!(!cell.trim_start().starts_with(['=', '+', '-', '@']));
        }
    }
}
