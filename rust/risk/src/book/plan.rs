//! A portfolio with the symbols that it needs: its prices, yields, volatilities and rates.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use volshift_portfolio::{Factor, Links, Mark, Market, Quote, Route, Source, Valued, currency};

use super::universe::{Member, Universe};
use super::{Holding, Portfolio, Position, Rate, Symbol};

/// Its *lines* are the portfolio's holdings, and then its positions.
#[derive(Clone, Debug)]
pub struct Plan {
    pub portfolio: Arc<Portfolio>,
    /// In ascending order.
    pub factors: Arc<[Needed]>,
    links: Arc<[Links]>,
    /// Each position, and its index into the factors.
    positions: Vec<(usize, Position)>,
    /// Whether it looked for rates among the book's symbols, so that a new one may change it.
    pub has_rates: bool,
}

#[derive(Clone, Debug)]
pub struct Needed {
    pub symbol: Symbol<'static>,
    /// Its member, once it has been seen.
    pub place: Option<usize>,
}

/// A [`Route`] whose factors are still symbols.
#[derive(Clone)]
struct Named<'a> {
    scale: f64,
    steps: [Option<(Cow<'a, Symbol<'static>>, bool)>; 2],
}

impl<'a> Named<'a> {
    const ONE: Self = Self { scale: 1.0, steps: [None, None] };

    fn of(symbol: Cow<'a, Symbol<'static>>) -> Self {
        Self { scale: 1.0, steps: [Some((symbol, false)), None] }
    }
}

/// The rates that a portfolio names, and those that the book's symbols seem to be.
struct Rates<'a> {
    by_pair: Option<BTreeMap<String, Rate>>,
    routes: BTreeMap<(&'a str, &'a str), Option<Named<'a>>>,
    portfolio: &'a Portfolio,
    universe: &'a Universe,
}

impl<'a> Rates<'a> {
    /// A rate that can't be found is a symbol that has not been seen: `missing`, or the two codes.
    fn route(
        &mut self,
        from: &'a str,
        to: &'a str,
        missing: Option<&Symbol<'static>>,
    ) -> Named<'a> {
        let ((from, units), (to, per)) = (currency::major(from), currency::major(to));
        if from == to {
            return Named { scale: units / per, ..Named::ONE };
        }
        let by_pair = self.by_pair.get_or_insert_with(|| {
            let mut found: Vec<_> = (self.universe.known())
                .filter_map(|symbol| Some((symbol.pair_key()?, symbol)))
                .collect();
            // Of two names for one pair, the same is taken whichever came first.
            found.sort_unstable_by(|a, b| b.cmp(a));
            let fx = &self.portfolio.accounts.fx;
            let is_free = |key: &String| {
                (3..=key.len() - 3).all(|at| !fx.contains_key(&[&key[at..], &key[..at]].concat()))
            };
            let found = found.into_iter().filter(|(key, _)| is_free(key));
            found
                .map(|(key, symbol)| (key, Rate::Symbol(symbol.clone())))
                .chain(fx.clone())
                .collect()
        });
        let find = || {
            let (mut scale, mut steps) = (1.0, Vec::new());
            for (rate, divides) in currency::route(by_pair, from, to)? {
                match rate {
                    Rate::Symbol(symbol) => steps.push((Cow::Owned(symbol.clone()), divides)),
                    Rate::Peg(peg) => scale *= if divides { peg.recip() } else { *peg },
                }
            }
            Some(Named { scale, steps: [0, 1].map(|at| steps.get(at).cloned()) })
        };
        let unseen =
            || missing.cloned().unwrap_or_else(|| Symbol::Text(format!("{from}{to}").into()));
        let found = self.routes.entry((from, to)).or_insert_with(find).clone();
        let Named { scale, steps } = found.unwrap_or_else(|| Named::of(Cow::Owned(unseen())));
        Named { scale: scale * units / per, steps }
    }

    /// A holding's price, and the rate from its currency to the book's.
    fn of(&mut self, holding: &'a Holding, book: Option<&'a str>) -> [Named<'a>; 2] {
        let (own, base) = (holding.terms.currency.as_deref(), holding.terms.base.as_deref());
        let price = match (holding.source(), base.zip(own)) {
            (Source::Nothing, _) => Named::ONE,
            (Source::Rate, Some((base, own))) => self.route(base, own, Some(&holding.symbol)),
            _ => Named::of(Cow::Borrowed(holding.priced_by())),
        };
        [price, own.zip(book).map_or(Named::ONE, |(own, book)| self.route(own, book, None))]
    }
}

