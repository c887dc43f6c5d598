"""Reading a stream without ever waiting on it for long."""

from __future__ import annotations

import os
import select
import sys
import threading
from contextlib import suppress
from queue import Empty, Queue
from typing import Any

_CHUNK = 2**16


class Chunks:
    """Windows can't wait on a pipe with a timeout, so there a thread does the reading."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._descriptor: int | None = None
        self._queue: Queue[bytes | OSError] | None = None
        self._next: bytes | OSError | None = None
        with suppress(OSError, AttributeError):
            if sys.platform != "win32" or not stream.seekable():
                self._descriptor = int(stream.fileno())

    def is_ready(self, timeout: float) -> bool:
        """Whether `read` would return at once, after waiting up to so long for that."""
        if self._descriptor is None:
            return True
        if sys.platform != "win32":
            return bool(select.select([self._descriptor], [], [], timeout)[0])
        return self._has_next(self._descriptor, timeout)

    def read(self) -> bytes | str:
        """What has come; nothing at the end."""
        chunk, self._next = self._next, None
        if isinstance(chunk, OSError):
            raise chunk
        return getattr(self._stream, "read1", self._stream.read)(_CHUNK) if chunk is None else chunk

    def _has_next(self, descriptor: int, timeout: float) -> bool:
        if self._queue is None:
            self._queue = Queue(2)
            threading.Thread(
                None, _pump, "volshift-lines", (descriptor, self._queue), daemon=True
            ).start()
        if self._next is None:
            with suppress(Empty):
                self._next = self._queue.get(timeout=timeout)
        return self._next is not None


def _pump(descriptor: int, queue: Queue[bytes | OSError]) -> None:
    """It reads past the stream's buffer, whose lock would keep the process from ending."""
    try:
        while chunk := os.read(descriptor, _CHUNK):
            queue.put(chunk)
        queue.put(b"")
    except OSError as error:
        queue.put(error)
