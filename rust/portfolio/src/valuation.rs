//! The one place where a move becomes money.
//!
//! A factor's *gain* is its simple return, or the change of its level.

use volshift_numerics::check::MAX_VALUE;

use crate::instrument::{Inputs, Payoff, Size, Worth};
use crate::{Doubt, Greeks, Holding, YEAR};

/// A log return counts up to this, so that no profit overflows.
const MAX_LOG_RETURN: f64 = 300.0;
/// A currency's gain counts up to this, for the same reason.
const MAX_RATE_GAIN: f64 = 1e30;

/// What a factor's values are, and so its returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moves {
    /// Returns are the logarithms of ratios.
    Prices,
    /// Returns are changes.
    Levels,
    /// Returns as they were given. There is no level.
    Returns,
}

impl Moves {
    /// The gain from a return, or from the sum of several.
    #[inline]
    pub fn gain(self, ret: f64) -> f64 {
        if self == Self::Prices { ret.min(MAX_LOG_RETURN).exp_m1() } else { ret }
    }

    /// The return that gives a gain.
    pub fn ret(self, gain: f64) -> f64 {
        if self == Self::Prices { gain.ln_1p().max(-MAX_LOG_RETURN) } else { gain }
    }
}

/// Where a factor stands.
#[derive(Clone, Copy, Debug)]
pub struct Quote {
    pub level: Option<f64>,
    pub moves: Moves,
    pub clock: Option<Clock>,
}

/// The time of a factor's latest bar, and that on its market's clocks.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub time: i64,
    pub wall: i64,
    pub is_daily: bool,
    pub has_zone: bool,
}

impl Quote {
    /// The change of its level for a unit of gain.
    pub(crate) fn unit(&self) -> Option<f64> {
        if self.moves == Moves::Levels { Some(1.0) } else { self.level }
    }

    /// The years from this to a later one.
    pub fn years_until(&self, later: &Self) -> f64 {
        let span = |(then, now): (Clock, Clock)| now.time.saturating_sub(then.time) as f64 / YEAR;
        self.clock.zip(later.clock).map_or(0.0, span).max(0.0)
    }
}

/// A price as a number, times or over the levels of up to two factors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Route {
    pub scale: f64,
    /// Each factor, and whether it divides.
    pub steps: [Option<(u32, bool)>; 2],
}

impl Route {
    pub const ONE: Self = Self { scale: 1.0, steps: [None; 2] };

    pub fn of(factor: usize) -> Self {
        Self { scale: 1.0, steps: [Some((factor as u32, false)), None] }
    }

    /// Its quote, and how its gain follows from its factors'.
    fn resolve(&self, quotes: &impl Fn(usize) -> Quote) -> Option<(Quote, Link)> {
        if let [Some((factor, false)), None] = self.steps
            && self.scale == 1.0
        {
            return Some((quotes(factor as usize), Link::of(factor)));
        }
        self.as_rate(quotes)
    }

    /// The same with gains that are relative, whatever its factors' values are.
    fn as_rate(&self, quotes: &impl Fn(usize) -> Quote) -> Option<(Quote, Link)> {
        let (mut level, mut link) = (self.scale, Link::default());
        for (step, &(factor, divides)) in link.0.iter_mut().zip(self.steps.iter().flatten()) {
            let quote = quotes(factor as usize);
            let own = quote.level.filter(|level| (1e-30..1e30).contains(level))?;
            level = if divides { level / own } else { level * own };
            *step = Some(Step { factor, divides, scale: quote.unit()? / own });
        }
        Some((Quote { level: Some(level), moves: Moves::Prices, clock: None }, link))
    }
}

/// The factors that a holding depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Links {
    pub price: Route,
    pub vol: Option<usize>,
    /// From its currency to the book's.
    pub rate: Route,
}

impl Links {
    pub fn factors(&self) -> impl Iterator<Item = usize> {
        let steps = self.price.steps.into_iter().chain(self.rate.steps).flatten();
        steps.map(|(factor, _)| factor as usize).chain(self.vol)
    }
}

#[derive(Clone, Copy, Debug)]
struct Step {
    factor: u32,
    divides: bool,
    scale: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Link([Option<Step>; 2]);

impl Link {
    fn of(factor: u32) -> Self {
        Self([Some(Step { factor, divides: false, scale: 1.0 }), None])
    }