impl Plan {
    /// It also has the `others` among its factors.
    pub fn new(portfolio: Arc<Portfolio>, universe: &Universe, others: &[Symbol<'static>]) -> Self {
        let mut rates =
            Rates { by_pair: None, routes: BTreeMap::new(), portfolio: &portfolio, universe };
        let (holdings, book) = (&portfolio.holdings, portfolio.currency());
        let named: Vec<_> = holdings.iter().map(|holding| rates.of(holding, book)).collect();
        let has_rates = rates.by_pair.is_some();
        fn vol(holding: &Holding) -> Option<&Symbol<'static>> {
            holding.vol_symbol.as_ref().filter(|_| holding.terms.kind.is_option())
        }
        let routes = named
            .iter()
            .flatten()
            .flat_map(|route| route.steps.iter().flatten().map(|step| &*step.0));
        let needed =
            portfolio.positions.keys().chain(routes).chain(holdings.iter().filter_map(vol));
        let mut symbols: Vec<_> = needed.chain(others).collect();
        symbols.sort();
        symbols.dedup();

        let indices: FxHashMap<_, _> = symbols.iter().copied().zip(0..).collect();
        let index = |symbol: &Symbol<'static>| indices[symbol];
        let route = |Named { scale, steps }: &Named| {
            let step =
                |(symbol, divides): &(Cow<Symbol<'static>>, bool)| (index(symbol) as u32, *divides);
            Route { scale: *scale, steps: steps.each_ref().map(|own| own.as_ref().map(step)) }
        };
        let link = |(holding, [price, rate]): (&Holding, &[Named; 2])| Links {
            price: route(price),
            vol: vol(holding).map(index),
            rate: route(rate),
        };
        let links = holdings.iter().zip(&named).map(link).collect();
        let positions = portfolio.positions.iter().map(|(own, &size)| (index(own), size)).collect();
        let needed = |symbol: &&Symbol<'static>| Needed {
            symbol: (*symbol).clone(),
            place: universe.place(symbol),
        };
        let factors = symbols.iter().map(needed).collect();
        Self { portfolio, factors, links, positions, has_rates }
    }

    /// The plan after money has been added to some of its positions, if that only resizes them.
    /// That is far quicker than a new one. Its `portfolio` keeps their old sizes.
    pub fn resized(&self, universe: &Universe, money: &[(Symbol, f64)]) -> Option<Self> {
        let mut plan = self.clone();
        for (symbol, money) in money {
            let factor = self.index(symbol)?;
            let at = plan.positions.binary_search_by_key(&factor, |&(own, _)| own).ok()?;
            let price = self.member(universe, factor).and_then(|one| one.monitor.latest_price());
            let after = Position::Money(plan.positions[at].1.exposure(price)? + money);
            let is_holding = self.portfolio.holdings.iter().any(|one| one.symbol == *symbol);
            let is_sound = after.is_sound() && Position::Money(*money).is_sound();
            plan.positions[at].1 =
                (is_sound && after.size() != 0.0 && !is_holding).then_some(after)?;
        }
        Some(plan)
    }

    pub fn lines(&self) -> usize {
        self.links.len() + self.positions.len()
    }

