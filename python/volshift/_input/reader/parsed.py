"""The rows of a first pass, kept so that a second need not parse the file again."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import polars as pl

from volshift._input.reader.ahead import read_ahead

KEPT_ROWS = 2**20
SPILLED_BYTES = 2**30


class ParsedRows:
    """The first `KEPT_ROWS` stay in memory, and the next go to a file that no crash leaves behind.

    If that would be over `SPILLED_BYTES`, or can't be written, nothing is kept.
    """

    def __init__(self) -> None:
        self.is_whole = True
        self._rows = 0
        self._kept: list[pl.DataFrame] = []
        self._spill: IO[bytes] | None = None
        self._heights: list[int] = []
        self._types: dict[str, np.dtype[Any]] = {}

    def add(self, chunk: pl.DataFrame) -> None:
        """Take the next rows, whose columns are all numbers."""
        self._rows += chunk.height
        if self.is_whole and self._rows <= KEPT_ROWS:
            self._kept.append(chunk)
        elif self.is_whole:
            try:
                is_stored = self._store(chunk)
            except OSError:
                is_stored = False
            if not is_stored:
                self.close()

    def __iter__(self) -> Iterator[pl.DataFrame]:
        """The rows, once."""
        while self._kept:
            yield self._kept.pop(0)
        if (spill := self._spill) is not None:

            def read(height: int) -> pl.DataFrame:
                columns = {
                    name: np.frombuffer(spill.read(height * dtype.itemsize), dtype)
                    for name, dtype in self._types.items()
                }
                return pl.DataFrame(columns, nan_to_null=True)

            spill.seek(0)
            yield from read_ahead(read, self._heights)

    def close(self) -> None:
        """Let go of the rows."""
        self.is_whole, self._kept = False, []
        if self._spill is not None:
            with suppress(OSError):
                self._spill.close()

    def _store(self, chunk: pl.DataFrame) -> bool:
        spill = self._spill = self._spill or tempfile.TemporaryFile()  # noqa: SIM115
        for column in chunk:
            values = column.to_numpy()
            self._types[column.name] = values.dtype
            spill.write(values.data)
        spill.flush()
        self._heights.append(chunk.height)
        return spill.tell() <= SPILLED_BYTES
