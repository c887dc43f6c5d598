//! European calls and puts, by Black, Scholes and Merton.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::Arc;

use volshift_numerics::{Result, require};

use super::{Curve, Doubt, Greeks, Inputs, Instrument, Kind, Payoff, Size, Worth, require_size};
use crate::{Clock, DAY, Expiry, Mark, Terms, YEAR};

/// On intraday bars, a date's options expire at this time in the underlying's zone.
const CLOSE: i64 = DAY / 24 * 16;
/// No higher volatility is sought.
const MOST_VOL: f64 = 100.0;

pub struct European;

impl Instrument for European {
    fn check(&self, terms: &Terms, has_underlying: bool) -> Result<()> {
        require!(has_underlying, "an option needs its underlying");
        require!(terms.strike.is_some(), "an option needs its strike");
        require!(terms.expiry.is_some(), "an option needs its expiry");
        require!(
            terms.implied_vol.or(terms.price).is_some(),
            "an option needs its implied_vol or its price"
        );
        require_size(terms)
    }

    fn worth(&self, Inputs { terms, size, price, vol, .. }: Inputs) -> Option<Worth> {
        let fixed = |doubt| Some(Worth { value: 0.0, exposure: 0.0, payoff: Payoff::Fixed(doubt) });
        let (spot, years) = (price.level?, years_left(terms.expiry?, price.clock?));
        if years <= 0.0 {
            return fixed(Some(Doubt::Expired));
        }
        let contract = Contract::new(terms, years)?;
        let level = vol.and_then(|vol| vol.level).filter(|&level| level > 0.0);
        let sigma = match (terms.mark, terms.implied_vol) {
            (Some(mark), _) => {
                mark.vol * level.zip(mark.level).map_or(1.0, |(now, then)| now / then)
            }
            (None, Some(given)) => given,
            (None, None) => {
                let premium = terms.price? * if terms.is_priced_in_kind { spot } else { 1.0 };
                let Some(sigma) = contract.implied(spot, premium) else {
                    return fixed(Some(Doubt::Unpriced));
                };
                sigma
            }
        };
        let (sigma, premium) = (sigma.min(MOST_VOL), contract.price(spot, sigma.min(MOST_VOL)));
        let units = match size {
            Size::Quantity(contracts) => contracts * terms.multiplier(),
            Size::Value(_) if premium < 1e-12 * spot => return fixed(Some(Doubt::Unpriced)),
            Size::Value(value) => value / premium,
        };
        let vol_unit =
            vol.and_then(|vol| vol.unit()).zip(level).map_or(0.0, |(unit, now)| unit / now);
        let mark = Mark { vol: sigma, level };
        let held =
            Held { contract, units, spot, spot_unit: price.unit()?, vol_unit, mark, premium };
        let exposure = held.greeks()?.delta * spot;
        Some(Worth { value: units * premium, exposure, payoff: Payoff::Curved(Arc::new(held)) })
    }
}

/// A daily bar is its date's close, so from one the time to a date is in whole days.
fn years_left(expiry: Expiry, Clock { time, wall, is_daily, has_zone }: Clock) -> f64 {
    let days_to = |date: i64| date.saturating_sub(wall.div_euclid(DAY)).saturating_mul(DAY);
    let is_date = is_daily && wall.rem_euclid(DAY) == 0;
    let left = match expiry {
        Expiry::Date(date) if is_daily => days_to(date),
        Expiry::Wall(at) | Expiry::Instant(at) if is_date => days_to(at.div_euclid(DAY)),
        Expiry::Date(date) => {
            let end = if has_zone { CLOSE } else { DAY };
            date.saturating_mul(DAY).saturating_add(end).saturating_sub(wall)
        }
        Expiry::Wall(at) => at.saturating_sub(wall),
        Expiry::Instant(at) => at.saturating_sub(time),
    };
    left as f64 / YEAR
}

fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

/// One option at one time.
#[derive(Clone, Copy, Debug)]
struct Contract {
    /// 1 for a call, and −1 for a put.
    sign: f64,
    strike: f64,
    rate: f64,
    dividend_yield: f64,
    years: f64,
    /// What follows from those: √T, the discounted strike, and the discount on the underlying.
    root: f64,
    cost: f64,
    carry: f64,
}

