"""Running totals and the latest figures of each symbol."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from volshift._basics.text import counted
from volshift._native import ticks as native

# `time`, a book's `symbol`, and then the monitor's columns. Times are epoch nanoseconds.
Row: TypeAlias = dict[str, Any]


class Series(NamedTuple):
    """One symbol."""

    breaches: list[int]
    """By level."""
    bars: int
    backtested: int
    rises: int
    falls: int
    last: Row
    volatilities: list[float]
    """The latest forecasts, oldest first."""
    alarm: int
    """The direction of the latest alarm."""
    alarm_bar: int


class Event(NamedTuple):
    """An alarm, or a breach at the first level."""

    symbol: str
    bar: int
    row: Row


class Tally:
    """What all the rows so far add up to. A lone series has the symbol "".

    Rust keeps the totals. `series` and `events` are a copy as of the last `publish`, which other
    threads may read.
    """

    def __init__(self, levels: Sequence[float]) -> None:
        self._totals = native.Tally(levels)
        self.levels = levels
        self.labels = self._totals.labels
        """The levels as they end column names."""
        self.series: dict[str, Series] = {}
        self.events: list[Event] = []
        self.at_start: dict[str, Series] = {}
        """The series as earlier runs left them."""

    @property
    def bars(self) -> int:
        """The rows so far."""
        return self._totals.totals()[1]

    def add(self, rows: native.RowBatch) -> None:
        """Take the next rows."""
        self._totals.add(rows)

    def __len__(self) -> int:
        return len(self._totals)

    def __bool__(self) -> bool:
        return True

    def forget(self, symbols: set[str]) -> None:
        """Drop some symbols' series."""
        self._totals.forget(symbols)
        self.series = {name: one for name, one in self.series.items() if name not in symbols}
        self.at_start = {name: one for name, one in self.at_start.items() if name not in symbols}

    def start_run(self) -> None:
        """All so far was an earlier run's."""
        self.at_start = self.series.copy()

    def publish(self) -> None:
        """Bring `series` and `events` up to date."""
        if changed := self._totals.take_changed():
            self.series |= {symbol: Series(*one[0], *one[1:]) for symbol, one in changed}
            self.events = list(map(Event._make, self._totals.events()))

    def restore(self, series: Mapping[str, Series], events: Iterable[Event]) -> None:
        """Go on from what was once published."""
        figures = [(symbol, (one[:5], *one[5:])) for symbol, one in series.items()]
        self._totals.restore(figures, list(events))
        self.publish()

    def summary(self) -> str:
        """The totals in a few words."""
        breaches, bars, backtested, rises, falls = self._totals.totals()
        text = counted(bars, "bar")
        if len(self._totals) > 1:
            text += f" of {len(self._totals):,} symbols"
        if backtested:
            expected, alarms = backtested * (1 - self.levels[0]), counted(rises + falls, "alarm")
            text += (
                f", {counted(breaches[0], 'breach', 'es')} of the {self.labels[0]}% VaR "
                f"({expected:,.1f} expected), {alarms}"
            )
        return text
