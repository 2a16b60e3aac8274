//! Sizes and durations as operators write them.

use std::time::Duration;

/// Bytes, from `64MiB`, Kubernetes's `64Mi`, `500MB` or a plain number.
pub(crate) fn size(text: &str) -> Result<u64, String> {
    let unit = |name: &str| {
        Some(match name.to_ascii_lowercase().trim_end_matches('b') {
            "" => 1,
            "k" => 1_000,
            "m" => 1_000_000,
            "g" => 1_000_000_000,
            "ki" => 1 << 10,
            "mi" => 1 << 20,
            "gi" => 1 << 30,
            _ => return None,
        })
    };
    amount(text, unit).ok_or_else(|| format!("{text:?} isn't a size; write one like 64MiB or 1GiB"))
}

/// A duration, from `500ms`, `10s`, `5m`, `12h`, `90d` or `2w`. The unit is required.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let unit = |name: &str| {
        Some(match name {
            "ms" => 1,
            "s" => 1_000,
            "m" => 60_000,
            "h" => 3_600_000,
            "d" => 86_400_000,
            "w" => 604_800_000,
            _ => return None,
        })
    };
    let fault = || format!("{text:?} isn't a duration; write one like 500ms, 10s, 5m, 12h or 90d");
    amount(text, unit).map(Duration::from_millis).ok_or_else(fault)
}

fn amount(text: &str, unit: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    /// 64 TiB or two thousand years, so that later arithmetic can't overflow.
    const MOST: f64 = (1u64 << 46) as f64;
    let text = text.trim();
    let (number, name) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let amount = number.parse::<f64>().ok()? * unit(name.trim_start())? as f64;
    (amount <= MOST).then_some(amount.round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_and_decimal_units() {
        let sizes = ["0", "4096", "64MiB", "64Mi", "1.5 GiB", "500mb"].map(|text| size(text).unwrap());
        assert_eq!(sizes, [0, 4_096, 64 << 20, 64 << 20, 3 << 29, 500_000_000]);
        assert!(["", "MiB", "-1", "1e3", "64 mice", "99999999999GiB"].iter().all(|text| size(text).is_err()));
    }

    #[test]
    fn a_duration_needs_its_unit() {
        let seconds = ["500ms", "1.5s", "5m", "90d"].map(|text| duration(text).unwrap().as_secs_f64());
        assert_eq!(seconds, [0.5, 1.5, 300.0, 7_776_000.0]);
        assert!(["10", "s", "3M", "-1s"].iter().all(|text| duration(text).is_err()));
    }
}
