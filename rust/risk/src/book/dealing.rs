//! Changing what a book holds, and making other portfolios for it to judge.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use volshift_numerics::{Result, check, require};
use volshift_portfolio::{Source, Terms};

use super::plan::Plan;
use super::record::Record;
use super::{Accounts, Book, Holding, MAX_SYMBOLS, Portfolio, Position, Positions, Symbol};
use crate::monitor::Values;

impl Book {
    pub fn portfolio(&self) -> &Arc<Portfolio> {
        &self.portfolio
    }

    /// Its portfolio, with the symbols that that needs.
    pub fn plan(&self) -> Arc<Plan> {
        self.plan.get_or_init(|| Arc::new(self.plan_of(self.portfolio.clone()))).clone()
    }

    pub fn plan_of(&self, portfolio: Arc<Portfolio>) -> Plan {
        Plan::new(portfolio, &self.universe, &[])
    }

    /// The money exposure in each symbol that is held, once that is known.
    pub fn exposures(&self) -> BTreeMap<Symbol<'static>, Option<f64>> {
        let (plan, mut sums) = (self.plan(), BTreeMap::new());
        for (line, valued) in plan.value(&plan.quotes(&self.universe)).into_iter().enumerate() {
            let sum = sums.entry(plan.symbol(line).clone()).or_insert(Some(0.0));
            *sum = sum.zip(valued).map(|(sum, valued)| sum + valued.exposure());
        }
        sums
    }

    /// Its holdings, and then its plain positions as holdings too.
    pub fn all_holdings(&self) -> Vec<Holding> {
        let plain = self.portfolio.positions.iter().map(|(symbol, &position)| {
            // A position in levels is so many units.
            let is_level = self.universe.options_of(symbol).values == Values::Levels;
            if is_level { Position::Units(position.size()) } else { position }.as_holding(symbol)
        });
        self.portfolio.holdings.iter().cloned().chain(plain).collect()
    }

    /// The net asset value: as it was given, or else the market value if that is positive.
    pub fn nav(&self) -> Option<f64> {
        let plan = self.plan();
        plan.nav(&plan.value(&plan.quotes(&self.universe)))
    }

    /// Sets a money exposure: negative if short, and 0 to close it.
    pub fn set_position(&mut self, symbol: &Symbol, value: f64) -> Result<()> {
        self.hold(symbol, Position::Money(value))
    }

    /// Replaces whatever was held in a symbol.
    pub fn hold(&mut self, symbol: &Symbol, position: Position) -> Result<()> {
        let is_open = self.check_position(symbol, position, self.example_symbol())?;
        let (symbol, positions) = (symbol.to_static(), &self.portfolio.positions);
        let count = positions.len() + usize::from(is_open && !positions.contains_key(&symbol));
        check::size("the number of positions", count, 0..=MAX_SYMBOLS)?;
        let portfolio = self.portfolio_mut();
        portfolio.holdings.retain(|holding| holding.symbol != symbol);
        match is_open {
            true => portfolio.positions.insert(symbol, position),
            false => portfolio.positions.remove(&symbol),
        };
        Ok(())
    }

    /// Checks a portfolio that it might hold instead of its own.
    pub fn alternative(
        &self,
        given: &[(Symbol, Position)],
        holdings: Vec<Holding>,
    ) -> Result<Portfolio> {
        check::size("the number of positions", given.len(), 0..=MAX_SYMBOLS)?;
        let peer = self.example_symbol().or(given.first().map(|(symbol, _)| symbol));
        let mut positions = Positions::new();
        for (symbol, position) in given {
            if self.check_position(symbol, *position, peer)? {
                positions.insert(symbol.to_static(), *position);
            }
        }
        let portfolio =
            Portfolio { holdings, positions, accounts: self.portfolio.accounts.clone() };
        self.check_portfolio(&portfolio).map(|()| portfolio)
    }

    /// A portfolio after a trade: some holdings, and money in some symbols.
    ///
    /// Money in a symbol that `like` has as a holding buys more of that, in its currency.
    pub fn after_trade(
        &self,
        (mut portfolio, like): (Portfolio, &Portfolio),
        money: &[(Symbol, f64)],
        holdings: Vec<Holding>,
    ) -> Result<Portfolio> {
        self.require_factors("trade")?;
        let (has_holdings, peer) =
            (!holdings.is_empty(), self.example_symbol().or(like.symbols().next()));
        portfolio.holdings.extend(holdings);
        for (symbol, money) in money {
            self.check_position(symbol, Position::Money(*money), peer.or(Some(symbol)))?;
            let symbol = symbol.to_static();
            let mut alike = like.holdings.iter().filter(|holding| holding.symbol == symbol);
            if let Some(first) = alike.next() {
                require!(
                    first.terms.dv01.is_none(),
                    "{symbol} is sized by its dv01, so give its trade as holdings"
                );
                let (quantity, value, weight) = Default::default();
                let terms =
                    Terms { quantity, value, weight, money: Some(*money), ..first.terms.clone() };
                let has_one_path = alike.all(|other| other.portfolio == first.portfolio);
                let path = if has_one_path { first.portfolio.clone() } else { String::new() };
                portfolio.holdings.push(Holding { terms, portfolio: path, ..first.clone() });
                continue;
            }
            let price = self.monitor(&symbol).and_then(|monitor| monitor.latest_price());
            let held =
                portfolio.positions.get(&symbol).map_or(Some(0.0), |held| held.exposure(price));
            // Units without a price have no known risk, with the trade or without it.
            let Some(after) = held.map(|held| Position::Money(held + money)) else { continue };
            match self.check_position(&symbol, after, None)? {
                true => portfolio.positions.insert(symbol, after),
                false => portfolio.positions.remove(&symbol),
            };
        }
        if has_holdings || peer.is_none() {
            self.check_portfolio(&portfolio)?;
        }
        Ok(portfolio)
    }

    /// Holds this and nothing else. An error changes nothing.
    ///
    /// With `keep_marks`, an option whose terms have not changed keeps its volatility.
    pub fn replace_portfolio(&mut self, mut portfolio: Portfolio, keep_marks: bool) -> Result<()> {
        self.check_portfolio(&portfolio)?;
        self.expect_yields(&portfolio)?;
        let mut marked: HashMap<_, Vec<_>> = HashMap::new();
        for holding in
            self.portfolio.holdings.iter().filter(|one| keep_marks && one.terms.mark.is_some())
        {
            marked.entry(&holding.symbol).or_default().push(&holding.terms);
        }
        for Holding { symbol, terms, .. } in &mut portfolio.holdings {
            let key = |one: &Terms| (one.kind, one.strike, one.expiry, one.implied_vol, one.price);
            let same = marked.get(symbol).into_iter().flatten().find(|old| key(old) == key(terms));
            terms.mark = same.map_or(terms.mark, |old| old.mark);
        }
        *self.portfolio_mut() = portfolio;
        Ok(())
    }

    /// Has the yields of a portfolio's bonds be levels, unless they have been seen as prices.
    pub(super) fn expect_yields(&mut self, portfolio: &Portfolio) -> Result<()> {
        for holding in portfolio.holdings.iter().filter(|one| one.source() == Source::Yield) {
            let symbol = holding.priced_by();
            if self.monitor(symbol).is_none()
                && self.blank_of(symbol).options().values == Values::Prices
            {
                self.universe.set_values(symbol, Values::Levels)?;
            }
        }
        Ok(())
    }

    pub fn set_accounts(&mut self, accounts: Accounts) -> Result<()> {
        self.replace_portfolio(Portfolio { accounts, ..Portfolio::clone(&self.portfolio) }, false)
    }

    /// Fixes the volatilities of the options that have none fixed yet, at the latest prices.
    pub fn mark_options(&mut self) {
        let has_options = self.portfolio.holdings.iter().any(|one| one.terms.kind.is_option());
        if let Some(plan) = has_options.then(|| self.plan()) {
            let mut marked = Plan::clone(&plan);
            if marked.mark(&plan.quotes(&self.universe)) {
                self.portfolio_mut().clone_from(&marked.portfolio);
            }
        }
    }

    pub(super) fn portfolio_mut(&mut self) -> &mut Portfolio {
        self.plan.take();
        self.record_mut().into_iter().for_each(Record::note_new_positions);
        Arc::make_mut(&mut self.portfolio)
    }

    pub(super) fn check_portfolio(&self, portfolio: &Portfolio) -> Result<()> {
        if !portfolio.is_plain() {
            self.require_factors("a book with holdings, a currency, a nav or a benchmark")?;
        }
        let peer =
            self.symbols().next().or(self.universe.overridden().next().map(|(symbol, _)| symbol));
        portfolio.check(peer)?;
        if let Some(Symbol::Number(_)) =
            portfolio.symbols().next().filter(|_| !portfolio.is_plain())
        {
            let plan = self.plan_of(Arc::new(portfolio.clone()));
            if let Some(rate) =
                plan.factors.iter().find(|one| matches!(one.symbol, Symbol::Text(_)))
            {
                require!(
                    false,
                    "the rate {} can only be a peg in fx, as the symbols are numbers",
                    rate.symbol
                );
            }
        }
        Ok(())
    }

    /// Refuses a position that it cannot hold, and tells whether it is an open one.
    fn check_position(
        &self,
        symbol: &Symbol,
        position: Position,
        peer: Option<&Symbol>,
    ) -> Result<bool> {
        symbol.check(peer)?;
        let (is_money, size) = (matches!(position, Position::Money(_)), position.size());
        let name = if is_money { "position in" } else { "quantity of" };
        require!(
            position.is_sound(),
            "the {name} {symbol} must be a number of at most 1e100 in size, got {size:?}"
        );
        require!(
            is_money || self.universe.options_of(symbol).values == Values::Prices,
            "quantities go with values=\"prices\" only: give positions, in money, instead"
        );
        Ok(size != 0.0)
    }
}
