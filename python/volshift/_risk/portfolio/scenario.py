"""Scenarios, and what a portfolio makes under one."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, Self

from volshift._basics import arguments as check
from volshift._basics import convert, temporal
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._input import sense
from volshift._input.reader.options import quoted
from volshift._input.tables.cells import day_of_time
from volshift._native import book as native
from volshift._risk.portfolio import doubts
from volshift._risk.portfolio.question import Pairs, Selection, pairs
from volshift._risk.portfolio.result import with_texts

if TYPE_CHECKING:
    import polars as pl

    from volshift._risk.portfolio.holder import Holder

# A price that is older than this is not that of a period's start or end.
_FRESH = timedelta(days=7)
_MOST_NAME = 200
_MOVE = re.compile(r"([-+−]?\d+(?:\.\d*)?(?:e[-+]?\d+)?|[-+−]?\.\d+) ?(%|bps?)?", re.IGNORECASE)


class Scenario:
    """Moves of some symbols, all at once, for `Book.stress`.

    Args:
        moves: by symbol, a simple return such as −0.1; or for a symbol of levels, a change in its
            own units. Text such as "-10%" is a return, and "+25bp" a change of a yield in percent.
        name: what a report calls it, in up to 200 characters. By default it lists the moves.
        propagate: whether the symbols that are not named follow those that are, by a regression on
            their recent returns. Otherwise they stand still.

    Raises:
        InputError: for a move that is none of those.

    >>> crash = vs.Scenario({"SPX": "-10%", "UST_10Y": "-25bp"})
    >>> crash.name, crash.moves, crash.propagate
    ('SPX -10%, UST_10Y -25bp', {'SPX': -0.1, 'UST_10Y': -0.25}, True)
    """

    def __init__(
        self, moves: Mapping[Any, float | str], *, name: str | None = None, propagate: bool = True
    ) -> None:
        self._written = {
            symbol: _move(symbol, move) for symbol, move in pairs("moves", "its move", moves)
        }
        self._ends: dict[Any, tuple[float, float]] = {}
        if not isinstance(name, str | None) or len(name or "") > _MOST_NAME:
            raise check.refusal("name", f"text of up to {_MOST_NAME} characters", name)
        shown = [f"{symbol} {_text(*move)}" for symbol, move in list(self._written.items())[:4]]
        self._name = name or ", ".join(shown) + ", …" * (len(self._written) > 4)
        self._propagate = check.flag("propagate", propagate)

    @property
    def name(self) -> str:
        """What a report calls it."""
        return self._name

    @property
    def moves(self) -> dict[Any, float]:
        """Each symbol's move, as a new dict."""
        return {
            symbol: size / 100 if unit else size for symbol, (size, unit) in self._written.items()
        }

    @property
    def propagate(self) -> bool:
        """Whether the symbols that are not named follow."""
        return self._propagate

    @classmethod
    def from_history(cls, prices: Any, start: Any, end: Any, *, name: str | None = None) -> Self:
        """What each symbol did from its close on `start` to its close on `end`.

        `prices` is a frame as for `Book.update_many`, or the path of a file. `start` and `end` are
        dates or times, also as ISO text. A symbol with no price in the week up to each of them
        follows the others. `InputError` if none has.

        >>> oil = vs.datasets.wti().with_columns(symbol=pl.lit("WTI"))
        >>> crisis = vs.Scenario.from_history(oil, "2008-07-03", "2008-12-23")
        >>> crisis.name, round(crisis.moves["WTI"], 2)
        ('2008-07-03 to 2008-12-23', -0.79)
        """
        first, last = _moment("start", start), _moment("end", end)
        if temporal.stamp(first)[0] >= temporal.stamp(last)[0]:
            raise InputError(f"a period must end after it starts, got {first} to {last}")
        ticks = _ticks(prices)
        before, after = _closes(ticks, first), _closes(ticks, last)
        ends = {
            one: (before[one][1], after[one][1])
            for one in before
            if one in after and after[one][0] > before[one][0]
        }
        if not ends:
            times = ticks["time"]
            raise InputError(
                f"no symbol has prices from {first} to {last}: "
                f"they run from {times.min()!s} to {times.max()!s}"
            )
        moves = {one: b / a - 1 if min(a, b) > 0 else b - a for one, (a, b) in ends.items()}
        scenario = cls(moves, name=f"{first} to {last}" if name is None else name)
        scenario._ends = ends
        return scenario

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    def _gains(self, book: Holder) -> Pairs:
        """Its moves in the units of a book's symbols."""
        kinds, needed, usual = book._values(), set(book._needed()), book._options()["values"]
        yields = {one["underlying"] for one in book._holdings() if one["terms"]["type"] == "bond"}
        if self._ends:
            known = {one: ends for one, ends in self._ends.items() if one in needed or one in book}
            own = (
                {one: ends for one, ends in known.items() if one in needed}
                if len(known) > 1000
                else known
            )
            if "returns" in (kinds.get(one, usual) for one in own):
                raise InputError("a period is replayed on prices or levels, and not on returns")
            is_price = {one: kinds.get(one, usual) == "prices" for one in own}
            return [
                (one, b / a - 1 if is_price[one] else b - a)
                for one, (a, b) in own.items()
                if not is_price[one] or min(a, b) > 0
            ]
        gains = []
        for symbol, (size, unit) in self._written.items():
            if symbol not in needed and symbol not in book:
                raise doubts.unknown("symbol", symbol, [*book.symbols, *needed])
            kind, level = kinds.get(symbol, usual), book._latest_price(symbol)
            if unit == "%" and (kind == "levels" or symbol in yields):
                raise InputError(
                    f"a percentage of {quoted(symbol)} is unclear: "
                    "give its move in bp, or as a plain change"
                )
            move = size / 100 if unit else size
            if kind == "prices" and symbol in yields and level:
                move /= level  # A yield that was seen before its bond is monitored as a price.
            elif unit == "bp" and kind != "levels":
                move /= 100
            gains.append((symbol, move))
        return gains


