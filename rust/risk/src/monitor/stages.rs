//! The stages around the pool, each of which runs if the pool's constants and the bars call for it.

use volshift_numerics::{Result, require};

use super::Outlook;
use super::cadence::{Cadence, STEPS};
use super::floor::Floor;
use super::horizon::{Horizons, Move};
use super::schedule::{Arrival, Day, Effect, Schedule};
use super::seasonality::{Seasonality, Timing};
use super::setup::Setup;
use super::tail_adjustment::TailAdjustment;
use crate::saved::{v2, v3};
use crate::time::DAY;

/// The trading days in a year, of a market that never shuts and of any other.
const CALENDAR_DAYS: f64 = 365.0;
const BUSINESS_DAYS: f64 = 252.0;

#[derive(Clone, Debug)]
pub struct Stages {
    pub cadence: Cadence,
    pub seasonality: Option<Box<Seasonality>>,
    /// It also learns while the length of a bar is not yet known.
    tail_adjustment: Option<Box<TailAdjustment>>,
    floor: Option<Floor>,
    horizons: Option<Box<Horizons>>,
    /// The pool's forecast of the next bar, net of the seasonality. It follows from the state.
    net_volatility: Option<f64>,
    pub schedule: Option<Box<Schedule>>,
    /// What that expects of the next bar; and if there are events, the factor of the symbol's own
    /// on the next bar and on each horizon. Both follow from the state too.
    pub expected: Effect,
    pub own_events: Vec<f64>,
}

impl Stages {
    pub fn new(setup: &Setup) -> Self {
        Self::with_cadence(setup, Self::first_cadence(setup))
    }

    fn first_cadence(setup: &Setup) -> Cadence {
        let (constants, options) = (&setup.constants, &setup.options);
        let is_needed = constants.seasonality.is_some()
            || constants.tail_adjustment.is_some()
            || constants.portfolio.is_some();
        // A book in several zones must know daily bars, whatever its pool.
        Cadence::new(options, is_needed || options.zone.is_some())
    }

    fn with_cadence(setup: &Setup, cadence: Cadence) -> Self {
        let mut stages = Self {
            cadence,
            seasonality: None,
            tail_adjustment: setup.constants.tail_adjustment.map(|_| Box::default()),
            floor: setup.constants.floor.map(|_| Floor::default()),
            horizons: None,
            net_volatility: None,
            schedule: setup.constants.spans.as_ref().map(|rule| Box::new(Schedule::new(rule))),
            expected: Effect::NONE,
            own_events: Vec::new(),
        };
        stages.start(setup);
        stages
    }

    /// Starts and stops the stages, once the length of a bar is settled.
    #[cold]
    fn start(&mut self, setup: &Setup) {
        let (constants, options) = (&setup.constants, &setup.options);
        if !self.cadence.is_watching() && self.cadence.length() < Some(DAY) {
            self.tail_adjustment = None;
        }
        let Some(length) = self.cadence.length() else { return };
        if let Some(seasonality) = constants.seasonality.as_ref().filter(|_| length < DAY) {
            self.seasonality =
                Some(Box::new(Seasonality::new(seasonality, length, options.zone.as_ref())));
            self.follow_calendar(setup);
        }
        // With pool v3 they also serve the annual volatility.
        let is_wanted = (length <= DAY && !options.horizons.is_empty())
            || (length < DAY && constants.spans.is_some());
        if let Some(horizon) = constants.horizon.as_ref().filter(|_| is_wanted) {
            self.horizons = Some(Box::new(Horizons::new(setup, horizon, length)));
        }
    }

    /// Gives the seasonality the schedule's calendar.
    pub fn follow_calendar(&mut self, setup: &Setup) {
        if let (Some(seasonality), Some(constants), Some(schedule)) =
            (&mut self.seasonality, &setup.constants.seasonality, &self.schedule)
        {
            seasonality.set_calendar(constants, schedule.plans.calendar.clone());
        }
    }

    /// What a bar's date says of it.
    #[inline]
    pub fn date(&mut self, setup: &Setup, time: i64, is_date: bool) -> Option<Arrival> {
        Some(self.schedule.as_mut()?.arrive(setup, &self.cadence, time, is_date))
    }

    /// Moves the schedule on to a bar, with the size of any move in its forecast volatility.
    #[inline]
    pub fn pass(
        &mut self,
        setup: &Setup,
        bar: &Arrival,
        timing: Option<&Timing>,
        size: Option<f64>,
    ) {
        let share = || self.horizons.as_ref()?.share_of_day(timing?.season);
        self.schedule.iter_mut().for_each(|schedule| schedule.advance(setup, bar, size, share));
    }

    pub fn may_have_horizons(&self) -> bool {
        self.horizons.is_some() || self.cadence.is_watching()
    }

