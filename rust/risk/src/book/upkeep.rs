//! What befalls a book's symbols: they come, split, change their names and go.

use std::collections::HashSet;
use std::sync::Arc;

use volshift_filters::Model;
use volshift_numerics::{Result, require};

use super::{Book, Portfolio, Symbol};
use crate::monitor::{Event, Misfit};
use crate::time::Calendar;

impl Book {
    /// Adds events to those that are to come, or `replaces` them. One without a symbol is for all.
    pub fn add_events(
        &mut self,
        events: Vec<(Option<Symbol<'static>>, Event)>,
        replaces: bool,
    ) -> Result<()> {
        self.universe.add_events(events, replaces)
    }

    /// Those that are not over; `None` if it has been given none.
    pub fn events(&self) -> Option<Vec<(Option<Symbol<'static>>, Event)>> {
        self.universe.events()
    }

    /// Gives each calendar to its symbols. `None` stands for all that have no other.
    pub fn set_calendars(
        &mut self,
        calendars: Vec<(Calendar, Vec<Option<Symbol<'static>>>)>,
    ) -> Result<()> {
        self.universe.set_calendars(calendars)
    }

    /// Has each symbol forecast with its model, or with the pool, from its next bar on.
    pub fn set_models(&mut self, models: Vec<(Symbol<'static>, Option<Arc<Model>>)>) -> Result<()> {
        let peer = self.example_symbol().or(models.first().map(|(symbol, _)| symbol));
        models.iter().try_for_each(|(symbol, _)| symbol.check(peer))?;
        self.universe.set_models(models)
    }

    /// The symbols that were given a model of their own, or the pool.
    pub fn modelled(&self) -> impl Iterator<Item = &Symbol<'static>> {
        self.universe.models.given.keys()
    }

    /// A symbol, or the `only` one, whose model has just shown itself to be in other units.
    #[inline]
    pub fn take_misfit(&mut self, only: Option<&Symbol>) -> Option<(Symbol<'static>, Misfit)> {
        self.universe.take_misfit(only)
    }

    /// Multiplies a symbol's remembered prices. After a share split the quantities follow, which
    /// keeps the exposures; after a roll or a dividend they stay.
    pub fn rebase(&mut self, symbol: &Symbol, factor: f64, is_split: bool) -> Result<()> {
        self.blank_of(symbol).check_rebase(factor)?;
        let symbol = self.known(symbol)?;
        let mut portfolio = None;
        if is_split && self.portfolio.symbols().any(|own| *own == symbol) {
            let split = portfolio.insert(Portfolio::clone(&self.portfolio));
            split.split(&symbol, factor);
            split.check(None)?;
        }
        if let Some(place) = self.universe.place(&symbol) {
            let member = &mut self.universe.members[place];
            member.monitor.rebase(factor)?;
            member.trail_mut().into_iter().for_each(|trail| trail.rebase(factor));
        }
        if is_split {
            self.change_periods(|held| {
                let mut split = held.clone();
                split.split(&symbol, factor);
                split.check(None).is_ok().then(|| *held = split);
            });
        }
        portfolio.into_iter().for_each(|split| *self.portfolio_mut() = split);
        Ok(())
    }

    /// Gives a symbol's history, options and holdings to a name that has not been seen.
    pub fn rename(&mut self, old: &Symbol, new: &Symbol) -> Result<()> {
        self.require_factors("rename")?;
        let (old, new) = (self.known(old)?, new.to_static());
        new.check(Some(&old))?;
        if old == new {
            return Ok(());
        }
        require!(self.monitor(&new).is_none(), "the book has {new} already: remove that first");
        let mut portfolio = Portfolio::clone(&self.portfolio);
        portfolio.rename(&old, &new);
        portfolio.check(None)?;
        self.universe.rename(&old, &new);
        *self.portfolio_mut() = portfolio;
        self.change_periods(|held| held.rename(&old, &new));
        Ok(())
    }

    /// Forgets a symbol, and closes whatever is held in it.
    pub fn remove(&mut self, symbol: &Symbol) -> Result<()> {
        self.require_factors("remove")?;
        let symbol = self.known(symbol)?;
        self.set_position(&symbol, 0.0)?;
        self.universe.retain(|member| member.symbol != symbol);
        self.change_periods(|_| {});
        Ok(())
    }

    /// Forgets each symbol that the portfolio does not need, and whose last tick is over `silence`
    /// nanoseconds older than the newest of any symbol, or than `now`. Gives them.
    pub fn forget(&mut self, silence: i64, now: i64) -> Result<Vec<Symbol<'static>>> {
        self.require_factors("forgetting symbols")?;
        let last = |monitor: &crate::monitor::Monitor| monitor.open_start().or(monitor.last_time());
        let newest = self.monitors().filter_map(last).filter(|&time| time <= now).max();
        let (plan, since) = (self.plan(), newest.unwrap_or(i64::MIN).saturating_sub(silence));
        let named: HashSet<_> = plan.portfolio.symbols().collect();
        let mut gone = Vec::new();
        self.universe.retain(|member| {
            let is_kept = last(&member.monitor).is_none_or(|time| time >= since)
                || member.trail().is_some()
                || named.contains(&member.symbol)
                || plan.index(&member.symbol).is_some();
            gone.extend((!is_kept).then(|| member.symbol.clone()));
            is_kept
        });
        if !gone.is_empty() {
            self.change_periods(|_| {});
        }
        Ok(gone)
    }

    /// Says that these symbols are to come, so that the portfolio's record can follow the rates
    /// among them from their first bars. Gives those that it now expects.
    pub fn expect(&mut self, symbols: &[Symbol]) -> Vec<Symbol<'static>> {
        let is_wanted = !self.portfolio.holdings.is_empty()
            || self.record_mut().is_some_and(|own| own.has_rates());
        let rates = symbols
            .iter()
            .filter(|one| is_wanted && self.monitor(one).is_none() && one.pair_key().is_some());
        let mut new = Vec::from_iter(rates.map(Symbol::to_static));
        new.retain(|symbol| self.universe.expected.insert(symbol.clone()));
        if !new.is_empty() {
            self.change_periods(|_| {});
        }
        new
    }

    /// Takes back what [`expect`](Self::expect) gave.
    pub(super) fn stop_expecting(&mut self, symbols: &[Symbol<'static>]) {
        symbols.iter().for_each(|symbol| _ = self.universe.expected.remove(symbol));
        if symbols.iter().any(|symbol| self.monitor(symbol).is_none()) {
            self.change_periods(|_| {});
        }
    }

    /// Changes the portfolios that the record has yet to write rows for, and finds every
    /// portfolio's symbols again.
    fn change_periods(&mut self, change: impl Fn(&mut Portfolio)) {
        self.plan.take();
        if let super::Method::Factors(record) = &mut self.method {
            record.change(&mut self.universe, change);
        }
    }

    fn known(&self, symbol: &Symbol) -> Result<Symbol<'static>> {
        let symbol = symbol.to_static();
        let is_known =
            self.monitor(&symbol).is_some() || self.portfolio.symbols().any(|own| *own == symbol);
        require!(is_known, "the book has neither seen nor holds {symbol}");
        Ok(symbol)
    }
}
