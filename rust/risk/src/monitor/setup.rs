//! What follows from a monitor's options and constants.

use std::sync::Arc;

use volshift_numerics::mixture::Risk;
use volshift_numerics::order::greater;
use volshift_numerics::student::Student;
use volshift_numerics::{Result, require};

use super::ensemble::Lineup;
use super::{Layout, Options, Outlook, PoolConstants};

/// All about a monitor that never changes, which its copies share.
#[derive(Debug)]
pub struct Setup {
    pub options: Options,
    pub constants: PoolConstants,
    /// Pool v3 runs on beside a user's model. The older ones do not.
    pub has_pool: bool,
    /// That of a monitor without events or a model.
    pub layout: Arc<Layout>,
    /// The position of the level that the health is backtested at.
    pub health_level: usize,
    /// From the shortest horizon up, each one's position and that of the one before.
    pub nested_horizons: Vec<(usize, Option<usize>)>,
    pub lineup: Lineup,
    /// Each level's position and its risk at a volatility of 1, by rising level.
    unit_risks: Vec<(usize, Risk)>,
}

impl Setup {
    pub fn new(options: Options, mut constants: PoolConstants, has_model: bool) -> Result<Self> {
        options.validate()?;
        constants.validate()?;
        let has_pool = !has_model || constants.portfolio.is_some();
        if !has_pool {
            (
                constants.seasonality,
                constants.tail_adjustment,
                constants.floor,
                constants.horizon,
            ) = Default::default();
        }
        if constants.portfolio.is_none() {
            (constants.spans, constants.health) = (None, None);
        }
        constants.events = constants.spans.and(constants.events);
        require!(
            options.horizons.is_empty() || constants.horizon.is_some(),
            "horizons need a pool that has them, and beside a model that is \"v3\""
        );
        let layout = Arc::new(Layout {
            levels: options.levels.clone(),
            has_season: constants.seasonality.is_some(),
            horizons: options.horizons.clone(),
            has_health: constants.health.is_some(),
            has_events: false,
            model_columns: Default::default(),
        });
        let distance = |at: &usize| {
            (options.levels[*at] - constants.health.map_or(0.0, |own| own.level)).abs()
        };
        let nearest = (0..options.levels.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let dist = Student::new(Some(constants.calibration.dof));
        let risks = options.levels.iter().map(|&level| Risk::of_unit(dist, level));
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
            has_pool,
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
}
