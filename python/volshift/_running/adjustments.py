"""The splits and rolls of `--adjustments`, each applied once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from volshift._basics.errors import InputError
from volshift._basics.temporal import DAY, stamp
from volshift._basics.text import note
from volshift._input.messages.grammar import number
from volshift._input.reader import names as known
from volshift._input.reader.cells import symbol_name
from volshift._input.reader.options import quoted
from volshift._native import ticks as native
from volshift._native.ticks import TickBatch
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running.desk_files import blaming, csv_rows, decimal_of, refuse_ragged

_ROLES = known.TIME | known.DATE | {"exdate"}, known.SYMBOL | known.LABEL, frozenset(["factor"])
# A desk may book a split as early as the close before a long weekend.
_SOON = 5 * DAY


class Adjustment(NamedTuple):
    """One line of the file."""

    time: int
    is_naive: bool
    symbol: str
    factor: float

    def __str__(self) -> str:
        when = native.time_text(self.time, "date" if self.is_naive else "UTC", True)
        return f"{quoted(self.symbol)} by {self.factor:g} at {when}"


def parse_adjustments(path: str, text: str) -> list[Adjustment]:
    """The lines of a file, oldest first."""
    with blaming(path):
        rows, separator = csv_rows(text.strip())
        width, places = 3, [0, 1, 2]
        if rows and not any(map(str.isdigit, "".join(rows[0]))):
            header = rows.pop(0)
            names = [known.exactly(header, keys) for keys in _ROLES]
            if not all(names):
                raise InputError("it must have columns named time, symbol and factor")
            width, places = len(header), [header.index(found[0]) for found in names]
        refuse_ragged(rows, width, separator)
        decimal = decimal_of([row[places[2]] for row in rows], separator)
        found: dict[tuple[str, int], Adjustment] = {}
        for one in (_parsed([row[place] for place in places], decimal) for row in rows):
            if found.setdefault((one.symbol, one.time), one) is not one:
                raise InputError(f"it adjusts {one} and again then: give one line, of the product")
    return sorted(found.values())


def _parsed(cells: list[str], decimal: str) -> Adjustment:
    try:
        time, is_naive = stamp(datetime.fromisoformat(cells[0].strip()))
        symbol, factor = symbol_name(cells[1]), number(cells[2], decimal)
        if symbol and factor is not None and 1e-12 <= factor <= 1e12:
            return Adjustment(time, is_naive, symbol, factor)
    except (ValueError, OverflowError, InputError):
        pass
    raise InputError(
        "a line needs an ISO 8601 time, a symbol and a factor from 1e-12 to 1e12, "
        f"got {quoted(','.join(cells))}"
    )


class Adjustments:
    """Knows which are over. A lone series takes those of `only`, or all that the file has."""

    def __init__(self, only: str | None) -> None:
        self.over: set[tuple[str, int]] = set()
        self._only = only
        self._planned: list[Adjustment] = []
        self._waiting: dict[str, list[Adjustment]] | None = None
        self._instants: dict[str, int] = {}

    def plan(self, adjustments: Iterable[Adjustment]) -> None:
        """Take the file as it now is."""
        self._planned = [one for one in adjustments if self._only in (None, one.symbol)]
        self._waiting = None

    def restore(self, over: Iterable[tuple[str, int]]) -> None:
        """Go on from an earlier run's `over`."""
        self.over, self._waiting = set(over), None

    def imminent(self, book: Book, symbol: str) -> float | None:
        """The factor of an adjustment that a symbol's next tick may well bring."""
        if waiting := self._queues(book).get(symbol):
            latest = native.whereabouts(book, symbol, 0)[1]
            if latest is not None and self._instants[symbol] - latest <= _SOON:
                return waiting[0].factor
        return None

    def between(self, monitor: Monitor | Book, ticks: TickBatch) -> Iterator[TickBatch]:
        """The ticks in stretches. Each must be taken before the next is asked for."""
        waiting = self._queues(monitor)
        while waiting and (due := native.first_due(monitor, ticks, self._instants)) is not None:
            rest = ticks.split_off(due[0])
            if ticks:
                yield ticks
            ticks, key = rest, due[1]
            self._apply(monitor, waiting[key].pop(0))
            if waiting[key]:
                self._instants[key] = _instant(monitor, waiting[key][0])
            else:
                del waiting[key], self._instants[key]
        yield ticks

    def _queues(self, monitor: Monitor | Book) -> dict[str, list[Adjustment]]:
        """Those still to come, by the symbol that their ticks have."""
        if self._waiting is None:
            is_nameless = isinstance(monitor, Monitor) and self._only is None
            if is_nameless and len({one.symbol for one in self._planned}) > 1:
                raise InputError("--adjustments has several symbols, and the input has none")
            self._waiting = {}
            for one in self._planned:
                if (one.symbol, one.time) not in self.over:
                    self._waiting.setdefault("" if is_nameless else one.symbol, []).append(one)
            self._instants = {key: _instant(monitor, own[0]) for key, own in self._waiting.items()}
        return self._waiting

    def _apply(self, monitor: Monitor | Book, one: Adjustment) -> None:
        self.over.add((one.symbol, one.time))
        latest = native.whereabouts(monitor, one.symbol, 0)[1]
        if latest is None:  # it came before the first price
            return
        if latest >= _instant(monitor, one):
            note(f"warning: did not adjust {one}: later prices have been taken already")
            return
        try:
            if isinstance(monitor, Book):
                monitor.rebase(one.symbol, one.factor)
            else:
                monitor.rebase(one.factor)
            note(f"adjusted {one}")
        except InputError as error:
            note(f"warning: did not adjust {one}: {error}")


def _instant(monitor: Monitor | Book, one: Adjustment) -> int:
    return native.whereabouts(monitor, one.symbol, one.time)[0] if one.is_naive else one.time
