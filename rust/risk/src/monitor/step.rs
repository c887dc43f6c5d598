//! What a monitor does with a closed bar: judge it, learn from it, and look ahead.

use volshift_filters::{Context, Filter};
use volshift_numerics::check::MAX_VALUE;

use super::bars::{Bar, Change};
use super::clock::Timing;
use super::schedule::Effect;
use super::{Detector, Forecaster, Monitor, Reading, State};

impl Monitor {
    pub(super) fn close(
        &mut self,
        Bar { time, time_before, price, change, starts_at_midnight }: Bar,
    ) -> &Reading {
        self.started_at_midnight = starts_at_midnight;
        let timing = self.state.stages.arrive(&self.setup, time_before, time);
        // A daily stamp at midnight in UTC is a date, whatever the zone. A first row may prove daily.
        let is_date = starts_at_midnight
            && (self.is_daily() || (self.is_finding_length() && self.count() == 0));
        let dated = time.and_then(|time| self.state.stages.date(&self.setup, time, is_date));
        let effect = dated.as_ref().map_or(&Effect::NONE, |dated| &dated.effect);
        let gap = change.is_some_and(|change| change.intervals - 1 > self.options().max_gap);
        let counts = !gap || self.options().forecasts_gaps(timing.is_some());
        let reading = &mut self.reading;
        (reading.time, reading.price, reading.gap) = (time, price, Some(gap));
        (reading.ret, reading.intervals) =
            change.map(|change| (change.ret, change.intervals)).unzip();
        (reading.alarm, reading.change_probability) = (None, None);
        reading.season = timing.map(|timing| timing.season);
        reading.events[0] = effect.kind;
        reading.breaches.clear();

        let (scale, counted) = (self.state.scale.variance(), change.filter(|_| counts));
        let factor = effect.factor();
        let net = |size: f64| if factor == 1.0 { size } else { size / factor };
        if let Some(change) = counted {
            self.judge(change, timing.as_ref(), factor);
            let change = Change { ret: net(change.ret), range: net(change.range), ..change };
            self.learn(change, timing.as_ref(), time.is_some());
        } else {
            self.reading.judged.clear();
        }
        self.check_health();
        if let Some(dated) = &dated {
            let Reading { ret, judged, .. } = &self.reading;
            let size =
                ret.filter(|&ret| ret != 0.0).zip(judged.volatility.filter(|&own| own > 0.0));
            self.state.stages.pass(
                &self.setup,
                dated,
                timing.as_ref(),
                size.map(|(ret, own)| ret.abs() / own),
            );
        }
        let ret = self.reading.ret.map(net);
        self.state.stages.advance(&self.setup, timing.as_ref(), time.is_some(), ret, scale);
        if let Some(factor) = self.state.stages.thicken(&self.setup) {
            self.change_unit(factor);
        }
        if counted.is_some() || self.setup.model.is_none() || self.layout.has_events {
            self.look_ahead();
        }
        self.state.stages.finish(&self.setup);
        self.state.count += 1;
        self.finish_reading()
    }

    /// Sets a return against the forecast made before it. The outlook must be made anew after this.
    fn judge(&mut self, change: Change, timing: Option<&Timing>, factor: f64) {
        let Reading { judged, breaches, .. } = &mut self.reading;
        let mut expected = 1.0;
        if !self.setup.needs_dt() {
            std::mem::swap(judged, &mut self.outlook);
            expected = self.state.stages.expected.factor();
        } else if change.seconds.is_some() {
            self.state.forecaster.look_ahead(&self.setup, None, change.seconds, judged);
        } else {
            judged.clear();
        }
        if let Some(timing) = timing {
            self.state.stages.retime(timing, judged);
        }
        if factor != expected {
            judged.scale(factor / expected, factor / expected);
        }
        let loss = self.setup.options.loss(change.ret);
        breaches.extend(judged.risks.iter().map(|risk| loss > risk.value_at_risk));
    }

