"""A price file as a source of ticks, in bounded memory."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import msgspec
import numpy as np
import polars as pl

from volshift._basics.errors import StateError
from volshift._basics.temporal import WALL_STYLES, duration
from volshift._basics.text import note
from volshift._input.messages.counts import Counts
from volshift._input.reader.price_file import open_prices
from volshift._input.reader.symbols import codes_of
from volshift._native.ticks import TickBatch
from volshift._pipeline.source import Source
from volshift._running import prices
from volshift._running.config import Config
from volshift._running.saved import FilePosition

# A book takes this many without the copies that would let it undo them.
_STEP_ROWS = 2**14
# Up to this many symbols, those copies cost less than a longer step saves.
_FEW_SYMBOLS = 1000


class FileSource(Source):
    """Its position is a count of rows, with checksums that show it is the same file.

    Every run gives the same rows in the same order, also after newer ones were added, and a file
    that is refused gives none. With a state the file may still be being written, so a last line
    without a line end is left for the next run. Reading happens within `interruptible`.
    """

    _is_stored = True

    def __init__(
        self,
        config: Config,
        position: Mapping[str, Any] | None = None,
        interruptible: Callable[[], AbstractContextManager[None]] = nullcontext,
        *,
        is_complete: bool = False,
    ) -> None:
        self.name, self.counts, self.ended, self.settled = config.source, Counts(), False, None
        self._config, self._interruptible = config, interruptible
        try:
            self._position = at = msgspec.convert(position, FilePosition | None) or _START
        except msgspec.ValidationError:
            raise StateError("it is damaged: its position is malformed") from None
        if not (0 <= at.rows < 2**53 and abs(at.latest or 0) < 2**63):
            raise StateError("it is damaged: its position is out of range")
        self._has_state = config.outputs.state is not None
        self._is_complete = is_complete
        self._style = "UTC"
        self._symbols: list[str] = []
        self._strays: list[int] = []
        self._file = self._batches()
        self._steps = self._in_steps()

    @property
    def position(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self._position)

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    @property
    def _time_style(self) -> str:
        return self._style

    def _next_ticks(self) -> TickBatch:
        ticks = next(self._steps, None)
        self.ended = ticks is None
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
                    self._advance(values, times)
                yield ticks

    def _ticks(self, columns: list[Any], row: int) -> TickBatch:
        """The rows from `row` on. Strays are left out only here, as the position counts them."""
        if strays := [at - row for at in self._strays if row <= at < row + len(columns[0])]:
            columns = [None if one is None else np.delete(one, strays) for one in columns]
        values, times, highs, lows, codes = columns
        arrays = values, times, highs, lows, self._style in WALL_STYLES
        return TickBatch.of_columns(arrays, codes, self._symbols)

    def _step_rows(self, times: Any) -> int:
        """Long steps are quicker. But each must close few bars, and a save waits for its end."""
        every, symbols = self._config.risk.every, max(len(self._symbols), 1)
        if every is None or times is None or self._has_state or symbols > _FEW_SYMBOLS:
            return _STEP_ROWS
        intervals = (int(times.max()) - int(times.min())) // duration("--every", every) + 1
        return _STEP_ROWS * max(len(times) // (intervals * symbols), 1)

    def _advance(self, values: Any, times: Any) -> None:
        at = self._position
        first, latest = at.first, at.latest
        if not at.rows:
            first = _checksum(values[:1], None if times is None else times[:1])
        if times is not None:
            latest = int(times.max() if latest is None else times.max(initial=latest))
        checksum = _checksum(values, times, at.checksum)
        self._position = FilePosition(at.rows + len(values), first, checksum, latest)

    def _lag(self) -> int | None:
        """The portfolio's record needs the symbols in step. A report must not upset a state."""
        risk, has_report = self._config.risk, self._config.outputs.report is not None
        if self._config.needs_record or (risk.has_portfolio and has_report and not self._has_state):
            return 0 if risk.every is None else duration("--every", risk.every)
        return None

    def _batches(self) -> Generator[pl.DataFrame]:
        config = self._config
        are_prices = config.risk.values == "prices"
        with open_prices(self.name, config.reading) as file:
            is_growing = self._has_state and not self._is_complete
            batches = file.batches(growing=is_growing, lag=self._lag())
            if are_prices:
                prices.refuse_nonpositive(file)
            prices.announce(self.name, file)
            self._symbols = file.symbols.names
            self._strays = list(file.order.strays) if file.order.is_log else []
            if (dtype := file.time_type) is not None:
                zone = getattr(dtype, "time_zone", None)
                self._style = zone or ("date" if dtype == pl.Date else "naive")
            yield from batches

    def _unread(self) -> Iterator[tuple[int, pl.DataFrame]]:
        """The batches after the position, of this file or a later one, with their first rows."""
        at = self._position
        remaining, checksum, end = at.rows, 0, 0
        for number, batch in enumerate(self._file):
            end += batch.height
            if remaining and not number and _checksum(*_arrays(batch.head(1))[:2]) != at.first:
                earliest: Any = batch["time"].min() if "time" in batch.columns else None
                if None in (earliest, at.latest) or earliest <= at.latest:
                    break
                note(f"{self.name} starts after the file read before, so it goes on from that")
                remaining, self._position = 0, msgspec.structs.replace(at, rows=0, checksum=0)
            if remaining:
                checksum = _checksum(*_arrays(batch.head(remaining))[:2], checksum)
                batch, remaining = batch.slice(remaining), max(remaining - batch.height, 0)
                if not remaining and checksum != at.checksum:
                    remaining = -1
                    break
            if batch.height:
                yield end - batch.height, batch
        if remaining:
            raise StateError(
                f"{self.name} neither starts with the {at.rows:,} rows that "
                f"{self._config.outputs.state} has taken, nor comes after them"
            )


_START = FilePosition(rows=0, first=None, checksum=0, latest=None)


def _arrays(rows: pl.DataFrame) -> tuple[Any, Any, Any, Any, Any]:
    """The prices, times, highs, lows and symbols' codes, or None for those that the rows lack."""
    prices, times, highs, lows = (
        rows[name].to_numpy() if name in rows.columns else None
        for name in ("price", "time", "high", "low")
    )
    return prices, times, highs, lows, codes_of(rows)


def _checksum(values: Any, times: Any, before: int = 0) -> int:
    """A running CRC-32 of each row's price and time, which does not depend on the batches."""
    columns = [values.view(np.int64)] + ([] if times is None else [times])
    return zlib.crc32(np.column_stack(columns).astype("<i8", copy=False).data, before)
