"""Running totals and the latest figures of each symbol, for the table and the metrics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import msgspec

from volshift.feeds._bars import Row

SPARKLINE = 40
_EVENTS = 6


class Series(msgspec.Struct):
    """One symbol. Its fields are part of the state file."""

    breaches: list[int]
    """By level."""
    bars: int = 0
    judged: int = 0
    rises: int = 0
    falls: int = 0
    last: Row = {}
    volatilities: list[float] = []
    alarm: int = 0
    """The direction of the latest alarm."""
    alarm_bar: int = 0


class Event(msgspec.Struct):
    """An alarm, or a breach at the first level."""

    symbol: str
    bar: int
    row: Row


class Tally:
    """What all the rows so far add up to. A lone series has the symbol ""."""

    def __init__(self, levels: list[float]) -> None:
        self.labels = [f"{100 * level:g}" for level in levels]
        """The levels as they end column names."""
        self.levels = levels
        self.series: dict[str, Series] = {}
        self.events: list[Event] = []
        self._breaches = [f"breach_{label}" for label in self.labels]

    def add(self, rows: list[Row]) -> None:
        """Take the next rows."""
        first, *_ = breaches = self._breaches
        for row in rows:
            symbol = row.get("symbol", "")
            if (series := self.series.get(symbol)) is None:
                series = self.series[symbol] = Series([0] * len(breaches), last=row)
            series.bars += 1
            series.last = row
            if (volatility := row["next_volatility"]) is not None:
                series.volatilities.append(volatility)
                del series.volatilities[:-SPARKLINE]
            if row[first] is not None:
                series.judged += 1
                for index, name in enumerate(breaches):
                    series.breaches[index] += row[name]
            if alarm := row["alarm"]:
                series.alarm, series.alarm_bar = alarm, series.bars
                series.rises += alarm > 0
                series.falls += alarm < 0
            if alarm or row[first]:
                self.events = [*self.events[1 - _EVENTS :], Event(symbol, series.bars, row)]

    def saved(self) -> dict[str, Any]:
        """The totals for the state file."""
        return {"series": self.series, "events": self.events}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take up what `saved` gave."""
        self.series = msgspec.convert(saved["series"], dict[str, Series])
        self.events = msgspec.convert(saved["events"], list[Event])

    def summary(self) -> str:
        """The totals in a few words."""
        everyone = self.series.values()
        text = counted(sum(series.bars for series in everyone), "bar")
        if len(everyone) > 1:
            text += f" of {len(everyone):,} symbols"
        if judged := sum(series.judged for series in everyone):
            breaches = counted(sum(series.breaches[0] for series in everyone), "breach", "es")
            alarms = counted(sum(series.rises + series.falls for series in everyone), "alarm")
            expected = judged * (1 - self.levels[0])
            text += (
                f", {breaches} of the {self.labels[0]}% VaR ({expected:,.1f} expected), {alarms}"
            )
        return text


def counted(count: int, thing: str, plural: str = "s") -> str:
    """A count and its noun."""
    return f"{count:,} {thing}{plural * (count != 1)}"
