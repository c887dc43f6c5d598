"""What a feed gives to a loop of the user's own."""

from __future__ import annotations

from typing import NamedTuple

from volshift._input.messages.counts import Counts
from volshift._native.ticks import TickBatch

# Old pickles look for `Counts` here.
__all__ = ["Counts", "Tick", "one_by_one"]


class Tick(NamedTuple):
    """One price. What the feed does not carry is None.

    Attributes:
        price: The price, or the mid of a bid and an ask.
        time: In epoch nanoseconds.
        symbol: What it is the price of.
        high: The highest price that it stands for, if it is itself a bar.
        low: The lowest.

    >>> vs.feeds.Tick(101.5, symbol="IBM")
    Tick(price=101.5, time=None, symbol='IBM', high=None, low=None)
    """

    price: float
    time: int | None = None
    symbol: str | None = None
    high: float | None = None
    low: float | None = None


def one_by_one(ticks: TickBatch) -> list[Tick]:
    """The ticks of a batch."""
    return list(map(Tick._make, ticks.tuples()))
