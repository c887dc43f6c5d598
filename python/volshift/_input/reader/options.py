"""What a user can tell the reader, where a file does not say."""

from __future__ import annotations

import io
import reprlib
from dataclasses import dataclass

from volshift._basics.arguments import choice, flag, refusal
from volshift._native.monitor import known_zone

TIME_UNITS = ("s", "ms", "us", "ns", "excel")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_prices`. None leaves a matter to the reader."""

    value: str | int | None = None
    time: str | int | None = None
    symbol: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    time_unit: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    zone: str | None = None

    def __post_init__(self) -> None:
        for name in ("value", "time", "symbol"):
            column = getattr(self, name)
            if isinstance(column, bool) or not isinstance(column, str | int | None):
                raise refusal(name, "a column's name or number", column)
        if self.dayfirst is not None:
            flag("dayfirst", self.dayfirst)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.time_unit is not None:
            choice("time_unit", self.time_unit, TIME_UNITS)
        if self.separator is not None:
            choice("separator", self.separator, tuple(",;\t| :~^"))
        if not isinstance(self.sheet, str | None):
            raise refusal("sheet", "a name", self.sheet)
        if self.zone is not None:
            known_zone(self.zone)
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, TypeError, ValueError):
                raise refusal("encoding", "a text encoding, like cp1252", self.encoding) from None


def remedy(flag: str, argument: str) -> str:
    """How to settle a doubt, for the command line and for Python."""
    return f"pass {flag} (in Python, {argument})"


def quoted(value: object) -> str:
    """A piece of a file for a message: short, in quotes and without control characters."""
    shortener = reprlib.Repr()
    shortener.maxstring = 50
    return shortener.repr(value)


def listed(values: list[str], most: int = 8) -> str:
    """The first few of many names."""
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(values[:most]) + more
