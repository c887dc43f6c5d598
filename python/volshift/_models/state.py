"""Saving, copying and restoring whatever has state."""

from __future__ import annotations

import copy
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

from volshift._basics.errors import StateError
from volshift._native.filters import state_kind


class Stateful:
    """Copying, pickling and comparing, all by way of the saved bytes."""

    __slots__ = ()

    if TYPE_CHECKING:

        def to_bytes(self) -> bytes: ...

    @classmethod
    def _restore(cls, data: bytes) -> Self:
        """The object that `to_bytes` saved."""
        raise NotImplementedError

    def copy(self) -> Self:
        """An independent object in the same state.

        >>> monitor = vs.Monitor()
        >>> twin = monitor.copy()
        >>> bar = twin.update(100.0)
        >>> monitor.count, twin.count
        (0, 1)
        """
        return copy.copy(self)

    def __getstate__(self) -> Any:
        """What a copy keeps beside the saved bytes, for `__setstate__`: how to present times."""
        return None

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes], Any]:
        return from_bytes, (self.to_bytes(),), self.__getstate__()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stateful):
            return NotImplemented
        return self.to_bytes() == other.to_bytes()


def from_bytes(data: bytes | bytearray | memoryview) -> Any:
    """Restore the filter, `Monitor` or `Book` whose `to_bytes()` gave `data`.

    It continues bit for bit. Bytes that are damaged, or are something else, raise `StateError`.

    >>> monitor = vs.Monitor()
    >>> rows = monitor.update_many(vs.datasets.wti())
    >>> vs.from_bytes(monitor.to_bytes()) == monitor
    True
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise StateError(f"data must be the bytes that to_bytes() gave, got {type(data).__name__}")
    data = bytes(data)
    return getattr(import_module("volshift"), state_kind(data))._restore(data)


# Pickles name this function, so they must name its public home.
from_bytes.__module__ = "volshift"
