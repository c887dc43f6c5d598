"""The trade in some symbols that leaves a portfolio the least variance."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from volshift._basics.convert import Floats
from volshift._basics.errors import InputError
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.question import Held, Question, Selection

if TYPE_CHECKING:
    from volshift._risk.portfolio.holder import Holder

MOST_HEDGES = 50
_ROUNDS, _STEP, _CLOSE_ENOUGH = 12, 0.01, 1e-7


def hedge(
    book: Holder, using: Sequence[Any], days: int | None, portfolio: str | None
) -> pl.DataFrame:
    """It searches on `risk` itself, so that options and currencies count as they do there."""
    if not 0 < len(using) <= MOST_HEDGES or len(set(using)) < len(using):
        raise InputError(
            f"using must be from 1 to {MOST_HEDGES} different symbols, got {len(using)}"
        )
    question, held = Question(book._options()["levels"][0], days), book._holdings()

    def risk(money: Floats, instead: Held | None = None) -> Any:
        trade = Held(
            [(one, size) for one, size in zip(using, money.tolist(), strict=True) if size], [], []
        )
        return book._risk(
            question, Selection(instead, trade, None if instead else portfolio), False
        )

    def variance(money: Floats) -> float:
        return float((risk(money).volatility / whole) ** 2)

    units = [_unit(book, symbol, held, question) for symbol in using]
    if (whole := risk(np.zeros(len(using))).volatility) is None:
        raise InputError("the portfolio has no forecast yet, so it can't be hedged")
    # So much of each has the portfolio's own volatility.
    sizes = np.array([whole / volatility for _, volatility in units])
    money = sizes * _least(lambda shares: variance(shares * sizes), len(using)) if whole else sizes
    quantities = [
        size / price if price else None
        for size, (price, _) in zip(money.tolist(), units, strict=True)
    ]
    columns = pl.Series("value", money), pl.Series("quantity", quantities, pl.Float64)
    return pl.DataFrame([book._symbol_column(list(using)), *columns])


def _unit(
    book: Holder, symbol: Any, held: list[dict[str, Any]], question: Question
) -> tuple[float | None, float]:
    """The money that a unit of a symbol is, and the volatility of a unit of that money."""
    like = next(
        (one for one in held if one["symbol"] == symbol and one["terms"]["money"] is None), None
    )
    if like is None and symbol not in book:
        raise doubts.unknown("symbol", symbol, book.symbols)
    price, alone = book._latest_price(symbol), Held([(symbol, 1.0)], [], [])
    if book._values().get(symbol, book._options()["values"]) != "prices" and like is None:
        price = price and 1.0
    if like is not None:
        blank = like["terms"] | dict.fromkeys(("quantity", "value", "weight"))
        unit = Held([], [], [like | {"terms": blank | {"quantity": 1.0}}])
        columns = {
            name: cells[0]
            for name, _, cells in book._risk(question, Selection(unit), False).columns
        }
        price = float(columns["position" if math.isnan(columns["delta"]) else "value"])
        alone = Held([], [], [like | {"terms": blank | {"money": 1.0}}])
    found = book._risk(question, Selection(alone), False)
    if found.uncovered or not found.volatility:
        raise InputError(
            f"{doubts.some([symbol])} can't hedge: its prices are too few, stale or still"
        )
    return price, found.volatility


def _least(variance: Callable[[Floats], float], count: int) -> Floats:
    """Quasi-Newton steps on a function that is nearly a parabola, with a curvature near 2."""
    point, inverse, steps = np.zeros(count), np.eye(count) / 2, _STEP * np.eye(count)
    least, before = variance(point), None
    for _ in range(_ROUNDS + 2 * count):
        slopes = np.array([variance(point + step) - variance(point - step) for step in steps]) / (
            2 * _STEP
        )
        if (
            before is not None
            and (curvature := (moved := point - before[0]) @ (change := slopes - before[1])) > 0
        ):
            turn = np.eye(count) - np.outer(moved, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(moved, moved) / curvature
        before = point, slopes
        point, found = _along(variance, point, -inverse @ slopes, least)
        least, gain = found, least - found
        if gain < _CLOSE_ENOUGH * least:
            break
    # The parabola has kinks where a position changes its sign, so the size gets a last look.
    for share in (0.25, 0.05, 0.01):
        point, least = _along(variance, point, share * point, least)
    return point


def _along(
    variance: Callable[[Floats], float], point: Floats, step: Floats, here: float
) -> tuple[Floats, float]:
    """The best of a step either way, the lowest point of the parabola through them, and none."""
    back, ahead = variance(point - step), variance(point + step)
    found = {0.0: here, -1.0: back, 1.0: ahead}
    if (curvature := back + ahead - 2 * here) > 0:
        lowest = float(np.clip((back - ahead) / (2 * curvature), -100, 100))
        found[lowest] = variance(point + lowest * step)
    best = min(found, key=found.__getitem__)
    return point + best * step, found[best]
