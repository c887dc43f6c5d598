//! What is held, apart from what moves it.

use serde::{Deserialize, Serialize};
use volshift_numerics::check::{self, MAX_VALUE};
use volshift_numerics::{Result, require};

use crate::instrument::{Kind, Source};
use crate::tree;

/// The most holdings in a portfolio, beside its plain positions.
pub const MAX_HOLDINGS: usize = 100_000;
/// The most labels on a holding, and the most bytes in a label's name or text.
const MAX_LABELS: usize = 32;
const MAX_LABEL: usize = 1024;
const MAX_CURRENCY: usize = 10;

/// `S` is the type of its symbols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Holding<S> {
    pub symbol: S,
    /// The symbol of its prices or its yield, if that is not its own.
    pub underlying: Option<S>,
    /// The symbol that an option's implied volatility moves in proportion to.
    pub vol_symbol: Option<S>,
    /// A path, such as `Macro/Rates`.
    pub portfolio: String,
    /// Each one's name and text.
    pub labels: Vec<(String, String)>,
    pub terms: Terms,
}

/// Sizes are negative if short. The first of `quantity`, `value`, `weight` and `money` counts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub quantity: Option<f64>,
    /// In its own currency.
    pub value: Option<f64>,
    /// A share of the net asset value.
    pub weight: Option<f64>,
    /// In the book's currency.
    pub money: Option<f64>,
    /// That of its prices, if it is not the book's.
    pub currency: Option<String>,
    /// The currency that a pair buys.
    pub base: Option<String>,
    pub multiplier: Option<f64>,
    pub beta: Option<f64>,
    pub dv01: Option<f64>,
    pub duration: Option<f64>,
    pub convexity: Option<f64>,
    pub strike: Option<f64>,
    pub expiry: Option<Expiry>,
    pub implied_vol: Option<f64>,
    pub price: Option<f64>,
    /// Whether an option's price is in units of its underlying.
    pub is_priced_in_kind: bool,
    pub rate: Option<f64>,
    pub dividend_yield: Option<f64>,
    #[serde(skip)]
    pub mark: Option<Mark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "at", rename_all = "lowercase")]
pub enum Expiry {
    /// In days since the epoch.
    Date(i64),
    /// What the underlying's clocks will show.
    Wall(i64),
    Instant(i64),
}

/// An option's implied volatility at one moment, and the level of its `vol_symbol` then.
///
/// Without one, its `implied_vol` or its `price` is taken to hold at the latest prices.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    pub vol: f64,
    pub level: Option<f64>,
}

impl<S> Holding<S> {
    /// Money in the book's currency, in something that is worth its price.
    pub fn of_money(symbol: S, money: f64) -> Self {
        let terms = Terms { money: Some(money), ..Terms::default() };
        let (underlying, vol_symbol, portfolio, labels) = Default::default();
        Self { symbol, underlying, vol_symbol, portfolio, labels, terms }
    }

    pub fn map<T>(self, convert: impl Fn(S) -> T) -> Holding<T> {
        Holding {
            symbol: convert(self.symbol),
            underlying: self.underlying.map(&convert),
            vol_symbol: self.vol_symbol.map(&convert),
            portfolio: self.portfolio,
            labels: self.labels,
            terms: self.terms,
        }
    }

    pub fn symbols(&self) -> impl Iterator<Item = &S> {
        [Some(&self.symbol), self.underlying.as_ref(), self.vol_symbol.as_ref()]
            .into_iter()
            .flatten()
    }

    pub fn symbols_mut(&mut self) -> impl Iterator<Item = &mut S> {
        let Self { symbol, underlying, vol_symbol, .. } = self;
        [Some(symbol), underlying.as_mut(), vol_symbol.as_mut()].into_iter().flatten()
    }

    /// The symbol of its prices, or of its underlying's.
    pub fn priced_by(&self) -> &S {
        self.underlying.as_ref().unwrap_or(&self.symbol)
    }

    pub fn source(&self) -> Source {
        self.terms.kind.instrument().source(&self.terms, self.underlying.is_some())
    }

    /// Whether it stands for something without prices, and moves with another symbol.
    pub fn is_proxied(&self) -> bool {
        self.terms.kind == Kind::Stock && self.underlying.is_some()
    }

    pub fn check(&self) -> Result<()> {
        tree::check_path(&self.portfolio)?;
        check::size("the number of labels", self.labels.len(), 0..=MAX_LABELS)?;
        for (name, text) in &self.labels {
            check::size("a label, in bytes,", name.len().max(text.len()), 0..=MAX_LABEL)?;
        }
        self.terms.check()?;
        self.terms.kind.instrument().check(&self.terms, self.underlying.is_some())
    }

    /// Keeps its worth when the prices of `symbol` are multiplied by `factor` for a share split.
    pub fn split(&mut self, symbol: &S, factor: f64)
    where
        S: PartialEq,
    {
        let is_own = self.source() == Source::Prices && !self.has_own_price();
        if is_own && self.priced_by() == symbol {
            let terms = &mut self.terms;
            terms.quantity = terms.quantity.map(|units| units / factor);
            terms.strike = terms.strike.map(|strike| strike * factor);
            if !terms.is_priced_in_kind {
                terms.price = terms.price.map(|price| price * factor);
            }
        }
    }

    fn has_own_price(&self) -> bool {
        self.is_proxied() && self.terms.price.or(self.terms.value).is_some()
    }
}

impl Terms {
    pub fn has_size(&self) -> bool {
        self.quantity.or(self.value).or(self.weight).or(self.money).is_some()
    }

    pub(crate) fn multiplier(&self) -> f64 {
        self.multiplier.unwrap_or(1.0)
    }

    fn check(&self) -> Result<()> {
        let (any, positive) = (-MAX_VALUE..=MAX_VALUE, 1e-12..=1e15);
        let ranges = [
            ("quantity", self.quantity, any.clone()),
            ("value", self.value, any.clone()),
            ("weight", self.weight, -1e6..=1e6),
            ("a trade", self.money, any.clone()),
            ("multiplier", self.multiplier, positive.clone()),
            ("beta", self.beta, -100.0..=100.0),
            ("dv01", self.dv01, any),
            ("duration", self.duration, -200.0..=200.0),
            ("convexity", self.convexity, -1e5..=1e5),
            ("strike", self.strike, positive),
            ("implied_vol, a fraction,", self.implied_vol, 0.0..=10.0),
            ("price", self.price, -1e15..=1e15),
            ("rate, a fraction,", self.rate, -0.5..=1.0),
            ("dividend_yield, a fraction,", self.dividend_yield, -0.5..=1.0),
            ("an option's volatility", self.mark.map(|mark| mark.vol), 0.0..=1e3),
            ("its level", self.mark.and_then(|mark| mark.level), f64::MIN_POSITIVE..=f64::MAX),
        ];
        for (name, number, range) in ranges {
            number.map(|number| check::between(name, number, range)).transpose()?;
        }
        for code in self.currency.iter().chain(&self.base) {
            let is_code = code.bytes().all(|byte| byte.is_ascii_alphanumeric());
            require!(
                is_code && (2..=MAX_CURRENCY).contains(&code.len()),
                "currency must be a code such as EUR, got {code:.40?}"
            );
        }
        Ok(())
    }
}