    /// Takes the times of a bar and of the one before, and gives what the seasonality makes of it.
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
        let (seasonality, constants) =
            (self.seasonality.as_mut()?, setup.constants.seasonality.as_ref()?);
        // A row without a time is taken to have come when it was expected.
        time.map(|time| seasonality.timing(constants, time)).or_else(|| seasonality.next().copied())
    }

    /// Turns the forecast of the expected bar into that of the one that came.
    #[inline]
    pub fn retime(&self, timing: &Timing, outlook: &mut Outlook) {
        let expected = self.seasonality.as_ref().and_then(|seasonality| seasonality.next());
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
        if let (Some(seasonality), Some(constants), Some(timing), Some(volatility)) = (
            &mut self.seasonality,
            &constants.seasonality,
            timing.filter(|_| is_timed),
            self.net_volatility,
        ) {
            seasonality.learn(constants, timing, ret / season, volatility * volatility);
        }
        if let Some(tail_adjustment) = &mut self.tail_adjustment {
            tail_adjustment.learn(ret, range, self.net_volatility);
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
        if let (Some(seasonality), Some(constants), Some(timing)) =
            (&mut self.seasonality, &setup.constants.seasonality, own)
        {
            seasonality.advance(constants, timing);
        }
        if let (Some(horizons), Some(constants)) = (&mut self.horizons, &setup.constants.horizon) {
            let (wall, season) = (own.map(|own| own.wall), timing.map_or(1.0, |one| one.season));
            let is_night = timing.is_some_and(Timing::spans_break);
            let has_weekends = self.schedule.as_ref().is_some_and(|own| own.has_weekends());
            match ret {
                Some(ret) => horizons.learn(
                    setup,
                    constants,
                    Move { wall, ret, season, scale, is_night, has_weekends },
                ),
                None => horizons.start(wall),
            }
        }
    }

    /// Makes the horizons' forecasts from the `next` bar's, and allows for the schedule in all.
    /// If that is a user's model's, the `pool`'s own comes beside it.
    #[inline]
    pub fn look_ahead(
        &mut self,
        setup: &Setup,
        next: &mut Outlook,
        pool: Option<&mut Outlook>,
        horizons: &mut [Outlook],
    ) {
        if let (Some(own), Some(constants), [_, ..]) =
            (&mut self.horizons, &setup.constants.horizon, &horizons)
        {
            own.look_ahead(setup, constants, next, horizons);
        }
        let Some(schedule) = &self.schedule else { return };
        if !schedule.is_plain(setup, &self.cadence) {
            self.apply_schedule(setup, next, pool, horizons);
        } else if self.expected.factor() != 1.0 {
            self.expected = Effect::NONE;
        }
        // Each is steered on its own, so a part could otherwise exceed the whole.
        // But a thin market's next bar may be days away.
        let is_thin = self.horizons.as_ref().is_some_and(|own| own.is_thin());
        let reach = self
            .seasonality
            .as_ref()
            .filter(|_| is_thin)
            .map_or(0, |seasonality| seasonality.days_to_next());
        for &(longer, shorter) in &setup.nested_horizons {
            match shorter.and_then(|shorter| horizons.get_disjoint_mut([longer, shorter]).ok()) {
                Some([longer, shorter]) => longer.cover(shorter),
                None if reach > setup.options.horizons[longer] as u64 => {}
                None => horizons[longer].cover(next),
            }
        }
    }

    fn apply_schedule(
        &mut self,
        setup: &Setup,
        next: &mut Outlook,
        pool: Option<&mut Outlook>,
        horizons: &mut [Outlook],
    ) {
        let (Some(schedule), seasonality) = (&self.schedule, self.seasonality.as_deref()) else {
            return;
        };
        let wall = seasonality.and_then(Seasonality::next).map(|timing| timing.wall);
        let effect = schedule.next_effect(setup, &self.cadence, wall);
        // A user's model takes returns as they are, whatever days they span.
        let (has_model, whole) = (pool.is_some(), effect.factor());
        let factor = if has_model { effect.event } else { whole };
        next.scale(factor, factor);
        pool.into_iter().for_each(|pool| pool.scale(whole, whole));
        self.expected = effect;
        self.own_events.clear();
        self.own_events.push(effect.event / effect.common);
        let day = Day { seasonality, bar: self.horizons.as_ref().map_or(0.0, |own| own.bar_age()) };
        for (outlook, &days) in horizons.iter_mut().zip(&setup.options.horizons) {
            let [all, common] = match has_model && days == 1 && self.cadence.is_daily() {
                true => [effect.event, effect.common],
                false => schedule.over(setup, &self.cadence, days, day),
            };
            outlook.scale(all, all);
            self.own_events.push(all / common);
        }
        if self.own_events.iter().all(|&factor| factor == 1.0) {
            self.own_events.clear();
        }
    }

    /// The volatility over one trading day, given the next bar's and the schedule's `factor` on
    /// that.
    pub fn day_volatility(&self, setup: &Setup, next: f64, factor: f64) -> Option<f64> {
        if self.cadence.is_daily() {
            let days = self.cadence.length().map_or(1.0, |length| length as f64 / DAY as f64);
            let traded = if days > 1.0 { days * self.days_a_year() / CALENDAR_DAYS } else { 1.0 };
            return Some(next / traded.sqrt());
        }
        let (horizons, schedule) = (self.horizons.as_ref()?, self.schedule.as_ref()?);
        let usual = horizons.day_volatility(setup.constants.horizon.as_ref()?, next / factor)?;
        let day = Day { seasonality: self.seasonality.as_deref(), bar: horizons.bar_age() };
        Some(usual * schedule.over(setup, &self.cadence, 1, day)[0])
    }

    pub fn days_a_year(&self) -> f64 {
        let has_weekends = self.schedule.as_ref().is_some_and(|own| own.has_weekends());
        let is_daily_at_most = self.cadence.length().is_none_or(|length| length <= DAY);
        if has_weekends && is_daily_at_most { CALENDAR_DAYS } else { BUSINESS_DAYS }
    }

    /// Turns the pool's forecast into that of the next bar, if that has no event.
    #[inline]
    pub fn adjust(&mut self, setup: &Setup, next: &mut Outlook) {
        let Some(pool) = next.volatility else { return };
        let floor = self.floor.map_or(0.0, |floor| floor.variance());
        let (net, mut factor) =
            if floor > pool * pool { (floor.sqrt(), floor.sqrt() / pool) } else { (pool, 1.0) };
        self.net_volatility = Some(net);
        let mut tail = 1.0;
        if let Some(timing) = self.seasonality.as_ref().and_then(|seasonality| seasonality.next()) {
            (factor, tail) = (factor * timing.season, timing.tail);
        }
        if let (Some(tail_adjustment), Some(constants), Some(_)) =
            (&self.tail_adjustment, &setup.constants.tail_adjustment, self.cadence.length())
        {
            tail = tail_adjustment.factor(constants, setup.options.side, net);
        }
        next.scale(factor, factor * tail);
    }

    /// If the bars have just turned out to be far more frequent, the factor on their variance.
    #[inline]
    pub fn thicken(&mut self, setup: &Setup) -> Option<f64> {
        let constants = setup.constants.spans.and(setup.constants.seasonality.as_ref())?;
        let factor = self.seasonality.as_mut()?.thicken(constants)?;
        self.floor = self.floor.map(|_| Floor::default());
        Some(factor)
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
            seasonality: self.seasonality.as_deref().map(Seasonality::saved),
            tail_adjustment: self.tail_adjustment.as_deref().copied().map(Into::into),
            floor: self.floor.map(Into::into),
            horizons: self.horizons.as_deref().map(Horizons::saved),
        }
    }

    pub fn restore(
        saved: v2::Stages,
        learned: Option<v3::Schedule>,
        setup: &Setup,
    ) -> Result<Self> {
        let v2::Stages { cadence, seasonality, tail_adjustment, floor, horizons } = saved;
        let fresh =
            Self::with_cadence(setup, Cadence::restore(cadence, Self::first_cadence(setup))?);
        require!(
            [seasonality.is_some(), tail_adjustment.is_some(), floor.is_some(), horizons.is_some()]
                == [
                    fresh.seasonality.is_some(),
                    fresh.tail_adjustment.is_some(),
                    fresh.floor.is_some(),
                    fresh.horizons.is_some()
                ],
            "the stages do not match the pool's constants"
        );
        let mut schedule = fresh.schedule;
        require!(schedule.is_some() == learned.is_some(), "the schedule does not match the pool");
        schedule.iter_mut().zip(learned).try_for_each(|(own, saved)| own.restore(saved))?;
        let (tail_adjustment, floor) =
            (tail_adjustment.map(TailAdjustment::from), floor.map(Floor::from));
        tail_adjustment.iter().try_for_each(TailAdjustment::validate)?;
        floor.iter().try_for_each(Floor::validate)?;
        let seasonality =
            (fresh.seasonality.zip(seasonality).zip(setup.constants.seasonality.as_ref()))
                .map(|((fresh, saved), constants)| fresh.restore(saved, constants).map(Box::new));
        let horizons = fresh
            .horizons
            .zip(horizons)
            .map(|(fresh, saved)| fresh.restore(saved, setup).map(Box::new));
        Ok(Self {
            cadence: fresh.cadence,
            seasonality: seasonality.transpose()?,
            tail_adjustment: tail_adjustment.map(Box::new),
            floor,
            horizons: horizons.transpose()?,
            schedule,
            net_volatility: None,
            expected: Effect::NONE,
            own_events: Vec::new(),
        })
    }
}
