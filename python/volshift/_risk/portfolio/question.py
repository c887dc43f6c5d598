"""The arguments of `Book.risk`, as Rust takes them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

from volshift._basics import arguments as check
from volshift._basics.errors import InputError

Pairs: TypeAlias = list[tuple[Any, Any]]
# Symbols with their money exposures, and symbols with their units.
Held: TypeAlias = tuple[Pairs, Pairs]


class Question(NamedTuple):
    """Whose risk is wanted, over how many trading days, and whether its times are to be naive."""

    level: float
    days: int | None = None
    is_historical: bool = False
    instead: Held | None = None
    trade: Pairs | None = None
    walls: bool = False


def least_window(level: float) -> int:
    """The fewest scenarios that have one in the tail beyond a level."""
    return math.ceil((1 - 1e-9) / (1 - level))


def pairs(name: str, meaning: str, given: Any) -> Pairs:
    """The items of an argument that is a dict by symbol, or None."""
    if not (given is None or hasattr(given, "items")):
        raise check.refusal(name, f"a dict from symbol to {meaning}", given)
    return [] if given is None else list(given.items())


def holdings(positions: Any, quantities: Any) -> Held:
    """Dicts of positions and of quantities."""
    held = pairs("positions", "money exposure", positions), pairs("quantities", "units", quantities)
    for symbol, _ in held[0] if held[1] else ():
        if symbol in quantities:
            raise InputError(f"{symbol!r} is in both positions and quantities: give it in one")
    return held
