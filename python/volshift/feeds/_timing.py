"""Which stamps to believe, and what time it is on a feed."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

from volshift._basics.temporal import DAY
from volshift.feeds._tick import Counts, Tick, is_worth_a_warning, log

SECOND = 10**9
# Two clocks this close agree.
SLACK = 10 * SECOND
# A step is unusual at this many times the one before.
_UNUSUAL = 20
# The first step has none before it, and may be that of monthly data.
_FIRST_STEP = 45 * DAY // _UNUSUAL


class StampGuard:
    """Holds back a tick stamped far ahead until its symbol's next one confirms or refutes it."""

    def __init__(self, leap: int, counts: Counts) -> None:
        self._leap, self._counts = leap, counts
        self._latest: dict[str | None, tuple[int, int]] = {}
        """Each symbol's latest time, and the step that led to it."""
        self._held: dict[str | None, Tick] = {}

    def screen(self, ticks: list[Tick], now: int) -> list[Tick]:
        """The ticks that may pass, with any held one that they confirm. `now` is the wall clock."""
        passed: list[Tick] = []
        latest, held, small = self._latest, self._held, min(SLACK, self._leap)
        for tick in ticks:
            _, stamp, symbol, _, _ = tick
            if stamp is None:
                passed.append(tick)
                continue
            if symbol in latest and symbol not in held:
                step = stamp - latest[symbol][0]
                if step <= small:
                    if step > 0:
                        latest[symbol] = stamp, step
                    passed.append(tick)
                    continue
            self._judge(tick, stamp, now, passed)
        return passed

    def release(self, until: int) -> list[Tick]:
        """The held ticks whose time has come."""
        passed: list[Tick] = []
        for symbol in [s for s, tick in self._held.items() if (tick.time or 0) <= until]:
            self._pass(self._held.pop(symbol), passed)
        return passed

    def finish(self, now: int) -> list[Tick]:
        """No tick will follow: pass those held that could be true, and drop the rest."""
        passed = self.release(now + DAY)
        while self._held:
            self._drop(self._held.popitem()[1])
        return passed

    def saved(self) -> dict[str, Any]:
        """The state as plain data."""
        latest = [[symbol, *pair] for symbol, pair in self._latest.items()]
        return {"latest": latest, "held": [list(tick) for tick in self._held.values()]}

    def restore(self, latest: Iterable[Any], held: Iterable[Any]) -> None:
        """Take up what `saved` gave."""
        self._latest = {symbol: (int(stamp), int(step)) for symbol, stamp, step in latest}
        self._held = {tick.symbol: tick for tick in map(Tick._make, held)}

    def _judge(self, tick: Tick, stamp: int, now: int, passed: list[Tick]) -> None:
        symbol = tick.symbol
        if symbol in self._latest and stamp <= self._latest[symbol][0]:
            passed.append(tick)  # a straggler says nothing of a held tick
            return
        if (held := self._held.pop(symbol, None)) is not None:
            before = self._latest[symbol][0] if symbol in self._latest else now
            if 2 * stamp >= before + (held.time or 0):
                self._pass(held, passed)
            else:
                self._drop(held)
        if self._is_far_ahead(symbol, stamp, now):
            self._held[symbol] = tick
        else:
            self._pass(tick, passed)

    def _is_far_ahead(self, symbol: str | None, stamp: int, now: int) -> bool:
        if abs(stamp - now) <= SLACK:
            return False
        if symbol not in self._latest:
            return stamp > now
        latest, step = self._latest[symbol]
        leaps_into_future = latest <= now + SLACK < stamp and stamp - latest > SLACK
        return leaps_into_future or stamp - latest > max(self._leap, _UNUSUAL * step)

    def _pass(self, tick: Tick, passed: list[Tick]) -> None:
        stamp = tick.time or 0
        latest, _ = self._latest.get(tick.symbol, (stamp - _FIRST_STEP, 0))
        if stamp > latest:
            self._latest[tick.symbol] = stamp, stamp - latest
        passed.append(tick)

    def _drop(self, tick: Tick) -> None:
        self._counts.ahead += 1
        if is_worth_a_warning(self._counts.ahead):
            when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime((tick.time or 0) // SECOND))
            log.warning("dropped a tick stamped far ahead, at %s", when)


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
        return min(self.stamp + monotonic - self._arrival - self._grace, 2**63 - 1)
