"""The monitor or a book beside the usual VaR methods, all backtested on the same rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import polars as pl

from volshift._basics import convert
from volshift._basics.convert import Floats
from volshift._basics.errors import InputError, VolshiftWarning
from volshift._basics.temporal import DAY
from volshift._input import clock_times, sense
from volshift._native.monitor import day_ends
from volshift._risk import replay
from volshift._risk.backtest.judging import Backtest, backtest
from volshift._risk.backtest.rivals import WINDOW, diurnal_gjr, risk_columns, usual_methods

if TYPE_CHECKING:
    from volshift._input.ticks import Times
    from volshift._risk.book import Book
    from volshift._risk.monitor import Monitor

MIN_OBSERVATIONS = 20


class Result(NamedTuple):
    """How one method did at one level, for the next bar or over a horizon such as "1d"."""

    method: str
    horizon: str | None
    backtest: Backtest


@dataclass(frozen=True)
class Contest:
    """Our own rows, and how to read them."""

    name: str
    rows: pl.DataFrame
    levels: Sequence[float]
    gains: Floats
    """What each row made: a return, negated for a short side, or a profit. NaN if it has none."""
    walls: Times | None
    """What the market's clocks showed at each row."""
    length: int | None
    """That of a bar, in nanoseconds."""
    horizons: Sequence[str] = ()
    last: int | None = None
    """Judge only so many of the latest rows, and leave out the methods that lack those."""

    @classmethod
    def of_monitor(cls, monitor: Monitor, ticks: pl.DataFrame) -> Self:
        """Run a new monitor over all the ticks of one series."""
        rows, options = monitor.update_many(ticks), monitor._options()
        if (last := monitor.flush()) is not None:
            rows = pl.concat([rows, pl.DataFrame([last.to_dict()], rows.schema)])
        gains = rows["ret"].to_numpy() * (-1 if options["side"] == "short" else 1)
        has_times = not rows["time"].has_nulls()
        walls = clock_times.walls(rows["time"], options["zone"]) if has_times else None
        length = monitor._bar_length
        return cls("volshift monitor", rows, monitor.levels, gains, walls, length, monitor.horizons)

    @classmethod
    def of_book(
        cls, book: Book, ticks: pl.DataFrame, schedule: replay.Schedule | None = None
    ) -> Self:
        """Run a new book over all the ticks of its symbols."""
        rows, walls = replay.run(book, ticks, schedule=schedule)
        gains, length = rows["pnl"].to_numpy(), book._bar_length
        return cls("volshift book", rows, book.levels, gains, walls, length, book.horizons)

    def results(self) -> list[Result]:
        """Those of the next bar, and then of each horizon."""
        with sense.trusted():
            return [*self.next_bar(), *(one for days in self.horizons for one in self.over(days))]

    def next_bar(self) -> list[Result]:
        """All take the returns that ours was backtested on, or that its warm-up took."""
        taken = ~np.isnan(self.gains)
        if "gap" in self.rows:
            skipped = self.rows["gap"] & self.rows["volatility"].is_null()
            taken &= ~skipped.fill_null(True).to_numpy()
        gains = self.gains[taken]
        if self.last is None and len(gains) < WINDOW + MIN_OBSERVATIONS:
            raise InputError(
                f"a comparison needs at least {WINDOW + MIN_OBSERVATIONS} returns, of which the "
                f"first {WINDOW} start the methods off; got {len(gains)}. "
                "With --last, ours is judged alone"
            )
        has_rivals = len(gains) >= WINDOW + (self.last or 0)
        methods = {self.name: self.rows.filter(taken)}
        methods |= usual_methods(gains, self.levels) if has_rivals else {}
        times = None
        if self.walls is not None and self.length is not None and self.length < DAY:
            times = self.walls[taken]
        if times is not None and self.length is not None and has_rivals:
            textbook = diurnal_gjr(gains, self.levels, times, self.length)
            # It needs a day behind it, and should not cost a short file most of its rows.
            if 2 * textbook.drop_nulls().height >= max(
                len(gains) - WINDOW, 2 * (self.last or MIN_OBSERVATIONS)
            ):
                methods["Engle-Sokalska"] = textbook
        own = slice(-(self.last or len(gains)), None)
        methods = {name: rows[own] for name, rows in methods.items()}
        return list(self._judge(methods, gains[own], None, None if times is None else times[own]))

    def over(self, horizon: str) -> list[Result]:
        """Windows that do not overlap, each from a day's close.

        The others see only those closes, and scale a day by the square root of time. They are
        left out where the days are too few for them.
        """
        days, ends = int(horizon.removesuffix("d")), self._day_ends()
        sums = np.nancumsum(self.gains)[ends]
        has_rivals = len(ends) > WINDOW + (MIN_OBSERVATIONS + 1) * days
        first = WINDOW if has_rivals else 0
        if self.last is not None:
            first = int(np.searchsorted(ends, len(self.gains) - self.last - 1))
            has_rivals = first >= WINDOW
        starts = np.arange(first, len(ends) - days, days)
        names = [name for level in self.levels for name in risk_columns(level)]
        own = self.rows.select(pl.col(f"next_{name}_{horizon}").alias(name) for name in names)
        methods = {self.name: own[ends[starts]]}
        if (known := methods[self.name].drop_nulls().height) < MIN_OBSERVATIONS:
            raise InputError(
                f"a backtest over {horizon} needs {MIN_OBSERVATIONS} windows that do not overlap, "
                f"got {known}: give more days, or a shorter horizon"
            )
        for name, daily in usual_methods(np.diff(sums), self.levels).items() if has_rivals else ():
            methods[name] = daily[starts] * days**0.5
        outcomes = sums[starts + days] - sums[starts]
        if (held := f"pnl_{horizon}") in self.rows:
            outcomes = convert.series(held, self.rows[held].gather(ends[starts]))
        return list(self._judge(methods, outcomes, horizon, None))

    def _day_ends(self) -> Times:
        if self.length is None or self.length > DAY:
            raise InputError("a horizon needs evenly spaced bars of a day or less: pass --every")
        bars = np.flatnonzero(~np.isnan(self.gains))
        return bars if self.walls is None else bars[day_ends(self.walls[bars], self.length)]

    def _judge(
        self,
        methods: Mapping[str, pl.DataFrame],
        gains: Floats,
        horizon: str | None,
        walls: Times | None,
    ) -> Iterator[Result]:
        for level in self.levels:
            table = np.stack([rows[risk_columns(level)].to_numpy() for rows in methods.values()])
            shared = ~np.isnan(table).any(axis=(0, 2))
            if shared.sum() < MIN_OBSERVATIONS:
                raise InputError(
                    f"the prices move too seldom: only {shared.sum()} bars have a forecast from "
                    f"every method, and a comparison needs {MIN_OBSERVATIONS}"
                )
            time = None if walls is None else walls[shared]
            for method, (var, es) in zip(methods, table[:, shared].transpose(0, 2, 1), strict=True):
                # A window without a loss gives historical simulation no shortfall to judge.
                shortfall = es if (es > 0).all() else None
                try:
                    result = backtest(gains[shared], var, level, es=shortfall, time=time)
                except InputError:
                    message = (
                        f"{method} is left out at {100 * level:g}%: it mostly forecasts a gain"
                    )
                    warnings.warn(message, VolshiftWarning, stacklevel=2)
                else:
                    yield Result(method, horizon, result)
