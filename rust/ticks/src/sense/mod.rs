//! Checks of sense on ticks. They change nothing, and find each kind of doubt once.

mod leaps;
mod moves;
pub mod returns;
mod times;

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use volshift_risk::monitor::{NO_TIME, Options, Tick, Ticks, Values};

use moves::{Moves, Probe};
use times::Times;

/// What looks wrong. Python words it.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Doubt {
    /// A stamp far ahead, which makes the ticks after it late.
    Stray {
        ahead: i64,
    },
    /// Naive times that go through an hour twice.
    Turn,
    /// Daily stamps that summer time moves across the start of a bar.
    Shift,
    Backwards,
    /// Times that go back from `newest`, and run on from there.
    Restart {
        newest: i64,
    },
    Disorder,
    /// Several values under each stamp of a grid.
    Repeated,
    /// Times in the first days of 1970 that are counts in this unit, or else in the far future.
    Implausible {
        unit: Option<&'static str>,
    },
    /// Prices that go back and forth, as those of several series do.
    Mixed {
        before: f64,
        after: f64,
    },
    /// `ratio` is that of a share split, if it is near one.
    Leap {
        before: f64,
        after: f64,
        ratio: Option<f64>,
    },
    NotReturns,
    /// The usual size of a return is far from the volatility that the model expects.
    Scale {
        expected: f64,
        found: f64,
    },
}

impl Doubt {
    /// Doubts of one family are one to the user.
    fn family(self) -> u16 {
        match self {
            Self::Stray { .. } => 1,
            Self::Turn | Self::Shift => 2,
            Self::Backwards => 4,
            Self::Restart { .. } | Self::Mixed { .. } => 8,
            Self::Disorder => 16,
            Self::Repeated => 32,
            Self::Implausible { .. } => 64,
            Self::Leap { .. } => 128,
            Self::NotReturns | Self::Scale { .. } => 256,
        }
    }

    /// The families that already account for it.
    fn explained_by(self) -> u16 {
        self.family()
            | match self {
                Self::Disorder | Self::Restart { .. } => 1 | 2 | 4 | 8,
                Self::Repeated | Self::Leap { .. } => 8,
                _ => 0,
            }
    }
}

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Finding {
    pub doubt: Doubt,
    /// The symbol's index among those of the call.
    pub code: usize,
    pub time: Option<i64>,
    pub naive: bool,
}

/// How the ticks are going to be read.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub values: Values,
    pub every: Option<i64>,
    pub offset: i64,
    pub has_zone: bool,
}

impl From<&Options> for Rules {
    fn from(options: &Options) -> Self {
        let Options { values, every, offset, .. } = *options;
        Self { values, every, offset, has_zone: options.zone.is_some() }
    }
}

/// Tells a symbol's ticks from the others'. A clash could at worst cause a warning.
pub fn key(symbol: &impl Hash) -> u64 {
    FxBuildHasher.hash_one(symbol)
}

/// The symbols of some columns: the key of each, and each row's index into them.
#[derive(Clone, Copy)]
pub struct Symbols<'a>(pub &'a [u64], pub Option<&'a [u32]>);

impl Symbols<'_> {
    pub const LONE: Self = Self(&[0], None);
}

#[derive(Clone, Default)]
struct Track {
    times: Times,
    moves: Moves,
}

/// So many ticks show the doubts that concern a whole series.
const OPENING: usize = 2048;

pub struct Watch {
    rules: Rules,
    model_volatility: Option<f64>,
    probe: Option<Probe>,
    tracks: Vec<Track>,
    places: FxHashMap<u64, usize>,
    has_opened: bool,
    said: u16,
    found: Vec<Finding>,
}

