"""The thread that keeps a WebSocket connected, and drains it whether or not the feed is read."""

from __future__ import annotations

import logging
import os
import socket
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ssl import SSLCertVerificationError, SSLContext, SSLError
from typing import Any
from urllib.parse import urljoin

from websockets import exceptions as faults
from websockets.sync.client import ClientConnection, connect

from volshift._basics.errors import VolshiftError
from volshift._basics.secrets import Secrets
from volshift._input.messages.parser import Message
from volshift._native.ticks import LARGEST_MESSAGE
from volshift.feeds._inbox import Inbox
from volshift.feeds._link import Backoff, Connected, Failed, Lost, News, origin, retry_after
from volshift.feeds._proxy import Proxy, proxy_for
from volshift.feeds._timing import ArrivalClock

BUFFER = 64 * 2**20
# The bytes that Python takes to hold a message, beyond its own.
OVERHEAD = 200
PING = 20.0
# Up to this size a message that is too large costs only itself; beyond it, the connection.
_LARGEST_FRAME = 4 * LARGEST_MESSAGE
_MESSAGE_TOO_BIG = 1009
_TOO_LARGE = b" " * (LARGEST_MESSAGE + 1)

# websockets logs the address, the headers and every message, any of which may hold a credential.
_silent = logging.Logger("volshift.feeds.websockets", logging.CRITICAL + 1)


@dataclass(frozen=True, repr=False)
class Plan:
    """Where to connect, and what to say there."""

    name: str
    url: str
    ssl: SSLContext | None
    headers: Mapping[str, str]
    greetings: Sequence[str]
    ping: str | None
    idle: float
    """The seconds without a message after which to reconnect, which may be infinite."""
    secrets: Secrets
    is_confidential: bool
    """Whether its headers or its messages could hold a credential."""
    clock: ArrivalClock


