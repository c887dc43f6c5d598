//! Where a monitor's forecasts come from: the calibrated pool, or a user's own model.

use std::sync::Arc;

use volshift_filters::{Context, Filter, Model};
use volshift_numerics::mixture::{Mixture, Risk, RiskGauge};
use volshift_numerics::order::greater;
use volshift_numerics::student::Student;
use volshift_numerics::{Result, require};

use super::calibration::Calibration;
use super::ensemble::{Ensemble, Lineup};
use super::{Layout, Options, Outlook, PoolConstants, Side};
use crate::saved::v2;

/// All about a monitor that never changes, which its copies share.
#[derive(Debug)]
pub struct Setup {
    pub options: Options,
    pub constants: PoolConstants,
    /// The user's model as it was given.
    pub model: Option<Model>,
    /// That of a monitor without events.
    pub layout: Arc<Layout>,
    /// The position of the level that the health is judged at.
    pub health_level: usize,
    /// From the shortest horizon up, each one's position and that of the one before.
    pub nested_horizons: Vec<(usize, Option<usize>)>,
    pub lineup: Lineup,
    /// Each level's position and its risk at a volatility of 1, by rising level.
    unit_risks: Vec<(usize, Risk)>,
}

impl Setup {
    pub fn new(
        options: Options,
        mut constants: PoolConstants,
        model: Option<Model>,
    ) -> Result<Self> {
        options.validate()?;
        constants.validate()?;
        require!(
            model.as_ref().is_none_or(|model| model.needs().regressors == 0),
            "model must not need exogenous regressors, which a monitor cannot supply"
        );
        if model.is_some() {
            (constants.clock, constants.tilt, constants.floor, constants.horizon) =
                Default::default();
        }
        if constants.portfolio.is_none() {
            (constants.spans, constants.health) = (None, None);
        }
        constants.events = constants.spans.and(constants.events);
        require!(
            options.horizons.is_empty() || constants.horizon.is_some(),
            "horizons need a pool that has them, such as \"v3\", and no model"
        );
        let layout = Arc::new(Layout {
            levels: options.levels.clone(),
            has_clock: constants.clock.is_some(),
            horizons: options.horizons.clone(),
            has_health: constants.health.is_some(),
            has_events: false,
        });
        let distance = |at: &usize| {
            (options.levels[*at] - constants.health.map_or(0.0, |own| own.level)).abs()
        };
        let nearest = (0..options.levels.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let law = Student::new(Some(constants.calibration.dof));
        let risks = options.levels.iter().map(|&level| Risk::of_unit(law, level));
        let mut unit_risks: Vec<_> = risks.enumerate().collect();
        unit_risks.sort_by(|a, b| options.levels[a.0].total_cmp(&options.levels[b.0]));
        let mut rising = Vec::from_iter(0..options.horizons.len());
        rising.sort_by_key(|&at| options.horizons[at]);
        let shorter = [None].into_iter().chain(rising.iter().copied().map(Some));
        let nested_horizons = rising.iter().copied().zip(shorter).collect();
        let lineup = Lineup::new(&constants);
        Ok(Self {
            options,
            constants,
            model,
            layout,
            health_level: nearest.unwrap_or(0),
            nested_horizons,
            lineup,
            unit_risks,
        })
    }

    /// Makes the outlook of a volatility, given the multiplier of each level's VaR and ES.
    #[inline]
    pub fn fill(&self, outlook: &mut Outlook, volatility: f64, multiplier: impl Fn(usize) -> f64) {
        outlook.volatility = Some(volatility);
        let mut highest = Risk { value_at_risk: 0.0, expected_shortfall: 0.0 };
        outlook.risks.resize(self.unit_risks.len(), highest);
        // Each level is steered on its own, so neighbours could otherwise cross.
        for &(level, unit) in &self.unit_risks {
            let risk = unit.scaled(0.0, volatility * multiplier(level));
            highest.value_at_risk = greater(risk.value_at_risk, highest.value_at_risk);
            highest.expected_shortfall =
                greater(risk.expected_shortfall, highest.expected_shortfall);
            outlook.risks[level] = highest;
        }
    }

    #[inline]
    pub fn needs_dt(&self) -> bool {
        self.model.as_ref().is_some_and(|model| model.needs().dt)
    }
}

#[derive(Clone, Debug)]
pub enum Forecaster {
    Pool(Ensemble, Calibration),
    Model(Model, Solver),
}

/// Reused from bar to bar to find a model's VaR and ES.
#[derive(Clone, Debug, Default)]
pub struct Solver {
    mixture: Mixture,
    gauges: Vec<RiskGauge>,
}

impl Forecaster {
    pub fn new(setup: &Setup) -> Result<Self> {
        Ok(match &setup.model {
            Some(model) => Self::Model(model.clone(), Solver::default()),
            None => Self::Pool(
                Ensemble::new(&setup.constants)?,
                Calibration::new(setup.options.levels.len()),
            ),
        })
    }

    /// Fills `outlook` for the next bar, given s² and, if it is known, the seconds that it spans.
    pub fn look_ahead(
        &mut self,
        setup: &Setup,
        scale: Option<f64>,
        dt: Option<f64>,
        outlook: &mut Outlook,
    ) {
        match self {
            Self::Pool(ensemble, calibration) => {
                let Some(scale) = scale else { return outlook.clear() };
                let volatility = scale.sqrt() * ensemble.variance().sqrt();
                setup.fill(outlook, volatility, |level| calibration.multiplier(level));
            }
            Self::Model(model, Solver { mixture, gauges }) => {
                outlook.clear();
                let context = Context { x: &[], dt };
                model.prepare(context);
                let Some(moments) = model.moments(context) else { return };
                outlook.volatility = Some(moments.variance.sqrt());
                mixture.components.clear();
                model.predict(context, 1.0, mixture);
                if setup.options.side == Side::Short {
                    mixture.negate();
                }
                if gauges.is_empty() {
                    gauges.extend(setup.options.levels.iter().copied().map(RiskGauge::new));
                }
                outlook.risks.extend(gauges.iter_mut().map(|gauge| gauge.read(mixture)));
            }
        }
    }

    pub fn saved(&self) -> v2::Forecaster {
        match self {
            Self::Pool(ensemble, calibration) => {
                v2::Forecaster::Pool(ensemble.saved(), calibration.clone().into())
            }
            Self::Model(model, _) => v2::Forecaster::Model(model.encode()),
        }
    }

    pub fn restore(saved: v2::Forecaster, setup: &Setup) -> Result<Self> {
        let (own, forecaster) = match saved {
            v2::Forecaster::Pool(ensemble, calibration) => {
                let calibration = Calibration::from(calibration);
                calibration.validate(&setup.constants.calibration, setup.options.levels.len())?;
                (None, Self::Pool(Ensemble::restore(ensemble, &setup.constants)?, calibration))
            }
            v2::Forecaster::Model(payload) => {
                let model = Model::decode(&payload)?;
                (Some(model.needs()), Self::Model(model, Solver::default()))
            }
        };
        let given = setup.model.as_ref().map(Model::needs);
        require!(own == given, "the model does not match the one given");
        Ok(forecaster)
    }
}
