"""What a user should hear of a portfolio, though it has a figure."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from volshift._basics.errors import InputError
from volshift._input.reader.currencies import MINOR, currency_code, is_currency_pair, pair_of
from volshift._input.reader.options import listed, quoted, remedy
from volshift._native import book as native

_PICK_CURRENCY = remedy("--currency", "currency=")
_GIVE_ZONES = "give each market's time zone in zones= (or in a zone column of the positions file)"
_OTHER_DATES = (
    "have daily bars at other hours than the other positions, and no zone, so their dates are "
    f"those in UTC. If they are not their markets' own, {_GIVE_ZONES}"
)
_FEW_TIMES = (
    "share few bar times with the other positions, so the portfolio's risk misses how they move "
    f"together. For daily bars, {_GIVE_ZONES}. For shorter bars, the risk over a horizon, such as "
    "1d, covers them after 60 days"
)
_OF_HOLDINGS = {
    "expired": "expired, and valued at 0: {}",
    "under_intrinsic": "priced at no more than its intrinsic value, and valued as that: {}",
    "unpriced": "no volatility gives the price of {}, so the figures leave that out",
    "fixed_volatility": "volatility risk is left out for {}: name what the implied volatility "
    "moves with, such as VIX, as its vol_symbol",
    "other_units": "the price that is given for {} is far from that of its symbol: if one is in "
    "pence or in percent, say so by its currency, its type or its multiplier",
}


def some(symbols: Iterable[Any]) -> str:
    """The first few, in quotes."""
    return listed(list(map(quoted, dict.fromkeys(symbols))), 5)


def of_nonsynchronous(symbols: list[Any], *, is_released: bool) -> str:
    """Of positions that trade at other times than the rest."""
    names = ", ".join(map(repr, symbols[:5])) + (" and more" if len(symbols) > 5 else "")
    return f"{names} {_FEW_TIMES if is_released else _OTHER_DATES}"


def of_holdings(found: native.Risk) -> Iterator[str]:
    """Of options that can't be valued as usual, and prices that seem to be in other units."""
    kinds, symbols = defaultdict(list), found.symbols
    for line, kind in found.doubts:
        kinds[kind].append(symbols[line])
    return (_OF_HOLDINGS[kind].format(some(own)) for kind, own in kinds.items())


def _plain(symbol: object) -> str:
    return re.sub(r"[\W_]", "", str(symbol).upper()).lstrip("0")


def _stem(symbol: object) -> str:
    """Without an exchange's prefix or suffix, as in `NYSE:IBM`, `NVDA.O` and `IBM US Equity`."""
    return _plain(re.sub(r"^\w+:|\.\w{1,3}$| .*|=.$", "", str(symbol)))


def near_matches(wanted: Iterable[Any], known: Collection[Any]) -> dict[Any, Any]:
    """For each symbol that has one, a known symbol that may be it in another spelling."""
    plains, stems = ({key(symbol): symbol for symbol in known} for key in (_plain, _stem))
    plains.pop("", None)
    stems.pop("", None)
    each = (
        (one, plains.get(_plain(one)) or plains.get(_stem(one)) or stems.get(_plain(one)))
        for one in wanted
    )
    return {one: match for one, match in each if match not in (None, one)}


def unknown(what: str, name: Any, known: Collection[Any]) -> InputError:
    """The error for a name that is not among the `known`, with those that are like it."""
    texts = {str(one).casefold(): one for one in known}
    close = [texts[one] for one in difflib.get_close_matches(str(name).casefold()[:100], texts)]
    close += [one for one in known if str(one).casefold().endswith(f"/{name}".casefold())]
    alike = [*near_matches([name], known).values(), *close]
    hint = f": did you mean {some(alike)}?" if alike else f"; there are {some(known)}" * bool(known)
    return InputError(f"there is no {what} {quoted(name)}{hint}")


def of_unseen(unseen: list[Any], known: Collection[Any], named: Collection[Any]) -> Iterator[str]:
    """Of symbols without prices: the misspelled, and rates, which no holding `named`."""
    matches = near_matches(unseen, known)
    if matches:
        pairs = [f"{quoted(one)} (there is {quoted(match)})" for one, match in matches.items()]
        yield f"there are no prices of {listed(pairs, 5)}: spell each symbol as the prices do"
    if rates := [one for one in unseen if one not in named and one not in matches]:
        fix = remedy("--fx PAIR=SYMBOL", "fx=")
        yield (
            f"there is no rate {some(rates)}, "
            f"so what is held in that currency is left out: add its prices, or {fix}"
        )


def of_currencies(
    holdings: Sequence[Mapping[str, Any]], quantities: Iterable[Any], currency: str | None
) -> Iterator[str]:
    """Of native holdings and plain quantities, in a book that was given this currency."""
    pairs = [
        one
        for one in quantities
        if isinstance(one, str) and 5 < len(one) < 15 and is_currency_pair(one)
    ]
    if pairs := [one for one in pairs if (pair_of(one) or "  ")[1] != (currency or "USD")]:
        yield (
            f"a quantity of {some(pairs)} is worth its price in the pair's second currency, and is "
            f"added up as it stands: to convert it, hold it with the type fx, and {_PICK_CURRENCY}"
        )
    named = [one["terms"].get("currency") for one in holdings if one["terms"]["type"] != "cash"]
    if currency is None and None in named and (code := next(filter(None, named), None)):
        yield (
            f"the holdings without a currency are taken to be in {code}: "
            f"if they are not, {_PICK_CURRENCY}"
        )


def of_price_currencies(
    quoted_in: Iterable[tuple[Any, Any]],
    holdings: Sequence[Mapping[str, Any]],
    currency: str | None,
) -> Iterator[str]:
    """Of quantities whose prices, by their table, are in another currency than they are held in."""
    codes = {
        symbol: currency_code(code.strip()) for symbol, code in quoted_in if isinstance(code, str)
    }
    units = [
        one for one in holdings if one["terms"]["quantity"] is not None and not one["terms"]["base"]
    ]
    each = (
        (one["underlying"] or one["symbol"], one["terms"]["currency"] or currency) for one in units
    )
    held = {symbol: own for symbol, own in each if codes.get(symbol)}
    is_mixed = len({codes[symbol] for symbol in held}) > 1

    def differs(code: str, own: str | None) -> bool:
        if own is None:
            return is_mixed or code in MINOR
        return (MINOR.get(code, code), code in MINOR) != (MINOR.get(own, own), own in MINOR)

    if odd := [
        f"{quoted(one)} in {quoted(codes[one])}"
        for one, own in held.items()
        if differs(codes[one], own)
    ]:
        yield (
            f"the prices have {listed(odd, 5)}, which the quantities are not said to be in: give "
            f"the holdings a currency column, and {_PICK_CURRENCY}"
        )
