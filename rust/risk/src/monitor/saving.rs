//! A monitor to and from its saved types.

use std::sync::Arc;

use volshift_filters::Model;
use volshift_filters::state::{self, Payload, Persistent, Version};
use volshift_numerics::{Result, require};

use super::bars::Bars;
use super::{
    Calibration, Detector, Ensemble, Event, Health, Intake, Monitor, Options, PoolConstants,
    Reading, Scale, Stages, State, UserModel,
};
use crate::saved::{v1, v2, v3};
use crate::time::{Calendar, Placer};

impl Monitor {
    pub(crate) fn saved(&self) -> v3::Monitor {
        let base = v2::Monitor {
            options: self.options().saved(),
            constants: self.constants().saved(),
            model: self.given_model().filter(|_| !self.setup.has_pool).map(|given| given.encode()),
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
        let model = self.state.model.as_ref().map(|own| [own.given.encode(), own.live.encode()]);
        v3::State { schedule, health: self.state.health.0, model }
    }

    /// What it has learned, for saving many monitors of one setup.
    pub(crate) fn saved_state(&self) -> v2::State {
        let State { intake, stages, scale, pool, model, detector, count, .. } = &self.state;
        let forecaster = match (pool, model) {
            (Some((ensemble, calibration)), _) => {
                v2::Forecaster::Pool(ensemble.saved(), calibration.clone().into())
            }
            (None, model) => {
                v2::Forecaster::Model(model.as_ref().expect("it has one or both").live.encode())
            }
        };
        let Intake { bars, placer, late } = intake;
        v2::State {
            bars: bars.saved(),
            placer: placer.saved(),
            stages: stages.saved(&self.setup),
            scale: scale.saved(),
            forecaster,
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
        let (pool, model) = match (saved.forecaster, self.given_model()) {
            (v2::Forecaster::Pool(ensemble, calibration), _) if setup.has_pool => {
                let calibration = Calibration::from(calibration);
                calibration.validate(&constants.calibration, setup.options.levels.len())?;
                let model = later.model.map(|[given, live]| {
                    UserModel::restore(Arc::new(Model::decode(&given)?), &live)
                });
                (Some((Ensemble::restore(ensemble, constants)?, calibration)), model)
            }
            (v2::Forecaster::Model(live), Some(given)) if !setup.has_pool => {
                (None, Some(UserModel::restore(given.clone(), &live)))
            }
            _ => (None, None),
        };
        require!(pool.is_some() || model.is_some(), "the model does not match the one given");
        let state = State {
            intake: Intake {
                bars: Bars::restore(saved.bars, &setup.options)?,
                placer: Placer::restore(saved.placer, self.zone())?,
                late: saved.late,
            },
            stages: Stages::restore(saved.stages, later.schedule, setup)?,
            scale: Scale::restore(saved.scale, &constants.scale)?,
            pool,
            model: model.transpose()?.map(Box::new),
            detector: Detector::restore(saved.detector, &constants.alarm, saved.count)?,
            health: Health(later.health),
            count: saved.count,
        };
        state.health.validate()?;
        let mut monitor = Self::assemble(state, setup.clone());
        if let Some(latest) = latest {
            monitor.reading = Reading::restore(latest, monitor.last_time(), &setup.layout)?;
            monitor.read_model();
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
