//! A portfolio to and from its saved types.

use volshift_portfolio::{Expiry, Kind, Mark, Terms};

use crate::book::{Accounts, Holding, Portfolio, Position, Rate, Symbol};
use crate::monitor::Values;
use crate::saved::v3;

/// Both ways between a live enum and a saved one that has the same variants.
macro_rules! alike {
    ($name:ident: $($variant:ident $(($field:ident))?),*) => {
        impl From<$name> for v3::$name {
            fn from(live: $name) -> Self {
                match live { $($name::$variant $(($field))? => Self::$variant $(($field))?),* }
            }
        }

        impl From<v3::$name> for $name {
            fn from(saved: v3::$name) -> Self {
                match saved { $(v3::$name::$variant $(($field))? => Self::$variant $(($field))?),* }
            }
        }
    };
}

alike!(Values: Prices, Levels, Returns);
alike!(Kind: Stock, Future, Inverse, Fx, Cash, Bond, Call, Put);
alike!(Expiry: Date(at), Wall(at), Instant(at));

fn saved(holding: &Holding) -> v3::Holding {
    let Holding { symbol, underlying, vol_symbol, portfolio, labels, terms } = holding.clone();
    let Terms { multiplier, beta, dv01, duration, convexity, strike, implied_vol, price, .. } =
        terms;
    v3::Holding {
        symbol: symbol.saved(),
        underlying: underlying.as_ref().map(Symbol::saved),
        vol_symbol: vol_symbol.as_ref().map(Symbol::saved),
        portfolio,
        labels,
        kind: terms.kind.into(),
        sizes: [terms.quantity, terms.value, terms.weight, terms.money],
        numbers: [
            multiplier,
            beta,
            dv01,
            duration,
            convexity,
            strike,
            implied_vol,
            price,
            terms.rate,
            terms.dividend_yield,
        ],
        expiry: terms.expiry.map(Into::into),
        is_priced_in_kind: terms.is_priced_in_kind,
        mark: terms.mark.map(|Mark { vol, level }| (vol, level)),
        currency: terms.currency,
        base: terms.base,
    }
}

fn restore(saved: v3::Holding) -> Holding {
    let v3::Holding { portfolio, labels, currency, base, is_priced_in_kind, .. } = saved;
    let [quantity, value, weight, money] = saved.sizes;
    let [
        multiplier,
        beta,
        dv01,
        duration,
        convexity,
        strike,
        implied_vol,
        price,
        rate,
        dividend_yield,
    ] = saved.numbers;
    let (kind, expiry) = (saved.kind.into(), saved.expiry.map(Into::into));
    let mark = saved.mark.map(|(vol, level)| Mark { vol, level });
    Holding {
        symbol: Symbol::restore(saved.symbol),
        underlying: saved.underlying.map(Symbol::restore),
        vol_symbol: saved.vol_symbol.map(Symbol::restore),
        portfolio,
        labels,
        terms: Terms {
            kind,
            quantity,
            value,
            weight,
            money,
            currency,
            base,
            multiplier,
            beta,
            dv01,
            duration,
            convexity,
            strike,
            expiry,
            implied_vol,
            price,
            is_priced_in_kind,
            rate,
            dividend_yield,
            mark,
        },
    }
}

impl Portfolio {
    pub(in crate::book) fn saved(&self) -> v3::Portfolio {
        let Accounts { currency, fx, nav, benchmark } = self.accounts.clone();
        let rate = |rate| match rate {
            Rate::Symbol(symbol) => v3::Rate::Symbol(symbol.saved()),
            Rate::Peg(peg) => v3::Rate::Peg(peg),
        };
        v3::Portfolio {
            holdings: self.holdings.iter().map(saved).collect(),
            positions: self
                .positions
                .iter()
                .map(|(symbol, held)| (symbol.saved(), held.saved()))
                .collect(),
            currency,
            fx: fx.into_iter().map(|(pair, own)| (pair, rate(own))).collect(),
            nav,
            benchmark: benchmark.iter().map(|(symbol, share)| (symbol.saved(), *share)).collect(),
        }
    }

    /// It has yet to be checked.
    pub(in crate::book) fn restore(saved: v3::Portfolio) -> Self {
        let v3::Portfolio { holdings, positions, currency, fx, nav, benchmark } = saved;
        let rate = |rate| match rate {
            v3::Rate::Symbol(symbol) => Rate::Symbol(Symbol::restore(symbol)),
            v3::Rate::Peg(peg) => Rate::Peg(peg),
        };
        let fx = fx.into_iter().map(|(pair, own)| (pair, rate(own))).collect();
        let benchmark =
            benchmark.into_iter().map(|(symbol, share)| (Symbol::restore(symbol), share)).collect();
        let position = |(symbol, held)| (Symbol::restore(symbol), Position::restore(held));
        Self {
            holdings: holdings.into_iter().map(restore).collect(),
            positions: positions.into_iter().map(position).collect(),
            accounts: Accounts { currency, fx, nav, benchmark },
        }
    }
}
