//! The portfolio method of pools v1 and v2, whose figures may never change.
//!
//! It keeps one history for the whole book, of returns over their forecast volatilities.
//! METHOD.md in this folder describes it.

mod history;
mod horizon;
mod ledger;
mod overlap;
mod portfolio;
mod results;
mod scenarios;

pub use history::{Entry, History};
pub use ledger::{Keeper, Ledger};
pub use results::PortfolioRisk;

#[derive(Clone, Debug)]
pub struct Released {
    pub history: History,
    pub ledger: Ledger,
    /// Picks the draws that stand in for a symbol's history before it was ready.
    pub seed: u64,
}
