"""JSON messages from a WebSocket, with reconnection."""

from __future__ import annotations

import logging
import os
import random
import re
import socket
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from ssl import SSLCertVerificationError, SSLContext, SSLError
from typing import TYPE_CHECKING, Any, Unpack

import msgspec

from volshift._basics.errors import InputError, VolshiftError
from volshift._basics.temporal import Duration, waiting_time
from volshift._input.messages.counts import count_bad, log
from volshift._native.ticks import LARGEST_MESSAGE, TOO_LARGE, TickBatch
from volshift.feeds._feed import Feed, FeedOptions

if TYPE_CHECKING:
    from websockets.sync.client import ClientConnection

FIRST_DELAY, LONGEST_DELAY = 1.0, 30.0
# Up to this size a message that is too large costs only itself; beyond it, the connection.
_LARGEST_FRAME = 4 * LARGEST_MESSAGE
_BATCH = 1000
_PING = 20.0
_MESSAGE_TOO_BIG = 1009

# websockets logs the address, the headers and every message, any of which may hold a credential.
_silent = logging.Logger("volshift.feeds.websockets", logging.CRITICAL + 1)


class WebSocket(Feed):
    """Ticks from a WebSocket that sends JSON. It reconnects for as long as it is open.

    Args:
        url: a `ws://` or `wss://` address. Certificates are verified.
        subscribe: a message, or several, to send on each connection: text, or a dict for JSON.
        headers: more headers for the handshake.
        ssl: a context to use instead of the system's, for a private authority.
        idle_timeout: reconnect after this long without a message.
        **options: those of `Feed`. Messages without a time are stamped as they arrive.

    Raises:
        InputError: for a bad argument.
        VolshiftError: when it is read, if the first connection is refused for good.

    >>> WebSocket("wss://example.org/trades?key=secret", subscribe={"channel": "trades"})
    <WebSocket feed on wss://example.org:443>
    """

    def __init__(
        self,
        url: str,
        *,
        subscribe: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] = (),
        headers: Mapping[str, str] | None = None,
        ssl: SSLContext | None = None,
        idle_timeout: Duration = "2m",
        **options: Unpack[FeedOptions],
    ) -> None:
        super().__init__(**options)
        self.name = _public_name(url)
        if ssl is not None and not (isinstance(ssl, SSLContext) and self.name.startswith("wss")):
            raise InputError("ssl must be an ssl.SSLContext, and the address a wss:// one")
        self._url, self._ssl = url, ssl
        self._greetings = _greetings(subscribe)
        self._headers = _checked_headers(headers or {})
        self._idle = waiting_time("idle_timeout", idle_timeout) / 1e9
        if self._idle < 0.1:
            raise InputError(f"idle_timeout must be at least 100ms, got {idle_timeout!r}")
        self._connection: ClientConnection | None = None
        self._attempt: Future[tuple[ClientConnection, ExitStack]] | None = None
        self._cleanup = ExitStack()
        self._has_connected = False
        self._delay = FIRST_DELAY
        self._retry_at = self._heard_at = 0.0

    def close(self) -> None:
        super().close()
        if self._attempt is not None:
            self._attempt.add_done_callback(_abandon)
        self._attempt = self._connection = None
        self._cleanup.close()

    def _receive(self, timeout: float) -> TickBatch:
        from websockets.exceptions import ConnectionClosed

        if (connection := self._connection) is None:
            self._connect(timeout)
            return TickBatch([])
        messages: list[bytes] = []
        self.caught_up = False
        lost = None
        try:
            size = 0
            while len(messages) < _BATCH and size < LARGEST_MESSAGE:
                # Undecoded, text that is not UTF-8 is one bad message and not a broken connection.
                messages.append(connection.recv(0 if messages else timeout, decode=False))
                size += len(messages[-1])
        except TimeoutError:
            self.caught_up = True
        except ConnectionClosed as error:
            lost = _describe(error)
            if error.sent is not None and error.sent.code == _MESSAGE_TOO_BIG:
                count_bad(self.counts, TOO_LARGE)
        now = time.time_ns()
        ticks = self._parser.messages([(message, now) for message in messages])
        if ticks:
            self._delay = FIRST_DELAY
        if messages:
            self._heard_at = time.monotonic()
        elif lost is None and time.monotonic() - self._heard_at > self._idle:
            lost = f"no message for {self._idle:g} s"
        if lost is not None:
            self._connection, self.connected = None, False
            # A stalled server does not answer a close either.
            threading.Thread(target=self._cleanup.pop_all().close, daemon=True).start()
            self._back_off(lost)
        return ticks

    def _connect(self, timeout: float) -> None:
        """Go on connecting for up to `timeout`. A thread does it, so that no poll takes longer."""
        if self._attempt is None:
            if (remaining := self._retry_at - time.monotonic()) > 0:
                time.sleep(min(remaining, timeout))
                return
            self._attempt = Future()
            threading.Thread(target=self._open, args=[self._attempt], daemon=True).start()
        if not wait([self._attempt], timeout).done:
            return
        attempt, self._attempt = self._attempt, None
        if (error := attempt.exception()) is not None:
            if not self._has_connected and _is_lasting(error):
                raise VolshiftError(f"{self.name}: {_describe(error)}")
            self._back_off(_describe(error))
            return
        self._connection, self._cleanup = attempt.result()
        self.counts.reconnections += self._has_connected
        self.connected = self._has_connected = True
        self._heard_at = time.monotonic()
        log.info("connected to %s", self.name)

    def _open(self, attempt: Future[tuple[ClientConnection, ExitStack]]) -> None:
        from websockets.exceptions import ConnectionClosed
        from websockets.sync.client import connect

        try:
            with ExitStack() as cleanup:
                opening = connect(
                    self._url,
                    ssl=self._ssl,
                    additional_headers=self._headers,
                    open_timeout=min(10.0, max(self._idle, 2.0)),
                    ping_interval=_PING,
                    ping_timeout=_PING,
                    close_timeout=0.5,
                    max_size=_LARGEST_FRAME,
                    max_queue=64,
                    logger=_silent,
                )
                connection = cleanup.enter_context(opening)
                # If the server has hung up already, what it sent before is still to be read.
                with suppress(ConnectionClosed):
                    for greeting in self._greetings:
                        connection.send(greeting)
                attempt.set_result((connection, cleanup.pop_all()))
        except Exception as error:
            attempt.set_exception(error)

    def _back_off(self, reason: str) -> None:
        # The jitter keeps many clients from coming back all at once.
        delay = self._delay * random.SystemRandom().uniform(0.5, 1)
        self._retry_at = time.monotonic() + delay
        self._delay = min(2 * self._delay, LONGEST_DELAY)
        log.warning("%s: %s; trying again in %.1f s", self.name, reason, delay)


