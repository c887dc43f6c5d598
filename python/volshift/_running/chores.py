"""Work that a run does now and then, between two batches."""

from __future__ import annotations

import math
import time
from collections.abc import Callable


class Chore:
    """Work that is due now and then, and takes no more than a `share` of the time.

    It may run up to `credit` seconds ahead of that share, so that a burst of bars shows at once.
    `spare` gives the seconds so far that it may use besides.
    """

    def __init__(
        self,
        period: float,
        work: Callable[[], None],
        *,
        soon: bool = False,
        share: float = 0.1,
        credit: float = 0.0,
        spare: Callable[[], float] = float,
    ) -> None:
        self._period, self._work = period, work
        self._share, self._credit, self._spare = share, credit, spare
        self._due = 0.0 if soon else time.monotonic() + period
        self._spent = -math.inf

    def run_if_due(self) -> None:
        if (start := time.monotonic()) < self._due:
            return
        earned = start * self._share + self._spare()
        if not self._period or self._spent <= earned + self._credit:
            self._work()
            end = time.monotonic()
            self._spent = max(self._spent, earned) + end - start
            self._due = end + self._period
