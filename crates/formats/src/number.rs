//! Numbers and times as spreadsheets write them.

use jiff::Timestamp;
use jiff::civil::{DateTime, Time};
use jiff::tz::TimeZone;

/// The separator that is the decimal mark in a number such as `1,234`, which could be read either way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
    /// The number is a measurement, so a lone separator of either kind is its decimal mark.
    Either,
    Unknown,
}

pub(crate) fn number(text: &str, decimal: Decimal) -> Result<f64, String> {
    let plain = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if let Some(number) =
        plain(text).filter(|_| matches!(decimal, Decimal::Point | Decimal::Either))
    {
        return Ok(number);
    }
    let digits = text
        .replace([' ', '\u{a0}', '\u{202f}', '\'', '’'], "")
        .replace('−', "-");
    let wrong = || format!("{text:?} is not a finite number");
    let Some(last) = digits.rfind(['.', ',']) else {
        return plain(&digits).ok_or_else(wrong);
    };
    let (mark, whole, fraction) = (&digits[last..=last], &digits[..last], &digits[last + 1..]);
    let groups: Vec<&str> = whole
        .trim_start_matches(['-', '+'])
        .split(['.', ','])
        .collect();
    let grouped =
        (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3);
    let could_group = grouped && fraction.len() == 3 && !groups[0].starts_with('0');
    let is_decimal = matches!(
        (decimal, mark),
        (Decimal::Either, _) | (Decimal::Point, ".") | (Decimal::Comma, ",")
    );
    let joined = match groups.len() {
        1 if could_group && !is_decimal => {
            return Err(format!(
                "{text:?} could be read as {whole}{fraction} or as {whole}.{fraction}0. Write it as one of these"
            ));
        }
        2.. if whole.contains(mark) && could_group => {
            format!("{whole}{fraction}").replace(mark, "")
        }
        2.. if whole.contains(mark) || !grouped => return Err(wrong()),
        _ => format!("{}.{fraction}", whole.replace(['.', ','], "")),
    };
    plain(&joined).ok_or_else(wrong)
}

/// Microseconds, from seconds, an ISO 8601 timestamp or a time of day. One without a zone is taken as UTC.
pub(crate) fn instant(text: &str) -> Result<i64, String> {
    const LATEST_S: f64 = 1e11;
    if let Ok(seconds) = number(text, Decimal::Either) {
        let too_large = || format!("the time {text} is too large to be in seconds");
        return (seconds.abs() < LATEST_S)
            .then(|| (seconds * 1e6).round() as i64)
            .ok_or_else(too_large);
    }
    let iso = text.trim_end_matches(" UTC").replace('/', "-");
    let civil = || {
        iso.parse::<DateTime>()
            .ok()?
            .to_zoned(TimeZone::UTC)
            .ok()
            .map(|zoned| zoned.timestamp())
    };
    let clock = || iso.parse::<Time>().ok().filter(|_| iso.contains(':'));
    let stamp = iso
        .parse::<Timestamp>()
        .ok()
        .or_else(civil)
        .map(Timestamp::as_microsecond);
    stamp.or_else(|| clock().map(|time| time.duration_since(Time::MIN).as_micros() as i64)).ok_or_else(|| {
        format!(
            "the time {text:?} is neither seconds nor ISO 8601, as in 2024-01-31T09:30:00Z, which is never ambiguous"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_are_read_where_they_can_mean_one_thing() {
        for (text, expected) in [
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1,234,567", 1234567.0),
            ("12,5", 12.5),
        ] {
            assert_eq!(number(text, Decimal::Unknown), Ok(expected), "{text}");
        }
        assert_eq!(number("1\u{a0}234", Decimal::Comma), Ok(1234.0));
        assert_eq!(number("0,125", Decimal::Point), Ok(0.125));
        assert_eq!(number("1,234", Decimal::Comma), Ok(1.234));
        assert!(
            number("1,234", Decimal::Point)
                .unwrap_err()
                .contains("could be read as 1234")
        );
        assert!(
            number("1.234", Decimal::Comma)
                .unwrap_err()
                .contains("could be read")
        );
        assert!(
            ["NaN", "inf", "1,2,3", "", "1.2.3,4"]
                .iter()
                .all(|text| number(text, Decimal::Point).is_err())
        );
    }

    #[test]
    fn timestamps_agree_across_zones_and_spellings() {
        for text in [
            "1970-01-01T00:01:00.5Z",
            "1970-01-01 01:01:00,5+01:00",
            "1970/01/01 00:01:00.5",
            "00:01:00.5",
        ] {
            assert_eq!(instant(text), Ok(60_500_000), "{text}");
        }
        assert!(instant("01/02/2024 10:00").is_err());
    }
}
