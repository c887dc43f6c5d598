//! The stages around the pool, each of which runs if the pool's constants and the bars call for it.

use volshift_numerics::{Result, require};

use super::Outlook;
use super::cadence::{Cadence, STEPS};
use super::clock::{Clock, Timing};
use super::floor::Floor;
use super::forecaster::Setup;
use super::horizon::{Horizons, Move};
use super::tilt::Tilt;
use crate::saved::v2;
use crate::time::DAY;

#[derive(Clone, Debug)]
pub struct Stages {
    pub cadence: Cadence,
    pub clock: Option<Box<Clock>>,
    /// It also learns while the length of a bar is not yet known.
    tilt: Option<Box<Tilt>>,
    floor: Option<Floor>,
    horizons: Option<Box<Horizons>>,
    /// The pool's forecast of the next bar, net of the clock. It follows from the state.
    net_volatility: Option<f64>,
}

impl Stages {
    pub fn new(setup: &Setup) -> Self {
        Self::with_cadence(setup, Self::first_cadence(setup))
    }

    fn first_cadence(setup: &Setup) -> Cadence {
        let (constants, options) = (&setup.constants, &setup.options);
        let is_needed =
            constants.clock.is_some() || constants.tilt.is_some() || constants.portfolio.is_some();
        // A book in several zones must know daily bars, whatever its pool.
        Cadence::new(options, is_needed || options.zone.is_some())
    }

    fn with_cadence(setup: &Setup, cadence: Cadence) -> Self {
        let mut stages = Self {
            cadence,
            clock: None,
            tilt: setup.constants.tilt.map(|_| Box::default()),
            floor: setup.constants.floor.map(|_| Floor::default()),
            horizons: None,
            net_volatility: None,
        };
        stages.start(setup);
        stages
    }

    /// Starts and stops the stages, once the length of a bar is settled.
    #[cold]
    fn start(&mut self, setup: &Setup) {
        let (constants, options) = (&setup.constants, &setup.options);
        if !self.cadence.is_watching() && self.cadence.length() < Some(DAY) {
            self.tilt = None;
        }
        let Some(length) = self.cadence.length() else { return };
        if let Some(clock) = constants.clock.as_ref().filter(|_| length < DAY) {
            self.clock = Some(Box::new(Clock::new(clock, length, options.zone.as_ref())));
        }
        let is_wanted = length <= DAY && !options.horizons.is_empty();
        if let Some(horizon) = constants.horizon.as_ref().filter(|_| is_wanted) {
            self.horizons = Some(Box::new(Horizons::new(setup, horizon, length)));
        }
    }

    pub fn may_have_horizons(&self) -> bool {
        self.horizons.is_some() || self.cadence.is_watching()
    }

    /// Takes the times of a bar and of the one before, and gives what the clock makes of it.
    #[inline]
    pub fn arrive(
        &mut self,
        setup: &Setup,
        before: Option<i64>,
        time: Option<i64>,
    ) -> Option<Timing> {
        if self.cadence.is_watching() {
            self.cadence.watch(before, time);
            self.start(setup);
            if let Some(horizons) = self.horizons.as_mut().filter(|_| time.is_some()) {
                horizons.credit(STEPS - 1);
            }
        }
        let (clock, constants) = (self.clock.as_mut()?, setup.constants.clock.as_ref()?);
        // A row without a time is taken to have come when it was expected.
        time.map(|time| clock.timing(constants, time)).or_else(|| clock.next().copied())
    }

    /// Turns the forecast of the expected bar into that of the one that came.
    #[inline]
    pub fn retime(&self, timing: &Timing, outlook: &mut Outlook) {
        let expected = self.clock.as_ref().and_then(|clock| clock.next());
        let (season, tail) = expected.map_or((1.0, 1.0), |timing| (timing.season, timing.tail));
        if (season, tail) != (timing.season, timing.tail) {
            let ratio = timing.season / season;
            outlook.scale(ratio, ratio * timing.tail / tail);
        }
    }

    /// Takes a move and its range, under the scale that stood before it.
    #[inline]
    pub fn learn(
        &mut self,
        setup: &Setup,
        timing: Option<&Timing>,
        is_timed: bool,
        (ret, range): (f64, f64),
        scale: Option<f64>,
    ) {
        let (constants, season) = (&setup.constants, timing.map_or(1.0, |timing| timing.season));
        if let (Some(clock), Some(constants), Some(timing), Some(volatility)) =
            (&mut self.clock, &constants.clock, timing.filter(|_| is_timed), self.net_volatility)
        {
            clock.learn(constants, timing, ret / season, volatility * volatility);
        }
        if let Some(tilt) = &mut self.tilt {
            tilt.learn(ret, range, self.net_volatility);
        }
        if let (Some(floor), Some(rule), Some(scale)) = (&mut self.floor, &constants.floor, scale) {
            floor.learn(rule, ret, season, constants.scale.clip * scale.sqrt());
        }
    }

