//! What a monitor does with a closed bar: judge it, learn from it, and look ahead.

use volshift_filters::{Context, Filter};
use volshift_numerics::check::MAX_VALUE;

use super::bars::{Bar, Change};
use super::clock::Timing;
use super::{Forecaster, Monitor, Reading, State};

impl Monitor {
    pub(super) fn close(
        &mut self,
        Bar { time, time_before, price, change, starts_at_midnight }: Bar,
    ) -> &Reading {
        self.started_at_midnight = starts_at_midnight;
        let timing = self.state.stages.arrive(&self.setup, time_before, time);
        let gap = change.is_some_and(|change| change.intervals - 1 > self.options().max_gap);
        let counts = !gap || self.options().forecasts_gaps(timing.is_some());
        let reading = &mut self.reading;
        (reading.time, reading.price, reading.gap) = (time, price, Some(gap));
        (reading.ret, reading.intervals) =
            change.map(|change| (change.ret, change.intervals)).unzip();
        (reading.alarm, reading.change_probability) = (None, None);
        reading.season = timing.map(|timing| timing.season);
        reading.breaches.clear();

        let (scale, counted) = (self.state.scale.variance(), change.filter(|_| counts));
        if let Some(change) = counted {
            self.judge(change, timing.as_ref());
            self.learn(change, timing.as_ref(), time.is_some());
        } else {
            self.reading.judged.clear();
        }
        let ret = self.reading.ret;
        self.state.stages.advance(&self.setup, timing.as_ref(), time.is_some(), ret, scale);
        if counted.is_some() || self.setup.model.is_none() {
            self.look_ahead();
        }
        self.state.stages.finish(&self.setup);
        self.state.count += 1;
        self.finish_reading()
    }

    /// Sets a return against the forecast made before it. The outlook must be made anew after this.
    fn judge(&mut self, change: Change, timing: Option<&Timing>) {
        let Reading { judged, breaches, .. } = &mut self.reading;
        if !self.setup.needs_dt() {
            std::mem::swap(judged, &mut self.outlook);
        } else if change.seconds.is_some() {
            self.state.forecaster.look_ahead(&self.setup, None, change.seconds, judged);
        } else {
            judged.clear();
        }
        if let Some(timing) = timing {
            self.state.stages.retime(timing, judged);
        }
        let loss = self.setup.options.loss(change.ret);
        breaches.extend(judged.risks.iter().map(|risk| loss > risk.value_at_risk));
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