impl Contract {
    fn new(terms: &Terms, years: f64) -> Option<Self> {
        let (rate, dividend_yield) =
            (terms.rate.unwrap_or(0.0), terms.dividend_yield.unwrap_or(0.0));
        let (sign, strike) = (if terms.kind == Kind::Put { -1.0 } else { 1.0 }, terms.strike?);
        let (root, cost, carry) = Default::default();
        Some(Self { sign, strike, rate, dividend_yield, years, root, cost, carry }.with(years))
    }

    fn with(self, years: f64) -> Self {
        let (cost, carry) =
            (self.strike * (-self.rate * years).exp(), (-self.dividend_yield * years).exp());
        Self { years, root: years.sqrt(), cost, carry, ..self }
    }

    /// d₁ and d₂, which are infinite where nothing is left to chance.
    #[inline]
    fn distances(&self, spot: f64, sigma: f64) -> (f64, f64) {
        let (asset, spread) = (spot * self.carry, sigma * self.root);
        if !(spread > 1e-150 && asset > 0.0) {
            let sure = f64::INFINITY.copysign(asset - self.cost);
            return (sure, sure);
        }
        let first = (asset / self.cost).ln() / spread + 0.5 * spread;
        (first, first - spread)
    }

    #[inline]
    fn price(&self, spot: f64, sigma: f64) -> f64 {
        let (sign, (first, second)) = (self.sign, self.distances(spot, sigma));
        (sign * (spot * self.carry * cdf(sign * first) - self.cost * cdf(sign * second))).max(0.0)
    }

    /// The volatility that gives a price: 0 if that is no more than its intrinsic value.
    fn implied(&self, spot: f64, premium: f64) -> Option<f64> {
        let time_value = premium - self.price(spot, 0.0);
        if time_value <= 0.0 {
            return Some(0.0);
        }
        // The option that is out of the money has the same time value, and loses no digits.
        let other = Self { sign: 1f64.copysign(self.cost - spot * self.carry), ..*self };
        if other.price(spot, MOST_VOL) <= time_value {
            return None;
        }
        // Newton's method on the price's logarithm, within a bracket that halves where that fails.
        let (mut low, mut high, mut sigma) = (0.0, MOST_VOL, 0.5);
        for _ in 0..200 {
            let price = other.price(spot, sigma);
            *if price < time_value { &mut low } else { &mut high } = sigma;
            let vega = spot * self.carry * self.root * density(self.distances(spot, sigma).0);
            let next = sigma - (price / time_value).ln() * price / vega;
            if (next - sigma).abs() <= 1e-13 * sigma {
                return Some(next);
            }
            sigma = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        Some(sigma)
    }
}

#[derive(Clone, Copy, Debug)]
struct Held {
    contract: Contract,
    units: f64,
    spot: f64,
    /// The change of the underlying, and the relative one of the volatility, for a unit of gain.
    spot_unit: f64,
    vol_unit: f64,
    mark: Mark,
    premium: f64,
}

impl Curve for Held {
    fn profit(&self, price: f64, vol: f64) -> f64 {
        let (spot, sigma) =
            (self.spot + self.spot_unit * price, self.mark.vol * (1.0 + self.vol_unit * vol));
        self.units * (self.contract.price(spot, sigma.min(1e6)) - self.premium)
    }

    fn slopes(&self) -> [f64; 2] {
        let slopes = |Greeks { delta, vega, .. }| {
            [delta * self.spot_unit, 100.0 * vega * self.mark.vol * self.vol_unit]
        };
        self.greeks().map_or([0.0; 2], slopes)
    }

    fn aged(&self, years: f64) -> Option<Arc<dyn Curve>> {
        let contract = self.contract.with((self.contract.years - years).max(0.0));
        Some(Arc::new(Self { contract, ..*self }))
    }

    fn greeks(&self) -> Option<Greeks> {
        let Self { contract, units, spot, mark, .. } = *self;
        let Contract { sign, rate, dividend_yield, root, cost, carry, .. } = contract;
        let (first, second) = contract.distances(spot, mark.vol);
        let (delta, peak) = (sign * carry * cdf(sign * first), carry * density(first));
        let decay = if peak > 0.0 { spot * peak * mark.vol / (2.0 * root) } else { 0.0 };
        let theta = dividend_yield * spot * delta - sign * rate * cost * cdf(sign * second) - decay;
        Some(Greeks {
            delta: units * delta,
            gamma: if peak > 0.0 { units * peak / (spot * mark.vol * root) } else { 0.0 },
            vega: units * spot * peak * root / 100.0,
            theta: units * theta / 365.0,
            mark,
            doubt: (mark.vol == 0.0).then_some(Doubt::UnderIntrinsic),
        })
    }
}
