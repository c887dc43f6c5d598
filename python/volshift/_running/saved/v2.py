"""Format 2 of a saved run. It has no digest of the pool, whose constants the monitor holds."""

from __future__ import annotations

from msgspec import Struct, structs

from volshift._running.saved import v1


class Flags(Struct, frozen=True, rename="kebab"):
    """The flags that shape the rows. One that format 1 lacks defaults to what its runs did."""

    level: list[float]
    every: int | None
    offset: int
    only: str | None
    side: str
    values: str
    max_gap: int
    window: int
    pool: bool
    """Whether `--pool` was given."""
    model: str | None
    """A digest of the file."""
    positions: bool
    """Whether `--positions` or `--quantities` was given."""
    zone: str | None = None
    gaps: str | None = None
    horizon: list[str] = []


class Desk(Struct, frozen=True):
    """What the files of a desk had said, and been done with."""

    quantities: dict[str, float] = {}
    """As their file last had them. The book's own differ after an adjustment."""
    adjusted: list[tuple[str, int]] = []
    """The symbol and the written time of each adjustment that is over."""


class Run(Struct, frozen=True):
    """What a run needs to go on, apart from its monitor."""

    flags: Flags
    source: v1.Source
    output: v1.Output | None
    style: str | None
    """How times are written: "date", "naive", or the name of a zone."""
    tally: v1.Tally
    portfolio_output: v1.Output | None = None
    desk: Desk = Desk()


def migrate(run: v1.Run) -> Run:
    """A run of format 1 in this one."""
    flags = structs.asdict(run.options)
    flags["pool"] = run.options.pool is not None
    return Run(Flags(**flags), run.source, run.output, run.style, run.tally)