def _move(symbol: object, move: Any) -> tuple[float, str]:
    found = _MOVE.fullmatch(move.strip()) if isinstance(move, str) else None
    if isinstance(move, str) and found is None:
        raise check.refusal(f"the move of {quoted(symbol)}", 'like -0.1, "-10%" or "+25bp"', move)
    size = check.number(
        f"the move of {quoted(symbol)}",
        move if found is None else float(found[1].replace("−", "-")),
    )
    if not math.isfinite(size):
        raise check.refusal(f"the move of {quoted(symbol)}", "a finite number", move)
    return size, "" if found is None else (found[2] or "").lower()[:2]


def _text(size: float, unit: str) -> str:
    return f"{size:+g}{unit}"


def _moment(name: str, given: Any) -> date:
    """A date, or a `datetime` if it has a time of day."""
    from volshift._input.tables.cells import moment

    try:
        return moment(
            *temporal.stamp(datetime.fromisoformat(given) if isinstance(given, str) else given)
        )
    except (ValueError, OverflowError):
        raise check.refusal(name, "a date, such as 2020-02-19", given) from None


def _ticks(prices: Any) -> pl.DataFrame:
    """Any prices as `time`, `symbol` and `price`."""
    import polars as pl

    from volshift._input.reader import read_prices
    from volshift._risk.book import Book

    prices = read_prices(prices) if isinstance(prices, str | os.PathLike) else prices
    symbols, codes, ticks = Book(values="levels")._read(
        prices, "symbol", "price", "time", "high", "low"
    )
    values, times, *_ = ticks.arrays
    if times is None or not len(values) == len(times) == len(codes):
        raise InputError("prices must have a time and a symbol in each row")
    rows = ticks.rows((times, None, [("price", "real", values)]))
    return rows.with_columns(pl.Series("symbol", symbols).gather(codes)).drop_nulls()


