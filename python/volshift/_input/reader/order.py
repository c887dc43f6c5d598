"""Putting rows oldest first, in bounded memory."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterable, Iterator

import polars as pl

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
        # Two rows a symbol that stand for its past: its newest time, then its last.
        self._past = pl.DataFrame(schema={"symbol": pl.String, "time": pl.Int64})

    def watch(self, chunk: pl.DataFrame) -> None:
        """Take the next rows."""
        self.rows += chunk.height
        if "time" not in chunk.columns:
            chunk = chunk.with_columns(time=pl.lit(0, pl.Int64))
        time, several = pl.col("time"), "symbol" in chunk.columns
        symbol = pl.col("symbol") if several else pl.lit("").alias("symbol")
        rows = pl.concat([self._past, chunk.select(symbol, time)])
        step, late = time.diff().sign(), time < time.cum_max()
        if several:
            step, late = step.over("symbol"), late.over("symbol")
        new = rows.select(step=step, late=late).slice(self._past.height)
        self._rises += int((new["step"] > 0).sum())
        self._falls += int((new["step"] < 0).sum())
        self.late += int(new["late"].sum())
        symbols = rows.group_by("symbol")
        self._past = pl.concat([symbols.agg(time.max()), symbols.agg(time.last())])

    @property
    def symbols(self) -> pl.Series:
        """Each symbol seen."""
        return self._past["symbol"].unique().sort()

    @property
    def is_newest_first(self) -> bool:
        """Whether time mostly runs backwards."""
        return self._falls > self._rises

    @property
    def is_log(self) -> bool:
        """Whether the rows are in order of arrival: oldest first, but for some late ones."""
        return not self.is_newest_first and 4 * self.late <= self.rows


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