    pub fn index(&self, symbol: &Symbol) -> Option<usize> {
        self.factors.binary_search_by(|own| Ord::cmp(&own.symbol as &Symbol, symbol)).ok()
    }

    /// What a line is called.
    pub fn symbol(&self, line: usize) -> &Symbol<'static> {
        match line.checked_sub(self.links.len()) {
            Some(position) => &self.factors[self.positions[position].0].symbol,
            None => &self.portfolio.holdings[line].symbol,
        }
    }

    /// The factors that a line needs, that of its price first.
    pub fn factors_of(&self, line: usize) -> impl Iterator<Item = usize> {
        let position = line.checked_sub(self.links.len()).map(|at| self.positions[at].0);
        position.into_iter().chain(self.links.get(line).into_iter().flat_map(Links::factors))
    }

    pub fn member<'a>(&self, universe: &'a Universe, factor: usize) -> Option<&'a Member> {
        Some(&universe.members[self.factors[factor].place?])
    }

    /// Each factor's latest price.
    pub fn quotes<'a>(&'a self, universe: &'a Universe) -> impl Fn(usize) -> Quote + 'a {
        move |factor| match self.member(universe, factor) {
            Some(member) => member.quote(),
            None => universe.no_quote(&self.factors[factor].symbol),
        }
    }

    /// Each line at some prices; `None` for one that lacks a price or a rate.
    pub fn value(&self, quotes: &impl Fn(usize) -> Quote) -> Vec<Option<Valued>> {
        let (holdings, nav) =
            (self.portfolio.holdings.iter().zip(self.links.iter()), self.portfolio.accounts.nav);
        let positions = self.positions.iter().map(|&(factor, position)| {
            let price = if let Position::Money(_) = position { None } else { quotes(factor).level };
            Some(Valued::plain(factor, position.exposure(price)?))
        });
        holdings
            .map(|(holding, links)| Valued::new(holding, links, nav, quotes))
            .chain(positions)
            .collect()
    }

    /// Fixes the volatility of each option that has no mark yet, and can be valued at these prices.
    /// Tells whether there was any.
    pub fn mark(&mut self, quotes: &impl Fn(usize) -> Quote) -> bool {
        let (mut marks, nav) = (Vec::new(), self.portfolio.accounts.nav);
        for (line, (holding, links)) in
            self.portfolio.holdings.iter().zip(self.links.iter()).enumerate()
        {
            let is_whole = |mark: Mark| mark.level.is_some() || links.vol.is_none();
            if holding.terms.kind.is_option() && !holding.terms.mark.is_some_and(is_whole) {
                // Its own currency does for this, should the rate be missing.
                let valued =
                    Valued::new(holding, &Links { rate: Route::ONE, ..*links }, nav, quotes);
                let mark = valued.and_then(|valued| Some(valued.greeks()?.mark));
                marks.extend(mark.filter(|_| mark != holding.terms.mark).map(|mark| (line, mark)));
            }
        }
        for &(line, mark) in &marks {
            Arc::make_mut(&mut self.portfolio).holdings[line].terms.mark = Some(mark);
        }
        !marks.is_empty()
    }

    /// The net asset value: as it was given, or else the lines' market value if that is positive.
    pub fn nav(&self, lines: &[Option<Valued>]) -> Option<f64> {
        let value = || lines.iter().flatten().map(Valued::value).sum::<f64>();
        self.portfolio.accounts.nav.or_else(|| Some(value()).filter(|&value| value > 0.0))
    }
}

/// The market of some factors, as the monitors of a universe see it.
pub fn market<'a>(
    universe: &'a Universe,
    factors: Vec<Factor<'a>>,
    horizon: Option<usize>,
) -> Market<'a> {
    let blank = &universe.blank;
    let constants = blank.constants().portfolio.as_ref().expect("its pool picked this method");
    let (levels, dof) = (&blank.options().levels, blank.constants().calibration.dof);
    Market { factors, levels, dof, horizon, constants, seed: universe.seed }
}
