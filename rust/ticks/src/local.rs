//! A feed's naive stamps into instants, so that they can be set against the wall clock.

use std::collections::{HashMap, HashSet};

use volshift_risk::monitor::NO_TIME;
use volshift_risk::time::{Placer, Zone};

use crate::guard::Pace;
use crate::{DAY, Name, TickBatch};

/// Places each symbol's stamps in its zone. The hour that autumn repeats goes by order of arrival.
#[derive(Default)]
pub struct LocalTimes {
    /// That of the symbols that are not in `zones`. Without it their stamps are UTC.
    pub zone: Option<Zone>,
    pub zones: HashMap<Name, Zone>,
    placers: HashMap<Name, Placer>,
}

impl LocalTimes {
    /// Turns the wall times of a batch into instants. `now` is the wall clock.
    pub fn place(&mut self, ticks: &mut TickBatch, now: i64) {
        let of_symbol = |name| {
            let zone = self.zones.get(name).or(self.zone.as_ref());
            zone.map(|zone| (zone, self.placers.get(name).copied().unwrap_or_default()))
        };
        let mut series: Vec<_> = ticks.symbols.iter().map(of_symbol).collect();
        for (time, &code) in ticks.times.iter_mut().zip(&ticks.codes) {
            let Some((zone, placer)) = &mut series[code as usize] else { continue };
            if *time > now.saturating_add(DAY) {
                // After a stray stamp, every repeated hour up to it would count as the later one.
                *time = Placer::default().place(zone, *time);
            } else if *time != NO_TIME {
                *time = placer.place(zone, *time);
            }
        }
        let placed = ticks.symbols.iter().zip(series);
        self.placers.extend(placed.filter_map(|(name, one)| Some((name.clone(), one?.1))));
        ticks.is_naive = false;
    }

    pub fn forget(&mut self, symbols: &HashSet<String>) {
        self.placers.retain(|symbol, _| !symbols.contains(&**symbol));
    }

    pub fn paces(&self) -> impl Iterator<Item = (&Name, Pace)> {
        self.placers.iter().filter_map(|(name, placer)| Some((name, placer.pace()?)))
    }

    /// Takes up what [`paces`](Self::paces) gave.
    pub fn restore(&mut self, paces: impl IntoIterator<Item = (Name, Pace)>) {
        self.placers.extend(paces.into_iter().map(|(name, pace)| (name, Placer::at_pace(pace))));
    }
}
