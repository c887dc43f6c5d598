//! Any filter as one type, which can be stored, pooled and saved.

use volshift_numerics::Result;
use volshift_numerics::mixture::{Mixture, Moments};
use volshift_numerics::table::{Column, Table};

use crate::bcmix::Bcmix;
use crate::comsgarch::ComsGarch;
use crate::garch::{Aparch, Egarch, Exponential, Garch, Gjr, Power};
use crate::mscgarch::MsCgarch;
use crate::pool::Pool;
use crate::saved::{v1, v2};
use crate::split_arch::SplitArch;
use crate::state::{Payload, Version};
use crate::{Context, Contexts, Filter, Needs, Simulation};

macro_rules! models {
    ($($name:ident),+) => {
        #[derive(Clone, Debug)]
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

models!(Garch, Bcmix, MsCgarch, SplitArch, ComsGarch, Pool, Egarch, Aparch);

impl Model {
    /// The model in the oldest format that holds it, to be saved inside another object.
    pub fn encode(&self) -> Payload<'static> {
        match self.saved() {
            v2::Model::V1(model) => Payload::new(Version::V1, &model),
            model => Payload::new(Version::V2, &model),
        }
    }

    pub fn decode(payload: &Payload) -> Result<Self> {
        Self::restore(match payload.version {
            Version::V1 => v2::Model::V1(payload.read()?),
            Version::V2 => payload.read()?,
            Version::V3 => return Err(crate::state::no_filter(Version::V3)),
        })
    }

    pub(crate) fn saved(&self) -> v2::Model {
        match self {
            Self::Garch(filter) => filter.saved_model(),
            Self::Bcmix(filter) => v2::Model::V1(v1::Model::Bcmix(Box::new(filter.saved()))),
            Self::MsCgarch(filter) => filter.saved_model(),
            Self::SplitArch(filter) => filter.saved_model(),
            Self::ComsGarch(filter) => v2::Model::V1(v1::Model::ComsGarch(filter.saved())),
            Self::Pool(filter) => filter.saved_model(),
            Self::Egarch(filter) => v2::Model::Egarch(filter.saved()),
            Self::Aparch(filter) => {
                v2::Model::Aparch { core: filter.saved(), power: filter.params().equation.power }
            }
        }
    }

    pub(crate) fn restore(saved: v2::Model) -> Result<Self> {
        Ok(match saved {
            v2::Model::V1(saved) => Self::restore_v1(saved)?,
            v2::Model::Garch(saved) => Garch::restore(saved, Gjr {})?.into(),
            v2::Model::Egarch(saved) => Egarch::restore(saved, Exponential {})?.into(),
            v2::Model::Aparch { core, power } => Aparch::restore(core, Power { power })?.into(),
            v2::Model::MsCgarch { core, skew, means } => {
                MsCgarch::restore_with(core, skew, means)?.into()
            }
            v2::Model::SplitArch { core, skew } => SplitArch::restore(core, skew)?.into(),
            v2::Model::Pool(saved) => Pool::restore(saved)?.into(),
        })
    }

    fn restore_v1(saved: v1::Model) -> Result<Self> {
        Ok(match saved {
            v1::Model::Garch(saved) => Garch::restore(saved.into(), Gjr {})?.into(),
            v1::Model::Bcmix(saved) => Bcmix::restore(*saved)?.into(),
            v1::Model::MsCgarch(saved) => MsCgarch::restore(saved)?.into(),
            v1::Model::SplitArch(saved) => SplitArch::restore(saved, 0.0)?.into(),
            v1::Model::ComsGarch(saved) => ComsGarch::restore(saved)?.into(),
            v1::Model::Pool(saved) => Pool::restore(saved.into())?.into(),
        })
    }
}

impl Filter for Model {
    #[inline]
    fn needs(&self) -> Needs {
        with_filter!(self, filter => filter.needs())
    }

    #[inline]
    fn step(&mut self, value: f64, context: Context) -> Option<f64> {
        with_filter!(self, filter => filter.step(value, context))
    }

    fn admit(&self, context: Context) -> Result<()> {
        with_filter!(self, filter => filter.admit(context))
    }

    fn absorb(&mut self, value: f64, context: Context) {
        with_filter!(self, filter => filter.absorb(value, context));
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

    fn wildest_regime(&self) -> Option<usize> {
        with_filter!(self, filter => filter.wildest_regime())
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
