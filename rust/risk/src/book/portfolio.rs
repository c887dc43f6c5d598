//! All that a book holds, and the currency that it is counted in.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use volshift_numerics::{Error, Result, check, require};
use volshift_portfolio::{MAX_HOLDINGS, Terms, currency, tree};

use super::{MAX_SYMBOLS, Position, Positions, Symbol};

pub type Holding = volshift_portfolio::Holding<Symbol<'static>>;

/// The most rates that may be named.
const MAX_RATES: usize = 10_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Portfolio {
    pub holdings: Vec<Holding>,
    /// Plain positions in the book's currency, beside those. Pools v1 and v2 have no others.
    pub positions: Positions,
    pub accounts: Accounts,
}

/// How a portfolio is counted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accounts {
    pub currency: Option<String>,
    /// The rates that were named, by their two codes run together.
    pub fx: BTreeMap<String, Rate>,
    /// The net asset value, if it is not the holdings' market value.
    pub nav: Option<f64>,
    /// Each symbol's share of that.
    pub benchmark: Vec<(Symbol<'static>, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Rate {
    Peg(f64),
    Symbol(Symbol<'static>),
}

impl Accounts {
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol<'static>> {
        let rates = self.fx.values().filter_map(|rate| match rate {
            Rate::Symbol(symbol) => Some(symbol),
            Rate::Peg(_) => None,
        });
        rates.chain(self.benchmark.iter().map(|(symbol, _)| symbol))
    }

    fn check(&self) -> Result<()> {
        let terms = Terms { currency: self.currency.clone(), money: Some(0.0), ..Terms::default() };
        Holding { terms, ..Holding::of_money(Symbol::Number(0), 0.0) }.check()?;
        self.nav.map(|nav| check::between("nav", nav, 1e-12..=check::MAX_VALUE)).transpose()?;
        check::size("the number of rates in fx", self.fx.len(), 0..=MAX_RATES)?;
        for (pair, rate) in &self.fx {
            require!(
                currency::pair_key(pair).as_ref() == Some(pair),
                "each pair in fx must be two codes, such as EURUSD, got {pair:.40?}"
            );
            if let Rate::Peg(peg) = rate {
                check::between(&format!("the peg of {pair}"), *peg, 1e-12..=1e12)?;
            }
        }
        check::size("the benchmark's symbols", self.benchmark.len(), 0..=MAX_HOLDINGS)?;
        let mut shares = self.benchmark.iter();
        shares.try_for_each(|&(_, share)| {
            check::between("a share of the benchmark", share, -10.0..=10.0)
        })
    }
}

impl Portfolio {
    /// Whether it has only what pools v1 and v2 know.
    pub fn is_plain(&self) -> bool {
        self.holdings.is_empty() && self.accounts == Accounts::default()
    }

