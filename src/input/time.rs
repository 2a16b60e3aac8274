//! Reads a time in the spellings that people, spreadsheets and databases use, and refuses to guess.

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::{Error, Result};

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const UNKNOWN: &str = "it isn't in a known form";

/// Reads a date or a time. One with no offset is in UTC, and a date alone means the start of that day.
pub(crate) fn parse(text: &str) -> Result<Timestamp> {
    let text = text.trim();
    text.parse().or_else(|_| spelled(&text.to_lowercase())).map_err(|cause| {
        Error::invalid(format!(
            "can't read {text:?} as a time: {cause}; write it like 2031-12-31 or 2031-12-31T17:00:00Z"
        ))
    })
}

fn spelled(text: &str) -> Result<Timestamp, &'static str> {
    if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') && text.matches('.').count() < 2 {
        return number(text);
    }
    let (day, clock) = match text.split_once(':') {
        Some((before, _)) => text.split_at(before.trim_end_matches(|c: char| c.is_ascii_digit()).len()),
        None => (text, "0:00"),
    };
    let (time, offset) = time_of_day(clock)?;
    instant(date(day)?, time, offset)
}

fn instant(date: Date, time: Time, offset: Offset) -> Result<Timestamp, &'static str> {
    match offset.to_timestamp(date.to_datetime(time)) {
        Ok(instant) => Ok(instant),
        // 9999-12-31 often stands for "never", and is a day past the last timestamp.
        Err(_) if date.year() == 9999 => Ok(Timestamp::MAX),
        Err(_) => Err("it is out of range"),
    }
}

fn number(text: &str) -> Result<Timestamp, &'static str> {
    let whole = text.split('.').next().unwrap_or_default();
    let count = whole.parse().map_err(|_| UNKNOWN)?;
    match whole.len() {
        5 => Err("it looks like a spreadsheet's day number, whose first day varies"),
        8 => instant(text.parse().map_err(|_| UNKNOWN)?, Time::midnight(), Offset::UTC),
        10 => Timestamp::from_second(count).map_err(|_| UNKNOWN),
        13 => Timestamp::from_millisecond(count).map_err(|_| UNKNOWN),
        _ => Err(UNKNOWN),
    }
}

/// The position, from 1, of the name in `names` that `word` spells or abbreviates.
fn named(word: &str, names: &str) -> Option<i8> {
    (1..).zip(names.split(' ')).find(|(_, name)| word.len() >= 3 && name.starts_with(word)).map(|(place, _)| place)
}

fn date(text: &str) -> Result<Date, &'static str> {
    let (mut numbers, mut month) = (Vec::new(), None);
    for word in text.split([' ', '\u{A0}', ',', '-', '/', '.']).filter(|word| !word.is_empty()) {
        let digits = ["st", "nd", "rd", "th", "t"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word);
        if let Ok(number) = digits.parse::<u16>() {
            numbers.push((number, digits.len() == 4));
        } else if month.is_none() && named(word, MONTHS).is_some() {
            month = named(word, MONTHS);
        } else if named(word, WEEKDAYS).is_none() && !["at", "of"].contains(&word) {
            return Err(UNKNOWN);
        }
    }
    let small = |number: u16| i8::try_from(number).unwrap_or(0);
    let (year, month, day) = match (month, numbers.as_slice()) {
        (Some(month), &[(year, true), (day, false)] | &[(day, false), (year, true)]) => (year, month, day),
        (None, &[(year, true), (month, false), (day, false)]) => (year, small(month), day),
        (None, &[(day, false), (month, false), (year, true)]) if day > 12 || day == month => (year, small(month), day),
        (None, &[(month, false), (day, false), (year, true)]) if day > 12 => (year, small(month), day),
        (None, [(_, false), (_, false), (_, true)]) => return Err("its day and month are ambiguous"),
        (Some(_), [(_, false), (_, false)]) | (None, [(_, false), (_, false), (_, false)]) => {
            return Err("a year of two digits is ambiguous");
        }
        _ => return Err(UNKNOWN),
    };
    Date::new(year.cast_signed(), month, small(day)).map_err(|_| "there is no such day")
}

fn time_of_day(text: &str) -> Result<(Time, Offset), &'static str> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.');
    let (hour, minutes) = text.strip_suffix(rest).and_then(|clock| clock.split_once(':')).ok_or(UNKNOWN)?;
    let hour: u8 = hour.parse().map_err(|_| UNKNOWN)?;
    let rest = rest.trim_start();
    let half = |marks: [&str; 2]| marks.iter().find_map(|mark| rest.strip_prefix(mark)).filter(|_| hour <= 12);
    let (hour, zone) = match (half(["am", "a.m."]), half(["pm", "p.m."])) {
        (Some(zone), _) => (hour % 12, zone),
        (_, Some(zone)) => (hour % 12 + 12, zone),
        _ => (hour, rest),
    };
    let time = format!("{hour:02}:{minutes}").parse().map_err(|_| "there is no such time of day")?;
    Ok((time, offset(zone.trim()).ok_or("its time zone must be UTC or an offset such as +02:00")?))
}

fn offset(zone: &str) -> Option<Offset> {
    let zone = ["utc", "gmt", "z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone).trim();
    if zone.is_empty() {
        return Some(Offset::UTC);
    }
    let (sign, size) =
        zone.strip_prefix('+').map(|size| (1, size)).or(zone.strip_prefix('-').map(|size| (-1, size)))?;
    let packed = if size.len() == 4 { size.split_at_checked(2) } else { None };
    let (hours, minutes) = size.split_once(':').or(packed).unwrap_or((size, "0"));
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?);
    Offset::from_seconds(sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_name_the_same_instant() {
        let days = "2031-12-31|2031/12/31|20311231|31/12/2031|12/31/2031|31.12.2031|31-Dec-2031|December 31st, 2031";
        let times = "2031-12-31T17:00:00Z|2031-12-31 19:00:00+02|2031-12-31T17:00|2031-12-31 17:00:00.000 UTC|\
            12/31/2031 5:00 PM|Wed, 31 Dec 2031 12:00:00 -0500|31.12.2031 22:30 GMT+5:30|1956502800|1956502800000";
        for (spellings, instant) in [(days, "2031-12-31T00:00:00Z"), (times, "2031-12-31T17:00:00Z")] {
            for text in spellings.split('|') {
                assert_eq!(parse(text).unwrap().to_string(), instant, "{text}");
            }
        }
        assert_eq!(parse("3/3/2031 12:05 am").unwrap().to_string(), "2031-03-03T00:05:00Z");
        assert_eq!(parse("9999-12-31").unwrap(), Timestamp::MAX);
    }

    #[test]
    fn a_doubtful_time_is_refused_with_the_cause() {
        let refused = [
            ("01/02/2031", "day and month are ambiguous"),
            ("31/12/31", "two digits"),
            ("48213", "day number"),
            ("2031-02-30", "no such day"),
            ("2031-12-31 17:00 CST", "time zone"),
            ("soon", "known form"),
            ("", "known form"),
        ];
        for (text, cause) in refused {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
