//! A monitor to and from its saved types.

use volshift_filters::Model;
use volshift_filters::state::{self, Payload, Persistent, Version};
use volshift_numerics::Result;

use super::bars::Bars;
use super::{
    Detector, Event, Forecaster, Health, Intake, Monitor, Options, PoolConstants, Reading, Scale,
    Stages, State,
};
use crate::saved::{v1, v2, v3};
use crate::time::{Calendar, Placer};

impl Monitor {
    pub(crate) fn saved(&self) -> v3::Monitor {
        let base = v2::Monitor {
            options: self.options().saved(),
            constants: self.constants().saved(),
            model: self.model().map(Model::encode),
            state: self.saved_state(),
        };
        v3::Monitor {
            base,
            constants: self.constants().saved_later(),
            state: self.saved_later_state(),
            events: self.events().as_deref().map(Event::saved),
            calendar: self.plans().calendar.as_deref().map(Calendar::saved),
        }
    }

    pub(crate) fn restore(saved: v3::Monitor) -> Result<Self> {
        let v3::Monitor { base, constants, state, events, calendar } = saved;
        let model = base.model.as_ref().map(Model::decode).transpose()?;
        let constants = PoolConstants::restore(base.constants, constants);
        let blank = Self::new(Options::restore(base.options)?, constants, model)?;
        let mut monitor = blank.with_state((base.state, state), None)?;
        if let Some(events) = events {
            monitor.add_events(Event::restore(events)?.to_vec(), true)?;
        }
        if let Some(calendar) = calendar {
            monitor.set_calendar(Some(Calendar::restore(calendar)?))?;
        }
        Ok(monitor)
    }

    pub(crate) fn saved_later_state(&self) -> v3::State {
        let schedule = self.state.stages.schedule.as_ref().map(|own| own.saved());
        v3::State { schedule, health: self.state.health.0 }
    }

    /// What it has learned, for saving many monitors of one setup.
    pub(crate) fn saved_state(&self) -> v2::State {
        let State { intake, stages, scale, forecaster, detector, count, .. } = &self.state;
        let Intake { bars, placer, late } = intake;
        v2::State {
            bars: bars.saved(),
            placer: placer.saved(),
            stages: stages.saved(&self.setup),
            scale: scale.saved(),
            forecaster: forecaster.saved(),
            detector: detector.saved(),
            count: *count,
            late: *late,
        }
    }

    /// A monitor set up like this one, in a saved state and after a saved bar.
    pub(crate) fn with_state(
        &self,
        (saved, later): (v2::State, v3::State),
        latest: Option<(v2::Reading, v3::Reading)>,
    ) -> Result<Self> {
        let (setup, constants) = (&self.setup, &self.setup.constants);
        state::check_count(saved.count)?;
        state::check_count(saved.late)?;
        let state = State {
            intake: Intake {
                bars: Bars::restore(saved.bars, &setup.options)?,
                placer: Placer::restore(saved.placer, self.zone())?,
                late: saved.late,
            },
            stages: Stages::restore(saved.stages, later.schedule, setup)?,
            scale: Scale::restore(saved.scale, &constants.scale)?,
            forecaster: Forecaster::restore(saved.forecaster, setup)?,
            detector: Detector::restore(saved.detector, &constants.alarm, saved.count)?,
            health: Health(later.health),
            count: saved.count,
        };
        state.health.validate()?;
        let mut monitor = Self::assemble(state, setup.clone());
        if let Some(latest) = latest {
            monitor.reading = Reading::restore(latest, monitor.last_time(), &setup.layout)?;
        }
        Ok(monitor)
    }
}

impl Persistent for Monitor {
    const KIND: state::Kind = state::Kind::Monitor;

    fn encode(&self) -> Payload<'static> {
        let saved = self.saved();
        if saved.constants.is_some() {
            Payload::new(Version::V3, &saved)
        } else if saved.base.fits_v1() {
            Payload::new(Version::V1, &v1::Monitor::from(saved.base))
        } else {
            Payload::new(Version::V2, &saved.base)
        }
    }

    fn decode(payload: &Payload) -> Result<Self> {
        Self::restore(match payload.version {
            Version::V1 => v2::Monitor::try_from(payload.read::<v1::Monitor>()?)?.into(),
            Version::V2 => payload.read::<v2::Monitor>()?.into(),
            Version::V3 => payload.read()?,
        })
    }
}
