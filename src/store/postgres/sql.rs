//! Values as SQL. The simple query protocol has no parameters, so all text enters a script through [`text`].

use jiff::{RoundMode, Timestamp, TimestampRound, Unit};

/// A string constant, which means the same under every server setting, since the connection is UTF-8.
pub(super) fn text(value: &str) -> String {
    // A bare NUL would end the script. The server refuses this escape with a clear error.
    format!("E'{}'", value.replace('\\', r"\\").replace('\'', "''").replace('\0', r"\000"))
}

pub(super) fn texts(values: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let values: Vec<_> = values.into_iter().map(|value| text(value.as_ref())).collect();
    format!("ARRAY[{}]::text[]", values.join(","))
}

/// A count or a revision, within the range of `bigint`.
pub(super) fn number(value: impl TryInto<i64>) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

/// A time as PostgreSQL reads it, rounded to its microseconds.
pub(super) fn time(time: Timestamp, mode: RoundMode) -> String {
    const YEAR_ONE: i64 = -62_135_596_800;
    match time.round(TimestampRound::new().smallest(Unit::Microsecond).mode(mode)) {
        _ if time.as_second() < YEAR_ONE => "-infinity".into(),
        Ok(time) => time.to_string(),
        Err(_) => "infinity".into(),
    }
}

/// A constant that stored times compare with, by `<` and `>=`, as they would with `bound` itself.
pub(super) fn bound(bound: Timestamp) -> String {
    format!("{}::timestamptz", text(&time(bound, RoundMode::Ceil)))
}
