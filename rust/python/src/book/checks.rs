//! A book with its checks of sense, which must know what is held.

use std::collections::HashMap;

use pyo3::prelude::*;
use volshift_risk::book::{Book, Symbol};
use volshift_risk::monitor::{Misfit, Values};
use volshift_ticks::sense::{Role, SenseChecks, key};

/// The mean size of a return, in volatilities.
const USUAL: f64 = 0.75;

pub struct Inner {
    pub book: Book,
    checks: SenseChecks,
    knows_roles: bool,
    /// One model in other units stands for all that were given with it.
    pub has_said_misfit: bool,
    /// A time that the user gave, whose type and zone results take.
    pub time_like: Option<Py<PyAny>>,
}

impl Inner {
    pub fn new(book: Book, checks: SenseChecks) -> Self {
        let mut inner =
            Self { book, checks, knows_roles: false, has_said_misfit: false, time_like: None };
        inner.resume();
        inner
    }

    /// The book, for a change to its portfolio or its kinds of values.
    pub fn dealing(&mut self) -> &mut Book {
        self.knows_roles = false;
        &mut self.book
    }

    #[inline]
    pub fn checked(&mut self) -> (&mut Book, &mut SenseChecks) {
        if !std::mem::replace(&mut self.knows_roles, true) {
            let own = |values| Role { values: Some(values), is_held: false };
            let each =
                self.book.overridden().map(|(symbol, options)| (key(symbol), own(options.values)));
            let mut roles: HashMap<_, _> = each.collect();
            for needed in self.book.plan().factors.iter() {
                roles.entry(key(&needed.symbol)).or_default().is_held = true;
            }
            self.checks.set_roles(roles.into_iter());
        }
        (&mut self.book, &mut self.checks)
    }

    #[inline]
    pub fn take_misfit(&mut self, only: Option<&Symbol>) -> Option<(Symbol<'static>, Misfit)> {
        let found = if self.has_said_misfit { None } else { self.book.take_misfit(only) };
        self.has_said_misfit |= found.is_some();
        found
    }

    /// After symbols have gone.
    pub fn restart_checks(&mut self) {
        self.checks.forget();
        self.resume();
    }

    /// Has the checks go on from the held symbols' last prices, so that the very next is judged.
    fn resume(&mut self) {
        for needed in self.book.plan().factors.iter() {
            let monitor = self
                .book
                .monitor(&needed.symbol)
                .filter(|own| own.options().values == Values::Prices);
            if let Some((price, volatility)) =
                monitor.and_then(|own| own.latest_price().zip(own.outlook().volatility))
            {
                self.checks.resume(key(&needed.symbol), price, USUAL * volatility);
            }
        }
    }
}
