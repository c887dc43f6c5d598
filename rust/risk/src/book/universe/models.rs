//! The symbols that have a model of their own, seen or not.

use std::collections::BTreeMap;
use std::sync::Arc;

use volshift_filters::{Filter, Model};
use volshift_numerics::{Result, check, require};

use super::Universe;
use crate::book::{MAX_SYMBOLS, Symbol};
use crate::monitor::{Current, Misfit, Monitor};

#[derive(Clone, Debug, Default)]
pub struct Models {
    /// `None` is the pool, where the book's other symbols have a model.
    pub given: BTreeMap<Symbol<'static>, Option<Arc<Model>>>,
    needs_time: bool,
}

impl Universe {
    pub fn has_models(&self) -> bool {
        self.blank.model().is_some() || !self.models.given.is_empty()
    }

    /// Whether every tick must have a time.
    #[inline]
    pub fn needs_time(&self) -> bool {
        self.models.needs_time || self.blank.needs_time()
    }

    /// Has each symbol forecast with its model from the next bar on. An error changes nothing.
    pub fn set_models(&mut self, models: Vec<(Symbol<'static>, Option<Arc<Model>>)>) -> Result<()> {
        self.blank.require_v3("a model for each symbol, or replacing one,")?;
        let count = self.models.given.len().max(models.len());
        check::size("the number of symbols with a model", count, 0..=MAX_SYMBOLS)?;
        for (symbol, model) in &models {
            require!(
                model.as_ref().is_none_or(|model| model.needs().regressors == 0),
                "the model of {symbol} must not need exogenous regressors, which a book cannot supply"
            );
        }
        for (symbol, model) in models {
            if let Some(place) = self.place(&symbol) {
                self.members[place].set_model(model.clone())?;
            }
            match model.is_some() || self.blank.model().is_some() {
                true => self.models.given.insert(symbol, model),
                false => self.models.given.remove(&symbol),
            };
        }
        self.lay_out_models();
        Ok(())
    }

    /// Gives the book's rows the columns of all its models.
    pub fn lay_out_models(&mut self) {
        let (mut columns, models) = (self.blank.model_columns().to_vec(), &mut self.models);
        for own in models.given.values().flatten().map(|model| Current::of(model).columns) {
            let new = Vec::from_iter(own.iter().filter(|one| !columns.contains(one)).cloned());
            columns.extend(new);
        }
        models.needs_time = models.given.values().flatten().any(|model| model.needs().dt);
        self.blank.show_columns(columns.into());
    }

    /// The monitor that a symbol starts with, with any model of its own.
    pub(super) fn new_monitor(&self, symbol: &Symbol) -> Result<Monitor> {
        let (mut monitor, given): (_, &BTreeMap<Symbol, _>) =
            (self.blank_of(symbol).clone(), &self.models.given);
        given.get(symbol).map(|model| monitor.set_model(model.clone())).transpose()?;
        Ok(monitor)
    }

    /// The first symbol whose model has just shown itself to be in other units.
    pub fn take_misfit(&mut self, only: Option<&Symbol>) -> Option<(Symbol<'static>, Misfit)> {
        if !self.has_models() {
            return None;
        }
        let places = match only {
            Some(symbol) => self.place(symbol).map(|place| place..place + 1)?,
            None => 0..self.members.len(),
        };
        let mut members = self.members[places].iter_mut();
        members.find_map(|one| one.monitor.take_misfit().map(|found| (one.symbol.clone(), found)))
    }
}
