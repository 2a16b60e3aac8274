//! The JSON forms of the fields that serde can't derive. `build.rs` attaches them.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{DeserializeSeed, Error, IgnoredAny, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::change::Change;
use super::well_known;
use crate::limits::{self, Limit};

/// Reads null as a field that was left out.
pub(super) fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(from: D) -> Result<T, D::Error> {
    Option::deserialize(from).map(Option::unwrap_or_default)
}

pub(super) fn checks<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Vec<T>, D::Error> {
    from.deserialize_seq(OnePast(limits::BATCH_CHECKS, PhantomData))
}

pub(super) fn changes<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Vec<T>, D::Error> {
    from.deserialize_seq(OnePast(limits::WRITE_CHANGES, PhantomData))
}

/// Keeps at most one item past a limit: enough for the handler to refuse the list, and no more, since `{},` grows
/// a hundredfold in memory.
struct OnePast<T>(Limit, PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for OnePast<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Vec<T>, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() <= self.0.max {
                items.push(item);
            }
        }
        Ok(items)
    }
}

/// Reads a change as serde would, but says what is wrong with one that has no key or several.
pub(super) fn change<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Change>, D::Error> {
    from.deserialize_map(OneKey).map(Some)
}

struct OneKey;

impl<'de> Visitor<'de> for OneKey {
    type Value = Change;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a change")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Change, A::Error> {
        let fault = || Error::custom("a change has exactly one key, such as `set_member`");
        let key = map.next_key()?.ok_or_else(fault)?;
        let change = Change::deserialize(MapAccessDeserializer::new(AfterKey(Some(key), &mut map)))?;
        map.next_key::<IgnoredAny>()?.map_or(Ok(change), |_| Err(fault()))
    }
}

/// A map whose one key has been read already.
struct AfterKey<A>(Option<String>, A);

impl<'de, A: MapAccess<'de>> MapAccess<'de> for AfterKey<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, A::Error> {
        self.0.take().map(|key| seed.deserialize(key.into_deserializer())).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.1.next_value_seed(seed)
    }
}

/// A `Struct` is a JSON object, and a missing one is empty.
pub(super) mod object {
    use prost_types::Struct;

    use super::*;

    pub fn serialize<S: Serializer>(fields: &Option<Struct>, to: S) -> Result<S::Ok, S::Error> {
        well_known::from_struct(fields.clone()).map_err(serde::ser::Error::custom)?.serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Struct>, D::Error> {
        Ok(Option::deserialize(from)?.as_ref().map(well_known::to_struct))
    }
}

/// A `Timestamp` is RFC 3339 text.
pub(super) mod time {
    use prost_types::Timestamp;

    use super::*;

    pub fn serialize<S: Serializer>(time: &Option<Timestamp>, to: S) -> Result<S::Ok, S::Error> {
        time.map(|time| time.to_string()).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Timestamp>, D::Error> {
        let parse = |text: String| {
            let fault = |_| Error::custom(format!("{text:?} isn't a time such as \"2030-01-31T17:00:00Z\""));
            // jiff is the stricter reader, but stops a day short of the end of year 9999.
            let last_days = text.starts_with("9999-12-3").then(|| text.parse().ok()).flatten();
            last_days.map_or_else(|| text.parse().map(well_known::to_timestamp).map_err(fault), Ok)
        };
        Option::deserialize(from)?.map(parse).transpose()
    }
}
