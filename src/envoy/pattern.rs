//! A route's path, and the index that finds the route of a request.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::convert::Infallible;

use matchit::{InsertError, Params, Router};

use super::response::Refusal;
use super::target;
use crate::template::Template;

#[derive(Debug)]
pub(super) struct Pattern {
    pub text: String,
    pub parameters: Vec<String>,
    /// The pattern without its parameters' names. Two of one shape match the same paths.
    pub shape: String,
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Self, String> {
        target::check_decoded(text).map_err(|fault| format!("no request can match a path with {fault}"))?;
        if text.contains('?') || text.split('/').any(|segment| segment.starts_with([':', '*', '<'])) {
            return Err("write a parameter as `{name}` and the rest of a path as `{*name}`, with no query".to_owned());
        }
        if percent_encoding::percent_decode_str(text).count() != text.len() {
            return Err("paths are matched after decoding, so write the character and not its `%` escape".to_owned());
        }
        let parameters = RefCell::new(Vec::new());
        let template = Template::parse(text, |name| {
            let (mut parameters, bare) = (parameters.borrow_mut(), name.trim_start_matches('*'));
            if bare.is_empty() || !bare.chars().all(|character| character.is_alphanumeric() || "_-".contains(character))
            {
                return Err(format!("`{{{name}}}` can't name a parameter; use letters, digits, `_` and `-`"));
            }
            if parameters.iter().any(|known| known == bare) {
                return Err(format!("two parameters are named `{bare}`"));
            }
            parameters.push(bare.to_owned());
            Ok(if name.starts_with('*') { "\u{1}" } else { "\0" })
        })?;
        let Ok(shape) = template.render(|mark| Ok::<_, Infallible>(Cow::Borrowed(*mark)));
        Ok(Self { text: text.to_owned(), parameters: parameters.into_inner(), shape })
    }

    /// How much of a path the pattern spells out.
    fn literal_length(&self) -> usize {
        self.shape.trim_end_matches('/').chars().filter(|character| !character.is_control()).count()
    }
}

/// The routes of one method.
#[derive(Default)]
pub(super) struct Index {
    exact: Router<Entry>,
    /// The same, as a server reads them that ignores case and a trailing slash.
    folded: Router<Entry>,
    shapes: BTreeSet<String>,
}

#[derive(Clone, Copy)]
struct Entry {
    route: usize,
    literal_length: usize,
}

impl Index {
    pub fn has(&self, pattern: &Pattern) -> bool {
        self.shapes.contains(&pattern.shape)
    }

    pub fn insert(&mut self, pattern: &Pattern, route: usize) -> Result<(), String> {
        let entry = Entry { route, literal_length: pattern.literal_length() };
        self.exact.insert(&pattern.text, entry).map_err(|error| match error {
            InsertError::Conflict { with } => {
                format!("it overlaps `{with}` for the same method, and neither is more specific")
            }
            other => other.to_string(),
        })?;
        // Of two that fold to one pattern, either serves.
        let _ = self.folded.insert(fold(&pattern.text), entry);
        self.shapes.insert(pattern.shape.clone());
        Ok(())
    }

    /// The position of the path's route, and its parameters.
    ///
    /// `/ADMIN` and `/admin/` must not slip past `/admin` to a broad route, when the application serves all three alike.
    pub fn find<'p>(&self, path: &'p str) -> Result<Option<(usize, Params<'_, 'p>)>, Refusal> {
        let Ok(found) = self.exact.at(path) else { return Ok(None) };
        let has_closer =
            || self.folded.at(&fold(path)).is_ok_and(|other| other.value.literal_length > found.value.literal_length);
        if !found.params.is_empty() && has_closer() {
            return Err(Refusal::bad_request("the path differs from another route's only in case or a trailing slash"));
        }
        Ok(Some((found.value.route, found.params)))
    }
}

fn fold(path: &str) -> String {
    path.strip_suffix('/').filter(|rest| !rest.is_empty()).unwrap_or(path).to_lowercase()
}
