//! A portfolio's risk, as this method gives it.

use volshift_numerics::mixture::Risk;

use crate::book::Symbol;

#[derive(Clone, Debug)]
pub struct PortfolioRisk<'a> {
    /// `None` while no position has enough history.
    pub risk: Option<Risk>,
    /// The rows of history that it rests on.
    pub scenarios: usize,
    /// The positions, by symbol.
    pub holdings: Vec<Holding<'a>>,
}

#[derive(Clone, Debug)]
pub struct Holding<'a> {
    pub symbol: &'a Symbol<'static>,
    /// In money; `None` for units that have no price yet.
    pub position: Option<f64>,
    pub volatility: Option<f64>,
    /// These sum to the expected shortfall.
    pub contribution: Option<f64>,
    /// Whether its history shows how it moves with the others.
    pub covered: bool,
    /// Whether its bars seem to be stamped by another clock than theirs.
    pub nonsynchronous: bool,
}

impl<'a> PortfolioRisk<'a> {
    pub(super) fn plain(risk: Option<Risk>, scenarios: usize, holdings: Vec<Holding<'a>>) -> Self {
        Self { risk, scenarios, holdings }
    }
}

impl<'a> Holding<'a> {
    pub(super) fn new(
        symbol: &'a Symbol<'static>,
        position: Option<f64>,
        volatility: Option<f64>,
    ) -> Self {
        Self {
            symbol,
            position,
            volatility,
            contribution: None,
            covered: false,
            nonsynchronous: false,
        }
    }
}
