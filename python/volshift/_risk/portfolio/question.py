"""What a book is asked, and about which portfolio, as Rust takes it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from volshift._basics import arguments as check
from volshift._basics import temporal
from volshift._basics.errors import InputError

Pairs: TypeAlias = list[tuple[Any, Any]]


class Held(NamedTuple):
    """Symbols with their money exposures, symbols with their units, and holdings."""

    positions: Pairs
    quantities: Pairs
    holdings: list[dict[str, Any]]


class Selection(NamedTuple):
    """What is held, or something `instead`; or one `portfolio` of that; and then a `trade`."""

    instead: Held | None = None
    trade: Held | None = None
    portfolio: str | None = None


class Question(NamedTuple):
    """Which figures are wanted, over how many trading days."""

    level: float
    days: int | None = None
    is_historical: bool = False
    with_nodes: bool = False


OWN = Selection()


def days_of(horizon: int | str | None) -> int | None:
    """A horizon in trading days; None for the next bar."""
    return None if horizon is None else temporal.trading_days("horizon", horizon)


def least_window(level: float) -> int:
    """The fewest scenarios that have one in the tail beyond a level."""
    return math.ceil((1 - 1e-9) / (1 - level))


def pairs(name: str, meaning: str, given: Any) -> Pairs:
    """The items of an argument that is a dict by symbol, or None."""
    if not (given is None or hasattr(given, "items")):
        raise check.refusal(name, f"a dict from symbol to {meaning}", given)
    return [] if given is None else list(given.items())


def plain(positions: Any, quantities: Any) -> Held:
    """Dicts of positions and of quantities."""
    held = pairs("positions", "money exposure", positions), pairs("quantities", "units", quantities)
    for symbol, _ in held[0] if held[1] else ():
        if symbol in quantities:
            raise InputError(f"{symbol!r} is in both positions and quantities: give it in one")
    return Held(*held, [])


def is_by_symbol(given: Any) -> bool:
    """Whether something is money by symbol, and not holdings."""
    if isinstance(given, Mapping):
        is_row = isinstance(given.get("symbol"), str)
        return not is_row and not any(
            hasattr(one, "__len__") and type(one) is not str for one in given.values()
        )
    return hasattr(given, "items") and not hasattr(given, "columns")


def path_of(portfolio: object) -> str:
    """A sub-portfolio's path, without stray spaces and slashes."""
    if not isinstance(portfolio, str):
        raise check.refusal("portfolio", "a path, such as Macro/Rates", portfolio)
    return "/".join(filter(None, map(str.strip, portfolio.split("/"))))