    /// Moves on to a bar, whether or not its return was learned from.
    #[inline]
    pub fn advance(
        &mut self,
        setup: &Setup,
        timing: Option<&Timing>,
        is_timed: bool,
        ret: Option<f64>,
        scale: Option<f64>,
    ) {
        let own = timing.filter(|_| is_timed);
        if let (Some(clock), Some(constants), Some(timing)) =
            (&mut self.clock, &setup.constants.clock, own)
        {
            clock.advance(constants, timing);
        }
        if let (Some(horizons), Some(constants)) = (&mut self.horizons, &setup.constants.horizon) {
            let (wall, season) = (own.map(|own| own.wall), timing.map_or(1.0, |one| one.season));
            match ret {
                Some(ret) => horizons.learn(setup, constants, Move { wall, ret, season, scale }),
                None => horizons.start(wall),
            }
        }
    }

    /// Turns the pool's forecast of the next bar into the monitor's, and makes the horizons'.
    #[inline]
    pub fn look_ahead(&mut self, setup: &Setup, next: &mut Outlook, horizons: &mut [Outlook]) {
        let Some(pool) = next.volatility else { return };
        let floor = self.floor.map_or(0.0, |floor| floor.variance());
        let (net, mut factor) =
            if floor > pool * pool { (floor.sqrt(), floor.sqrt() / pool) } else { (pool, 1.0) };
        self.net_volatility = Some(net);
        let mut tail = 1.0;
        if let Some(timing) = self.clock.as_ref().and_then(|clock| clock.next()) {
            (factor, tail) = (factor * timing.season, timing.tail);
        }
        if let (Some(tilt), Some(constants), Some(_)) =
            (&self.tilt, &setup.constants.tilt, self.cadence.length())
        {
            tail = tilt.factor(constants, setup.options.side, net);
        }
        next.scale(factor, factor * tail);
        if let (Some(own), Some(constants)) = (&mut self.horizons, &setup.constants.horizon) {
            own.look_ahead(setup, constants, next, horizons);
        }
    }

    /// Ends a bar, after its forecasts are made.
    #[inline]
    pub fn finish(&mut self, setup: &Setup) {
        if let Some(horizons) = &mut self.horizons {
            horizons.keep(setup);
        }
    }

    pub fn saved(&self, setup: &Setup) -> v2::Stages {
        v2::Stages {
            cadence: self.cadence.saved(&Self::first_cadence(setup)),
            clock: self.clock.as_deref().map(Clock::saved),
            tilt: self.tilt.as_deref().copied().map(Into::into),
            floor: self.floor.map(Into::into),
            horizons: self.horizons.as_deref().map(Horizons::saved),
        }
    }

    pub fn restore(saved: v2::Stages, setup: &Setup) -> Result<Self> {
        let v2::Stages { cadence, clock, tilt, floor, horizons } = saved;
        let fresh =
            Self::with_cadence(setup, Cadence::restore(cadence, Self::first_cadence(setup))?);
        require!(
            [clock.is_some(), tilt.is_some(), floor.is_some(), horizons.is_some()]
                == [
                    fresh.clock.is_some(),
                    fresh.tilt.is_some(),
                    fresh.floor.is_some(),
                    fresh.horizons.is_some()
                ],
            "the stages do not match the pool's constants"
        );
        let (tilt, floor) = (tilt.map(Tilt::from), floor.map(Floor::from));
        tilt.iter().try_for_each(Tilt::validate)?;
        floor.iter().try_for_each(Floor::validate)?;
        let clock = (fresh.clock.zip(clock).zip(setup.constants.clock.as_ref()))
            .map(|((fresh, saved), constants)| fresh.restore(saved, constants).map(Box::new));
        let horizons = fresh
            .horizons
            .zip(horizons)
            .map(|(fresh, saved)| fresh.restore(saved, setup).map(Box::new));
        Ok(Self {
            cadence: fresh.cadence,
            clock: clock.transpose()?,
            tilt: tilt.map(Box::new),
            floor,
            horizons: horizons.transpose()?,
            net_volatility: None,
        })
    }
}
