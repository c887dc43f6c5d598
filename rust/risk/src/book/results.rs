//! A portfolio's risk, as a book gives it.

use volshift_numerics::mixture::Risk;
use volshift_portfolio::Status;

use super::Symbol;

/// Pools v1 and v2 leave out what is said to need pool v3.
#[derive(Clone, Debug)]
pub struct PortfolioRisk<'a> {
    /// `None` while no position has enough history.
    pub risk: Option<Risk>,
    /// The rows of history that it rests on.
    pub scenarios: usize,
    /// The positions, by symbol.
    pub holdings: Vec<Holding<'a>>,
    /// In money. It needs pool v3.
    pub volatility: Option<f64>,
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
    pub apart: bool,
    /// These sum to the VaR. They, and all that follows, need pool v3.
    pub var_contribution: Option<f64>,
    pub standalone_var: Option<f64>,
    pub status: Option<Status>,
    /// That of its latest closed bar.
    pub last: Option<Stamp>,
}

/// An instant, and what its market's clocks showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    pub time: i64,
    pub wall: i64,
}

impl<'a> PortfolioRisk<'a> {
    pub(super) fn plain(risk: Option<Risk>, scenarios: usize, holdings: Vec<Holding<'a>>) -> Self {
        Self { risk, scenarios, holdings, volatility: None }
    }

    /// The latest bar that it rests on.
    pub fn as_of(&self) -> Option<Stamp> {
        self.holdings.iter().filter_map(|holding| holding.last).max()
    }
}

impl<'a> Holding<'a> {
    pub(super) fn new(
        symbol: &'a Symbol<'static>,
        position: Option<f64>,
        volatility: Option<f64>,
    ) -> Self {
        let (contribution, covered, apart, var_contribution, standalone_var, status, last) =
            Default::default();
        Self {
            symbol,
            position,
            volatility,
            contribution,
            covered,
            apart,
            var_contribution,
            standalone_var,
            status,
            last,
        }
    }
}
