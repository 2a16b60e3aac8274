//! Reads a request's path and query, and refuses any that an application could read another way.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// The path, decoded once, and the query as it was sent.
pub(super) struct Target<'a> {
    pub path: Cow<'a, str>,
    query: &'a str,
}

impl<'a> Target<'a> {
    /// The error says what the path holds.
    pub fn parse(sent: &'a str) -> Result<Self, &'static str> {
        let (raw, query) = sent.split_once('?').unwrap_or((sent, ""));
        if sent.contains('#') {
            return Err("a fragment");
        }
        if raw.contains(' ') {
            return Err("a space that isn't encoded");
        }
        for escape in raw.split('%').skip(1) {
            match escape.as_bytes() {
                [b'2', b'f' | b'F', ..] => return Err("an encoded slash"),
                [high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {}
                _ => return Err("a `%` that starts no escape"),
            }
        }
        let path = percent_decode_str(raw).decode_utf8().map_err(|_| "bytes that aren't UTF-8")?;
        check_decoded(&path)?;
        Ok(Self { path, query })
    }

    /// The value of a query parameter. Frameworks differ on which of several counts, and on what counts as another.
    pub fn parameter(&self, name: &str) -> Result<Cow<'a, str>, String> {
        if self.query.contains(';') {
            return Err("the query holds a `;`; encode it as %3B".to_owned());
        }
        let mut alike = url::form_urlencoded::parse(self.query.as_bytes()).filter(|(key, _)| fold(key).eq(fold(name)));
        match (alike.next(), alike.next()) {
            (Some((key, value)), None) if key == name && !value.is_empty() && !value.contains('\u{fffd}') => Ok(value),
            _ => Err(format!("the query must give `{name}` once, as text")),
        }
    }
}

/// A parameter's name as the loosest framework reads it: in any case, with no subscript, and with `_` for `.` or space.
fn fold(name: &str) -> impl Iterator<Item = char> {
    let stem = name.trim_start().chars().take_while(|character| !matches!(character, '[' | '\0'));
    stem.map(|character| if matches!(character, '.' | ' ') { '_' } else { character.to_ascii_lowercase() })
}

pub(super) fn check_decoded(path: &str) -> Result<(), &'static str> {
    Err(if !path.starts_with('/') {
        "no leading slash"
    } else if path.contains("//") {
        "a doubled slash"
    } else if path.split('/').any(|segment| matches!(segment, "." | "..")) {
        "a dot segment"
    } else if path.contains([';', '\\']) {
        "a `;` or a `\\`"
    } else if path.contains(char::is_control) {
        "a control character"
    } else {
        return Ok(());
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_with_two_readings_is_refused() {
        let paths = "/a/../b /a/./b /a/.. /a/%2e%2E/b /a/.%2e //b /a//b /b;x=1 /b%3Bx /a\\b /a%5cb /a%2Fb /a%2fb \
                     /a%00 /a%0d%0a /a%7f /% /%4 /%zz /%u0062 /%c0%af /%ff b * http://host/b /b#c /b?x#c";
        for path in paths.split(' ').chain(["", "/a b", "/a\tb"]) {
            assert!(Target::parse(path).is_err(), "{path:?}");
        }
    }

    #[test]
    fn a_path_is_decoded_once_and_loses_its_query() {
        let cases = [
            ("/%62", "/b"),
            ("/b?x=/a/../;", "/b"),
            ("/%2562", "/%62"),
            ("/a+%20%C3%A9%3F", "/a+ é?"),
            ("/...", "/..."),
        ];
        for (sent, path) in cases {
            assert_eq!(Target::parse(sent).unwrap().path, path);
        }
    }

    #[test]
    fn a_parameter_counts_only_if_it_has_one_reading() {
        let read = |sent| Target::parse(sent).unwrap().parameter("org_id");
        assert_eq!(read("/?a=1&a=2&org%5Fid=x+y%26").unwrap(), "x y&");
        for sent in ["/", "/?org_id=", "/?org_id=%ff", "/?ORG_ID=a", "/?x=1;org_id=b&org_id=a"] {
            assert!(read(sent).is_err(), "{sent}");
        }
        for sent in ["/?org_id=a&org_id=b", "/?org_id=a&Org_Id=b", "/?org_id=a&org_id[]=b", "/?org_id=a&org.id=b"] {
            assert!(read(sent).is_err(), "{sent}");
        }
    }
}
