//! The name of an object: `type:id`.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Result, limits};

/// An object's name, `type:id`. The id is everything after the first colon, compared byte for byte.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectRef(Arc<str>);

impl ObjectRef {
    /// Names the object `id` of the type `type_name`.
    pub fn new(type_name: &str, id: &str) -> Result<Self> {
        if type_name.contains(':') {
            return Err(Error::invalid(format!("{type_name:?} isn't a type: a type's name has no colon")));
        }
        format!("{type_name}:{id}").parse()
    }

    /// Takes a name as a store holds it. Plain SQL may have left it malformed: see [`Self::is_well_formed`].
    pub(crate) fn stored(text: &str) -> Self {
        Self(text.into())
    }

    pub(crate) fn is_well_formed(&self) -> bool {
        validate(&self.0).is_ok()
    }

    /// The part before the first colon.
    pub fn type_name(&self) -> &str {
        parts(&self.0).map_or("", |(type_name, _)| type_name)
    }

    /// The part after the first colon.
    pub fn id(&self) -> &str {
        parts(&self.0).map_or("", |(_, id)| id)
    }

    /// The whole name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// As `split_once(':')`, whose search takes longer to set up than a type's name does to read.
fn parts(text: &str) -> Option<(&str, &str)> {
    let colon = text.bytes().position(|byte| byte == b':')?;
    Some((text.get(..colon)?, text.get(colon + 1..)?))
}

fn validate(text: &str) -> Result<()> {
    let (type_name, id) = parts(text).unwrap_or(("", text));
    limits::ID_BYTES.check(id.len().max(type_name.len()))?;
    let printable_ascii = text.bytes().fold(true, |so_far, byte| so_far & (b' '..=b'~').contains(&byte));
    let fault = if type_name.is_empty() {
        "it has no type"
    } else if id.is_empty() {
        "its id is empty"
    } else if !printable_ascii && text.chars().any(char::is_control) {
        "it holds a control character"
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!("{text:?} doesn't name an object: {fault}; write `type:id`, such as `user:ann`")))
}

impl FromStr for ObjectRef {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        validate(text).map(|()| Self(text.into()))
    }
}

impl fmt::Display for ObjectRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for ObjectRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for ObjectRef {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for ObjectRef {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
