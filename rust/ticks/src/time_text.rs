//! Times in ISO 8601, written as their source wrote them.

use std::io::Write;

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use volshift_numerics::{Error, Result};

use crate::{DAY, SECOND};

#[derive(Clone)]
enum Style {
    /// As `Naive`, but a midnight is only its date.
    Date,
    Naive,
    Utc,
    Zoned(TimeZone),
}

#[derive(Clone)]
pub struct TimeText {
    style: Style,
    whole_seconds: bool,
    /// The latest second, which the next time will likely share, and its text and zone.
    second: Option<i64>,
    text: Vec<u8>,
    zone: Vec<u8>,
}

impl TimeText {
    /// `style` is "date", "naive" or the name of a zone. `whole_seconds` leaves fractions out.
    pub fn new(style: &str, whole_seconds: bool) -> Result<Self> {
        let unknown = |_| Error::Input(format!("the time zone {style:?} is not known"));
        let style = match style {
            "date" => Style::Date,
            "naive" => Style::Naive,
            "UTC" => Style::Utc,
            name => Style::Zoned(TimeZone::get(name).map_err(unknown)?),
        };
        Ok(Self { style, whole_seconds, second: None, text: Vec::new(), zone: Vec::new() })
    }

    pub fn write(&mut self, time: i64, out: &mut Vec<u8>) {
        let (second, fraction) = (time.div_euclid(SECOND), time.rem_euclid(SECOND));
        if self.second != Some(second) {
            self.spell(second);
        }
        if matches!(self.style, Style::Date) && time % DAY == 0 {
            return out.extend_from_slice(&self.text[..10]);
        }
        out.extend_from_slice(&self.text);
        if !self.whole_seconds {
            // The leading 1 keeps the zeros that follow it.
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(SECOND + fraction).as_bytes();
            out.push(b'.');
            out.extend_from_slice(&digits[1..if fraction % 1000 == 0 { 7 } else { 10 }]);
        }
        out.extend_from_slice(&self.zone);
    }

    fn spell(&mut self, second: i64) {
        let moment = Timestamp::from_second(second).expect("64-bit nanoseconds are within range");
        let offset = match &self.style {
            Style::Zoned(zone) => zone.to_offset(moment),
            _ => Offset::UTC,
        };
        self.second = Some(second);
        self.text.clear();
        self.zone.clear();
        let (sign, size) = (if offset.is_negative() { '-' } else { '+' }, offset.seconds().abs());
        let (hours, minutes, seconds) = (size / 3600, size / 60 % 60, size % 60);
        let written = write!(self.text, "{}", offset.to_datetime(moment)).and(match self.style {
            Style::Date | Style::Naive => Ok(()),
            Style::Utc => write!(self.zone, "Z"),
            Style::Zoned(_) if seconds == 0 => write!(self.zone, "{sign}{hours:02}:{minutes:02}"),
            Style::Zoned(_) => write!(self.zone, "{sign}{hours:02}:{minutes:02}:{seconds:02}"),
        });
        written.expect("a vector takes every byte");
    }
}
