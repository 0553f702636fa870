//! Times, sizes and foreign text, as people read and type them.

use crate::{Error, Result};
use rcsp_protocol::{Balance, DealId, Millis, Timestamp};
use std::time::{Duration, UNIX_EPOCH};

/// The most characters of a peer's text that are shown.
const MAX_FOREIGN_CHARS: usize = 400;

/// These two bounds keep the sums inside the parser of durations from overflowing.
const MAX_DURATION_BYTES: usize = 64;
const MAX_NUMBER_DIGITS: usize = 12;

/// What the last of an amount's first `digits` digits is worth. Rounding to a multiple of it keeps so many.
pub fn precision(amount: Balance, digits: u32) -> Balance {
    let length = amount.checked_ilog10().unwrap_or(0) + 1;
    Balance::pow(10, length.saturating_sub(digits.max(1)))
}

/// The nearest amount with this many significant digits.
pub fn rounded(amount: Balance, digits: u32) -> Balance {
    let step = precision(amount, digits);
    amount.saturating_add(step / 2) / step * step
}

/// The next amount with this many significant digits.
pub(crate) fn rounded_up(amount: Balance, digits: u32) -> Balance {
    amount.checked_next_multiple_of(precision(amount, digits)).unwrap_or(amount)
}

/// Reads a duration such as `30d`, `1h 30m` or `500ms`.
pub fn parse_duration(text: &str) -> Result<Millis> {
    let invalid = |why: &dyn std::fmt::Display| {
        Error::Invalid(format!(
            "\"{}\" is not a duration ({why}); write it like 30d, 12h or 90s",
            printable(text)
        ))
    };
    if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") {
        return Err(invalid(&"M could be months or minutes"));
    }
    let has_long_number =
        text.split(char::is_alphabetic).any(|number| number.trim().len() > MAX_NUMBER_DIGITS);
    if text.len() > MAX_DURATION_BYTES || has_long_number {
        return Err(invalid(&"it is too long"));
    }
    let duration = humantime::parse_duration(&text.trim().to_lowercase());
    let duration = duration.map_err(|error| invalid(&printable(&error.to_string())))?;
    duration.as_millis().try_into().map_err(|_| invalid(&"it is too long"))
}

/// Reads a size such as `16MiB` or `2 TB`.
pub fn parse_size(text: &str) -> Result<u64> {
    let size: std::result::Result<bytesize::ByteSize, _> = text.trim().parse();
    size.map(|size| size.as_u64()).map_err(|_| {
        Error::Invalid(format!("\"{}\" is not a size; write it like 16MiB or 2TB", printable(text)))
    })
}

/// A duration, exactly, in a form that [`parse_duration`] reads.
pub fn duration(millis: Millis) -> String {
    const UNITS: [(Millis, &str); 5] =
        [(86_400_000, "d"), (3_600_000, "h"), (60_000, "m"), (1000, "s"), (1, "ms")];
    if millis == 0 {
        return "0s".into();
    }
    let mut rest = millis;
    let mut parts = Vec::new();
    for (length, unit) in UNITS {
        if rest >= length {
            parts.push(format!("{}{unit}", rest / length));
        }
        rest %= length;
    }
    parts.join(" ")
}

/// A chain's time, in UTC.
pub fn time(at: Timestamp) -> String {
    const END_OF_YEAR_9999: Timestamp = 253_402_300_799_000;
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(at.min(END_OF_YEAR_9999)))
        .to_string()
}

/// This machine's time. It dates what people are told, and no step of a deal depends on it.
pub fn wall_clock() -> Timestamp {
    let since_1970 = UNIX_EPOCH.elapsed().unwrap_or_default();
    since_1970.as_millis().try_into().unwrap_or(Timestamp::MAX)
}

/// A number with its noun, such as `2 deals`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

/// A size, rounded.
pub fn size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).to_string()
}

/// The first digits of a deal's id, which commands accept for the whole.
pub fn short(id: DealId) -> String {
    format!("{id:.10}")
}

/// Text from elsewhere, cut short, with whatever could steer a terminal written as an escape.
pub fn printable(text: &str) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let shown = text.chars().take(MAX_FOREIGN_CHARS);
    shown.map(|c| if steers(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_keeps_its_first_digits() {
        let amounts = [0, 7, 99, 101, 4200, 4201, 4250, 99_001];
        assert_eq!(amounts.map(|amount| rounded_up(amount, 2)), [0, 7, 99, 110, 4200, 4300, 4300, 100_000]);
        assert_eq!(amounts.map(|amount| rounded(amount, 2)), [0, 7, 99, 100, 4200, 4200, 4300, 99_000]);
        assert_eq!(rounded_up(Balance::MAX, 2), Balance::MAX);
    }

    #[test]
    fn durations_read_as_people_type_them() {
        for text in ["36h", " 1d 12h ", "1D12H", "2160min", "1.5d"] {
            assert_eq!(parse_duration(text).unwrap(), 129_600_000, "{text}");
        }
        assert_eq!(duration(129_600_500), "1d 12h 500ms");
        for text in ["", "30", "-1s", "1M", "99999999999999999999y"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn foreign_text_cannot_steer_a_terminal() {
        assert_eq!(printable("é\x1b[2J\r\n\u{9b}\u{202e}"), "é\\u{1b}[2J\\r\\n\\u{9b}\\u{202e}");
        assert_eq!(printable(&"x".repeat(9999)).len(), 400);
    }
}
