//! Numbers and times as spreadsheets write them.
//!
//! Depending on the country, a point or a comma is either the decimal mark or a separator of
//! thousands. Most numbers can still mean only one thing, as `12,5`, `1.234,5` and `1,234,567` do.
//! One such as `1,234` can mean two. It is read only if its mark is known to be the file's decimal
//! mark, because a wrong guess would be a thousand times off.

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;

/// The characters that may be a decimal mark or a separator of thousands.
const MARKS: [char; 2] = ['.', ','];

/// Spaces and apostrophes, which can only be separators of thousands.
const OTHER_SEPARATORS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// The digits in each group of thousands.
const GROUP_DIGITS: usize = 3;

/// As seconds since 1970 this is past the year 5000, so a larger time must be in a smaller unit.
const MAX_SECONDS: f64 = 1e11;

/// What is known of the decimal mark of a file. It settles a number such as `1,234`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// A single point or comma is always the decimal mark. This suits measurements, such as delays
    /// and coordinates, which often have three decimals and seldom have thousands.
    Either,
    /// Nothing is known, so a number that could mean two things is refused.
    Unknown,
}

impl DecimalMark {
    fn is(self, mark: char) -> bool {
        match self {
            Self::Point => mark == '.',
            Self::Comma => mark == ',',
            Self::Either => true,
            Self::Unknown => false,
        }
    }
}

/// Reads a finite number that may have separators of thousands and either decimal mark.
pub(crate) fn parse_number(text: &str, decimal_mark: DecimalMark) -> Result<f64, String> {
    if decimal_mark.is('.')
        && let Some(number) = parse_finite(text)
    {
        return Ok(number);
    }
    // The character replaced by a hyphen is the typographic minus sign.
    let compact = text.replace(OTHER_SEPARATORS, "").replace('−', "-");
    let not_a_number = || format!("{text:?} is not a finite number");
    let Some(parts) = Parts::split(&compact) else {
        return parse_finite(&compact).ok_or_else(not_a_number);
    };
    let Parts { before, after, .. } = parts;
    let plain = match parts.meaning_of_mark(decimal_mark) {
        Meaning::Decimal => format!("{}.{after}", before.replace(MARKS, "")),
        Meaning::Thousands => compact.replace(parts.mark, ""),
        Meaning::Invalid => return Err(not_a_number()),
        Meaning::Ambiguous => {
            return Err(format!(
                "{text:?} could be read as {before}{after} or as {before}.{after}0. \
                 Write it as one of these"
            ));
        }
    };
    parse_finite(&plain).ok_or_else(not_a_number)
}

/// Reads a number as Rust writes it, but refuses infinity and NaN.
pub(crate) fn parse_finite(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    number.is_finite().then_some(number)
}

/// A number, split at its last point or comma.
#[derive(Clone, Copy)]
struct Parts<'a> {
    before: &'a str,
    mark: char,
    after: &'a str,
}

/// What the last point or comma of a number means.
enum Meaning {
    Decimal,
    Thousands,
    /// It could be either.
    Ambiguous,
    /// It can be neither.
    Invalid,
}

impl<'a> Parts<'a> {
    /// Returns `None` if the number has no point or comma.
    fn split(number: &'a str) -> Option<Self> {
        let (offset, mark) = number.char_indices().rfind(|(_, c)| MARKS.contains(c))?;
        Some(Self {
            before: &number[..offset],
            mark,
            after: &number[offset + 1..],
        })
    }

