"""Which stamps to believe, and what time it is on a feed."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

from volshift._input.messages.counts import Counts, is_worth_a_warning, log
from volshift._native import ticks as native
from volshift._native.ticks import SLACK, TickBatch

SECOND = 10**9
_STEP, _LASTING_STEP = SECOND, 60 * SECOND


class StampGuard:
    """Holds back a tick stamped far ahead until its symbol's next one confirms or refutes it."""

    def __init__(self, leap: int, counts: Counts) -> None:
        self._guard, self._counts = native.StampGuard(leap), counts

    def screen(self, ticks: TickBatch, now: int) -> TickBatch:
        """The ticks that may pass, with any held one that they confirm. `now` is the wall clock."""
        return self._counting_drops(self._guard.screen(ticks, now))

    def release(self, until: int) -> TickBatch:
        """The held ticks whose time has come."""
        return self._guard.release(until)

    def finish(self, now: int) -> TickBatch:
        """No tick will follow: pass those held that could be true, and drop the rest."""
        return self._counting_drops(self._guard.finish(now))

    def forget(self, symbols: set[str]) -> None:
        """Drop some symbols' latest times."""
        self._guard.forget(symbols)

    def saved(self) -> dict[str, Any]:
        """Each symbol's latest time and the step that led to it, and the held ticks."""
        paces, held = self._guard.paces(), self._guard.held().tuples()
        return {"latest": list(map(list, paces)), "held": list(map(list, held))}

    def restore(self, latest: Iterable[Any], held: Iterable[Any]) -> None:
        """Take up what `saved` gave."""
        paces = [(symbol, int(stamp), int(step)) for symbol, stamp, step in latest]
        self._guard.restore(paces, TickBatch(list(map(tuple, held))))

    def _counting_drops(self, passed: TickBatch) -> TickBatch:
        for stamp in self._guard.take_dropped():
            self._counts.ahead += 1
            if is_worth_a_warning(self._counts.ahead):
                when = native.time_text(stamp, "naive", True).replace("T", " ")
                log.warning("dropped a tick stamped far ahead, at %s", when)
        return passed


class FeedClock:
    """The time on a feed: its last stamp, plus what has passed since that came.

    Stamps that agree with the wall clock are trusted at once. Others may be a delayed feed or a
    replay. A replay outruns the wall clock, so they are trusted once they have not for a while.
    """

    def __init__(self, grace: int) -> None:
        self.stamp: int | None = None
        self._grace = grace
        self._arrival = 0
        self._pace: int | None = None
        """The stamps less the monotonic clock, when that last jumped."""
        self._trusted_from = 0

    def hear(self, stamp: int, now: int, monotonic: int) -> None:
        """Take the stamp of the latest tick."""
        is_live = abs(stamp - now) <= SLACK
        self.stamp, self._arrival = min(stamp, now) if is_live else stamp, monotonic
        if self._pace is None or abs(stamp - monotonic - self._pace) > SLACK // 2:
            self._pace = stamp - monotonic
            self._trusted_from = monotonic + (self._grace if is_live else SLACK)

    def lose_touch(self, monotonic: int) -> None:
        """The feed is cut off, and may have a backlog when it is back."""
        self._trusted_from = max(self._trusted_from, monotonic + self._grace)

    def settled(self, monotonic: int) -> int | None:
        """The time up to which every tick should have come, if that is known."""
        if self.stamp is None or monotonic < self._trusted_from:
            return None
        settled = self.stamp + monotonic - self._arrival - self._grace
        return max(min(settled, 2**63 - 1), 1 - 2**63)


class ArrivalClock:
    """The stamps for messages that have none: the wall clock, without its steps.

    A stamp far ahead would make every later tick late. So a step forward is followed only once it
    has lasted, as after a suspension, and a step back is never followed.
    """

    def __init__(self) -> None:
        self.lead = time.time_ns() - time.monotonic_ns()
        """On the monotonic clock."""
        self._seen, self._seen_since = self.lead, 0
        self.steps: deque[int] = deque(maxlen=10)
        """Those of the wall clock that have not been told of."""

    def go_on_from(self, stamp: int) -> None:
        """Give no stamp before one that an earlier run gave."""
        if (behind := stamp - time.monotonic_ns() - self.lead) > 0:
            self.lead += behind
            self.steps += [-behind] * (behind > _STEP)

    def stamp(self) -> int:
        """The time now."""
        monotonic = time.monotonic_ns()
        lead = time.time_ns() - monotonic
        # A thread that is held up between the two readings would see a step too.
        if abs(lead - self._seen) > _STEP and time.monotonic_ns() - monotonic < _STEP // 2:
            self.steps.append(lead - self._seen)
            self._seen, self._seen_since = lead, monotonic
        if self._seen > self.lead and monotonic - self._seen_since > _LASTING_STEP:
            self.lead = self._seen
        return monotonic + self.lead
