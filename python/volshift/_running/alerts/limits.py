"""Alerts on the limits of `--limits`, each on its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from volshift._pipeline.portfolio import use_text
from volshift._risk.portfolio.limits import Use

# A figure near its limit crosses it again and again, so it is back within only under this share.
BACK_WITHIN = 0.95


class Breaches:
    """Knows which limits are over. A limit keeps its identity when its amount changes."""

    def __init__(self, over: Iterable[str]) -> None:
        self.over = set(over)
        self._unreminded = set(self.over)

    def crossings(self, uses: Iterable[Use]) -> Iterator[tuple[str, Use, str]]:
        """The kind and the text of an alert, for each limit that has been passed or regained."""
        keyed = dict(_keyed(uses))
        self.over &= keyed.keys()
        for key, use in keyed.items():
            # A figure also falls when it loses sight of a holding, which is no good news.
            if use.used is None or use.status == "unknown":
                continue
            if key not in self.over and use.used > 1:
                self.over.add(key)
                yield "over_limit", use, use_text(use, "over")
            elif key in self.over and use.used < BACK_WITHIN:
                self.over.remove(key)
                self._unreminded.discard(key)
                yield "within_limit", use, use_text(use, "back within")

    def reminders(self, uses: Iterable[Use]) -> Iterator[tuple[Use, str]]:
        """Once in a run, each limit that an earlier run found over, and that still is."""
        for key, use in _keyed(uses) if self._unreminded else ():
            if key in self._unreminded and use.status == "over":
                self._unreminded.remove(key)
                yield use, use_text(use, "still over")


def _keyed(uses: Iterable[Use]) -> Iterator[tuple[str, Use]]:
    seen = Counter[str]()
    for use in uses:
        seen[key := f"{use.name}:{use.portfolio}"] += 1
        yield f"{seen[key]}:{key}", use