    fn meaning_of_mark(self, decimal_mark: DecimalMark) -> Meaning {
        let unsigned = self.before.trim_start_matches(['-', '+']);
        let groups: Vec<&str> = unsigned.split(MARKS).collect();
        let first_group = groups[0];
        let later_groups = &groups[1..];
        let is_well_grouped = (1..=GROUP_DIGITS).contains(&first_group.len())
            && later_groups.iter().all(|group| group.len() == GROUP_DIGITS);
        let could_be_thousands =
            is_well_grouped && self.after.len() == GROUP_DIGITS && !first_group.starts_with('0');

        if later_groups.is_empty() {
            // It is the only mark, as in `12,5` or `1,234`.
            if could_be_thousands && !decimal_mark.is(self.mark) {
                Meaning::Ambiguous
            } else {
                Meaning::Decimal
            }
        } else if self.before.contains(self.mark) {
            // It is repeated, as in `1,234,567`, which a decimal mark never is.
            if could_be_thousands {
                Meaning::Thousands
            } else {
                Meaning::Invalid
            }
        } else if is_well_grouped {
            // The other mark separates the thousands, as in `1.234,5`.
            Meaning::Decimal
        } else {
            Meaning::Invalid
        }
    }
}

/// Reads seconds, an ISO 8601 timestamp or a time of day, and returns microseconds.
///
/// A timestamp counts from 1970, and is taken as UTC if it has no zone. A time of day counts from
/// midnight.
pub(crate) fn parse_time(text: &str) -> Result<i64, String> {
    if let Ok(seconds) = parse_number(text, DecimalMark::Either) {
        if seconds.abs() >= MAX_SECONDS {
            return Err(format!("the time {text} is too large to be in seconds"));
        }
        return Ok((seconds * 1e6).round() as i64);
    }
    let iso = text.trim_end_matches(" UTC").replace('/', "-");
    let micros = parse_timestamp(&iso).or_else(|| parse_time_of_day(&iso));
    micros.ok_or_else(|| {
        format!(
            "the time {text:?} is neither seconds nor ISO 8601, as in 2024-01-31T09:30:00Z, \
             which is never ambiguous"
        )
    })
}

fn parse_timestamp(iso: &str) -> Option<i64> {
    if let Ok(with_zone) = iso.parse::<Timestamp>() {
        return Some(with_zone.as_microsecond());
    }
    let without_zone: DateTime = iso.parse().ok()?;
    let in_utc = without_zone.to_zoned(TimeZone::UTC).ok()?;
    Some(in_utc.timestamp().as_microsecond())
}

fn parse_time_of_day(iso: &str) -> Option<i64> {
    // ISO 8601 allows a time without colons, but such text is too easily something else.
    if !iso.contains(':') {
        return None;
    }
    let time: Time = iso.parse().ok()?;
    Some(time.duration_since(Time::MIN).as_micros() as i64)
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point, Unknown};
    use super::*;

    #[test]
    fn separators_are_read_where_they_can_mean_one_thing() {
        for (text, decimal_mark, expected) in [
            ("1,234.5", Unknown, 1234.5),
            ("1.234,5", Unknown, 1234.5),
            ("1,234,567", Unknown, 1234567.0),
            ("12,5", Unknown, 12.5),
            ("1\u{a0}234", Comma, 1234.0),
            ("0,125", Point, 0.125),
            ("1,234", Comma, 1.234),
        ] {
            assert_eq!(parse_number(text, decimal_mark), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_number_that_can_mean_two_things_is_refused() {
        let cause = parse_number("1,234", Point).unwrap_err();
        assert!(cause.contains("could be read as 1234"), "{cause}");
        let cause = parse_number("1.234", Comma).unwrap_err();
        assert!(cause.contains("could be read"), "{cause}");
    }

    #[test]
    fn text_that_is_no_finite_number_is_refused() {
        for text in ["NaN", "inf", "1,2,3", "", "1.2.3,4"] {
            assert!(parse_number(text, Point).is_err(), "{text}");
        }
    }

    #[test]
    fn timestamps_agree_across_zones_and_spellings() {
        for text in [
            "1970-01-01T00:01:00.5Z",
            "1970-01-01 01:01:00,5+01:00",
            "1970/01/01 00:01:00.5",
            "00:01:00.5",
        ] {
            assert_eq!(parse_time(text), Ok(60_500_000), "{text}");
        }
    }

    #[test]
    fn a_date_whose_day_and_month_could_be_swapped_is_refused() {
        assert!(parse_time("01/02/2024 10:00").is_err());
    }
}
