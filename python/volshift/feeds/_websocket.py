"""JSON messages from a WebSocket, with reconnection."""

from __future__ import annotations

import re
import time
from collections.abc import Iterable, Mapping
from ssl import SSLContext
from typing import Any, Unpack

import msgspec

from volshift._basics.errors import InputError, VolshiftError
from volshift._basics.temporal import Duration
from volshift._input.messages.counts import is_worth_a_warning, log
from volshift._input.messages.parser import Message
from volshift._native.ticks import TickBatch
from volshift.feeds._feed import FeedOptions
from volshift.feeds._link import Failed, LinkedFeed, Lost, idle_seconds
from volshift.feeds._refusals import is_of_login, refusal_in
from volshift.feeds._secrets import in_messages, of_connection
from volshift.feeds._timing import ArrivalClock

_BATCH_BYTES, _LOGINS = 2**19, 10
# Answers to a ping that are not JSON.
_PONGS = (b"pong", b"PONG", b'"pong"')


class WebSocket(LinkedFeed):
    """Ticks from a WebSocket that sends JSON. It reconnects for as long as it is open.

    From the first read on, a thread drains the connection into a buffer of 64 MB. What overflows
    it is counted as `dropped`, with a warning. A message over 4 MB costs the connection.

    The feed pings every 20 seconds, and gives up on a connection that takes 20 more to answer. It
    reconnects after at most a second, doubling to 30 seconds until ticks come or a connection
    lasts 10 seconds. The usual proxy variables are honoured; SOCKS needs `python-socks`.
    A redirect to another server is refused if there are headers or messages that could hold a key.

    Args:
        url: a `ws://` or `wss://` address. Certificates are verified.
        subscribe: a message, or several, to send on each connection: text, or a dict for JSON.
        headers: more headers for the handshake.
        ssl: a context to use instead of the system's, for a private authority.
        idle_timeout: reconnect after this long without a message. None waits for ever.
        ping: a message to send every 20 seconds, for a server that wants one.
        **options: those of `Feed`. Messages without a time are stamped as they arrive.

    Raises:
        InputError: for a bad argument.
        VolshiftError: when it is read, if the first connection, or the login, is refused for good.

    >>> vs.feeds.WebSocket("wss://example.org/trades?key=secret", subscribe={"channel": "trades"})
    <WebSocket feed on wss://example.org:443>
    """

    def __init__(
        self,
        url: str,
        *,
        subscribe: str | Mapping[str, Any] | Iterable[str | Mapping[str, Any]] = (),
        headers: Mapping[str, str] | None = None,
        ssl: SSLContext | None = None,
        idle_timeout: Duration | None = "2m",
        ping: str | Mapping[str, Any] | None = None,
        **options: Unpack[FeedOptions],
    ) -> None:
        from volshift.feeds._socket_link import Plan, SocketLink

        self._arrivals = ArrivalClock()
        super().__init__(**options)
        self.name = _public_name(url)
        if ssl is not None and not (isinstance(ssl, SSLContext) and self.name.startswith("wss")):
            raise InputError("ssl must be an ssl.SSLContext, and the address a wss:// one")
        idle = idle_seconds(idle_timeout)
        greetings, fields = _texts("subscribe", subscribe), _checked_headers(headers or {})
        pings = [] if ping is None else _texts("ping", [ping])
        secrets = of_connection(url, fields, greetings + pings)
        is_confidential = bool(fields or in_messages(greetings + pings))
        said = fields, greetings, next(iter(pings), None)
        self._plan = Plan(
            self.name, url, ssl, *said, idle, secrets, is_confidential, self._arrivals
        )
        self._link: SocketLink | None = None
        self._refusals = self._failed_logins = 0
        self._wrong_login: str | None = None
        """The server's words, until a tick shows that the login was not needed."""

    def close(self) -> None:
        super().close()
        if self._link is not None:
            self._link.close()

    @property
    def _stamps_arrivals(self) -> bool:
        return self._parser.layout is not None and "time" not in self._parser.layout.paths

    def _now(self) -> int:
        return (
            time.monotonic_ns() + self._arrivals.lead if self._stamps_arrivals else time.time_ns()
        )

    def _resume(self, position: Mapping[str, Any]) -> None:
        super()._resume(position)
        stamps = [pace[1] for pace in (position["stamps"] or {}).get("latest", ())]
        if self._stamps_arrivals:
            self._arrivals.go_on_from(int(max([position["clock"] or 0, *stamps])))

    def _receive(self, timeout: float) -> TickBatch:
        if self._link is None:
            from volshift.feeds._socket_link import SocketLink

            self._link = SocketLink(self._plan)
        inbox, counts = self._link.inbox, self.counts
        items = inbox.take(timeout, _BATCH_BYTES)
        messages = [item for item in items if isinstance(item, tuple) and item[0] not in _PONGS]
        counts.ignored += sum(isinstance(item, tuple) for item in items) - len(messages)
        without_ticks = counts.ignored + counts.bad
        try:
            ticks = self._parser.messages(messages)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if counts.ignored + counts.bad > without_ticks:
            self._report_refusals(messages)
        if ticks:
            self._link.backoff.reset()
            self._wrong_login, self._failed_logins = None, 0
        while self._arrivals.steps and self._stamps_arrivals:
            step = self._arrivals.steps.popleft() / 1e9
            log.warning(
                "the clock has stepped %s by %s s; the messages' stamps run on without the step, "
                "unless it is forward and lasts a minute",
                "forward" if step > 0 else "back",
                f"{abs(step):,.0f}",
            )
        self._watch(has_ticks=bool(ticks), dropped=inbox.take_dropped())
        if items and not isinstance(news := items[-1], tuple):
            if isinstance(news, Lost):
                self._give_up_on_login()
            self._hear(news)
        elif self._has_said_silent and not counts.ticks:
            self._give_up_on_login()
        self.caught_up = self.connected and not inbox
        return ticks

    def _give_up_on_login(self) -> None:
        """A key that has worked gets more tries, as a server's own trouble may look the same."""
        words, self._wrong_login = self._wrong_login, None
        self._failed_logins += words is not None
        if words is not None and (not self.counts.ticks or self._failed_logins >= _LOGINS):
            self._hear(Failed(VolshiftError(f"{self.name} refuses the login: {words}")))

    def _report_refusals(self, messages: list[Message]) -> None:
        for words in filter(None, (refusal_in(message) for message, _ in messages)):
            self._refusals += 1
            if is_of_login(words):
                self._wrong_login = self._plan.secrets.masked(words)
            if is_worth_a_warning(self._refusals):
                log.warning("%s reports an error: %s", self.name, self._plan.secrets.masked(words))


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


def _texts(name: str, given: Any) -> list[str]:
    try:
        messages = [given] if isinstance(given, str | Mapping) else list(given)
        encoded = [
            m.encode() if isinstance(m, str) else msgspec.json.encode({**m}) for m in messages
        ]
    except (TypeError, ValueError):
        raise InputError(f"each message of {name} must be text, or a dict for JSON") from None
    return [message.decode() for message in encoded]


def _checked_headers(headers: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(headers, Mapping) or not all(
        re.fullmatch(r"[-\w!#$%&'*+.^`|~]+", str(name), re.ASCII)
        and re.fullmatch(r"[\t -~]*", str(value))
        for name, value in headers.items()
    ):
        raise InputError("each header must be a name and a value, in ASCII and on one line")
    return {str(name): str(value) for name, value in headers.items()}
