//! From the fields of one record to its tick.

use std::collections::HashMap;

use rustc_hash::FxHashMap;
use volshift_numerics::check::MAX_VALUE;
use volshift_risk::monitor::Tick;
use volshift_risk::monitor::is_sound_range;

use super::{Decoded, Grammar, Layout, ROLES, Role, grouped};
use crate::plain::{self, IsoTimes};
use crate::{DAY, Name, TickBatch};

/// The most spellings of symbols in one feed.
const MOST_SYMBOLS: usize = 200_000;
const NO_CODE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub enum Field<'a> {
    Absent,
    /// A cell of delimited text.
    Text(&'a str),
    /// A value as the message has it, with any quotes and escapes.
    Json(&'a str),
}

/// By role.
pub type Fields<'a> = [Field<'a>; ROLES];

impl<'a> Field<'a> {
    #[inline]
    fn is_blank(self) -> bool {
        matches!(self, Self::Text(text) if text.trim_ascii().is_empty())
    }

    /// Its text, or else something that is no plain number or time.
    #[inline]
    pub(super) fn unquoted(self) -> &'a str {
        match self {
            Self::Absent => "",
            Self::Text(text) => text.trim_ascii(),
            Self::Json(json) if json.starts_with('"') => &json[1..json.len() - 1],
            Self::Json(json) => json,
        }
    }
}

/// A tick's price, its time and its symbol's place.
type Essentials = (f64, Option<i64>, usize);

/// Gathers the ticks of one batch.
pub struct Interpreter {
    /// The time of a tick that has no field for it.
    pub stamp: Option<i64>,
    pub ignored: u64,
    pub ticks: TickBatch,
    has: [bool; ROLES],
    has_decimal_comma: bool,
    time_unit: Option<i64>,
    is_dateless: bool,
    iso: IsoTimes,
    joined: Vec<u8>,
    /// Each symbol's place in `symbols`: by how it was written, and by its name.
    spellings: FxHashMap<Box<str>, usize>,
    places: HashMap<Name, usize>,
    /// Every symbol so far, with its code in this batch.
    symbols: Vec<(Name, u32)>,
    in_batch: Vec<usize>,
    /// Each symbol's latest bid and ask.
    quotes: Vec<[Option<f64>; 2]>,
}

impl Interpreter {
    pub fn new(layout: &Layout) -> Self {
        let mut has = [false; ROLES];
        layout.paths.iter().for_each(|&(role, _)| has[role as usize] = true);
        Self {
            stamp: None,
            ignored: 0,
            ticks: TickBatch::default(),
            has,
            has_decimal_comma: layout.has_decimal_comma,
            time_unit: layout.time_unit,
            is_dateless: layout.is_dateless,
            iso: IsoTimes::default(),
            joined: Vec::new(),
            spellings: FxHashMap::default(),
            places: HashMap::new(),
            symbols: vec![(Name::default(), NO_CODE)],
            in_batch: Vec::new(),
            quotes: Vec::new(),
        }
    }

    /// Ends the batch.
    pub fn take(&mut self) -> Decoded {
        self.in_batch.drain(..).for_each(|place| self.symbols[place].1 = NO_CODE);
        Decoded {
            ticks: std::mem::take(&mut self.ticks),
            ignored: std::mem::take(&mut self.ignored),
        }
    }

    /// Adds the tick of some fields, or skips a bad one. Says whether they had a price at all.
    #[inline]
    pub fn add<G: Grammar>(&mut self, fields: &Fields, grammar: &mut G) -> Result<bool, G::Fault> {
        let (value, time, place) = match self.essentials(fields, grammar) {
            Ok(Some(essentials)) => essentials,
            Ok(None) => return Ok(false),
            Err(fault) => return grammar.skip(fault).map(|()| true),
        };
        let mut tick = Tick { time, ..Tick::untimed(value) };
        if self.has[Role::High as usize] {
            match self.range(value, fields, grammar) {
                Ok(range) => (tick.high, tick.low) = range.unwrap_or((f64::NAN, f64::NAN)),
                Err(fault) => grammar.overlook(fault)?,
            }
        }
        let (name, code) = &mut self.symbols[place];
        if *code == NO_CODE {
            *code = self.ticks.add_symbol(name.clone());
            self.in_batch.push(place);
        }
        self.ticks.push(*code, tick);
        Ok(true)
    }