    /// Multiplies the variance of a bar, which is no change in the market.
    #[cold]
    fn change_unit(&mut self, factor: f64) {
        let State { scale, forecaster, detector, .. } = &mut self.state;
        scale.multiply(factor);
        if let Forecaster::Pool(ensemble, _) = forecaster {
            ensemble.multiply(factor);
        }
        *detector = Detector::new(&self.setup.constants.alarm).expect("it was built from these");
    }

    #[inline]
    fn check_health(&mut self) {
        let Some(rule) = &self.setup.constants.health else { return };
        let (Reading { ret, judged, health, .. }, at) =
            (&mut self.reading, self.setup.health_level);
        let (options, own) = (&self.setup.options, &mut self.state.health);
        *health = match ret.zip(judged.risks.get(at)) {
            Some((ret, &risk)) => {
                Some(own.learn(rule, options.levels[at], options.loss(ret), risk))
            }
            None => (own.0 != [0.0; 3]).then(|| (own.figure(rule), false)),
        };
    }

    fn learn(&mut self, change: Change, timing: Option<&Timing>, is_timed: bool) {
        let (setup, constants, reading) = (&*self.setup, &self.setup.constants, &mut self.reading);
        let State { stages, scale, forecaster, detector, count, .. } = &mut self.state;
        let Change { ret, range, seconds, .. } = change;
        let net =
            |size: f64| timing.map_or(size, |timing| (size / timing.season).clamp(-1e110, 1e110));
        // A zero return teaches nothing, so that stale prices cannot collapse the volatility.
        let (moved, variance) = (ret != 0.0, scale.variance());
        let shock = if moved { scale.rescale(&constants.scale, net(ret)) } else { None };
        if let (Some(shock), Some(variance)) = (shock, variance) {
            detector.learn(shock * variance.sqrt(), variance, *count);
        }
        match forecaster {
            Forecaster::Pool(ensemble, calibration) => {
                if moved {
                    ensemble.learn(constants, &setup.lineup, shock, net(range));
                    stages.learn(setup, timing, is_timed, (ret, range), variance);
                }
                let breaches =
                    setup.options.levels.iter().copied().zip(reading.breaches.iter().copied());
                calibration.learn(&constants.calibration, ret, breaches);
            }
            Forecaster::Model(..) if setup.needs_dt() && seconds.is_none() => {}
            Forecaster::Model(model, _) => {
                let ret = ret.clamp(-MAX_VALUE, MAX_VALUE);
                model.step(ret, Context { x: &[], dt: seconds });
            }
        }
        // Last, so that the pool's work fills the wait for the detector's weights.
        if shock.is_some() {
            let (probability, alarm) = detector.judge(&constants.alarm, *count);
            (reading.change_probability, reading.alarm) = (Some(probability), alarm);
        }
    }

    pub(super) fn look_ahead(&mut self) {
        let State { stages, scale, forecaster, .. } = &mut self.state;
        forecaster.look_ahead(&self.setup, scale.variance(), None, &mut self.outlook);
        stages.look_ahead(&self.setup, &mut self.outlook, &mut self.horizons);
    }

    /// Adds what is known after the bar.
    fn finish_reading(&mut self) -> &Reading {
        let (State { stages, scale, forecaster, detector, .. }, reading) =
            (&self.state, &mut self.reading);
        reading.next.clone_from(&self.outlook);
        reading.horizons.clone_from(&self.horizons);
        reading.next_time = stages.clock.as_ref().and_then(|clock| clock.next_time());
        reading.events[1] = stages.expected.kind;
        let scale = scale.variance();
        reading.change_probability =
            reading.change_probability.or(scale.map(|_| detector.probability()));
        (reading.level, reading.stress) = match (forecaster, scale) {
            (Forecaster::Pool(ensemble, _), Some(scale)) => {
                (ensemble.level().map(|level| scale.sqrt() * level.sqrt()), ensemble.stress())
            }
            _ => (None, None),
        };
        reading
    }
}
