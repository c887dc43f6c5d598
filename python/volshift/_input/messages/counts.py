"""What became of a source's messages."""

from __future__ import annotations

import logging
from dataclasses import dataclass, fields

from volshift._basics.text import printable

log = logging.getLogger("volshift.feeds")

_WARNINGS = 5


@dataclass(slots=True)
class Counts:
    """What became of a feed's messages since it was opened.

    Attributes:
        ticks: Ticks read.
        ignored: Messages without a price, such as heartbeats.
        bad: Messages and ticks that made no sense, or were too large.
        ahead: Ticks dropped because they were stamped far ahead and no other confirmed them.
        reconnections: Connections made after the first.
        dropped: Messages lost because the feed was not read, and its buffer was full.

    >>> import io
    >>> feed = vs.feeds.Lines(io.StringIO('{"price": 100}\\n{"type": "heartbeat"}\\n'))
    >>> ticks = list(feed)
    >>> feed.counts
    Counts(ticks=1, ignored=1, bad=0, ahead=0, reconnections=0, dropped=0)
    """

    ticks: int = 0
    ignored: int = 0
    bad: int = 0
    ahead: int = 0
    reconnections: int = 0
    dropped: int = 0

    def __setstate__(self, state: tuple[None, dict[str, int]]) -> None:
        """An old pickle lacks the newer counts."""
        for field in fields(self):
            setattr(self, field.name, state[1].get(field.name, 0))


Counts.__module__ = "volshift.feeds"


def is_worth_a_warning(count: int) -> bool:
    """The first few faults are, and then ever fewer, so that junk can't flood a log."""
    return count <= _WARNINGS or str(count).rstrip("0") == "1"


def count_bad(counts: Counts, reason: object) -> None:
    """Count a bad message. `reason` must not quote all of it, since it may hold a credential."""
    counts.bad += 1
    if is_worth_a_warning(counts.bad):
        log.warning("skipped a bad message (%d so far): %s", counts.bad, printable(str(reason)))
