"""Work that a run does now and then, between two batches."""

from __future__ import annotations

import time
from collections.abc import Callable


class Chore:
    """Work that is due now and then, and takes no more than a `share` of the time.

    It may run up to `credit` seconds ahead of that share, so that a burst of bars shows at once.
    """

    def __init__(
        self,
        period: float,
        work: Callable[[], None],
        *,
        soon: bool = False,
        share: float = 0.1,
        credit: float = 0.0,
    ) -> None:
        self._period, self._work, self._share, self._credit = period, work, share, credit
        self._due = 0.0 if soon else time.monotonic() + period
        self._paid_off = 0.0

    def run_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self._work()
            end = time.monotonic()
            self._paid_off = max(self._paid_off, start) + (end - start) / self._share
            self._due = self._period and max(end + self._period, self._paid_off - self._credit)
