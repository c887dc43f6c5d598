//! The one place where a move becomes money.

/// A log return counts up to this, so that no profit overflows.
const MAX_LOG_RETURN: f64 = 300.0;

/// What a factor's returns are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moves {
    /// Logarithms of ratios of prices.
    Logarithmic,
    /// Changes of a level, or returns as they were given.
    Linear,
}

impl Moves {
    /// The profit of an exposure from a return, or from the sum of several.
    #[inline]
    pub fn profit(self, exposure: f64, ret: f64) -> f64 {
        match self {
            Self::Logarithmic => exposure * ret.min(MAX_LOG_RETURN).exp_m1(),
            Self::Linear => exposure * ret,
        }
    }
}

/// Something held, whose value follows one factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Holding {
    /// An index into the market's factors.
    pub factor: usize,
    /// The gain for a small move of the factor, per unit of that move. Negative if short.
    pub exposure: f64,
    pub moves: Moves,
}

impl Holding {
    /// Its loss once its factor has moved by `ret`.
    #[inline]
    pub fn loss(&self, ret: f64) -> f64 {
        0.0 - self.moves.profit(self.exposure, ret)
    }
}

/// The portfolio's exposure to each of so many factors.
pub(crate) fn exposures(holdings: &[Holding], factors: usize) -> Vec<f64> {
    let mut exposures = vec![0.0; factors];
    holdings.iter().for_each(|holding| exposures[holding.factor] += holding.exposure);
    exposures
}
