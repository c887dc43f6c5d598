"""The live table on a terminal."""

from __future__ import annotations

import heapq
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from volshift._basics.text import counted, printable
from volshift._native.ticks import time_text
from volshift._pipeline.portfolio import describe, money
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Event, Series
from volshift._presentation.sizes import size_text

_BLOCKS, _PLAIN_BLOCKS = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_LONGEST_SYMBOL = 16
# An alarm stands out for this many bars.
_FRESH = 20


def sparkline(values: list[float], blocks: str = _BLOCKS) -> str:
    """A block for each value, from the lowest of them to the highest."""
    low, high = min(values, default=0), max(values, default=0)
    return "".join(blocks[round(7 * (value - low) / (high - low or 1))] for value in values)


@dataclass(frozen=True)
class _Column:
    title: str
    need: int
    """On a narrow terminal the columns with the lowest go first."""
    cell: Callable[[Series], Text | str]
    justify: Literal["left", "right"] = "right"


class LiveTable:
    """Redraws in place on a terminal; elsewhere it prints once, when it is closed."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._console = console = Console(markup=False, emoji=False, highlight=False)
        console.on_broken_pipe = _broken_pipe  # type: ignore[method-assign]
        if not sys.stdout.isatty():
            console.size = (140, 10**6)
        self._is_plain = console.options.ascii_only
        self._live = Live(
            console=console,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=sys.stderr.isatty(),
        )

    def refresh(self) -> None:
        """Draw the status as it now is."""
        if sys.stdout.isatty():
            self._live.update(self._view())
            self._live.start()
            self._live.refresh()

    def close(self) -> None:
        """Leave the last view standing, and give the terminal back."""
        if self._live.is_started:
            self._live.update(self._view())
            self._live.stop()
        elif self._status.tally.series:
            self._console.print(self._view())

    def _view(self) -> RenderableType:
        status = self._status
        activity = f"  {status.activity}  "
        state = (f"  stale: {status.stale}  ", "bold red") if status.stale else activity
        top = self._line((status.source, "bold"), state, (status.intake(), "dim"))
        lines = describe(status.portfolio, "\n").split("\n") if status.portfolio else []
        below = [self._line((line, "bold")) for line in lines]
        below += [self._line(line) for line in status.oversight()]
        if (is_over := status.is_over_limit) is not None and status.limit_status != "unknown":
            text = f"{'over' if is_over else 'within'} the limit of {money(status.limit)}"
            below.append(self._line((text, "bold red" if is_over else "green")))
        if not status.tally.series:
            return Group(top, self._line(("waiting for the first bar", "dim")))
        events = status.tally.events[::-1][: self._console.height // 5]
        # The last line is empty, so that an echoed ^C can't wrap and displace the next drawing.
        below += [*map(self._event, events), Text()]
        room = max(self._console.height - len(below) - 8, 1)
        everyone = status.tally.series
        # Where not all fit, those with a fresh alarm or breach keep their place.
        shown = sorted(
            heapq.nsmallest(room, everyone, key=lambda s: (self._is_calm(everyone[s]), s))
        )
        more = [self._line((f"and {len(everyone) - room:,} more", "dim"))] * (len(everyone) > room)
        return Group(top, Text(), self._table([everyone[s] for s in shown]), *more, Text(), *below)

    def _line(self, *parts: str | tuple[str, str]) -> Text:
        styled = [(part, "") if isinstance(part, str) else part for part in parts]
        texts = [(self._inert(text), style) for text, style in styled]
        return Text.assemble(
            *texts, no_wrap=True, overflow="crop" if self._is_plain else "ellipsis"
        )

    def _inert(self, text: str) -> str:
        text = printable(text)
        return text.encode("ascii", "backslashreplace").decode() if self._is_plain else text

    def _is_calm(self, series: Series) -> bool:
        breached = series.last[f"breach_{self._status.tally.labels[0]}"]
        return not breached and not (series.alarm and series.bars - series.alarm_bar < _FRESH)

    def _table(self, shown: list[Series]) -> Table:
        columns = self._columns(has_symbols="symbol" in shown[0].last)
        cells = {column: [Text.assemble(column.cell(s)) for s in shown] for column in columns}
        widths = {c: max(len(c.title), *(cell.cell_len for cell in cells[c])) + 2 for c in columns}
        while len(columns) > 2 and sum(map(widths.__getitem__, columns)) - 2 > self._console.width:
            columns.remove(min(reversed(columns), key=lambda column: column.need))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in columns:
            table.add_column(column.title, justify=column.justify, no_wrap=True, overflow="crop")
        for row in zip(*map(cells.__getitem__, columns), strict=True):
            table.add_row(*row)
        return table

    def _columns(self, *, has_symbols: bool) -> list[_Column]:
        def latest(name: str) -> Callable[[Series], str]:
            return lambda series: self._size(series.last[name])

        first, *others = self._status.tally.labels
        columns = [_Column("symbol", 9, self._symbol, "left")] * has_symbols
        columns += [
            _Column("bar", 4, lambda s: self._when(s.last["time"], s.bars), "left"),
            _Column("price", 5, lambda s: "" if (p := s.last["price"]) is None else f"{p:.7g}"),
            _Column("return", 3, self._return),
            _Column("volatility", 7, latest("next_volatility")),
            _Column("trend", 6, self._trend, "left"),
            _Column(f"VaR {first}%", 8, latest(f"next_var_{first}")),
            *(
                _Column(f"{days} VaR {first}%", 7, latest(f"next_var_{first}_{days}"))
                for days in self._status.horizons
            ),
            _Column(f"ES {first}%", 2, latest(f"next_es_{first}")),
            *(_Column(f"VaR {label}%", 1, latest(f"next_var_{label}")) for label in others),
            _Column("breaches", 6, partial(self._breaches, self._status.tally.levels[0])),
            _Column("alarm", 6, self._alarm, "left"),
        ]
        has_prices = next(iter(self._status.tally.series.values())).last["price"] is not None
        return [column for column in columns if has_prices or column.title != "price"]

    def _size(self, value: float | None, sign: str = "") -> str:
        return size_text(value, percent=self._status.percent, sign=sign)

    def _when(self, time: int | None, bar: int) -> str:
        if time is None:
            return f"#{bar:,}"
        return time_text(time, self._status.style, whole_seconds=True)[:19].replace("T", " ")

    def _symbol(self, series: Series) -> Text:
        text = Text(self._inert(series.last["symbol"]), "bold")
        text.truncate(_LONGEST_SYMBOL, overflow="crop" if self._is_plain else "ellipsis")
        return text

    def _return(self, series: Series) -> Text:
        breached = series.last[f"breach_{self._status.tally.labels[0]}"]
        return Text(self._size(series.last["ret"], "+"), "bold red" if breached else "")

    def _trend(self, series: Series) -> Text:
        if not series.volatilities:
            return Text("warming up", "dim")
        values = series.volatilities[-max(10, (self._console.width - 60) // 4) :]
        return Text(sparkline(values, _PLAIN_BLOCKS if self._is_plain else _BLOCKS), "cyan")

    @staticmethod
    def _breaches(level: float, series: Series) -> Text:
        expected = series.backtested * (1 - level)
        excess = series.breaches[0] > expected + 2.33 * expected**0.5 + 1
        count = (f"{series.breaches[0]:,}", "bold red" if excess else "")
        return Text.assemble(count, (f"/{expected:,.{expected < 100:d}f}", "dim"))

    def _alarm(self, series: Series) -> Text:
        if not series.alarm:
            return Text()
        age = series.bars - series.alarm_bar
        arrow = ("v^" if self._is_plain else "▼▲")[series.alarm > 0]
        style = "dim" if age >= _FRESH else "bold red" if series.alarm > 0 else "bold green"
        return Text(f"{arrow} {age:,} ago" if age else f"{arrow} now", style)

    def _event(self, event: Event) -> Text:
        row, label = event.row, self._status.tally.labels[0]
        symbol = f"{event.symbol[:_LONGEST_SYMBOL]}  " if event.symbol else ""
        start = (self._when(row["time"], event.bar) + "  ", "dim"), (symbol, "bold")
        if not row["alarm"]:
            move, var = self._size(row["ret"], "+"), self._size(row[f"var_{label}"])
            return self._line(*start, ("breach", "yellow"), f"  {move} against a VaR of {var}")
        way, style = ("rose", "bold red") if row["alarm"] > 0 else ("fell", "bold green")
        since = counted((row["change_age"] or 0) + 1, "bar")
        text = f"   volatility {way} to {self._size(row['next_volatility'])} over {since}"
        return self._line(*start, ("alarm", style), text)


def _broken_pipe() -> None:
    """rich would exit with a status of its own."""
    raise BrokenPipeError
