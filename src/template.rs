//! Text with `{placeholders}`, as the auth and routes files write it. `{{` and `}}` are literal braces.

use std::borrow::Cow;

use serde_json::Value;

use crate::model::integer;

/// Parsed text whose placeholders are `P`s.
#[derive(Debug, Clone)]
pub(crate) struct Template<P>(Vec<Piece<P>>);

#[derive(Debug, Clone)]
enum Piece<P> {
    Text(String),
    Placeholder(P),
}

impl<P> Template<P> {
    /// Parses `text`. `resolve` turns each placeholder's name into a `P`, or says what is wrong with it.
    pub fn parse(text: &str, resolve: impl Fn(&str) -> Result<P, String>) -> Result<Self, String> {
        let (mut pieces, mut literal) = (Vec::new(), String::new());
        let mut rest = text.chars();
        while let Some(character) = rest.next() {
            match character {
                '{' | '}' if rest.as_str().starts_with(character) => literal.extend(rest.next()),
                '{' => {
                    let (name, after) = (rest.as_str().split_once('}'))
                        .filter(|(name, _)| !name.is_empty() && !name.contains('{'))
                        .ok_or("a `{` starts no placeholder; write `{name}`, or `{{` for a brace")?;
                    pieces.extend((!literal.is_empty()).then(|| Piece::Text(std::mem::take(&mut literal))));
                    pieces.push(Piece::Placeholder(resolve(name)?));
                    rest = after.chars();
                }
                '}' => return Err("a `}` ends no placeholder; write `}}` for a brace".to_owned()),
                _ => literal.push(character),
            }
        }
        pieces.extend((!literal.is_empty()).then_some(Piece::Text(literal)));
        Ok(Self(pieces))
    }

    /// The type of the object that this names, if that is written out, so that no request can choose it.
    pub fn type_name(&self) -> Option<&str> {
        let Some(Piece::Text(text)) = self.0.first() else { return None };
        text.split_once(':').filter(|(_, id)| !id.is_empty() || self.0.len() > 1).map(|(type_name, _)| type_name)
    }

    /// The placeholder, if there is nothing else.
    pub fn sole(&self) -> Option<&P> {
        match self.0.as_slice() {
            [Piece::Placeholder(placeholder)] => Some(placeholder),
            _ => None,
        }
    }

    pub fn is_constant(&self) -> bool {
        self.0.iter().all(|piece| matches!(piece, Piece::Text(_)))
    }

    /// The text with each placeholder filled in. What is filled in is never read as a template.
    pub fn render<'a, E>(&self, fill: impl Fn(&P) -> Result<Cow<'a, str>, E>) -> Result<String, E> {
        self.0.iter().try_fold(String::with_capacity(64), |text, piece| match piece {
            Piece::Text(literal) => Ok(text + literal),
            Piece::Placeholder(placeholder) => Ok(text + &fill(placeholder)?),
        })
    }
}

/// A value as part of an id: a string that isn't empty, or an integer.
pub(crate) fn id_text(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => (!text.is_empty()).then_some(Cow::Borrowed(text)),
        other => integer(other).map(|number| number.to_string().into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Template<String>, String> {
        Template::parse(text, |name| Ok(name.to_owned()))
    }

    #[test]
    fn what_is_filled_in_is_not_expanded_again() {
        let rendered = parse("{{é{a}}}-{b}").unwrap().render(|name| Ok::<_, ()>(format!("{{{name}}}").into()));
        assert_eq!(rendered.unwrap(), "{é{a}}-{b}");
    }

    #[test]
    fn a_stray_brace_is_an_error() {
        for text in ["{", "}", "{}", "a{b", "{a{b}", "{a}}"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_type_counts_only_when_it_is_written_out_before_an_id() {
        assert_eq!(parse("user:{sub}").unwrap().type_name(), Some("user"));
        for text in ["{sub}", "{type}:x", "us{er}:x", "user:", ""] {
            assert_eq!(parse(text).unwrap().type_name(), None, "{text}");
        }
    }
}
