"""A price file as a source of ticks, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Container, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import polars as pl

from volshift._assembly import prices
from volshift._basics.errors import StateError
from volshift._basics.temporal import DAY, WALL_STYLES, duration
from volshift._basics.text import note
from volshift._input.messages.counts import Counts
from volshift._input.reader.options import quoted
from volshift._input.reader.price_file import open_prices
from volshift._input.reader.symbols import codes_of
from volshift._native.ticks import TickBatch, time_text
from volshift._pipeline.source import Source
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor
from volshift._running.config import FilePlan
from volshift._running.file_position import Taken, checksum

# A book takes this many without the copies that would let it undo them.
_STEP_ROWS = 2**14
# Up to this many symbols, those copies cost less than a longer step saves.
_FEW_SYMBOLS = 1000
# A longer file is sorted if its symbols are not in step, as their bars would all have to be kept.
_MOST_UNSORTED = 2**19
_ZONES_APART = 26 * 3600 * 10**9


class FileSource(Source):
    """Its position is a count of rows, with checksums that show it is the same file.

    Every run gives the same rows in the same order, also after newer ones were added, and a file
    that is refused gives none. With a state the file may still be being written, so a last line
    without a line end is left for the next run. Reading happens within `interruptible`.
    """

    _is_stored = True

    def __init__(
        self,
        plan: FilePlan,
        position: Mapping[str, Any] | None = None,
        interruptible: Callable[[], AbstractContextManager[None]] = nullcontext,
        *,
        is_complete: bool = False,
        without: Container[str] = (),
    ) -> None:
        """The rows of the symbols that it is to be `without` are left out."""
        self.name, self.counts, self.ended, self.settled = plan.path, Counts(), False, None
        self._plan, self._interruptible = plan, interruptible
        self._taken = Taken(position)
        self._book: Book | None = None
        self._has_state = plan.state is not None
        self._is_complete, self._without = is_complete, without
        self._style = "UTC"
        self._symbols: list[str] = []
        self._strays: list[int] = []
        self._is_log, self._has_nonpositive, self._is_wanted = True, False, np.ones(0, bool)
        self._is_signed = np.zeros(0, bool)
        self._file = self._batches()
        self._steps = self._in_steps()

    @property
    def position(self) -> dict[str, Any]:
        return self._taken.position

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    @property
    def _time_style(self) -> str:
        return self._style

    def _serve(self, monitor: Monitor | Book) -> None:
        has_portfolio = self._plan.risk.has_portfolio
        self._book = monitor if has_portfolio and isinstance(monitor, Book) else None

    def _next_ticks(self) -> TickBatch:
        ticks = next(self._steps, None)
        if ticks is None:
            self.ended, self._lag = True, 0
        return TickBatch([]) if ticks is None else ticks

    def _in_steps(self) -> Iterator[TickBatch]:
        unread = self._unread()
        while True:
            with self._interruptible():
                row, batch = next(unread, (0, None))
            if batch is None:
                return
            columns = _arrays(batch)
            step = self._step_rows(columns[1])
            for start in range(0, batch.height, step):
                values, times, highs, lows, codes = (
                    None if column is None else column[start : start + step] for column in columns
                )
                assert values is not None
                ticks = self._ticks([values, times, highs, lows, codes], row + start)
                self.counts.ticks += len(ticks)
                if self._has_state:
                    self._taken.add(values, times)
                yield ticks

    def _ticks(self, columns: list[Any], row: int) -> TickBatch:
        """The rows from `row` on. Bad ones are left out only here, as the position counts them."""
        if strays := [at - row for at in self._strays if row <= at < row + len(columns[0])]:
            columns = [None if one is None else np.delete(one, strays) for one in columns]
        if self._has_nonpositive or not self._is_wanted.all():
            is_kept = (columns[0] > 0) | (not self._has_nonpositive)
            is_kept |= False if columns[4] is None else self._is_signed[columns[4]]
            is_kept &= True if columns[4] is None else self._is_wanted[columns[4]]
            columns = [None if one is None else one[is_kept] for one in columns]
        values, times, highs, lows, codes = columns
        arrays = values, times, highs, lows, self._style in WALL_STYLES
        return TickBatch.of_columns(arrays, codes, self._symbols)

    def _step_rows(self, times: Any) -> int:
        """Long steps are quicker. But each must close few bars, and a save waits for its end."""
        every, symbols = self._plan.risk.every, max(len(self._symbols), 1)
        if every is None or times is None or self._has_state or symbols > _FEW_SYMBOLS:
            return _STEP_ROWS
        intervals = (int(times.max()) - int(times.min())) // duration("--every", every) + 1
        return _STEP_ROWS * max(len(times) // (intervals * symbols), 1)

    def _order(self) -> dict[str, Any]:
        """How far symbols may lag each other before the file is sorted."""
        plan, book = self._plan, self._book
        if book is not None and not book._has_released_method:
            # The record waits for them, in memory. What is watched must not change the rows.
            return {"lag": DAY, "unless_within": 2**62 if self._has_state else _MOST_UNSORTED}
        if plan.is_in_step:
            every = plan.risk.every
            return {"lag": 0 if every is None else duration("--every", every)}
        return {}

    def _batches(self) -> Generator[pl.DataFrame]:
        plan, book = self._plan, self._book
        held = set() if book is None else book._held
        with open_prices(self.name, plan.reading, held=held) as file:
            batches = file.batches(
                growing=self._has_state and not self._is_complete, **self._order()
            )
            kinds = plan.risk.kinds if book is None else prices.meet(file, book)
            if plan.risk.values == "prices":
                held = set() if book is None else book._held
                self._has_nonpositive = prices.refuse_nonpositive(
                    file, held, self._taken.rows, kinds
                )
            self._is_signed = np.array([name in kinds for name in file.symbols.names], bool)
            prices.announce(self.name, file)
            self._symbols, self._is_log = file.symbols.names, file.order.is_log
            self._is_wanted = np.array([name not in self._without for name in self._symbols], bool)
            self._strays = list(file.order.strays) if self._is_log else []
            if (dtype := file.time_type) is not None:
                zone = getattr(dtype, "time_zone", None)
                self._style = zone or ("date" if dtype == pl.Date else "naive")
            has_zones = book is not None and self._style in WALL_STYLES and bool(book._zones())
            # It is never zero, as a batch may end within a bar time.
            self._lag = 1 + file.order.greatest_lag * self._is_log + _ZONES_APART * has_zones
            yield from batches

    def _unread(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """The batches after the position, of this file or a later one, with their first rows."""
        taken = self._taken
        remaining, running, end = taken.rows, 0, 0
        for batch in self._file:
            start, end = end, end + batch.height
            if remaining and not start and checksum(*_arrays(batch.head(1))[:2]) != taken.first:
                earliest: Any = batch["time"].min() if "time" in batch.columns else None
                if None in (earliest, taken.latest) or earliest <= taken.latest:
                    raise self._refusal(f"it differs from {self._row(batch, 0, 0)}")
                note(f"{self.name} starts after the file read before, so it goes on from that")
                remaining = 0
                taken.start_again()
            if remaining:
                old = _arrays(batch.head(remaining))[:2]
                if (place := taken.first_change(start, *old)) is not None:
                    is_first = start + place > taken.first_known or not taken.first_known
                    row = self._row(batch, place, start)
                    raise self._refusal(f"it differs from {row}" + ", or earlier" * (not is_first))
                running = checksum(*old, running)
                batch, remaining = batch.slice(remaining), max(remaining - batch.height, 0)
                if not remaining and running != taken.checksum:
                    raise self._refusal(
                        f"one of the first {taken.first_known or taken.rows:,} differs"
                    )
            if batch.height:
                yield end - batch.height, batch
        if remaining:
            raise self._refusal(f"it ends after {end:,}")

    def _row(self, batch: pl.DataFrame, place: int, start: int) -> str:
        """A row, for its reader to find."""
        cells = batch.row(place, named=True)
        parts = [quoted(self._symbols[cells["symbol"]])] if "symbol" in cells else []
        if (time := cells.get("time")) is not None:
            parts.append(f"at {time_text(time, self._style, not time % 10**9)}")
        order = "" if self._is_log else " in order of time"
        return (
            f"row {start + place + 1:,}{order} ({' '.join([*parts, 'is now'])} {cells['price']!r})"
        )

    def _refusal(self, change: str) -> StateError:
        return StateError(
            f"{self.name} neither starts with the {self._taken.rows:,} rows that "
            f"{self._plan.state} has taken, nor comes after them: {change}. To take the "
            "file as it now is, name a new --state and new outputs. To keep this state, undo the "
            "change; a new symbol's past prices can come in a file of their own, as --history"
        )


def _arrays(rows: pl.DataFrame) -> tuple[Any, Any, Any, Any, Any]:
    """The prices, times, highs, lows and symbols' codes, or None for those that the rows lack."""
    prices, times, highs, lows = (
        rows[name].to_numpy() if name in rows.columns else None
        for name in ("price", "time", "high", "low")
    )
    return prices, times, highs, lows, codes_of(rows)