    /// Every symbol that it names, some perhaps twice.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol<'static>> {
        let held = self.holdings.iter().flat_map(Holding::symbols);
        self.positions.keys().chain(held).chain(self.accounts.symbols())
    }

    /// The book's currency, or else the only one that its holdings name.
    pub fn currency(&self) -> Option<&str> {
        self.accounts.currency.as_deref().or_else(|| self.currencies().next())
    }

    fn currencies(&self) -> impl Iterator<Item = &str> {
        let named = self.holdings.iter().filter_map(|one| one.terms.currency.as_deref());
        named.map(|code| currency::major(code).0)
    }

    /// The units of each symbol that is held as a quantity.
    pub fn quantities(&self) -> BTreeMap<&Symbol<'static>, f64> {
        let mut sums = BTreeMap::new();
        for (symbol, position) in &self.positions {
            sums.extend(matches!(position, Position::Units(_)).then(|| (symbol, position.size())));
        }
        for holding in &self.holdings {
            holding
                .terms
                .quantity
                .inspect(|units| *sums.entry(&holding.symbol).or_insert(0.0) += units);
        }
        sums
    }

    /// Each sub-portfolio after its parent, with the places of its holdings.
    pub fn nodes(&self) -> Vec<(&str, Vec<usize>)> {
        tree::nodes(self.holdings.iter().map(|holding| holding.portfolio.as_str()))
    }

    /// One of its sub-portfolios, as a whole.
    pub fn within(&self, node: &str) -> Result<Self> {
        let own = self.holdings.iter().filter(|holding| tree::is_within(&holding.portfolio, node));
        let holdings: Vec<_> = own.cloned().collect();
        require!(node.is_empty() || !holdings.is_empty(), "there is no portfolio {node:?}");
        let positions = if node.is_empty() { self.positions.clone() } else { Positions::new() };
        let currency = self.currency().map(str::to_owned);
        Ok(Self { holdings, positions, accounts: Accounts { currency, ..self.accounts.clone() } })
    }

    /// Refuses what no book that knows the symbol `peer` could hold.
    pub(super) fn check(&self, peer: Option<&Symbol>) -> Result<()> {
        check::size("the number of positions", self.positions.len(), 0..=MAX_SYMBOLS)?;
        check::size("the number of holdings", self.holdings.len(), 0..=MAX_HOLDINGS)?;
        let peer = peer.or(self.symbols().next());
        self.symbols().try_for_each(|symbol| symbol.check(peer))?;
        require!(
            self.positions.values().copied().all(Position::is_sound),
            "a position is out of range"
        );
        self.accounts.check()?;
        for holding in &self.holdings {
            let Terms { quantity, value, weight, .. } = holding.terms;
            let has_nav =
                self.accounts.nav.is_some() || quantity.or(value).is_some() || weight.is_none();
            let checked = holding.check().and_then(|()| {
                require!(
                    has_nav,
                    "a weight is a share of the net asset value: pass --nav (in Python, nav=)"
                );
                Ok(())
            });
            checked.map_err(|error| {
                Error::Input(format!("the holding {}: {error}", holding.symbol))
            })?;
        }
        check::size("the number of portfolios", self.nodes().len(), 0..=tree::MAX_NODES)?;
        let named: BTreeSet<_> = self.currencies().collect();
        require!(
            named.len() < 2 || self.accounts.currency.is_some(),
            "the holdings are in {}: pass --currency (in Python, currency=) to say which the figures are to be in",
            Vec::from_iter(named.iter().copied().take(8)).join(", ")
        );
        Ok(())
    }

    /// Keeps its exposures when a symbol's prices are multiplied by `factor` for a share split.
    pub(super) fn split(&mut self, symbol: &Symbol<'static>, factor: f64) {
        if let Some(Position::Units(units)) = self.positions.get_mut(symbol) {
            *units /= factor;
        }
        self.holdings.iter_mut().for_each(|holding| holding.split(symbol, factor));
    }

    /// A position under the new name, if there is one, is added to.
    pub(super) fn rename(&mut self, old: &Symbol<'static>, new: &Symbol<'static>) {
        match (self.positions.remove(old), self.positions.get_mut(new)) {
            (Some(Position::Money(more)), Some(Position::Money(size)))
            | (Some(Position::Units(more)), Some(Position::Units(size))) => *size += more,
            (Some(position), Some(_)) => self.holdings.push(position.as_holding(new)),
            (Some(position), None) => _ = self.positions.insert(new.clone(), position),
            (None, _) => {}
        }
        let Accounts { fx, benchmark, .. } = &mut self.accounts;
        let rates = fx.values_mut().filter_map(|rate| match rate {
            Rate::Symbol(symbol) => Some(symbol),
            Rate::Peg(_) => None,
        });
        let held = self.holdings.iter_mut().flat_map(Holding::symbols_mut);
        let named = held.chain(rates).chain(benchmark.iter_mut().map(|(symbol, _)| symbol));
        named.filter(|symbol| *symbol == old).for_each(|symbol| *symbol = new.clone());
    }
}
