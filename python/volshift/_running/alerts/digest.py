"""Any number of alerts, in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import msgspec

from volshift._pipeline.alert import TOPICS, Alert
from volshift._running import saved

# Of each topic, so that a flood of alarms can't push out a word on the limit.
KEPT = 30


class Digest:
    """It counts every alert, and keeps the latest of each topic."""

    def __init__(self, alerts: Iterable[Alert] = ()) -> None:
        self.alerts = list(alerts)
        """Oldest first."""
        self.counts = Counter(alert.kind for alert in self.alerts)
        self._trim()

    def __len__(self) -> int:
        return self.counts.total()

    def __add__(self, later: Digest) -> Digest:
        both = Digest(self.alerts + later.alerts)
        both.counts = self.counts + later.counts
        return both

    def checkpoint(self) -> saved.Digest:
        """As plain data."""
        plain = {"counts": self.counts, "alerts": [alert._asdict() for alert in self.alerts]}
        return msgspec.convert(plain, saved.Digest)

    @classmethod
    def restored(cls, plain: saved.Digest) -> Digest:
        """The reverse of `checkpoint`."""
        digest = cls(Alert(**msgspec.structs.asdict(alert)) for alert in plain.alerts)
        digest.counts |= Counter({str(kind): count for kind, count in plain.counts.items()})
        return digest

    def _trim(self) -> None:
        room, kept = dict.fromkeys(TOPICS.values(), KEPT), []
        for alert in reversed(self.alerts):
            if room[topic := TOPICS[alert.kind]]:
                room[topic] -= 1
                kept.append(alert)
        self.alerts = kept[::-1]
