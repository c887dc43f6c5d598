"""The receivers of `--notify`, through Apprise. An address is a secret: it is never shown."""

from __future__ import annotations

import hashlib
import logging
import queue
import re
import threading
from collections.abc import Iterable
from typing import Any

from volshift._basics.errors import InputError
from volshift._basics.extras import require
from volshift._basics.secrets import Secrets
from volshift._running.alerts.message import Message
from volshift._running.small_files import entries

MOST_RECEIVERS = 20
_LONGEST_MESSAGE = 3500
# Seconds. Apprise's own four would take a slow receiver for a dead one, and tell it twice.
_READ_TIMEOUT = 30.0
# Apprise's own command takes several addresses at once, and so people write them so.
_BETWEEN = re.compile(r"[\s,]+(?=[A-Za-z0-9]+://)")


def addresses(given: Iterable[str]) -> list[str]:
    """The flags' addresses, and those in their files, each once."""
    found: list[str] = []
    for text in given:
        some = entries(text[1:]) if text.startswith("@") else [text.strip()]
        if not some:
            raise InputError(f"--notify: {text[1:]} has no address")
        found += [address for line in some for address in _BETWEEN.split(line)]
    if len(found := list(dict.fromkeys(found))) > MOST_RECEIVERS:
        raise InputError(f"--notify takes up to {MOST_RECEIVERS} addresses, got {len(found):,}")
    return found


class PartialFailure(str):
    """Why some targets of an address did not take a message, though others did."""


class Receiver:
    """It takes one message at a time, on a thread of its own."""

    def __init__(self, address: str, number: int) -> None:
        apprise = require("apprise", "notify")
        # Its log quotes addresses. The reason for a failure comes through a callback instead.
        logging.getLogger("apprise").propagate = False
        logging.getLogger("apprise").setLevel(logging.INFO)
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        service = apprise.Apprise.instantiate(address, asset=asset)
        if service is None:
            raise InputError(
                f"--notify: Apprise can't use address {number}, or lacks a package for it; "
                "addresses are like slack://A/B/C, tgram://TOKEN/CHAT or json://host:port/path"
            )
        if "rto=" not in address:
            service.socket_read_timeout = _READ_TIMEOUT
        self._apprise = apprise.Apprise(service, asset=asset)
        scheme, _, rest = address.partition("://")
        self._secrets = Secrets(re.split(r"[/:@?&=,#]+", rest))
        self.name = f"{number} ({scheme.lower()})"
        # The margin is for the escapes of a service that takes HTML.
        self.room = min(_LONGEST_MESSAGE, service.body_maxlen * 4 // 5)
        """The most characters in a message."""
        # A slow hash, so that a state file is no help in guessing a password.
        secret = address.encode(errors="replace")
        self.key = hashlib.pbkdf2_hmac("sha256", secret, b"volshift", 100_000, 8).hex()
        self._messages: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self.outcomes: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        """For each message, the reason why it failed, or None."""
        self._thread: threading.Thread | None = None

    def send(self, message: Message) -> None:
        """Begin to send a message."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="volshift-notify", daemon=True)
            self._thread.start()
        self._messages.put(message)

    def close(self) -> None:
        """Let the thread end."""
        self._messages.put(None)

    def _work(self) -> None:
        for message in iter(self._messages.get, None):
            self.outcomes.put(self._attempt(message))

    def _attempt(self, message: Message) -> str | None:
        reasons, deliveries = ["no reason was given"], list[str]()

        def hear(entry: Any, _: object) -> None:
            if str(entry.level).upper() not in ("INFO", str(logging.INFO)):
                reasons.append(entry.message)
            elif entry.message.startswith("Sent"):
                deliveries.append(entry.message)

        try:
            if self._apprise.notify(
                message.body,
                message.title,
                message.tone,
                body_format="text",
                log_callback=hear,
                log_level=logging.INFO,
            ):
                return None
        except Exception as error:  # a plug-in's fault must not end the thread
            reasons.append(type(error).__name__)
        reason = self._secrets.masked(reasons[min(1, len(reasons) - 1)]).rstrip(".")
        return PartialFailure(reason) if deliveries else reason