    #[inline]
    fn essentials<G: Grammar>(
        &mut self,
        fields: &Fields,
        grammar: &mut G,
    ) -> Result<Option<Essentials>, G::Fault> {
        let has = self.has;
        let field = |role: Role| has[role as usize].then_some(fields[role as usize]);
        let (first, ask) = (fields[Role::Price as usize], field(Role::Ask));
        let mut quote = [self.number(first, grammar)?, None];
        // A table of quotes may give only the side that has changed.
        let is_one_sided = ask.is_some_and(|ask| first.is_blank() != ask.is_blank());
        if let Some(ask) = ask.filter(|_| quote[0].is_some() || is_one_sided) {
            quote[1] = self.number(ask, grammar)?;
        }
        // A bid or an ask of zero is no quote.
        let sides = quote.iter().flatten().filter(|&&side| side != 0.0 || ask.is_none()).count();
        if sides < 1 + usize::from(ask.is_some() && !is_one_sided) {
            return Ok(None);
        }
        let time = match field(Role::Time) {
            Some(time) => Some(match self.plain_time(time, field(Role::Clock)) {
                Some(plain) => plain,
                None => grammar.time(time, field(Role::Clock))?,
            }),
            None => self.stamp,
        };
        let place = field(Role::Symbol).map_or(Ok(0), |symbol| self.place(symbol, grammar))?;
        let price = if ask.is_some() { self.mid(quote, time, place) } else { quote[0] };
        Ok(price.map(|price| (price, time, place)))
    }

    /// A side that is left out stays as it was, but not from one daily row to the next.
    #[inline]
    fn mid(&mut self, quote: [Option<f64>; 2], time: Option<i64>, place: usize) -> Option<f64> {
        self.quotes.resize(self.symbols.len(), [None; 2]);
        let known = &mut self.quotes[place];
        *known = [quote[0].or(known[0]), quote[1].or(known[1])];
        let is_current = !quote.contains(&None) || time.is_some_and(|time| time % DAY != 0);
        is_current.then_some(known[0]? / 2.0 + known[1]? / 2.0)
    }

    #[inline]
    fn number<G: Grammar>(&self, field: Field, grammar: &mut G) -> Result<Option<f64>, G::Fault> {
        match (field, plain::number(field.unquoted(), self.has_decimal_comma)) {
            (_, Some(number)) => Ok(Some(number)),
            (Field::Absent | Field::Text("") | Field::Json("null"), _) => Ok(None),
            _ => grammar.number(field),
        }
    }

    #[inline]
    fn plain_time(&mut self, time: Field, clock: Option<Field>) -> Option<i64> {
        let text = time.unquoted().as_bytes();
        let (day, clock) = match clock {
            _ if self.is_dateless => (&b"1970-01-01"[..], text),
            Some(clock) => (text, clock.unquoted().as_bytes()),
            None => {
                let written = self.iso.read(text).map(|iso| iso.nanoseconds);
                return written.or_else(|| match self.time_unit {
                    None => plain::epoch(text),
                    Some(unit) => plain::count(text, unit),
                });
            }
        };
        self.joined.clear();
        self.joined.extend(day.iter().chain(b" ").chain(clock));
        self.iso.read(&self.joined).map(|iso| iso.nanoseconds)
    }

    #[inline]
    fn place<G: Grammar>(&mut self, field: Field, grammar: &mut G) -> Result<usize, G::Fault> {
        let spelling = match field {
            Field::Absent => "null",
            Field::Text(text) | Field::Json(text) => text,
        };
        if let Some(&place) = self.spellings.get(spelling) {
            return Ok(place);
        }
        if self.spellings.len() >= MOST_SYMBOLS {
            let most = grouped(MOST_SYMBOLS);
            let reason = format!("a feed may have {most} symbols, and this is one more");
            return Err(grammar.fault(reason));
        }
        let name = Name::from(grammar.symbol(field)?);
        let place = *self.places.entry(name).or_insert_with_key(|name| {
            self.symbols.push((name.clone(), NO_CODE));
            self.symbols.len() - 1
        });
        self.spellings.insert(spelling.into(), place);
        Ok(place)
    }

    /// The high and low, adjusted as the close was. A pair that can't be right is left out.
    fn range<G: Grammar>(
        &self,
        price: f64,
        fields: &Fields,
        grammar: &mut G,
    ) -> Result<Option<(f64, f64)>, G::Fault> {
        let mut number = |role: Role| self.number(fields[role as usize], grammar);
        let is_adjusted = self.has[Role::Unadjusted as usize];
        let close = if is_adjusted { number(Role::Unadjusted)? } else { Some(price) };
        let (Some(high), Some(low), Some(close)) = (number(Role::High)?, number(Role::Low)?, close)
        else {
            return Ok(None);
        };
        let factor = price / close;
        let size = factor * high.max(-low);
        let is_sound = is_sound_range(close, high, low) && size > 0.0 && size <= MAX_VALUE;
        // Rounding must not move the adjusted close out of the range.
        Ok(is_sound.then(|| ((factor * high).max(price), (factor * low).min(price))))
    }
}
