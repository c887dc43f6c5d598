//! Checks of sense on ticks. They change nothing, and find each kind of doubt once.

mod leaps;
mod moves;
pub mod returns;
mod times;

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use volshift_risk::monitor::{NO_TIME, Options, Tick, Ticks, Values};
use volshift_risk::time::Grid;

use moves::Moves;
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
            Self::NotReturns => 256,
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
#[derive(Clone, Debug)]
pub struct Rules {
    pub values: Values,
    pub every: Option<i64>,
    pub offset: i64,
    pub has_zone: bool,
    /// The bars of a market with a zone, whose starts move with its clocks.
    pub grid: Option<Grid>,
}

impl From<&Options> for Rules {
    fn from(options: &Options) -> Self {
        let Options { values, every, offset, .. } = *options;
        let zone = options.zone.as_ref();
        let grid = every.filter(|_| zone.is_some()).map(|every| Grid::new(every, zone));
        Self { values, every, offset, has_zone: zone.is_some(), grid }
    }
}

impl Rules {
    /// The start of the bar that holds a time. A naive time is on the market's clock already.
    fn bar(&mut self, time: i64, naive: bool) -> Option<i64> {
        match &mut self.grid {
            Some(grid) if !naive => Some(grid.interval(time, self.offset).0),
            _ => self.every.map(|every| time.saturating_sub(self.offset).div_euclid(every)),
        }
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
    role: Role,
    /// The day of the latest leap that was noted because the symbol is held.
    leapt_on: Option<i64>,
}

/// How one symbol differs from the rest.
#[derive(Clone, Copy, Default)]
pub struct Role {
    pub values: Option<Values>,
    /// Each leap of one that is held is found, and not only the first of all.
    pub is_held: bool,
}

/// So many ticks show the doubts that concern a whole series.
const OPENING: usize = 2048;
/// The most leaps of held symbols that one call finds: the latest.
const MOST_LEAPS: usize = 10;
/// The days of a long weekend.
const SOON: i64 = 4;

pub struct SenseChecks {
    rules: Rules,
    tracks: Vec<Track>,
    places: FxHashMap<u64, usize>,
    roles: FxHashMap<u64, Role>,
    has_opened: bool,
    said: u16,
    found: Vec<Finding>,
}

impl SenseChecks {
    pub fn new(rules: Rules) -> Self {
        let (tracks, places, roles, found) = Default::default();
        Self { rules, tracks, places, roles, has_opened: false, said: 0, found }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.rules.clone());
    }

    /// The symbol's next price owes nothing to those before.
    pub fn rebase(&mut self, key: u64) {
        for key in [key, !key] {
            let place = self.place(key);
            self.tracks[place].moves = Moves::default();
        }
    }

    /// Replaces the roles of all symbols.
    pub fn set_roles(&mut self, roles: impl Iterator<Item = (u64, Role)>) {
        let roles = roles.flat_map(|(key, role)| [(key, role), (!key, role)]).collect();
        let before = std::mem::replace(&mut self.roles, roles);
        for key in before.keys().chain(self.roles.keys()) {
            if let Some(&place) = self.places.get(key) {
                self.tracks[place].role = self.roles.get(key).copied().unwrap_or_default();
            }
        }
    }

    /// Goes on from a symbol's price, whose `usual` move is this share of it.
    pub fn resume(&mut self, key: u64, price: f64, usual: f64) {
        for key in [key, !key] {
            let place = self.place(key);
            self.tracks[place].moves = Moves::after(price, usual);
        }
    }

    /// Forgets every symbol's past, and not what it has said.
    pub fn forget(&mut self) {
        (self.tracks, self.places) = Default::default();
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
        if self.rules.every.is_none() || rows <= OPENING / 8 || had_late {
            return self.ticks(ticks.0, ticks.1);
        }
        let opening = if std::mem::replace(&mut self.has_opened, true) { 0 } else { OPENING };
        self.first(ticks.0, ticks.1, rows.min(opening.max(rows / 256)), 0);
        ticks.0.0.iter().for_each(|&key| {
            let place = self.place(key);
            let Track { role, leapt_on, .. } = self.tracks[place];
            self.tracks[place] = Track { role, leapt_on, ..Track::default() };
        });
        let keys: Vec<_> = closes.0.0.iter().map(|key| !key).collect();
        // The closes have codes of their own, which are told apart by following the ticks'.
        let start = ticks.0.0.len();
        let had_zone = std::mem::replace(&mut self.rules.has_zone, true);
        self.first(Symbols(&keys, closes.0.1), closes.1, closes.1.values.len(), start);
        self.rules.has_zone = had_zone;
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
            let role = self.roles.get(&key).copied().unwrap_or_default();
            self.tracks.push(Track { role, ..Track::default() });
            self.tracks.len() - 1
        })
    }

    #[inline(always)]
    fn step(&mut self, place: usize, code: usize, value: f64, time: i64, naive: bool) {
        // A monitor skips or refuses these.
        let values = self.tracks[place].role.values.unwrap_or(self.rules.values);
        if !value.is_finite() || (value <= 0.0 && values == Values::Prices) {
            return;
        }
        if time != NO_TIME {
            if let Some((doubt, time)) = self.tracks[place].times.step(time, naive, &mut self.rules)
            {
                self.note(doubt, code, time, naive);
            }
            if self.tracks[place].times.is_late() {
                return;
            }
        }
        if let Some((doubt, time)) = self.tracks[place].moves.step(value, time, values) {
            self.allow_leap(place, doubt, time);
            self.note(doubt, code, time, naive);
        }
    }

    /// Lets a held symbol's leap be noted, though one has been, unless it comes soon after its
    /// last: the way back from a bad print is no news.
    #[cold]
    fn allow_leap(&mut self, place: usize, doubt: Doubt, time: i64) {
        let (track, day) = (&mut self.tracks[place], time.div_euclid(crate::DAY));
        let is_leap = |doubt: Doubt| matches!(doubt, Doubt::Leap { .. });
        let is_news = track.leapt_on.is_none_or(|before| day - before > SOON);
        if track.role.is_held && is_leap(doubt) && is_news {
            track.leapt_on = Some(day);
            self.said &= !doubt.family();
            let mut leaps = (0..self.found.len()).filter(|&at| is_leap(self.found[at].doubt));
            if let Some(oldest) = leaps.next().filter(|_| leaps.count() + 1 >= MOST_LEAPS) {
                self.found.remove(oldest);
            }
        }
    }

    #[cold]
    fn note(&mut self, doubt: Doubt, code: usize, time: i64, naive: bool) {
        if self.said & doubt.explained_by() == 0 {
            self.said |= doubt.family();
            let explains =
                |other: Doubt| (other.explained_by() ^ other.family()) & doubt.family() != 0;
            self.found.retain(|earlier| !explains(earlier.doubt));
            let time = (time != NO_TIME).then_some(time);
            self.found.push(Finding { doubt, code, time, naive });
        }
    }
}
