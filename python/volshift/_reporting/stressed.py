"""Scenarios, replayed periods, and the stressed VaR."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._input import sense
from volshift._input.reader.options import quoted
from volshift._reporting.measure import Measure
from volshift._reporting.prices import Prices
from volshift._risk.book import Book
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.question import OWN, least_window
from volshift._risk.portfolio.scenario import Scenario

MOST_PERIODS, MOST_DAYS = 100, 10_000
_WEEK = timedelta(8)
# A symbol needs so large a share of the usual one's dates, and a date so many of the symbols.
_OF_DATES, _OF_SYMBOLS = 0.6, 0.95


class Period(NamedTuple):
    """From one date's close to another's."""

    start: date
    end: date


def day_of(flag: str, text: str) -> date:
    """A flag's date."""
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if not 1700 <= day.year < 2260:
        raise InputError(f"{flag} takes dates such as 2020-02-19, got {quoted(text)}")
    return day


def periods(texts: Sequence[str] | None) -> list[Period]:
    """Those of `--stress`."""
    found = []
    for text in texts or ():
        if len(ends := text.split("..")) != 2:
            raise InputError(f"--stress takes START..END, got {quoted(text)}")
        found.append(period := Period(*(day_of("--stress", end) for end in ends)))
        if not 0 < (period.end - period.start).days <= MOST_DAYS:
            raise InputError(
                f"--stress must end 1 to {MOST_DAYS:,} days after it starts, got {text}"
            )
    if len(found) > MOST_PERIODS:
        raise InputError(f"--stress may be given {MOST_PERIODS} times")
    return found


def replayed(prices: Prices, period: Period) -> Scenario:
    """What each symbol did over a period."""
    own = prices.between(period.start - _WEEK, period.end)
    if period.start < prices.dates[0] or period.end - _WEEK > prices.dates[-1] or not own.dates:
        raise InputError(
            f"--stress {period.start}..{period.end} is not within the prices, which run from "
            f"{prices.dates[0]} to {prices.dates[-1]}"
        )
    closes = own.closes(set(own.ticks["symbol"])).select("symbol", "price", time="date")
    with sense.trusted():
        return Scenario.from_history(closes, *period)


def stressed_var(
    book: Book, prices: Prices, period: Period, measure: Measure
) -> tuple[float | None, int]:
    """Historical simulation of today's holdings on a period's days, and how many those are.

    A symbol that lacks the period follows the others, as in a scenario.
    """
    closes = prices.between(period.start - _WEEK, period.end).closes(book._held)
    dates = pl.len().over("symbol")
    closes = closes.filter(dates >= _OF_DATES * dates.median())
    if closes.is_empty():
        return None, 0
    symbols, days = (closes[name].unique().sort() for name in ("symbol", "date"))
    table = np.full((len(days), len(symbols)), np.nan)
    table[days.search_sorted(closes["date"]), symbols.search_sorted(closes["symbol"])] = closes[
        "price"
    ]
    # On a holiday of one leg, a hedge would seem to come apart.
    is_shared = np.mean(~np.isnan(table), axis=1) >= _OF_SYMBOLS
    first = max(int((days.filter(is_shared) <= period.start).sum()) - 1, 0)
    table = (
        pl.DataFrame(table)
        .fill_nan(None)
        .fill_null(strategy="forward")
        .to_numpy()[is_shared][first:]
    )
    kinds, usual, names = book._values(), book._options()["values"], symbols.to_list()
    is_price = np.array([kinds.get(one, usual) == "prices" for one in names])
    losses = []
    for before, after in pairwise(table):
        moves = (after - before) / np.where(is_price, before, 1.0)
        known = [one for one in zip(names, moves.tolist(), strict=True) if not math.isnan(one[1])]
        losses.append(-book._stress(known, True, OWN).profit)
    if len(losses) < (least := least_window(measure.level)):
        note(
            f"warning: {period.start} to {period.end} has {len(losses)} days, and the level needs "
            f"{least}, so its stressed VaR rests on the worst of them"
        )
    if absent := sorted(book._held.intersection(book.symbols).difference(names)):
        note(
            f"warning: {doubts.some(absent)} had no prices from {period.start}, "
            "so each follows the others"
        )
    place = max(int(len(losses) * (1 - measure.level) + 1e-9), 1)
    var = sorted(losses)[-place] * (measure.days or 1) ** 0.5 if losses else None
    return var, len(losses)
