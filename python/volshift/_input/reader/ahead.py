"""Reading one step ahead, on another core."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")


def read_ahead(read: Callable[[int], _Result], keys: Sequence[int]) -> Iterator[_Result]:
    """As `map`, but each result after the second is made while the one before it is in use.

    A caller that takes only the first pays for no other.
    """
    yield from map(read, keys[:1])
    if len(keys) > 1:
        with ThreadPoolExecutor(1) as worker:
            coming = worker.submit(read, keys[1])
            for key in keys[2:]:
                ready = coming.result()
                coming = worker.submit(read, key)
                yield ready
            yield coming.result()