class SocketLink:
    """Fills `inbox` with messages, stamped as they arrive, and with news of the connection."""

    def __init__(self, plan: Plan) -> None:
        self.inbox: Inbox[Message | News] = Inbox(BUFFER)
        self.backoff = Backoff()
        self._plan, self._closed = plan, threading.Event()
        self._connection: ClientConnection | None = None
        self._proxy: Proxy | None = None
        threading.Thread(target=self._run, name="volshift-websocket", daemon=True).start()

    def close(self) -> None:
        """Hang up. The thread ends by itself."""
        self._closed.set()
        if (connection := self._connection) is not None:
            connection.close()

    def _run(self) -> None:
        has_connected = False
        while not self._closed.is_set():
            began, asked = None, 0.0
            try:
                self._proxy = proxy_for(self._plan.url)
                with self._open() as self._connection:
                    has_connected, began = True, time.monotonic()
                    reason = self._listen(self._connection)
            except Exception as error:
                reason = self._describe(error)
                if isinstance(error, faults.InvalidStatus):
                    asked = retry_after(
                        next(iter(error.response.headers.get_all("Retry-After")), None)
                    )
                if not has_connected and _is_lasting(error):
                    self.inbox.put(Failed(VolshiftError(f"{self._plan.name}: {reason}")))
                    return
            delay = max(asked, self.backoff.after(0 if began is None else time.monotonic() - began))
            self.inbox.put(Lost(reason, delay))
            self._closed.wait(delay)

    def _open(self) -> ClientConnection:
        plan = self._plan

        class Connection(ClientConnection):
            def handshake(self, *arguments: Any, **options: Any) -> None:
                try:
                    super().handshake(*arguments, **options)
                except faults.InvalidStatus as error:
                    _refuse_redirect(plan, error.response.headers.get_all("Location"))
                    raise

        return connect(
            self._plan.url,
            ssl=self._plan.ssl,
            proxy=None if self._proxy is None else self._proxy.url,
            additional_headers=self._plan.headers,
            open_timeout=min(10.0, max(self._plan.idle, 2.0)),
            ping_interval=PING,
            ping_timeout=PING,
            close_timeout=0.5,
            max_size=_LARGEST_FRAME,
            max_queue=64,
            logger=_silent,
            create_connection=Connection,
        )

    def _listen(self, connection: ClientConnection) -> str:
        """Pass messages on until the connection is over, and say why it is."""
        plan, offer = self._plan, self.inbox.offer
        _say(connection, *plan.greetings)
        self.inbox.put(Connected())
        heard = pinged = time.monotonic()
        between_pings = min(PING, plan.idle / 2)
        while not self._closed.is_set():
            try:
                # Undecoded, text that is not UTF-8 is one bad message and not a broken connection.
                message = connection.recv(min(between_pings / 4, 1.0), decode=False)
            except TimeoutError:
                if time.monotonic() - heard > plan.idle:
                    return f"no message for {plan.idle:g} s"
            except faults.ConnectionClosed as error:
                if error.sent is not None and error.sent.code == _MESSAGE_TOO_BIG:
                    offer((_TOO_LARGE, None), OVERHEAD)
                return self._describe(error)
            else:
                offer((message, plan.clock.stamp()), len(message) + OVERHEAD)
                heard = time.monotonic()
            if plan.ping is not None and time.monotonic() - pinged >= between_pings:
                pinged = time.monotonic()
                _say(connection, plan.ping)
        return "closed"

    def _describe(self, error: Exception) -> str:
        """What went wrong. An error's own text is left out, as it may quote the address."""
        if isinstance(error, VolshiftError):
            return str(error)
        if isinstance(error, faults.ConnectionClosed):
            if (frame := error.rcvd or error.sent) is None:
                return "the connection broke"
            words = f": {self._plan.secrets.masked(frame.reason)}" if frame.reason else ""
            return f"the connection closed (code {frame.code:d}{words})"
        if self._proxy is None:
            return _cause(error)
        if isinstance(error, faults.InvalidProxyStatus):
            status = error.response.status_code
            hint = ": it wants a user and a password, as in http://user:password@host:port"
            return f"{self._proxy.name} answered HTTP {status:d}{hint * (status == 407)}"
        if isinstance(error, faults.InvalidProxy):
            return f"{self._proxy.name} can't be used: {error.msg}"
        if isinstance(error, faults.ProxyError):
            return f"{self._proxy.name} did not let the connection through"
        return f"{_cause(error)}, through {self._proxy.name}"


def _refuse_redirect(plan: Plan, locations: list[str]) -> None:
    for location in locations if plan.is_confidential else ():
        if (other := origin(urljoin(plan.url, location))) != origin(plan.url):
            raise VolshiftError(
                f"it redirects to {plan.secrets.masked(f'{other[1]}:{other[2]}')}, which is not "
                "given the headers and messages that were meant for it: name that address itself"
            )


def _say(connection: ClientConnection, *messages: str) -> None:
    """If the server has hung up already, what it sent before is still to be read."""
    with suppress(faults.ConnectionClosed):
        for message in messages:
            connection.send(message)


def _is_lasting(error: Exception) -> bool:
    """Whether a first connection failed in a way that waiting will not mend."""
    if isinstance(error, faults.InvalidStatus | faults.InvalidProxyStatus):
        return error.response.status_code < 500 and error.response.status_code not in (408, 429)
    if isinstance(error, SSLError):
        return isinstance(error, SSLCertVerificationError) or error.reason == "WRONG_VERSION_NUMBER"
    passing = OSError, EOFError, faults.ConnectionClosed, faults.InvalidMessage, faults.ProxyError
    return not isinstance(error, passing)


def _cause(error: Exception) -> str:
    if isinstance(error, faults.InvalidStatus):
        return f"the server answered HTTP {error.response.status_code:d}"
    if isinstance(error, SSLCertVerificationError):
        return f"its certificate can't be trusted: {error.verify_message}"
    if isinstance(error, SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, socket.gaierror):
        return "the host's name is not known"
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return f"the handshake failed ({type(error).__name__})"
