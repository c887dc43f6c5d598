"""Type checks for arguments. Rust checks their ranges."""

from __future__ import annotations

import operator
import reprlib
import sys
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias, TypeVar, cast

from volshift._basics.errors import InputError

Numbers: TypeAlias = float | Iterable[float]
Matrix: TypeAlias = Iterable[Iterable[float]]
_Word = TypeVar("_Word", bound=str)


def refusal(name: str, rule: str, value: object) -> InputError:
    """The error for an argument that breaks a rule."""
    return InputError(f"{name} must be {rule}, got {reprlib.repr(value)}")


def number(name: str, value: Any) -> float:
    """One real number."""
    if not isinstance(value, str | bytes | complex):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise refusal(name, "a number", value)


def optional_number(name: str, value: Any) -> float | None:
    """One real number, or None."""
    return None if value is None else number(name, value)


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a library's class, without importing the library."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_sequence(value: object) -> bool:
    """Whether a value holds several others. Text and 0-dimensional arrays do not."""
    if isinstance(value, str | bytes | dict):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def numbers(name: str, value: Any) -> list[float]:
    """A sequence of numbers; a lone number counts as a sequence of one."""
    return [number(name, item) for item in value] if is_sequence(value) else [number(name, value)]


def matrix(name: str, value: Any) -> list[list[float]]:
    """A sequence of rows of numbers."""
    rows = list(value) if is_sequence(value) else [value]
    if not all(map(is_sequence, rows)):
        raise refusal(name, "a sequence of rows", value)
    return [numbers(name, row) for row in rows]


def whole(name: str, value: Any) -> int:
    """A count or a seed: a whole number that fits in 64 bits and is not negative."""
    try:
        result = operator.index(value)
    except TypeError:
        raise refusal(name, "a whole number", value) from None
    if result < 0:
        raise refusal(name, "zero or more", value)
    if result >= 2**64:
        raise refusal(name, "under 2**64", value)
    return result


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if is_sequence(value) or value not in (True, False):
        raise refusal(name, "True or False", value)
    return bool(value)


def choice(name: str, value: Any, options: Collection[_Word]) -> _Word:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise refusal(name, "one of " + ", ".join(map(repr, options)), value)
    return cast(_Word, value)
