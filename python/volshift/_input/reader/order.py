"""Putting rows oldest first, in bounded memory."""

from __future__ import annotations

import io
import tempfile
import time
from collections.abc import Iterable, Iterator

import polars as pl

from volshift._basics.errors import MixedSeriesWarning, TimeWarning
from volshift._input import sense
from volshift._input.reader.doubts import Doubt
from volshift._input.reader.symbols import codes_of
from volshift._native.ticks import TimeSteps

RUN_ROWS = 2**19
PAGE_ROWS = 2**12
UNSPILLED_BYTES = 2**25
_OVERLAP = (
    "the times start again and cover the same span twice: drop any rows that are repeated or, if "
    f"they are several series, {sense.PICK_SYMBOL}"
)


class Order:
    """Watches how each symbol's times run through a table. Its verdicts come with `finish`."""

    def __init__(self, zone: str | None = None) -> None:
        self.rows = 0
        self.misplaced = 0
        """Rows that come after a row of their symbol that belongs after them."""
        self.strays: dict[int, int] = {}
        """The stamps far from both their neighbours in an orderly table, by row."""
        self.turn: int | None = None
        """Without a zone, a wall time in an hour that comes twice."""
        self.is_newest_first = False
        self.overlaps = False
        """Whether the times start again, and cover a span a second time. `places` finds out."""
        self._reversals = 0
        self._steps = TimeSteps(zone)
        self._are_walls: bool | None = None
        self._behind, self._latest = 0, -(2**63)
        self.greatest_lag = 0
        """How far any row that `count_behind` saw was behind an earlier one."""

    def keyed(self, chunk: pl.DataFrame, are_walls: bool) -> pl.DataFrame:
        """Take the next rows. Those with wall times gain the `key` that sorts them."""
        self.rows += chunk.height
        if "time" not in chunk.columns:
            return chunk
        if self._are_walls is None:
            self._are_walls = are_walls
        keys = self._steps.watch(chunk["time"].to_numpy(), codes_of(chunk), self._are_walls)
        return chunk.with_columns(key=keys) if self._are_walls else chunk

    def count_behind(self, chunk: pl.DataFrame, lag: int, unless_within: int = 0) -> None:
        """Take `keyed` rows again, for a table whose symbols may lag each other by only so much,
        after its first so many rows."""
        if "time" in chunk.columns and chunk.height:
            times = chunk[_key(chunk)]
            latest = times.cum_max().clip(lower_bound=self._latest)
            lags = (latest - times).abs()
            self._behind += int((lags > lag).sum()) if self.rows > unless_within else 0
            self.greatest_lag = max(self.greatest_lag, int(lags.to_numpy().max()))
            self._latest = latest[-1]

    def finish(self) -> None:
        """No row will follow."""
        rises, falls, self.misplaced, strays, self.turn = self._steps.finish(time.time_ns())
        self.is_newest_first, self._reversals = falls > rises, min(rises, falls)
        if 20 * (self._reversals - len(strays)) <= self.rows and 10 * len(strays) <= self.rows:
            self.strays = dict(sorted(strays))
        else:
            self.misplaced += len(strays)

    @property
    def is_log(self) -> bool:
        """Whether the rows are in order of arrival: oldest first, but for some late ones."""
        is_by_symbol = self._behind > self.misplaced
        return not (self.is_newest_first or is_by_symbol) and 4 * self.misplaced <= self.rows

    def numbered(self, chunks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The chunks with a `row` that counts through them all, and without the strays."""
        start = 0
        for chunk in chunks:
            rows = chunk.with_columns(row=pl.int_range(start, start + chunk.height))
            yield rows.filter(~pl.col("row").is_in(list(self.strays))) if self.strays else rows
            start += chunk.height

    def sorted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """All the rows that were watched, oldest first."""
        if "time" in rows.columns and (self.strays or not rows[_key(rows)].is_sorted()):
            rows = self.places(rows)
        return rows.drop("row", "key", strict=False)

    def places(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The same with the `row` that each came from."""
        rows = _in_order(next(self.numbered([rows])), self.is_newest_first)
        if self.misplaced > 8 * self._reversals > 0:
            step = pl.col("row").diff() * (-1 if self.is_newest_first else 1)
            back = (step.over("symbol") if "symbol" in rows.columns else step) < 0
            self.overlaps = rows.select(back.sum()).item() > 4 * self._reversals
        return rows

    def doubts(self) -> list[Doubt]:
        """What the order of the rows gives cause to warn of."""
        found: list[Doubt] = [] if self.turn is None else [(TimeWarning, sense.turn(self.turn))]
        return found + [(MixedSeriesWarning, _OVERLAP)] * self.overlaps


def _key(rows: pl.DataFrame) -> str:
    return "key" if "key" in rows.columns else "time"


def _in_order(rows: pl.DataFrame, reverse_ties: bool) -> pl.DataFrame:
    return rows.sort(_key(rows), "row", descending=[False, reverse_ties])


def _runs(chunks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= RUN_ROWS:
            yield pl.concat(held)
            held = []
    if held:
        yield pl.concat(held)


def oldest_first(chunks: Iterable[pl.DataFrame], reverse_ties: bool) -> Iterator[pl.DataFrame]:
    """Sort by time and then `row`, through a temporary file that no crash leaves behind."""
    with tempfile.SpooledTemporaryFile(max_size=UNSPILLED_BYTES) as spill:
        pages = []
        for run in _runs(chunks):
            for page in _in_order(run, reverse_ties).iter_slices(PAGE_ROWS):
                page.write_ipc(stored := io.BytesIO(), compat_level=pl.CompatLevel.oldest())
                pages.append((page[_key(page)][0], spill.tell(), spill.write(stored.getvalue())))

        # Pages come back by their first times: whatever is older than the next page is final.
        held: list[pl.DataFrame] = []
        waiting, enough = 0, RUN_ROWS // 4
        for first_time, offset, size in sorted(pages):
            if waiting >= enough:
                rows = _in_order(pl.concat(held), reverse_ties)
                final = rows[_key(rows)].search_sorted(first_time, side="left")
                yield rows.head(final)
                held, waiting = [rows.slice(final)], rows.height - final
                enough = max(RUN_ROWS // 4, 2 * waiting)
            spill.seek(offset)
            held.append(pl.read_ipc(io.BytesIO(spill.read(size))))
            waiting += held[-1].height
        if held:
            yield _in_order(pl.concat(held), reverse_ties)
