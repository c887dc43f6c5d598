"""Format 1 of a saved run. It is released, and never changes."""

from __future__ import annotations

from typing import Any, TypeAlias

from msgspec import Struct

# Cells by the name of their column. Times are epoch nanoseconds.
Row: TypeAlias = dict[str, bool | int | float | str | None]


class Flags(Struct, frozen=True, rename="kebab"):
    """The flags that shape the rows. Durations are nanoseconds."""

    level: list[float]
    every: int | None
    offset: int
    only: str | None
    side: str
    values: str
    max_gap: int
    window: int
    pool: str | None
    """A digest of the constants, if `--pool` was given."""
    model: str | None
    """A digest of the file."""
    positions: bool


class Reading(Struct, frozen=True, rename="kebab"):
    """The flags that decide what is read from a source."""

    price: str | int | None
    time: str | int | None
    symbol: str | int | None
    dayfirst: bool | None
    decimal: str | None
    time_unit: str | None
    sheet: str | None


class FilePosition(Struct, frozen=True):
    """The rows taken from a file, the CRC-32 of the first and of all, and their latest time."""

    rows: int
    first: int | None
    checksum: int
    latest: int | None


class Source(Struct, frozen=True):
    kind: str
    options: Reading
    position: dict[str, Any]
    """A `FilePosition`, or a feed's `position`, which has a version of its own."""


class Output(Struct, frozen=True):
    """Where `--output` ended, and the CRC-32 of its last bytes."""

    format: str
    length: int
    checksum: int


class Series(Struct, frozen=True):
    breaches: list[int]
    bars: int
    judged: int
    rises: int
    falls: int
    last: Row
    volatilities: list[float]
    alarm: int
    alarm_bar: int


class Event(Struct, frozen=True):
    symbol: str
    bar: int
    row: Row


class Tally(Struct, frozen=True):
    series: dict[str, Series]
    events: list[Event]


class Run(Struct, frozen=True):
    options: Flags
    source: Source
    output: Output | None
    style: str | None
    tally: Tally
