//! The plain spellings of numbers and times, which nearly every feed and large file uses.
//!
//! Each function gives what the full grammar does, or `None` to leave the text to it.

use jiff::civil::{Date, date};
use volshift_numerics::check::MAX_VALUE;

use crate::SECOND;

/// A number without groups or a currency, whose decimal mark is a comma or else a point.
#[inline]
pub fn number(text: &str, has_comma: bool) -> Option<f64> {
    let value: f64 = match has_comma {
        false => text.parse().ok()?,
        true if text.contains('.') => return None,
        true => text.replacen(',', ".", 1).parse().ok()?,
    };
    (value.abs() <= MAX_VALUE).then_some(value)
}

/// A time as ISO 8601 writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IsoTime {
    /// Since the epoch. A time without a zone counts as UTC.
    pub nanoseconds: i64,
    pub has_clock: bool,
    pub has_zone: bool,
}

/// Reads `2024-03-13`, with any `T09:30`, `:05`, `.123` and `Z` or `+01:00`.
#[derive(Default)]
pub struct IsoTimes {
    /// The latest date and its midnight in seconds, which the next time will likely share.
    day: Option<([u8; 10], i64)>,
}

impl IsoTimes {
    #[inline]
    pub fn read(&mut self, text: &[u8]) -> Option<IsoTime> {
        let (day, rest) = text.split_first_chunk()?;
        let midnight = match self.day {
            Some((known, midnight)) if known == *day => midnight,
            _ => self.day.insert((*day, midnight(day)?)).1,
        };
        if rest.is_empty() {
            let nanoseconds = midnight * SECOND;
            return Some(IsoTime { nanoseconds, has_clock: false, has_zone: false });
        }
        let &[b'T' | b' ', h, hh, b':', m, mm, ref rest @ ..] = rest else { return None };
        let minutes = 60 * pair(h, hh, 23)? + pair(m, mm, 59)?;
        let (nanoseconds, zone) = match *rest {
            [b':', s, ss, b'.', ref rest @ ..] => {
                let count = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
                (pair(s, ss, 59)? * SECOND + billionths(&rest[..count])?, &rest[count..])
            }
            [b':', s, ss, ref rest @ ..] => (pair(s, ss, 59)? * SECOND, rest),
            _ => (0, rest),
        };
        let east = match *zone {
            [] | [b'Z'] => 0,
            [b'+', h, hh, b':', m, mm] => 60 * pair(h, hh, 19)? + pair(m, mm, 59)?,
            [b'-', h, hh, b':', m, mm] => -60 * pair(h, hh, 19)? - pair(m, mm, 59)?,
            _ => return None,
        };
        let nanoseconds = (midnight + 60 * (minutes - east)) * SECOND + nanoseconds;
        Some(IsoTime { nanoseconds, has_clock: true, has_zone: !zone.is_empty() })
    }
}

fn midnight(text: &[u8; 10]) -> Option<i64> {
    let &[c, cc, y, yy, b'-', m, mm, b'-', d, dd] = text else { return None };
    let year = 100 * pair(c, cc, 21).filter(|&century| century >= 17)? + pair(y, yy, 99)?;
    let day = Date::new(year as i16, pair(m, mm, 12)? as i8, pair(d, dd, 31)? as i8).ok()?;
    Some(day.duration_since(date(1970, 1, 1)).as_secs())
}

/// An epoch from 2001 to 2255, whose digits tell its unit: seconds with any fraction, ms, µs or ns.
#[inline]
pub fn epoch(text: &[u8]) -> Option<i64> {
    let (seconds, rest) = text.split_at_checked(10)?;
    let fraction = match rest {
        [] => 0,
        [b'.', digits @ ..] => billionths(digits)?,
        _ if rest.len() % 3 == 0 => billionths(rest)?,
        _ => return None,
    };
    matches!(seconds[0], b'1'..=b'8').then_some(())?;
    Some(whole(seconds)? * SECOND + fraction)
}

/// A whole count of units that are `unit` nanoseconds long. A `unit` of 0 has no plain counts.
pub fn count(text: &[u8], unit: i64) -> Option<i64> {
    whole(text).filter(|_| unit > 0)?.checked_mul(unit)
}

#[inline]
fn whole(digits: &[u8]) -> Option<i64> {
    (1..=18).contains(&digits.len()).then_some(())?;
    digits.iter().try_fold(0, |sum, &byte| Some(10 * sum + digit(byte)?))
}

#[inline]
fn billionths(digits: &[u8]) -> Option<i64> {
    const SCALES: [i64; 9] =
        [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1];
    Some(SCALES.get(digits.len().checked_sub(1)?)? * whole(digits)?)
}

#[inline]
fn pair(tens: u8, ones: u8, most: i64) -> Option<i64> {
    Some(10 * digit(tens)? + digit(ones)?).filter(|&value| value <= most)
}

#[inline]
fn digit(byte: u8) -> Option<i64> {
    byte.is_ascii_digit().then(|| i64::from(byte - b'0'))
}
