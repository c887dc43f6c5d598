"""When each receiver is sent what: alerts are gathered, rate-limited and tried again.

An alert is sent only once a state has it, or a restart could raise it anew. It leaves the state as
soon as it has been taken. So a crash loses none, and repeats only a message that was in flight.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence

from volshift._basics.text import counted, note
from volshift._input.messages.counts import is_worth_a_warning
from volshift._pipeline.alert import TOPICS, Deliveries
from volshift._running import saved
from volshift._running.alerts.digest import Digest
from volshift._running.alerts.message import compose, line
from volshift._running.alerts.receivers import PartialFailure, Receiver

# Seconds. A message waits for a lull that outlasts the default --grace, but not for long.
LULL, LONGEST_GATHERING = 2.5, 10.0
# A receiver gets a message a period. News other than change alarms may run this many ahead.
PERIOD, BURST = 30.0, 4
FIRST_RETRY, LONGEST_RETRY = 1.0, 60.0
# Each attempt repeats a message to those targets of an address that do take it.
MOST_REPEATS = 3


class _Tray:
    """One receiver's alerts."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver, self.record = receiver, Deliveries(receiver.name)
        self.waiting, self.in_flight = Digest(), Digest()
        self._first = self._last = self._retry_at = self._free_at = -math.inf
        self._failures_in_a_row = self._repeats = 0

    def add(self, alerts: Digest, now: float) -> None:
        self._first, self._last = self._first if self.waiting else now, now
        self.waiting += alerts
        self.record.waiting += len(alerts)

    def is_due(self, now: float, *, is_last_call: bool) -> bool:
        if self.in_flight or not self.waiting or now < self._retry_at:
            return False
        is_gathered = now >= min(self._last + LULL, self._first + LONGEST_GATHERING)
        is_urgent = any(TOPICS[kind] != "alarm" for kind in self.waiting.counts)
        return is_last_call or (is_gathered and now >= self._free_at - is_urgent * BURST * PERIOD)

    def send(self, source: str) -> None:
        self.in_flight, self.waiting = self.waiting, Digest()
        self.receiver.send(compose(self.in_flight, source, self.receiver.room))

    def collect(self, now: float) -> bool:
        """Learn how the message in flight has fared, and say whether it was taken."""
        if self.receiver.outcomes.empty():
            return False
        reason, record = self.receiver.outcomes.get(), self.record
        self._repeats += isinstance(reason, PartialFailure)
        is_over = reason is None or self._repeats >= MOST_REPEATS
        if is_over:
            if reason is not None:
                record.failures += 1
                note(f"warning: gave up on some targets of receiver {record.receiver}: {reason}")
            elif record.is_failing:
                note(f"receiver {record.receiver} takes alerts again")
            self._repeats = 0
            record.sent += 1
            record.waiting = len(self.waiting)
            self._failures_in_a_row, self._free_at = 0, max(self._free_at, now) + PERIOD
        else:
            delay = min(FIRST_RETRY * 2 ** min(self._failures_in_a_row, 10), LONGEST_RETRY)
            self.waiting, self._first = self.in_flight + self.waiting, -math.inf
            self._retry_at = now + delay
            self._failures_in_a_row += 1
            record.failures += 1
            if is_worth_a_warning(self._failures_in_a_row):
                note(
                    f"warning: can't notify receiver {record.receiver} ({record.failures:,} so "
                    f"far): {reason}; trying again in {delay:g} s"
                )
        self.in_flight, record.is_failing = Digest(), reason is not None
        return is_over

    def try_again_now(self) -> None:
        self._retry_at, self._failures_in_a_row = -math.inf, 0


class Outbox:
    """All but the sending happens on the caller's thread, and none of it waits."""

    def __init__(
        self, receivers: Sequence[Receiver], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._trays, self._clock = list(map(_Tray, receivers)), clock
        self._kept: dict[str, saved.Digest] = {}
        """A state's alerts, in a run without receivers."""
        self.deliveries = [tray.record for tray in self._trays]
        self.has_changed = False
        """Since the last save. Whoever saves it clears this."""

    def add(self, alerts: Digest) -> None:
        """Take new alerts."""
        for tray in self._trays:
            tray.add(alerts, self._clock())
            self.has_changed = True

    def dispatch(
        self, source: str, save: Callable[[], None], *, is_last_call: bool = False
    ) -> None:
        """Send what is due."""
        now = self._clock()
        taken = [tray for tray in self._trays if tray.collect(now)]
        due = [tray for tray in self._trays if tray.is_due(now, is_last_call=is_last_call)]
        self.has_changed |= bool(taken)
        if self.has_changed and (taken or due):
            save()
        for tray in due:
            tray.send(source)

    def drain(self, source: str, save: Callable[[], None], seconds: float) -> None:
        """Send all there is, and wait up to so long for it to be taken."""
        deadline = self._clock() + seconds
        for tray in self._trays:
            tray.try_again_now()
        while any(record.waiting for record in self.deliveries) and self._clock() < deadline:
            self.dispatch(source, save, is_last_call=True)
            time.sleep(0.01)

    def close(self, *, is_saved: bool) -> None:
        """Say what was not taken. Unless it `is_saved`, the log is its last chance."""
        for tray in self._trays:
            tray.receiver.close()
            if left := tray.in_flight + tray.waiting:
                what = f"receiver {tray.receiver.name} has not taken {counted(len(left), 'alert')}"
                if is_saved:
                    note(f"warning: {what}; the next run will try again")
                else:
                    _log(what, left)

    def checkpoint(self) -> dict[str, saved.Digest]:
        """What each receiver has not taken."""
        own = {t.receiver.key: (t.in_flight + t.waiting).checkpoint() for t in self._trays}
        return self._kept | own

    def restore(self, before: Mapping[str, saved.Digest]) -> None:
        """Take up what `checkpoint` gave. A new address stands in for one that is gone."""
        keys = {tray.receiver.key for tray in self._trays}
        gone = (Digest.restored(plain) for key, plain in before.items() if key not in keys)
        # All were given the same alerts, so the longest backlog holds the others.
        orphans = max(gone, key=len, default=Digest())
        for tray in self._trays:
            own = before.get(tray.receiver.key)
            tray.add(orphans if own is None else Digest.restored(own), -math.inf)
        what = f"the state has {counted(len(orphans), 'alert')} for a receiver that is gone"
        if not keys:
            self._kept = dict(before)
            if orphans:
                note(f"warning: {what}; they wait for a run with --notify")
        elif orphans and keys <= before.keys():
            _log(what, orphans)


def _log(what: str, alerts: Digest) -> None:
    note(f"warning: {what}; the latest follow")
    for alert in alerts.alerts:
        note(line(alert))
