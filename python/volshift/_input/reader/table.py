"""What every file format comes down to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

# A column that chunks may have: null, but for the text of a row that can't be split into cells.
BROKEN = "\0broken"
SAMPLE_ROWS = 1000


@dataclass
class Table:
    """Named columns, not yet interpreted, that can be read any number of times."""

    sample: pl.DataFrame
    """The first rows of every column."""
    chunks: Callable[[list[str]], Iterator[pl.DataFrame]]
    """All the rows of some columns, a bounded number at a time."""
    notes: list[str] = field(default_factory=list)
    """Choices made in opening the file that the user should hear of."""
    guessed_encoding: str | None = None
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Where symbols stand side by side, each such column's field and ticker."""


def in_memory(frame: pl.DataFrame, notes: list[str]) -> Table:
    """The table of a format that has to be read whole."""
    return Table(frame.head(SAMPLE_ROWS), lambda names: iter([frame.select(names)]), notes)