    #[inline]
    fn gain(&self, gains: &impl Fn(usize) -> f64) -> f64 {
        let own = |Step { factor, divides, scale }| {
            let gain = scale * gains(factor as usize);
            if divides { -gain / (1.0 + gain).max(1.0 / MAX_RATE_GAIN) } else { gain }
        };
        match self.0 {
            [Some(first), Some(second)] => {
                let (first, second) =
                    (own(first).min(MAX_RATE_GAIN), own(second).min(MAX_RATE_GAIN));
                first + second + first * second
            }
            [first, _] => first.map_or(0.0, own),
        }
    }

    #[inline]
    fn slopes(&self, slope: f64) -> impl Iterator<Item = (usize, f64)> {
        let each = self.0.into_iter().flatten();
        each.map(move |step| {
            (step.factor as usize, if step.divides { -slope } else { slope } * step.scale)
        })
    }
}

/// A holding at today's prices. Its figures are in the book's currency.
#[derive(Clone, Debug)]
pub struct Valued {
    worth: Worth,
    price: Link,
    /// Plain positions have none, which keeps a large portfolio of them small.
    extra: Option<Box<Extra>>,
}

#[derive(Clone, Debug)]
struct Extra {
    vol: Option<u32>,
    rate: Link,
    /// The worth of a unit of its currency.
    to_book: f64,
}

impl Valued {
    /// A plain position: its gain for a unit of a factor's.
    #[inline]
    pub fn plain(factor: usize, exposure: f64) -> Self {
        let payoff = Payoff::Linear(exposure, f64::NEG_INFINITY);
        let worth = Worth { value: exposure, exposure, payoff };
        Self { worth, price: Link::of(factor as u32), extra: None }
    }

    /// `None` while a price or a rate that it needs is not known.
    pub fn new<S>(
        holding: &Holding<S>,
        links: &Links,
        nav: Option<f64>,
        quotes: &impl Fn(usize) -> Quote,
    ) -> Option<Self> {
        let (terms, (quote, price)) = (&holding.terms, links.price.resolve(quotes)?);
        let (to_book, rate) = links.rate.as_rate(quotes)?;
        let to_book = to_book.level?;
        let money = terms.weight.zip(nav).map(|(weight, nav)| weight * nav).or(terms.money);
        let value = terms.value.or(money.map(|money| money / to_book));
        let size = terms.quantity.map_or(Size::Value(value.unwrap_or(0.0)), Size::Quantity);
        let (has_underlying, vol) = (holding.underlying.is_some(), links.vol.map(quotes));
        let inputs = Inputs { terms, has_underlying, size, price: quote, vol };
        let worth = terms.kind.instrument().worth(inputs)?;
        let is_plain = links.vol.is_none() && links.rate == Route::ONE;
        let extra = Extra { vol: links.vol.map(|factor| factor as u32), rate, to_book };
        let valued = Self { worth, price, extra: (!is_plain).then(|| Box::new(extra)) };
        let is_sound = |size: f64| size.abs() <= MAX_VALUE;
        (is_sound(valued.value()) && valued.slopes().all(|(_, slope)| is_sound(slope)))
            .then_some(valued)
    }

    fn to_book(&self) -> f64 {
        self.extra.as_ref().map_or(1.0, |extra| extra.to_book)
    }

    /// What it would sell for.
    pub fn value(&self) -> f64 {
        self.worth.value * self.to_book()
    }

    /// The position that it amounts to. Cash in the book's currency is none.
    pub fn exposure(&self) -> f64 {
        if self.main_factor().is_some() { self.worth.exposure * self.to_book() } else { 0.0 }
    }

    pub fn greeks(&self) -> Option<Greeks> {
        let Payoff::Curved(curve) = &self.worth.payoff else { return None };
        let (own, to_book) = (curve.greeks()?, self.to_book());
        Some(Greeks { vega: own.vega * to_book, theta: own.theta * to_book, ..own })
    }

    pub fn doubt(&self) -> Option<Doubt> {
        if let Payoff::Fixed(doubt) = self.worth.payoff { doubt } else { self.greeks()?.doubt }
    }

    /// Its profit once its factors have made these gains.
    #[inline]
    pub fn profit(&self, gains: impl Fn(usize) -> f64) -> f64 {
        let gain = self.price.gain(&gains);
        let own = match &self.worth.payoff {
            Payoff::Fixed(_) => 0.0,
            Payoff::Linear(slope, least) => slope * gain.max(*least),
            Payoff::Curved(curve) => {
                let vol = self.extra.as_ref().and_then(|extra| extra.vol);
                curve.profit(gain, vol.map_or(0.0, |factor| gains(factor as usize)))
            }
        };
        let Some(extra) = &self.extra else { return own };
        let currency = extra.rate.gain(&gains).min(MAX_RATE_GAIN);
        extra.to_book * (own + (self.worth.value + own) * currency)
    }

