"""Format 4 of a saved run: format 3, with sub-portfolios, limits, models and their health."""

from __future__ import annotations

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct, field

from volshift._running.saved import v1, v2, v3

Kind: TypeAlias = Literal[v3.Kind, "model_health"]


class Alert(Struct, frozen=True):
    kind: Kind
    raised: float
    time: str | None
    symbol: str | None
    text: str


class Digest(Struct, frozen=True):
    """How many alerts there were of each kind, and the latest of each topic."""

    counts: dict[Kind, Annotated[int, Meta(gt=0, lt=2**53)]] = {}
    alerts: list[Alert] = []


class Watch(Struct, frozen=True):
    """What has been alerted to, so that a restart does not raise it again."""

    events: Digest = Digest()
    is_over_limit: bool = False
    judged_until: int | None = None
    """The latest bar time whose VaR has been set against the limit."""
    stale: str | None = None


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


class Run(Struct, frozen=True):
    """What a run needs to go on, apart from its monitor."""

    flags: v2.Flags
    source: v1.Source
    output: v1.Output | None
    style: str | None
    tally: v1.Tally
    portfolio_output: v1.Output | None
    desk: v2.Desk
    watch: Watch = Watch()
    outbox: dict[str, Digest] = {}
    """What each receiver has not taken, by a slow hash of its address."""
    nodes: list[str] = field(default_factory=list)
    """The sub-portfolios that have columns in `--portfolio-output`."""
    over_limits: list[str] = field(default_factory=list)
    """Which of `--limits` have been alerted to as over."""
    models: dict[str, str] = field(default_factory=dict)
    """A digest of the file of each symbol's own model."""


def migrate(run: v3.Run) -> Run:
    """A run of format 3 in this one."""
    return msgspec.convert(msgspec.to_builtins(run), Run)
