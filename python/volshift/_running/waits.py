"""Naming whatever a run is waiting for, from a thread that the wait does not hold up."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from volshift._basics.text import note

# A wait is named in the log after so many seconds, and again whenever it has lasted twice as long.
PATIENCE = 10.0


class Waits:
    """`of_source` gives what the source is waiting for, if anything."""

    def __init__(self) -> None:
        self.of_source: Callable[[], str | None] = lambda: None
        self._own: tuple[str, float] | None = None
        self._has_ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="volshift-waits", daemon=True)
        self._thread.start()

    @contextmanager
    def on(self, what: str) -> Iterator[None]:
        """A stretch that another program may hold up."""
        self._own = what, time.monotonic()
        try:
            yield
        finally:
            self._own = None

    def current(self) -> str | None:
        """What the run is waiting for now."""
        own = self._own
        return own[0] if own and time.monotonic() - own[1] > PATIENCE / 10 else self.of_source()

    def close(self) -> None:
        """End the thread."""
        self._has_ended.set()
        self._thread.join(1)

    def _watch(self) -> None:
        since, due = time.monotonic(), PATIENCE
        while not self._has_ended.wait(PATIENCE / 20):
            if (what := self.current()) is None:
                since, due = time.monotonic(), PATIENCE
            elif (seconds := time.monotonic() - since) >= due:
                due *= 2
                note(f"not live for {seconds:,.0f} s: waiting for {what}")
