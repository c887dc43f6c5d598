//! The coordinates of a search, and the parameters that they stand for.

use volshift_numerics::optimize::{Dual, Region};

use super::{Dist, Label, Order};

/// The degrees of freedom that a fit may give, and those that it starts from.
pub(crate) const DOF_RANGE: (f64, f64) = (2.05, 500.0);
pub(crate) const FIRST_DOF: f64 = 8.0;
pub(crate) const SKEW_RANGE: (f64, f64) = (-0.995, 0.995);
/// From 1 down, the GED's density has a cusp, and every value is a local maximum for the mean.
const SHAPE_RANGE: (f64, f64) = (1.01, 500.0);
pub(crate) const FIRST_SHAPE: f64 = 1.4;
/// The most that the coefficients of a stationary recursion may sum to.
pub(crate) const MAX_PERSISTENCE: f64 = 1.0 - 1e-6;
/// The least intercept of a variance recursion, as a share of the data's mean square.
pub(crate) const MIN_INTERCEPT: f64 = 1e-12;

/// The scale on which a parameter is searched.
#[derive(Clone, Copy)]
pub(crate) enum Scale {
    Plain,
    Log,
    Logit,
    /// For degrees of freedom, whose likelihood is nearly quadratic in their reciprocal.
    Reciprocal,
    /// With the plain coordinate at this index added: leverage is searched as the whole reaction
    /// to a fall, which has a simple bound.
    Plus(usize),
}

impl Scale {
    pub fn encode(self, value: f64) -> f64 {
        match self {
            Self::Plain | Self::Plus(_) => value,
            Self::Log => value.max(0.0).ln(),
            Self::Logit => (value / (1.0 - value).max(0.0)).ln(),
            Self::Reciprocal => value.recip(),
        }
    }

    fn decode<const N: usize>(self, x: Dual<N>, all: &[Dual<N>]) -> Dual<N> {
        match self {
            Self::Plain => x,
            Self::Plus(other) => x - all[other],
            Self::Log => x.exp(),
            Self::Logit => x.logistic(),
            Self::Reciprocal => x.recip(),
        }
    }
}

pub(crate) struct Coordinate {
    pub label: Label,
    pub scale: Scale,
    /// What the parameter is multiplied by to reach the units of the data.
    pub unit: f64,
    /// The mean and standard deviation of a normal prior on the coordinate.
    pub prior: Option<(f64, f64)>,
    /// Whether 0 is a usual estimate, and no cause for a warning although it is a bound.
    pub may_vanish: bool,
}

impl Coordinate {
    pub fn unit(&mut self, unit: f64) -> &mut Self {
        self.unit = unit;
        self
    }

    /// A prior around the parameter value `typical`, `spread` wide on the search's scale.
    pub fn prior(&mut self, typical: f64, spread: f64) -> &mut Self {
        self.prior = Some((self.scale.encode(typical), spread));
        self
    }
}

#[derive(Default)]
pub(crate) struct Layout {
    pub coordinates: Vec<Coordinate>,
    pub region: Region,
    /// What it means to be on each of the region's linear limits.
    pub limits: Vec<&'static str>,
}

impl Layout {
    /// Adds a parameter with its lowest and highest value.
    pub fn add(
        &mut self,
        label: impl Into<Label>,
        scale: Scale,
        range: (f64, f64),
    ) -> &mut Coordinate {
        let ends = (scale.encode(range.0), scale.encode(range.1));
        let index = self.region.push(ends.0.min(ends.1), ends.0.max(ends.1));
        self.coordinates.push(Coordinate {
            label: label.into(),
            scale,
            unit: 1.0,
            prior: None,
            may_vanish: false,
        });
        &mut self.coordinates[index]
    }

    /// Adds `lags` coefficients between 0 and `highest`.
    pub fn add_lags(&mut self, argument: &'static str, lags: usize, highest: f64, unit: f64) {
        for lag in 0..lags {
            self.add(Label::lag(argument, lag, lags), Scale::Plain, (0.0, highest)).unit(unit);
        }
    }

    pub fn add_dof(&mut self, student: bool) {
        if student {
            self.add("dof", Scale::Reciprocal, DOF_RANGE);
        }
    }