def _abandon(attempt: Future[tuple[ClientConnection, ExitStack]]) -> None:
    if attempt.exception() is None:
        attempt.result()[1].close()


def _public_name(url: object) -> str:
    """The scheme, host and port. Tokens travel in every other part of an address."""
    from websockets.exceptions import InvalidURI
    from websockets.uri import parse_uri

    try:
        address = parse_uri(url if isinstance(url, str) else "")
    except (InvalidURI, ValueError):
        raise InputError("a WebSocket address must be like wss://host:port/path") from None
    host = f"[{address.host}]" if ":" in address.host else address.host
    return f"{'wss' if address.secure else 'ws'}://{host}:{address.port}"


def _greetings(subscribe: Any) -> list[str]:
    try:
        messages = [subscribe] if isinstance(subscribe, str | Mapping) else list(subscribe)
        encoded = [
            m.encode() if isinstance(m, str) else msgspec.json.encode({**m}) for m in messages
        ]
    except (TypeError, ValueError):
        raise InputError("subscribe must be text, a dict for JSON, or a list of those") from None
    return [message.decode() for message in encoded]


def _checked_headers(headers: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(headers, Mapping) or not all(
        re.fullmatch(r"[-\w!#$%&'*+.^`|~]+", str(name), re.ASCII)
        and re.fullmatch(r"[\t -~]*", str(value))
        for name, value in headers.items()
    ):
        raise InputError("each header must be a name and a value, in ASCII and on one line")
    return {str(name): str(value) for name, value in headers.items()}


def _is_lasting(error: BaseException) -> bool:
    """Whether a first connection failed in a way that waiting will not mend."""
    from websockets.exceptions import ConnectionClosed, InvalidMessage, InvalidStatus, ProxyError

    if isinstance(error, InvalidStatus):
        return error.response.status_code < 500 and error.response.status_code not in (408, 429)
    if isinstance(error, SSLError):
        return isinstance(error, SSLCertVerificationError) or error.reason == "WRONG_VERSION_NUMBER"
    return not isinstance(
        error, OSError | EOFError | ConnectionClosed | InvalidMessage | ProxyError
    )


def _describe(error: BaseException) -> str:
    """What went wrong, in words of our own: an error's text may quote the address or the server."""
    from websockets.exceptions import ConnectionClosed, InvalidStatus

    if isinstance(error, ConnectionClosed):
        frame = error.rcvd or error.sent
        return "the connection " + ("broke" if frame is None else f"closed (code {frame.code:d})")
    if isinstance(error, InvalidStatus):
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