    /// Each factor that moves it at all, perhaps twice, and its profit for a unit of that one's
    /// gain.
    #[inline]
    pub fn slopes(&self) -> impl Iterator<Item = (usize, f64)> {
        let (price, slopes) = match &self.worth.payoff {
            Payoff::Fixed(_) => (Link::default(), [0.0; 2]),
            Payoff::Linear(slope, _) => (self.price, [*slope, 0.0]),
            Payoff::Curved(curve) => (self.price, curve.slopes()),
        };
        let others = self.extra.iter().flat_map(move |extra| {
            let rate = extra.rate.slopes(self.value()).filter(|&(_, slope)| slope != 0.0);
            let vol = extra.vol.filter(|_| price.0[0].is_some());
            rate.chain(vol.map(|factor| (factor as usize, slopes[1] * extra.to_book)))
        });
        let own = price.0.into_iter().flatten().map(move |step| {
            let slope = slopes[0] * self.to_book() * step.scale;
            (step.factor as usize, if step.divides { -slope } else { slope })
        });
        own.chain(others)
    }

    /// The factor of its price; or without one, of its currency.
    #[inline]
    pub fn main_factor(&self) -> Option<usize> {
        match (&self.worth.payoff, self.price.0[0]) {
            (Payoff::Fixed(_), _) | (_, None) => self.slopes().next().map(|(factor, _)| factor),
            (_, Some(step)) => Some(step.factor as usize),
        }
    }

    /// Its factor and its slope, if it has just one.
    #[inline]
    pub(crate) fn lone_slope(&self) -> Option<(usize, f64)> {
        if let (None, Payoff::Linear(slope, _), [Some(step), None]) =
            (&self.extra, &self.worth.payoff, self.price.0)
            && !step.divides
        {
            return Some((step.factor as usize, slope * step.scale));
        }
        let mut slopes = self.slopes();
        slopes.next().filter(|_| slopes.next().is_none())
    }

    /// Whether its risk needs draws, as an option's does.
    #[inline]
    pub fn is_drawn(&self) -> bool {
        matches!(&self.worth.payoff, Payoff::Curved(curve) if curve.greeks().is_some())
    }

    /// The same once so many years have passed. Its profit is still that from now.
    pub fn aged(&self, years: f64) -> Self {
        let mut aged = self.clone();
        if let Payoff::Curved(curve) = &mut aged.worth.payoff {
            *curve = curve.aged(years).unwrap_or_else(|| curve.clone());
        }
        aged
    }

    /// Its profit from one set of quotes to the next, given its factors' returns between them.
    pub fn profit_between(
        &self,
        (before, after): (&impl Fn(usize) -> Quote, &impl Fn(usize) -> Quote),
        returns: impl Fn(usize) -> f64,
    ) -> f64 {
        let gains = |factor| before(factor).moves.gain(returns(factor));
        match self.main_factor().filter(|_| self.is_drawn()) {
            Some(factor) => self.aged(before(factor).years_until(&after(factor))).profit(gains),
            None => self.profit(gains),
        }
    }

    /// The index of each factor that it refers to.
    pub(crate) fn factors_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        fn of(link: &mut Link) -> impl Iterator<Item = &mut u32> {
            link.0.iter_mut().flatten().map(|step| &mut step.factor)
        }
        let others = self.extra.iter_mut().flat_map(|extra| {
            let Extra { vol, rate, .. } = &mut **extra;
            of(rate).chain(vol)
        });
        of(&mut self.price).chain(others)
    }
}

/// The portfolio's profit for a unit of each factor's gain; `None` for one that moves no holding.
pub(crate) fn exposures(holdings: &[Option<Valued>], factors: usize) -> Vec<Option<f64>> {
    let mut exposures = vec![None; factors];
    let mut add = |(factor, slope): (usize, f64)| *exposures[factor].get_or_insert(0.0) += slope;
    for holding in holdings.iter().flatten() {
        match holding.lone_slope() {
            Some(lone) => add(lone),
            None => holding.slopes().for_each(&mut add),
        }
    }
    exposures
}

/// Whether a portfolio has a figure: some holding's risk `is_known`, or none has any.
pub(crate) fn has_figure(holdings: &[Option<Valued>], is_known: impl Fn(usize) -> bool) -> bool {
    let factors = || holdings.iter().map(|holding| holding.as_ref().map(Valued::main_factor));
    factors().flatten().flatten().any(is_known) || factors().all(|factor| factor == Some(None))
}