impl Watch {
    pub fn new(rules: Rules, model_volatility: Option<f64>) -> Self {
        let (tracks, places, found) = Default::default();
        let probe = model_volatility.map(Probe::new);
        Self { rules, model_volatility, probe, tracks, places, has_opened: false, said: 0, found }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.rules, self.model_volatility);
    }

    /// The symbol's next price owes nothing to those before.
    pub fn rebase(&mut self, key: u64) {
        for key in [key, !key] {
            let place = self.place(key);
            self.tracks[place].moves = Moves::default();
        }
    }

    /// What was found since the last call.
    #[inline]
    pub fn take(&mut self) -> Vec<Finding> {
        std::mem::take(&mut self.found)
    }

    #[inline]
    pub fn tick(&mut self, key: u64, tick: Tick) {
        let place = self.place(key);
        self.step(place, 0, tick.value, tick.time.unwrap_or(NO_TIME), tick.naive);
    }

    /// Watches every tick.
    pub fn ticks(&mut self, symbols: Symbols, ticks: Ticks) {
        self.first(symbols, ticks, ticks.values.len(), 0);
    }

    /// Watches ticks that have made bars. A tick costs a monitor so little that, unless some came
    /// late, the first of them and the bars' `closes` stand for the rest.
    pub fn skim(&mut self, ticks: (Symbols, Ticks), closes: (Symbols, Ticks), had_late: bool) {
        let rows = ticks.1.values.len();
        if self.rules.every.is_none() || rows <= OPENING / 8 || had_late || self.probe.is_some() {
            return self.ticks(ticks.0, ticks.1);
        }
        let opening = if std::mem::replace(&mut self.has_opened, true) { 0 } else { OPENING };
        self.first(ticks.0, ticks.1, rows.min(opening.max(rows / 256)), 0);
        ticks.0.0.iter().for_each(|&key| {
            let place = self.place(key);
            self.tracks[place] = Track::default();
        });
        let keys: Vec<_> = closes.0.0.iter().map(|key| !key).collect();
        // The closes have codes of their own, which are told apart by following the ticks'.
        let (start, rules) = (ticks.0.0.len(), self.rules);
        self.rules.has_zone = true;
        self.first(Symbols(&keys, closes.0.1), closes.1, closes.1.values.len(), start);
        self.rules = rules;
        for finding in self.found.iter_mut().filter(|finding| finding.code >= start) {
            let key = closes.0.0[finding.code - start];
            finding.code = ticks.0.0.iter().position(|&own| own == key).unwrap_or(0);
        }
    }

    /// Watches the first `rows`. What it finds has codes from `start` on.
    fn first(&mut self, Symbols(keys, codes): Symbols, ticks: Ticks, rows: usize, start: usize) {
        let places: Vec<_> = keys.iter().map(|&key| self.place(key)).collect();
        for (row, &value) in ticks.values[..rows].iter().enumerate() {
            let code = codes.map_or(0, |codes| codes[row] as usize);
            let time = ticks.times.map_or(NO_TIME, |times| times[row]);
            self.step(places[code], start + code, value, time, ticks.naive);
        }
    }

    #[inline]
    fn place(&mut self, key: u64) -> usize {
        *self.places.entry(key).or_insert_with(|| {
            self.tracks.push(Track::default());
            self.tracks.len() - 1
        })
    }

    #[inline(always)]
    fn step(&mut self, place: usize, code: usize, value: f64, time: i64, naive: bool) {
        // A monitor skips or refuses these.
        if !value.is_finite() || (value <= 0.0 && self.rules.values == Values::Prices) {
            return;
        }
        if time != NO_TIME {
            if let Some((doubt, time)) = self.tracks[place].times.step(time, naive, &self.rules) {
                self.note(doubt, code, time, naive);
            }
            if self.tracks[place].times.is_late() {
                return;
            }
        }
        if let Some((doubt, time)) = self.tracks[place].moves.step(value, time, self.rules.values) {
            self.note(doubt, code, time, naive);
        }
        if let Some(verdict) =
            self.probe.as_mut().and_then(|p| p.step(place, value, time, &self.rules))
        {
            self.probe = None;
            verdict.into_iter().for_each(|doubt| self.note(doubt, code, time, naive));
        }
    }

    #[cold]
    fn note(&mut self, doubt: Doubt, code: usize, time: i64, naive: bool) {
        if self.said & doubt.explained_by() == 0 {
            self.said |= doubt.family();
            self.found.retain(|earlier| earlier.doubt.explained_by() & doubt.family() == 0);
            let time = (time != NO_TIME).then_some(time);
            self.found.push(Finding { doubt, code, time, naive });
        }
    }
}