def _closes(ticks: pl.DataFrame, when: date) -> dict[Any, tuple[Any, float]]:
    """Each symbol's last time and price by a date's end, or by a time, if that is fresh."""
    import polars as pl

    times, zone = ticks["time"], getattr(ticks["time"].dtype, "time_zone", None)
    if not isinstance(when, datetime) or times.dtype == pl.Date:
        when = day_of_time(when)
        keys = (times.cast(pl.Datetime("ns")) if times.dtype.is_integer() else times).dt.date()
    elif when.tzinfo is None or zone is None:
        keys, when = (
            times.cast(pl.Datetime("ns", zone)).dt.replace_time_zone(None),
            when.replace(tzinfo=None),
        )
    else:
        keys = times.dt.convert_time_zone("UTC")
    fresh = ticks.filter(keys.is_between(when - _FRESH, when)).sort("time", maintain_order=True)
    return {
        symbol: (time, price)
        for time, price, symbol in fresh.unique("symbol", keep="last", maintain_order=True).rows()
    }


@dataclass(frozen=True, eq=False)
class Stress:
    """What a portfolio would make under a `Scenario`, in money. A loss is negative.

    >>> book = vs.Book(positions={"WTI": 1e6})
    >>> rows = book.update_many(vs.datasets.wti().with_columns(symbol=pl.lit("WTI")))
    >>> stress = book.stress(vs.Scenario({"WTI": -0.25}))
    >>> stress.pnl, stress.moves
    (-250000.0, {'WTI': -0.25})
    """

    name: str
    """The scenario's."""
    pnl: float
    """The whole profit."""
    contributions: pl.DataFrame = field(repr=False)
    """A row a holding: `symbol`, `position`, `pnl`, `portfolio` and any labels."""
    portfolios: pl.DataFrame = field(repr=False)
    """A row a portfolio, the whole being "": `portfolio` and `pnl`."""
    moves: dict[Any, float] = field(repr=False)
    """The move of each symbol that is named, or that the holdings need."""
    uncovered: list[Any]
    """The holdings that can't be valued, and the symbols with too little history to follow."""


def stress(book: Holder, scenario: Scenario, selection: Selection) -> Stress:
    """A book's profit under a scenario."""
    import polars as pl

    if not isinstance(scenario, Scenario):
        raise check.refusal("scenario", "a Scenario, such as Scenario({'SPX': -0.1})", scenario)
    gains = scenario._gains(book)
    if scenario._written and not gains:
        raise InputError(f"the scenario {quoted(scenario.name)} has none of the book's symbols")
    found = book._stress(gains, scenario.propagate, selection)
    rows = with_texts(
        convert.frame(found.columns).insert_column(0, book._symbol_column(found.symbols)),
        found.texts,
        3,
    )
    moves = dict(zip(found.factors, found.moves, strict=True))
    unvalued = rows["symbol"].filter(rows["pnl"].is_null()).to_list()
    uncovered = list(
        dict.fromkeys([*(one for one, move in moves.items() if move is None), *unvalued])
    )
    nodes = pl.DataFrame(
        list(profits_by_portfolio(found).items()),
        {"portfolio": pl.String, "pnl": pl.Float64},
        orient="row",
    )
    known = {symbol: move for symbol, move in moves.items() if move is not None}
    return Stress(scenario.name, found.profit, rows, nodes, known, uncovered)


def warn_of_left_out(what: str, symbols: list[Any]) -> None:
    """Say that a result leaves some symbols out."""
    if symbols:
        sense.warn(VolshiftWarning, f"{what} leaves out {doubts.some(symbols)}, for want of prices")


def profits_by_portfolio(found: native.Outcome) -> dict[str, float]:
    """The profit of the whole, under "", and of each sub-portfolio."""
    return {"": found.profit, **dict(found.nodes)}
