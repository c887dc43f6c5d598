"""Putting rows oldest first, in bounded memory."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterable, Iterator

import polars as pl

from volshift._input.reader.symbols import codes_of
from volshift._native.ticks import TimeSteps

RUN_ROWS = 2**19
PAGE_ROWS = 2**12
UNSPILLED_BYTES = 2**25


class Order:
    """Watches how each symbol's times run through a file."""

    def __init__(self) -> None:
        self.rows = 0
        self.late = 0
        """Rows older than an earlier row of their symbol."""
        self._rises = self._falls = 0
        self._steps = TimeSteps()

    def watch(self, chunk: pl.DataFrame) -> None:
        """Take the next rows."""
        self.rows += chunk.height
        if "time" in chunk.columns:
            steps = self._steps.watch(chunk["time"].to_numpy(), codes_of(chunk))
            self._rises, self._falls, self.late = steps

    @property
    def is_newest_first(self) -> bool:
        """Whether time mostly runs backwards."""
        return self._falls > self._rises

    @property
    def is_log(self) -> bool:
        """Whether the rows are in order of arrival: oldest first, but for some late ones."""
        return not self.is_newest_first and 4 * self.late <= self.rows


def numbered(chunks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The chunks with a `row` that counts through them all."""
    start = 0
    for chunk in chunks:
        yield chunk.with_columns(row=pl.int_range(start, start + chunk.height))
        start += chunk.height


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
    """Sort by `time` and then `row`, through a temporary file that no crash leaves behind."""

    def in_order(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.sort("time", "row", descending=[False, reverse_ties])

    with tempfile.SpooledTemporaryFile(max_size=UNSPILLED_BYTES) as spill:
        pages = []
        for run in _runs(chunks):
            for page in in_order(run).iter_slices(PAGE_ROWS):
                page.write_ipc(stored := io.BytesIO(), compat_level=pl.CompatLevel.oldest())
                pages.append((page["time"][0], spill.tell(), spill.write(stored.getvalue())))

        # Pages come back by their first times: whatever is older than the next page is final.
        held: list[pl.DataFrame] = []
        waiting, enough = 0, RUN_ROWS // 4
        for first_time, offset, size in sorted(pages):
            if waiting >= enough:
                rows = in_order(pl.concat(held))
                final = rows["time"].search_sorted(first_time, side="left")
                yield rows.head(final)
                held, waiting = [rows.slice(final)], rows.height - final
                enough = max(RUN_ROWS // 4, 2 * waiting)
            spill.seek(offset)
            held.append(pl.read_ipc(io.BytesIO(spill.read(size))))
            waiting += held[-1].height
        if held:
            yield in_order(pl.concat(held))
