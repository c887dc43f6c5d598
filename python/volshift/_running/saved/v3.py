"""Format 3 of a saved run: format 2, with its alerts."""

from __future__ import annotations

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, structs

from volshift._running.saved import v1, v2

Kind: TypeAlias = Literal[
    "over_limit",
    "within_limit",
    "stale",
    "recovered",
    "breach",
    "volatility_rose",
    "volatility_fell",
]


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


def migrate(run: v2.Run) -> Run:
    """A run of format 2 in this one."""
    return Run(**structs.asdict(run))