    pub fn add_dist(&mut self, dist: Dist) {
        self.add_dof(dist.has_dof());
        if dist.has_skew() {
            self.add("skew", Scale::Plain, SKEW_RANGE);
        }
        if dist == Dist::Ged {
            self.add("shape", Scale::Reciprocal, SHAPE_RANGE);
        }
    }

    /// Adds `beta`, and keeps its sum from passing 1.
    pub fn add_memory(&mut self, lags: usize) {
        let first = self.coordinates.len();
        self.add_lags("beta", lags, 1.0, 1.0);
        if lags > 1 {
            self.region.limit((first..first + lags).map(|index| (index, 1.0)), 1.0);
            self.limits.push("beta sums to its bound of 1: shocks never fade");
        }
    }

    /// Adds `alpha`, `leverage` if wanted, and `beta`, and keeps their persistence under 1.
    pub fn add_stationary(&mut self, order: Order, leverage: bool) {
        self.add_persistent(order, leverage, MAX_PERSISTENCE);
    }

    /// The same, with a persistence of up to `most`.
    pub fn add_persistent(&mut self, order: Order, leverage: bool, most: f64) {
        let first = self.coordinates.len();
        self.add_lags("alpha", order.squares, 2.0, 1.0);
        if leverage {
            self.add("leverage", Scale::Plus(first), (0.0, 2.0));
        }
        self.add_lags("beta", order.variances, 1.0, 1.0);
        let is_halved = |index| leverage && (index == first || index == first + order.squares);
        let weight = |index| (index, if is_halved(index) { 0.5 } else { 1.0 });
        self.region.limit((first..self.coordinates.len()).map(weight), most);
        self.limits.push(
            "persistence (alpha + leverage/2 + beta) is at its bound of 1: shocks never fade, \
             which often means that the level of volatility has shifted",
        );
    }

    /// The parameters at `x`, for the rescaled data.
    pub fn decode<const N: usize>(&self, x: &[Dual<N>]) -> Vec<Dual<N>> {
        self.coordinates
            .iter()
            .zip(x)
            .map(|(coordinate, &own)| coordinate.scale.decode(own, x))
            .collect()
    }

    /// The nearest allowed point to these parameters for the rescaled data.
    pub fn encode(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let pairs = self.coordinates.iter().zip(values);
        let mut x: Vec<f64> =
            pairs.map(|(coordinate, value)| coordinate.scale.encode(value)).collect();
        for (index, coordinate) in self.coordinates.iter().enumerate() {
            if let Scale::Plus(other) = coordinate.scale {
                x[index] += x[other];
            }
        }
        self.region.confine(&mut x);
        x
    }

    /// The parameters at `x`, labelled, in the units of the data.
    pub fn report(&self, x: &[Dual<1>]) -> Vec<(Label, Dual<1>)> {
        let pairs = self.coordinates.iter().zip(self.decode(x));
        pairs
            .map(|(coordinate, value)| (coordinate.label.clone(), value * coordinate.unit))
            .collect()
    }
}

/// Takes the next `count` items off the front of a slice.
pub(crate) fn take<'a, T>(items: &mut &'a [T], count: usize) -> &'a [T] {
    items.split_off(..count).expect("the layout has a coordinate for each parameter")
}

/// Takes the next item off the front of a slice, if it is `present`.
pub(crate) fn take_if<T: Copy>(items: &mut &[T], present: bool) -> Option<T> {
    take(items, usize::from(present)).first().copied()
}

/// `count` coefficients from those of another order: cut short, or filled with zeros.
pub(crate) fn resized(coefficients: &[f64], count: usize) -> impl Iterator<Item = f64> {
    coefficients.iter().copied().chain(std::iter::repeat(0.0)).take(count)
}

/// `count` coefficients that fall by half from each lag to the next, and sum to `total`.
pub(crate) fn fading(total: f64, count: usize) -> impl Iterator<Item = f64> {
    let first = 0.5 * total / (1.0 - 0.5f64.powi(count as i32));
    (0..count).map(move |lag| first * 0.5f64.powi(lag as i32))
}

/// Values for [`Layout::add_stationary`] that share out a total `alpha` and `beta`.
pub(crate) fn lag_terms(
    alpha: f64,
    beta: f64,
    order: Order,
    leverage: bool,
) -> impl Iterator<Item = f64> {
    let squares = fading(if leverage { 0.4 * alpha } else { alpha }, order.squares);
    squares.chain(leverage.then_some(1.2 * alpha)).chain(fading(beta, order.variances))
}
