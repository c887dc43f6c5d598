"""Holdings to the log and back, so that an earlier report's can be valued again."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import polars as pl

from volshift._basics.errors import StateError
from volshift._input.tables.holding import Holding
from volshift._reporting.log import Entry
from volshift._risk.book import Book
from volshift._risk.portfolio.holdings import after_split, from_native, priced_by, to_native
from volshift._risk.portfolio.question import Held

# A dividend that has been adjusted for changes the past prices by less than this share.
_LEAST_SPLIT = 0.09


def settled(book: Book, contributions: pl.DataFrame) -> list[Holding]:
    """What a book holds, each option at the volatility that it has now."""
    rows = list(map(from_native, book._holdings()))
    if "implied_vol" in contributions:
        for one, vol in zip(rows, contributions["implied_vol"], strict=True):
            if vol is not None:
                one.pop("price", None)
                one["implied_vol"] = max(vol, 1e-9)
    return rows


def held(rows: Iterable[Holding]) -> Held:
    """Holdings as a book takes them."""
    return Held([], [], list(map(to_native, rows)))


def symbols_of(entries: Iterable[Entry]) -> set[str]:
    """Those that the reports needed prices of."""
    return {symbol for entry in entries for symbol in entry.closes}


def held_in(entry: Entry, closes: pl.DataFrame | None) -> Held:
    """A report's holdings. `closes` are that date's as they now stand, after any split since."""
    factors = {} if closes is None else _splits(entry, closes)
    try:
        rows = [_holding(one) for one in entry.holdings]
        found = held(after_split(one, factors.get(priced_by(one), 1.0)) for one in rows)
        for terms in (one["terms"] for one in found.holdings if "weight" in one["terms"]):
            terms["money"] = terms.pop("weight") * entry.nav
    except (KeyError, TypeError, ValueError, AttributeError):
        raise StateError(f"the log's holdings of {entry.date} are damaged") from None
    return found


def _holding(row: dict[str, Any]) -> Holding:
    if (text := row.get("expiry")) is None:
        return row
    return row | {"expiry": (datetime if "T" in text else date).fromisoformat(text)}


def _splits(entry: Entry, closes: pl.DataFrame) -> dict[str, float]:
    """A correction changes one close, where a split scales the one before it too."""
    factors = {}
    for symbol, price, previous in closes.select("symbol", "price", "previous").rows():
        then, before = entry.closes.get(symbol, (0.0, None))
        factor = price / then if then else 1.0
        is_scaled = before and previous and math.isclose(previous / before, factor, rel_tol=0.005)
        if is_scaled and factor > 0 and abs(factor - 1) > _LEAST_SPLIT:
            factors[symbol] = factor
    return factors


def ticks_of(closes: Iterable[tuple[date, dict[str, tuple[float, float | None]]]]) -> pl.DataFrame:
    """Logged closes as prices."""
    rows = [(day, symbol, price) for day, own in closes for symbol, (price, _) in own.items()]
    return pl.DataFrame(
        rows, {"time": pl.Date, "symbol": pl.String, "price": pl.Float64}, orient="row"
    )
