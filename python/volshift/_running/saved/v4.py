"""Format 4 of a saved run: format 3, with sub-portfolios, limits and a file's latest rows."""

from __future__ import annotations

from msgspec import Struct, field, structs

from volshift._running.saved import v3


class FilePosition(Struct, frozen=True):
    """The rows taken from a file, the CRC-32 of the first and of all, and their latest time.

    That of an older format is one of these without `digests`.
    """

    rows: int
    first: int | None
    checksum: int
    latest: int | None
    digests: str = ""
    """Two bytes for each of the latest rows, in base 64."""


class Run(v3.Run, frozen=True):
    """What a run needs to go on, apart from its monitor."""

    nodes: list[str] = field(default_factory=list)
    """The sub-portfolios that have columns in `--portfolio-output`."""
    over_limits: list[str] = field(default_factory=list)
    """Which of `--limits` have been alerted to as over."""


def migrate(run: v3.Run) -> Run:
    """A run of format 3 in this one."""
    return Run(**structs.asdict(run))
