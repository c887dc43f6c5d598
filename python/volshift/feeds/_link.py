"""What the feeds share that keep a connection on a thread: its news, and the wait between tries."""

from __future__ import annotations

import math
import random
import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Unpack
from urllib.parse import urlsplit

from volshift._basics.errors import InputError
from volshift._basics.temporal import Duration, waiting_time
from volshift._basics.text import counted, printable
from volshift._input.messages.counts import log
from volshift.feeds._feed import Feed, FeedOptions

FIRST_DELAY, LONGEST_DELAY = 1.0, 30.0
# Seconds: a connection that lasts so long was a good one, and one without a tick is worth a word.
LASTING, PATIENCE = 10.0, 15.0
_BETWEEN_WARNINGS = 10.0


@dataclass(frozen=True)
class Connected:
    """The connection is open, and subscribed."""


@dataclass(frozen=True)
class Lost:
    """The connection, or an attempt at one, is over. The next comes after `delay` seconds."""

    reason: str
    delay: float


@dataclass(frozen=True)
class Failed:
    """Waiting will not mend it, and the thread has ended."""

    error: Exception


News = Connected | Lost | Failed


def retry_after(header: str | None) -> float:
    """The seconds that a Retry-After header asks for, up to a day."""
    text = (header or "0").strip()
    try:
        is_number = text.replace(".", "", 1).isdecimal()
        seconds = (
            float(text) if is_number else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return 0.0
    return min(max(seconds, 0.0), 86_400.0)


def idle_seconds(idle_timeout: Duration | None) -> float:
    """A feed's `idle_timeout`, which may be infinite."""
    idle = math.inf if idle_timeout is None else waiting_time("idle_timeout", idle_timeout) / 1e9
    if idle < 0.1:
        raise InputError(f"idle_timeout must be at least 100ms, got {idle_timeout!r}")
    return idle


def origin(url: str) -> tuple[bool, str | None, int]:
    """Whether an address is secure, its host and its port: what a secret may not leave."""
    address = urlsplit(url)
    is_secure = address.scheme in ("https", "wss")
    return is_secure, address.hostname, address.port or (443 if is_secure else 80)


class Backoff:
    """The wait before the next attempt. It doubles until a connection has been of use."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start again from the shortest wait."""
        self._delay = FIRST_DELAY

    def after(self, lasted: float) -> float:
        """The seconds to wait after a connection that lasted so many."""
        if lasted >= LASTING:
            self.reset()
        # The jitter keeps many clients from coming back all at once.
        delay = self._delay * random.SystemRandom().uniform(0.5, 1)
        self._delay = min(2 * self._delay, LONGEST_DELAY)
        return delay


class LinkedFeed(Feed):
    """A feed that hears of its connection in order with its messages, and tells the user."""

    def __init__(self, **options: Unpack[FeedOptions]) -> None:
        super().__init__(**options)
        self._has_connected = False
        self._tick_due: float | None = None
        self._has_said_silent = False
        self._said_dropped, self._quiet_until = 0, 0.0

    def _hear(self, news: News) -> None:
        if isinstance(news, Failed):
            self.close()
            raise news.error
        self.connected = isinstance(news, Connected)
        if isinstance(news, Lost):
            log.warning("%s: %s; trying again in %.1f s", self.name, news.reason, news.delay)
            return
        self.counts.reconnections += self._has_connected
        self._has_connected = True
        self._tick_due = self._tick_due or time.monotonic() + PATIENCE
        log.info("connected to %s", self.name)

    def _watch(self, *, has_ticks: bool, dropped: int) -> None:
        """Warn of a connection that no tick follows, and of messages that found no room."""
        now = time.monotonic()
        if has_ticks:
            self._tick_due, self._has_said_silent = None, False
        elif self._tick_due is not None and now > self._tick_due and not self._has_said_silent:
            self._has_said_silent = True
            hint = "is the market open, and the subscription right?"
            if self._parser.layout is None and self._parser.complaint:
                hint = printable(self._parser.complaint)
            log.warning("%s: no tick in the %g s since it connected; %s", self.name, PATIENCE, hint)
        self.counts.dropped += dropped
        if self.counts.dropped > self._said_dropped and now >= self._quiet_until:
            self._said_dropped, self._quiet_until = self.counts.dropped, now + _BETWEEN_WARNINGS
            lost = counted(self.counts.dropped, "message")
            log.warning(
                "%s: %s dropped so far: it is read too slowly for its buffer", self.name, lost
            )
