//! Any filter as one type, which can be stored, pooled and saved.

use serde::{Deserialize, Serialize};
use volshift_numerics::Result;
use volshift_numerics::mixture::{Mixture, Moments};
use volshift_numerics::table::{Column, Table};

use crate::bcmix::Bcmix;
use crate::comsgarch::ComsGarch;
use crate::garch::Garch;
use crate::mscgarch::MsCgarch;
use crate::pool::Pool;
use crate::split_arch::SplitArch;
use crate::{Context, Contexts, Filter, Needs, Simulation};

macro_rules! models {
    ($($name:ident),+) => {
        #[derive(Clone, Debug, Serialize, Deserialize)]
        pub enum Model {
            $($name($name)),+
        }

        $(impl From<$name> for Model {
            fn from(filter: $name) -> Self {
                Self::$name(filter)
            }
        })+

        /// Evaluates an expression for the filter inside, whichever it is.
        macro_rules! with_filter {
            ($model:expr, $filter:ident => $body:expr) => {
                match $model {
                    $(Model::$name($filter) => $body),+
                }
            };
        }
        pub(crate) use with_filter;
    };
}

// Saved state holds a model's position in this list: add at the end, and never reorder.
models!(Garch, Bcmix, MsCgarch, SplitArch, ComsGarch, Pool);

impl Filter for Model {
    #[inline]
    fn needs(&self) -> Needs {
        with_filter!(self, filter => filter.needs())
    }

    #[inline]
    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        with_filter!(self, filter => filter.step(value, context))
    }

    fn skip(&mut self, context: Context) {
        with_filter!(self, filter => filter.skip(context));
    }

    fn prepare(&mut self, context: Context) {
        with_filter!(self, filter => filter.prepare(context));
    }

    fn moments(&self, context: Context) -> Option<Moments> {
        with_filter!(self, filter => filter.moments(context))
    }

    fn predict(&self, context: Context, weight: f64, mixture: &mut Mixture) {
        with_filter!(self, filter => filter.predict(context, weight, mixture));
    }

    fn own_columns(&self) -> Vec<Column> {
        with_filter!(self, filter => filter.own_columns())
    }

    fn write_own(&self, row: &mut [f64]) {
        with_filter!(self, filter => filter.write_own(row));
    }

    fn simulate(&self, simulation: Simulation) -> Result<Table> {
        with_filter!(self, filter => filter.simulate(simulation))
    }

    fn exact_variance_path(&self, horizon: usize, contexts: Contexts) -> Option<Vec<f64>> {
        with_filter!(self, filter => filter.exact_variance_path(horizon, contexts))
    }

    fn restarted(&self) -> Self {
        with_filter!(self, filter => filter.restarted().into())
    }
}
