"""Work that a run does now and then, between two batches."""

from __future__ import annotations

import time
from collections.abc import Callable


class Chore:
    """Work that is due now and then, and never takes more than a tenth of the time."""

    def __init__(self, period: float, work: Callable[[], None], *, soon: bool = False) -> None:
        self._period, self._work = period, work
        self._due = 0.0 if soon else time.monotonic() + period

    def run_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._work()
            end = time.monotonic()
            self._due = end + (self._period and max(self._period, 9 * (end - start)))
