//! Converts protobuf's `Struct` and `Timestamp` to and from JSON values and times.

use jiff::Timestamp;
use prost_types::value::Kind;
use prost_types::{ListValue, Struct};
use serde_json::{Number, Value};

use crate::facts::JsonMap;
use crate::{Error, Result};

pub(crate) fn to_struct(map: &JsonMap) -> Struct {
    Struct { fields: map.iter().map(|(name, value)| (name.clone(), to_value(value))).collect() }
}

fn to_value(value: &Value) -> prost_types::Value {
    let kind = match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(flag) => Kind::BoolValue(*flag),
        Value::Number(number) => Kind::NumberValue(number.as_f64().unwrap_or(f64::NAN)),
        Value::String(text) => Kind::StringValue(text.clone()),
        Value::Array(items) => Kind::ListValue(ListValue { values: items.iter().map(to_value).collect() }),
        Value::Object(map) => Kind::StructValue(to_struct(map)),
    };
    prost_types::Value { kind: Some(kind) }
}

/// A `Struct` as JSON, with whole numbers as integers.
pub(crate) fn from_struct(fields: Option<Struct>) -> Result<JsonMap> {
    let Some(Struct { fields }) = fields else { return Ok(JsonMap::new()) };
    fields.into_iter().map(|(name, value)| Ok((name, from_value(value)?))).collect()
}

fn from_value(value: prost_types::Value) -> Result<Value> {
    Ok(match value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(flag)) => flag.into(),
        Some(Kind::NumberValue(double)) => {
            // As null it would be absent, and a default would take its place.
            let finite = Number::from_f64(double).ok_or_else(|| Error::invalid(format!("{double} isn't a number")))?;
            let number = Value::Number(finite);
            crate::model::integer(&number).map_or(number, Value::from)
        }
        Some(Kind::StringValue(text)) => text.into(),
        Some(Kind::ListValue(list)) => Value::Array(list.values.into_iter().map(from_value).collect::<Result<_>>()?),
        Some(Kind::StructValue(fields)) => from_struct(Some(fields))?.into(),
    })
}

pub(crate) fn to_timestamp(time: Timestamp) -> prost_types::Timestamp {
    /// The start of year 1, before which clients refuse a `Timestamp`.
    const EARLIEST: Timestamp = Timestamp::constant(-62_135_596_800, 0);
    let time = time.max(EARLIEST);
    prost_types::Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }.normalized()
}

pub(crate) fn from_timestamp(time: prost_types::Timestamp) -> Result<Timestamp> {
    /// The end of year 9999, which people use for "never". It is a day past the last time that we can hold.
    const LATEST: i64 = 253_402_300_799;
    let seconds = if time.seconds <= LATEST { time.seconds.min(Timestamp::MAX.as_second()) } else { time.seconds };
    Timestamp::new(seconds, time.nanos)
        .map_err(|_| Error::invalid(format!("{} seconds after 1970 isn't a time up to the year 9999", time.seconds)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn whole_numbers_come_back_as_integers_while_they_are_exact() {
        let map = json!({"a": [5, -5, 5.5, null, {"b": "5"}], "big": 9_007_199_254_740_993_u64});
        let back = from_struct(Some(to_struct(map.as_object().unwrap()))).unwrap();
        assert_eq!(back["a"], map["a"]);
        assert!(back["big"].is_f64());
    }

    #[test]
    fn a_number_that_json_lacks_is_refused() {
        let fields = Struct { fields: [("a".to_owned(), f64::NAN.into())].into() };
        assert_eq!(from_struct(Some(fields)).unwrap_err().reason(), "INVALID");
    }

    #[test]
    fn times_stay_within_what_both_sides_can_hold() {
        assert_eq!(to_timestamp(Timestamp::MIN).to_string(), "0001-01-01T00:00:00Z");
        let before_1970 = "1969-12-31T23:59:59.25Z".parse().unwrap();
        assert_eq!(from_timestamp(to_timestamp(before_1970)).unwrap(), before_1970);
        assert!(from_timestamp("9999-12-31T23:59:59Z".parse().unwrap()).is_ok());
        assert!(from_timestamp(prost_types::Timestamp { seconds: 1_800_000_000_000, nanos: 0 }).is_err());
    }
}
