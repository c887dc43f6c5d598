//! A user's own filter, whose forecast of the next bar takes the pool's place.

use std::sync::Arc;

use volshift_filters::state::Payload;
use volshift_filters::{Context, Filter, Model};
use volshift_numerics::check::MAX_VALUE;
use volshift_numerics::mixture::{Mixture, RiskGauge};
use volshift_numerics::table::Kind;
use volshift_numerics::{Result, require};

use super::{Options, Outlook, Side};

/// The moves after which a model's forecasts are set against their size.
const FIRST_MOVES: u32 = 16;
/// They are in other units if they are so many times off. One that is told each bar's length
/// should be nearer, and the root of a mistaken unit of time may be as little as 8.
const OTHER_UNITS: f64 = 20.0;
const OTHER_UNIT_OF_TIME: f64 = 6.0;

/// The name and the kind of each of a model's own columns.
pub type ModelColumns = Arc<[(String, Kind)]>;

/// A model's own columns as they stand.
#[derive(Clone, Debug)]
pub struct Current {
    pub columns: ModelColumns,
    /// NaN means "no value".
    pub cells: Vec<f64>,
}

impl Current {
    pub fn of(model: &Model) -> Self {
        let columns: ModelColumns =
            model.own_columns().into_iter().map(|column| (column.name, column.kind)).collect();
        let mut cells = vec![f64::NAN; columns.len()];
        model.write_own(&mut cells);
        Self { columns, cells }
    }

    /// The cell of a column, which is most likely at `place`.
    #[inline]
    pub fn cell(&self, name: &str, place: usize) -> Option<f64> {
        let is_it = |at: &usize| self.columns.get(*at).is_some_and(|(own, _)| own == name);
        let at = [place].into_iter().chain(0..self.columns.len()).find(is_it)?;
        Some(self.cells[at]).filter(|cell| !cell.is_nan())
    }
}

impl PartialEq for Current {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits();
        self.columns == other.columns && self.cells.iter().zip(&other.cells).all(is_same)
    }
}

/// The volatility that a model expected of its first moves, and their mean size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Misfit {
    pub expected: f64,
    pub found: f64,
}

#[derive(Clone, Debug)]
pub struct UserModel {
    pub given: Arc<Model>,
    pub live: Model,
    pub columns: ModelColumns,
    /// The column of its wildest regime.
    pub wildest: Option<usize>,
    /// Between bars, the pool's forecast, for which the monitor shows this model's. Within a bar,
    /// the other way round.
    pub aside: Outlook,
    /// Reused from bar to bar to find its VaR and ES.
    mixture: Mixture,
    gauges: Vec<RiskGauge>,
    /// Its first moves so far and their sums, until that has been asked for. It is not saved.
    first: Option<(u32, Misfit)>,
}

impl UserModel {
    pub fn new(given: Arc<Model>) -> Result<Self> {
        require!(
            given.needs().regressors == 0,
            "model must not need exogenous regressors, which a monitor cannot supply"
        );
        let (aside, mixture, gauges) = Default::default();
        Ok(Self {
            live: Model::clone(&given),
            columns: Current::of(&given).columns,
            wildest: given.wildest_regime(),
            first: Some(Default::default()),
            given,
            aside,
            mixture,
            gauges,
        })
    }

    /// One that was `given`, in a saved state.
    pub fn restore(given: Arc<Model>, live: &Payload) -> Result<Self> {
        let (fresh, live) = (Self::new(given)?, Model::decode(live)?);
        require!(
            live.needs() == fresh.given.needs() && Current::of(&live).columns == fresh.columns,
            "the model does not match the one given"
        );
        Ok(Self { live, first: None, ..fresh })
    }

    #[inline]
    pub fn needs_dt(&self) -> bool {
        self.live.needs().dt
    }

    /// Fills `outlook` for the next bar, given the seconds that it spans if those are known.
    pub fn look_ahead(&mut self, options: &Options, dt: Option<f64>, outlook: &mut Outlook) {
        let (Self { live, mixture, gauges, .. }, context) = (self, Context { x: &[], dt });
        outlook.clear();
        live.prepare(context);
        let Some(moments) = live.moments(context) else { return };
        outlook.volatility = Some(moments.variance.sqrt());
        mixture.components.clear();
        live.predict(context, 1.0, mixture);
        if options.side == Side::Short {
            mixture.negate();
        }
        if gauges.is_empty() {
            gauges.extend(options.levels.iter().copied().map(RiskGauge::new));
        }
        outlook.risks.extend(gauges.iter_mut().map(|gauge| gauge.read(mixture)));
    }

    /// Takes a return, for which it forecast `volatility`.
    pub fn learn(&mut self, ret: f64, seconds: Option<f64>, volatility: Option<f64>) {
        let needs_dt = self.needs_dt();
        if needs_dt && seconds.is_none() {
            return;
        }
        self.live.step(ret.clamp(-MAX_VALUE, MAX_VALUE), Context { x: &[], dt: seconds });
        if let (Some((moves @ ..FIRST_MOVES, means)), Some(volatility), true) =
            (&mut self.first, volatility, ret != 0.0)
        {
            *moves += 1;
            means.found += (ret.abs() - means.found) / f64::from(*moves);
            // A model in other units soon adapts, so only its first forecast tells.
            if needs_dt || *moves == 1 {
                means.expected += (volatility - means.expected) / f64::from(*moves);
            }
        }
    }

    /// Tells, once, if its first moves show it to be in other units.
    pub fn take_misfit(&mut self) -> Option<Misfit> {
        let (_, means) = self.first.take_if(|(moves, _)| *moves == FIRST_MOVES)?;
        let (Misfit { expected, found }, needs_dt) = (means, self.needs_dt());
        let factor = if needs_dt { OTHER_UNIT_OF_TIME } else { OTHER_UNITS };
        (found.max(expected) > factor * found.min(expected)).then_some(means)
    }

    /// Brings a reading's copy of its columns up to date.
    pub fn write(&self, current: &mut Option<Current>) {
        match current {
            Some(own) if Arc::ptr_eq(&own.columns, &self.columns) => {
                self.live.write_own(&mut own.cells)
            }
            _ => {
                *current =
                    Some(Current { columns: self.columns.clone(), ..Current::of(&self.live) })
            }
        }
    }
}
