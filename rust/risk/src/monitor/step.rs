//! What a monitor does with a closed bar: judge it, learn from it, and look ahead.

use super::bars::{Bar, Change};
use super::schedule::Effect;
use super::seasonality::Timing;
use super::{Detector, Monitor, Reading, State};

impl Monitor {
    pub(super) fn close(
        &mut self,
        Bar { time, time_before, price, change, starts_at_midnight }: Bar,
    ) -> &Reading {
        self.started_at_midnight = starts_at_midnight;
        if let Some(model) = &mut self.state.model {
            std::mem::swap(&mut model.aside, &mut self.outlook);
        }
        let timing = self.state.stages.arrive(&self.setup, time_before, time);
        // A daily stamp at midnight in UTC is a date, whatever the zone. A first row may prove
        // daily.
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
            self.reading.backtested.clear();
        }
        if let Some(dated) = &dated {
            let Reading { ret, backtested, .. } = &self.reading;
            let size =
                ret.filter(|&ret| ret != 0.0).zip(backtested.volatility.filter(|&own| own > 0.0));
            self.state.stages.pass(
                &self.setup,
                dated,
                timing.as_ref(),
                size.map(|(ret, own)| ret.abs() / own),
            );
        }
        if self.state.model.is_some() {
            // It has no seasonality, which alone could forecast a gap unasked.
            let counts = !gap || self.options().forecasts_gaps(false);
            self.follow_model(change.filter(|_| counts), effect.event);
        }
        self.check_health();
        let ret = self.reading.ret.map(net);
        self.state.stages.advance(&self.setup, timing.as_ref(), time.is_some(), ret, scale);
        if let Some(factor) = self.state.stages.thicken(&self.setup) {
            self.change_unit(factor);
        }
        self.look_ahead();
        self.state.stages.finish(&self.setup);
        self.state.count += 1;
        self.finish_reading()
    }

    /// Sets a return against the forecast made before it. The outlook must be made anew after this.
    fn judge(&mut self, change: Change, timing: Option<&Timing>, factor: f64) {
        let Reading { backtested, breaches, .. } = &mut self.reading;
        let expected = self.state.stages.expected.factor();
        std::mem::swap(backtested, &mut self.outlook);
        if let Some(timing) = timing {
            self.state.stages.retime(timing, backtested);
        }
        if factor != expected {
            backtested.scale(factor / expected, factor / expected);
        }
        let loss = self.setup.options.loss(change.ret);
        breaches.extend(backtested.risks.iter().map(|risk| loss > risk.value_at_risk));
    }

    /// Judges a bar by the user's model instead, which then learns from it, net of any `event`.
    #[inline(never)]
    fn follow_model(&mut self, change: Option<Change>, event: f64) {
        let (Some(model), options) = (&mut self.state.model, &self.setup.options) else { return };
        let Reading { backtested, breaches, .. } = &mut self.reading;
        backtested.clear();
        breaches.clear();
        let Some(Change { ret, seconds, .. }) = change else { return };
        let mut expected = 1.0;
        if !model.needs_dt() {
            std::mem::swap(backtested, &mut model.aside);
            expected = self.state.stages.expected.event;
        } else if seconds.is_some() {
            model.look_ahead(options, seconds, backtested);
        }
        if event != expected {
            backtested.scale(event / expected, event / expected);
        }
        breaches.extend(backtested.risks.iter().map(|risk| options.loss(ret) > risk.value_at_risk));
        model.learn(ret / event, seconds, backtested.volatility.map(|own| own / event));
    }

    /// Multiplies the variance of a bar, which is no change in the market.
    #[cold]
    fn change_unit(&mut self, factor: f64) {
        let State { scale, pool, detector, .. } = &mut self.state;
        scale.multiply(factor);
        if let Some((ensemble, _)) = pool {
            ensemble.multiply(factor);
        }
        *detector = Detector::new(&self.setup.constants.alarm).expect("it was built from these");
    }

    #[inline]
    fn check_health(&mut self) {
        let Some(rule) = &self.setup.constants.health else { return };
        let (Reading { ret, backtested, health, .. }, at) =
            (&mut self.reading, self.setup.health_level);
        let (options, own) = (&self.setup.options, &mut self.state.health);
        *health = match ret.zip(backtested.risks.get(at)) {
            Some((ret, &risk)) => {
                Some(own.learn(rule, options.levels[at], options.loss(ret), risk))
            }
            None => (own.0 != [0.0; 3]).then(|| (own.figure(rule), false)),
        };
    }

    fn learn(&mut self, change: Change, timing: Option<&Timing>, is_timed: bool) {
        let (setup, constants, reading) = (&*self.setup, &self.setup.constants, &mut self.reading);
        let State { stages, scale, pool, detector, count, .. } = &mut self.state;
        let Change { ret, range, .. } = change;
        let net =
            |size: f64| timing.map_or(size, |timing| (size / timing.season).clamp(-1e110, 1e110));
        // A zero return teaches nothing, so that stale prices cannot collapse the volatility.
        let (moved, variance) = (ret != 0.0, scale.variance());
        let residual = if moved { scale.rescale(&constants.scale, net(ret)) } else { None };
        if let (Some(residual), Some(variance)) = (residual, variance) {
            detector.learn(residual * variance.sqrt(), variance, *count);
        }
        if let Some((ensemble, calibration)) = pool {
            if moved {
                ensemble.learn(constants, &setup.lineup, residual, net(range));
                stages.learn(setup, timing, is_timed, (ret, range), variance);
            }
            let breaches =
                setup.options.levels.iter().copied().zip(reading.breaches.iter().copied());
            calibration.learn(&constants.calibration, ret, breaches);
        }
        // Last, so that the pool's work fills the wait for the detector's weights.
        if residual.is_some() {
            let (probability, alarm) = detector.judge(&constants.alarm, *count);
            (reading.change_probability, reading.alarm) = (Some(probability), alarm);
        }
    }

    pub(super) fn look_ahead(&mut self) {
        let (State { stages, scale, pool, model, .. }, setup) = (&mut self.state, &*self.setup);
        match pool.as_ref().zip(scale.variance()) {
            Some(((ensemble, calibration), scale)) => {
                let volatility = scale.sqrt() * ensemble.variance().sqrt();
                setup.fill(&mut self.outlook, volatility, |level| calibration.multiplier(level));
            }
            None => self.outlook.clear(),
        }
        stages.adjust(setup, &mut self.outlook);
        let Some(model) = model else {
            return stages.look_ahead(setup, &mut self.outlook, None, &mut self.horizons);
        };
        let mut pool = std::mem::take(&mut model.aside);
        std::mem::swap(&mut pool, &mut self.outlook);
        model.look_ahead(&setup.options, None, &mut self.outlook);
        stages.look_ahead(setup, &mut self.outlook, Some(&mut pool), &mut self.horizons);
        model.aside = pool;
    }

    /// Gives the latest reading the columns of the user's model, as those stand.
    pub(super) fn read_model(&mut self) {
        let (model, reading) = (&self.state.model, &mut self.reading);
        match model.as_ref().filter(|_| self.setup.has_pool && reading.gap.is_some()) {
            Some(model) => model.write(&mut reading.model),
            None => reading.model = None,
        }
    }

    /// Adds what is known after the bar.
    fn finish_reading(&mut self) -> &Reading {
        if self.state.model.is_some() {
            self.read_model();
        }
        let (State { stages, scale, pool, model, detector, .. }, reading) =
            (&self.state, &mut self.reading);
        reading.next.clone_from(&self.outlook);
        reading.horizons.clone_from(&self.horizons);
        reading.next_time =
            stages.seasonality.as_ref().and_then(|seasonality| seasonality.next_time());
        reading.events[1] = stages.expected.kind;
        let scale = scale.variance();
        reading.change_probability =
            reading.change_probability.or(scale.map(|_| detector.probability()));
        (reading.level, reading.stress) = match (model, pool, scale) {
            (Some(model), ..) => {
                let own = reading.model.as_ref().zip(model.wildest);
                (None, own.map(|(current, wildest)| current.cells[wildest]))
            }
            (None, Some((ensemble, _)), Some(scale)) => {
                (ensemble.level().map(|level| scale.sqrt() * level.sqrt()), ensemble.stress())
            }
            _ => (None, None),
        };
        reading
    }
}
