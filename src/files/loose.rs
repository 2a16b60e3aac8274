//! Matches a name as people type it in a spreadsheet: with capitals and spaces.

/// The one of `known` that is `name`, else the only one that differs from it just in case, spaces, `_` and `-`.
pub(super) fn find<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let known: Vec<&str> = known.into_iter().collect();
    known.iter().copied().find(|candidate| *candidate == name).or_else(|| {
        let mut alike = known.iter().filter(|candidate| letters(candidate).eq(letters(name)));
        alike.next().filter(|_| alike.next().is_none()).copied()
    })
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-' | '\u{FEFF}')).flat_map(char::to_lowercase)
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn a_name_is_matched_loosely_only_where_one_fits() {
        assert_eq!(find(" Read Only", ["admin", "read_only"]), Some("read_only"));
        assert_eq!(find("Admin", ["admin", "Admin"]), Some("Admin"));
        assert_eq!(find("ADMIN", ["admin", "Admin"]), None);
    }
}
