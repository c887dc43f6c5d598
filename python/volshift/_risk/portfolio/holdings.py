"""Holdings and the book's accounts, to Rust and back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import UTC, datetime, time
from typing import TYPE_CHECKING, Any

from volshift._basics import arguments as check
from volshift._basics.errors import InputError
from volshift._input.reader.currencies import currency_code, pair_of
from volshift._input.reader.options import Options
from volshift._risk.portfolio.question import pairs

if TYPE_CHECKING:
    from volshift._input.tables.holding import Holding
    from volshift._input.tables.statement import Statement

_DERIBIT_EXPIRY = time(8, tzinfo=UTC)
# No option costs so many of its coin, so a higher price is money.
_MOST_COINS = 10
_OWN = ("symbol", "underlying", "vol_symbol", "portfolio", "labels", "zone", "calendar", "time")


def statement_of(holdings: Any, *, all_times: bool = False, name: str = "holdings") -> Statement:
    """What a frame, some dicts or a file hold. It warns of any doubt."""
    from volshift._input.tables.holdings import read_statement

    statement = read_statement(holdings, Options(), name=name)
    statement = statement if all_times else statement.latest()
    statement.warn(holdings)
    return statement


def priced_by(one: Holding) -> Any:
    """The symbol whose prices a holding follows."""
    return one.get("underlying", one["symbol"])


def zones_of(holdings: list[Holding]) -> dict[Any, str]:
    """The zone of each symbol whose prices a holding with a zone follows."""
    return {priced_by(one): one["zone"] for one in holdings if "zone" in one}


def after_split(one: Holding, factor: float) -> Holding:
    """A holding once its prices have been multiplied by a factor."""
    if factor == 1:
        return one
    prices = {role: one[role] * factor for role in ("strike", "price") if role in one}
    return one | prices | ({"quantity": one["quantity"] / factor} if "quantity" in one else {})


def to_native(one: Holding) -> dict[str, Any]:
    """A holding as Rust takes it."""
    from volshift._input.tables.cells import native_time
    from volshift._input.tables.contracts import deribit_terms

    terms = {name: cell for name, cell in one.items() if name not in _OWN}
    if one["type"] == "fx" and (pair := pair_of(one["symbol"])):
        _as_pair(terms, one["symbol"], *pair)
    if (expiry := one.get("expiry")) is not None:
        if deribit := deribit_terms(one["symbol"]):
            currency, is_in_coin = deribit
            terms["is_priced_in_kind"] = is_in_coin and one.get("price", 0) < _MOST_COINS
            if one.get("currency") in (None, str(one["symbol"]).partition("-")[0]):
                terms["currency"] = currency
            if not isinstance(expiry, datetime):
                expiry = datetime.combine(expiry, _DERIBIT_EXPIRY)
        terms["expiry"] = native_time(expiry)
    if one["type"] == "inverse" and re.match(
        f"{re.escape(one.get('currency', ' '))}.?USD", str(one["symbol"])
    ):
        terms["currency"] = "USD"  # That of its face, and not the coin that it is settled in.
    names = {name: one.get(name) for name in _OWN[:3]}
    labels = list(one.get("labels", {}).items())
    return names | {"portfolio": one.get("portfolio", ""), "labels": labels, "terms": terms}


def _as_pair(terms: dict[str, Any], symbol: object, base: str, quote: str) -> None:
    """A pair's quantity is in its base, and its value in the row's currency, or else the book's."""
    if "quantity" not in terms and "value" in terms:
        role = {base: "quantity", quote: "value", None: "money"}.get(terms.get("currency"))
        if role is None:
            raise InputError(f"the value of {symbol!r} must be in {base} or in {quote}")
        terms[role] = terms.pop("value")
    terms |= {"base": base, "currency": quote}


def from_native(native: Mapping[str, Any]) -> Holding:
    """What `to_native` was given, or the same in other words."""
    from volshift._input.tables.cells import time_of

    one = {name: native[name] for name in _OWN[:3]} | native["terms"]
    one |= {"portfolio": native["portfolio"] or None, "labels": dict(native["labels"])}
    if (money := one.pop("money")) is not None:
        one |= {"value": money, "currency": None}
    one["expiry"] = one["expiry"] and time_of(one["expiry"])
    hidden = ("base", "is_priced_in_kind")
    return {name: cell for name, cell in one.items() if cell is not None and name not in hidden}


def accounts(currency: Any, fx: Any, nav: Any, benchmark: Any) -> dict[str, Any]:
    """A book's arguments, as Rust takes them."""
    if not isinstance(currency, str | None):
        raise check.refusal("currency", "a code, such as USD", currency)
    rates = {}
    for pair, rate in pairs("fx", "a symbol or a peg", fx):
        if not isinstance(pair, str):
            raise check.refusal("each pair in fx", "two codes, such as EURUSD", pair)
        key = re.sub(r"=X$|[-/_. ]", "", pair.upper())
        rates[key] = rate if isinstance(rate, str) else check.number(f"the peg of {pair}", rate)
    shares = pairs("benchmark", "its share", benchmark)
    return {
        "currency": currency and currency_code(currency),
        "fx": rates,
        "nav": check.optional_number("nav", nav),
        "benchmark": [
            (_symbol(one), check.number("a share of the benchmark", share)) for one, share in shares
        ],
    }


def _symbol(symbol: Any) -> str | int:
    return symbol if isinstance(symbol, str) else check.whole("a symbol that is not text", symbol)
