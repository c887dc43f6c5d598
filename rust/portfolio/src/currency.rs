//! Finding the rate between two currencies among the names of symbols.

use std::collections::BTreeMap;

/// Currencies that are hundredths of another.
const MINOR: [(&str, &str); 5] =
    [("GBp", "GBP"), ("GBX", "GBP"), ("ILA", "ILS"), ("ZAc", "ZAR"), ("USX", "USD")];
/// A rate is crossed through these before any other.
const HUBS: [&str; 2] = ["USD", "EUR"];
const PAIR_LETTERS: std::ops::RangeInclusive<usize> = 6..=12;

/// The currency that a code counts in, and the worth of one unit in that.
pub fn major(code: &str) -> (&str, f64) {
    MINOR.iter().find(|(minor, _)| *minor == code).map_or((code, 1.0), |&(_, major)| (major, 0.01))
}

/// A name that could be a pair's, as its two codes run together: `EURUSD` for `EUR/USD`.
pub fn pair_key(name: &str) -> Option<String> {
    // Some vendors put their own name first, as in `OANDA:EUR_USD`.
    let name = name.split_once(':').map_or(name, |(_, rest)| rest);
    let (name, is_rate) = name.strip_suffix("=X").map_or((name, false), |name| (name, true));
    if is_rate && name.len() == 3 {
        return Some(format!("USD{name}"));
    }
    let letters = || name.bytes().filter(|byte| !b"/_-.".contains(byte));
    let is_pair = name.len() <= PAIR_LETTERS.end() + 1
        && PAIR_LETTERS.contains(&letters().count())
        && letters().all(|byte| byte.is_ascii_alphabetic());
    is_pair.then(|| letters().map(|byte| char::from(byte.to_ascii_uppercase())).collect())
}

/// One step between two currencies: a rate, and whether it is to be inverted.
pub type Step<'a, T> = (&'a T, bool);

/// The steps that turn one currency into another: a rate, or two through a third currency.
///
/// `rates` are by their [`pair_key`].
pub fn route<'a, T>(
    rates: &'a BTreeMap<String, T>,
    from: &str,
    to: &str,
) -> Option<Vec<Step<'a, T>>> {
    let step = |from: &str, to: &str| {
        let direct = rates.get(&format!("{from}{to}")).map(|rate| (rate, false));
        direct.or_else(|| rates.get(&format!("{to}{from}")).map(|rate| (rate, true)))
    };
    if from == to {
        return Some(Vec::new());
    }
    let others = rates.keys().flat_map(|key| [key.strip_prefix(from), key.strip_suffix(from)]);
    let mut thirds = HUBS.into_iter().chain(others.flatten().filter(|code| code.len() >= 3));
    let direct = step(from, to).map(|step| vec![step]);
    direct.or_else(|| thirds.find_map(|third| Some(vec![step(from, third)?, step(third, to)?])))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_found_by_any_usual_name() {
        for name in ["EURUSD", "EUR/USD", "eur_usd", "EURUSD=X", "OANDA:EUR_USD", "EUR.USD"] {
            assert_eq!(pair_key(name).as_deref(), Some("EURUSD"));
        }
        assert_eq!(pair_key("JPY=X").as_deref(), Some("USDJPY"));
        assert_eq!([pair_key("IBM"), pair_key("BTC/USDT:USDT")], [None, None]);
    }

    #[test]
    fn a_rate_is_inverted_or_crossed() {
        let rates = BTreeMap::from(["EURUSD", "USDJPY", "BTCJPY"].map(|key| (key.to_owned(), key)));
        assert_eq!(route(&rates, "USD", "EUR"), Some(vec![(&"EURUSD", true)]));
        assert_eq!(route(&rates, "JPY", "EUR"), Some(vec![(&"USDJPY", true), (&"EURUSD", true)]));
        assert_eq!(route(&rates, "BTC", "USD"), Some(vec![(&"BTCJPY", false), (&"USDJPY", true)]));
        assert_eq!(route(&rates, "BTC", "EUR"), None);
    }
}
