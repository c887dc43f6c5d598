"""Reading a feed from an asyncio loop. The waiting and the work happen on one other thread."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, Self, TypeVar

_Item = TypeVar("_Item")


class Worker:
    """Runs a feed's calls in order. One that is no longer awaited still runs to its end."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "volshift-feed")
        self._readers: dict[int, Reader[Any]] = {}

    def reader(self, of: object, batches: Iterator[list[_Item]]) -> Reader[_Item]:
        """The one reader for a monitor, so that a new loop goes on from a cancelled one."""
        return self._readers.setdefault(id(of), Reader(self._thread, batches, of))

    async def finish(self, close: Callable[[], None]) -> None:
        """Make a last call, and let the thread end."""
        closing = self._thread.submit(close)
        self._thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closing))


class Reader(Generic[_Item]):
    """The items of some batches, one by one."""

    def __init__(self, thread: ThreadPoolExecutor, batches: Iterator[list[_Item]], of: object):
        self._thread, self._batches = thread, batches
        self._of = of  # While it lives, no other object has its id.
        self._ready: deque[_Item] = deque()
        self._coming: Future[list[_Item] | None] | None = None

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _Item:
        # Other tasks get their turn even while a long batch is handed out.
        await asyncio.sleep(0)
        while not self._ready:
            coming = self._coming = self._coming or self._thread.submit(next, self._batches, None)
            await asyncio.wait([waited := asyncio.wrap_future(coming)])
            if self._coming is coming:
                self._coming = None
                if (batch := waited.result()) is None:
                    raise StopAsyncIteration
                self._ready += batch
        return self._ready.popleft()

    async def aclose(self) -> None:
        """For `contextlib.aclosing`. The feed's own `close` lets go of the connection."""
