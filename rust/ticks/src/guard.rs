//! Which stamps to believe. One far in the future would make every later tick late.

use std::collections::{BTreeMap, HashMap, HashSet};

use volshift_risk::monitor::Tick;

use crate::{DAY, Name, SECOND, TickBatch};

/// Two clocks this close agree.
pub const SLACK: i64 = 10 * SECOND;
/// A step is unusual at this many times the one before.
pub(crate) const UNUSUAL: i64 = 20;
/// The first step has none before it, and may be that of monthly data.
pub(crate) const FIRST_STEP: i64 = 45 * DAY / UNUSUAL;

/// A symbol's latest time, and the step that led to it.
pub type Pace = (i64, u64);

struct Stream {
    name: Name,
    pace: Option<Pace>,
    /// The key of its tick among those held.
    held: Option<u64>,
}

/// Holds back a tick stamped far ahead until its symbol's next one confirms or refutes it.
pub struct StampGuard {
    leap: u64,
    streams: Vec<Stream>,
    places: HashMap<Name, usize>,
    /// Each one's stream and time too, in order of arrival.
    held: BTreeMap<u64, (usize, i64, Tick)>,
    dropped: Vec<i64>,
}

impl StampGuard {
    /// `leap` is the least step that needs a second tick.
    pub fn new(leap: u64) -> Self {
        let (streams, places, held, dropped) = Default::default();
        Self { leap, streams, places, held, dropped }
    }

    /// The ticks that may pass, with any held one that they confirm. `now` is the wall clock.
    pub fn screen(&mut self, ticks: &TickBatch, now: i64) -> TickBatch {
        let places: Vec<_> = ticks.symbols.iter().map(|name| self.place(name)).collect();
        let (symbols, is_naive) = (ticks.symbols.clone(), ticks.is_naive);
        let mut passed = TickBatch { symbols, is_naive, ..TickBatch::default() };
        for (code, tick) in ticks.iter() {
            let place = places[code as usize];
            let latest = self.streams[place].pace.map(|(latest, _)| latest);
            // A straggler says nothing of a held tick.
            let Some(time) = tick.time.filter(|&time| Some(time) > latest) else {
                passed.push(code, tick);
                continue;
            };
            if let Some((_, ahead, held)) = self.take_held(place) {
                let halfway = i128::from(latest.unwrap_or(now)) + i128::from(ahead);
                if 2 * i128::from(time) >= halfway {
                    self.streams[place].reach(ahead);
                    passed.push(code, held);
                } else {
                    self.dropped.push(ahead);
                }
            }
            if self.is_far_ahead(self.streams[place].pace, time, now) {
                self.hold(place, time, tick);
            } else {
                self.streams[place].reach(time);
                passed.push(code, tick);
            }
        }
        passed
    }

    /// The held ticks whose time has come.
    pub fn release(&mut self, until: i64) -> TickBatch {
        let mut released = TickBatch::default();
        self.held.retain(|_, &mut (place, time, tick)| {
            if time <= until {
                let stream = &mut self.streams[place];
                stream.held = None;
                stream.reach(time);
                let code = released.add_symbol(stream.name.clone());
                released.push(code, tick);
            }
            time > until
        });
        released
    }

    /// No tick will follow: passes those held that could be true, and drops the rest.
    pub fn finish(&mut self, now: i64) -> TickBatch {
        let released = self.release(now.saturating_add(DAY));
        while let Some((_, (place, time, _))) = self.held.pop_last() {
            self.streams[place].held = None;
            self.dropped.push(time);
        }
        released
    }

    /// The times of the ticks dropped since the last call.
    pub fn take_dropped(&mut self) -> Vec<i64> {
        std::mem::take(&mut self.dropped)
    }

    pub fn paces(&self) -> impl Iterator<Item = (&Name, Pace)> {
        self.streams.iter().filter_map(|stream| Some((&stream.name, stream.pace?)))
    }

    pub fn held(&self) -> TickBatch {
        let named = |&(place, _, tick): &(usize, _, _)| (self.streams[place].name.clone(), tick);
        self.held.values().map(named).collect()
    }

    /// Takes up what [`paces`](Self::paces) and [`held`](Self::held) gave.
    pub fn restore(&mut self, paces: impl IntoIterator<Item = (Name, Pace)>, held: &TickBatch) {
        for (name, pace) in paces {
            let place = self.place(&name);
            self.streams[place].pace = Some(pace);
        }
        for (name, tick) in held.named() {
            let place = self.place(&name);
            self.take_held(place);
            self.hold(place, tick.time.unwrap_or(0), tick);
        }
    }

    /// Drops the paces of some symbols.
    pub fn forget(&mut self, symbols: &HashSet<String>) {
        let kept = self.paces().filter(|(name, _)| !symbols.contains(&***name));
        let (paces, held) =
            (Vec::from_iter(kept.map(|(name, pace)| (name.clone(), pace))), self.held());
        (self.streams, self.places, self.held) = Default::default();
        self.restore(paces, &held);
    }

    fn place(&mut self, name: &Name) -> usize {
        if let Some(&place) = self.places.get(name) {
            return place;
        }
        self.places.insert(name.clone(), self.streams.len());
        self.streams.push(Stream { name: name.clone(), pace: None, held: None });
        self.streams.len() - 1
    }

    fn hold(&mut self, place: usize, time: i64, tick: Tick) {
        let key = self.held.last_key_value().map_or(0, |(last, _)| last + 1);
        self.held.insert(key, (place, time, tick));
        self.streams[place].held = Some(key);
    }

    #[inline]
    fn take_held(&mut self, place: usize) -> Option<(usize, i64, Tick)> {
        self.held.remove(&self.streams[place].held.take()?)
    }

    #[inline]
    fn is_far_ahead(&self, pace: Option<Pace>, time: i64, now: i64) -> bool {
        if time.abs_diff(now) <= SLACK as u64 {
            return false;
        }
        let Some((latest, step)) = pace else { return time > now };
        let leap = if time > latest { time.abs_diff(latest) } else { 0 };
        let present = now.saturating_add(SLACK);
        let leaps_into_future = latest <= present && present < time && leap > SLACK as u64;
        leaps_into_future || leap > self.leap.max(step.saturating_mul(UNUSUAL as u64))
    }
}

impl Stream {
    #[inline]
    fn reach(&mut self, time: i64) {
        match self.pace {
            None => self.pace = Some((time, FIRST_STEP as u64)),
            Some((latest, _)) if time > latest => self.pace = Some((time, time.abs_diff(latest))),
            Some(_) => {}
        }
    }
}
