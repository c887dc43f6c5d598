"""A small, read-only web server. Its threads read the status, and never touch the monitor."""

from __future__ import annotations

import math
import re
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from io import BufferedReader
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from msgspec import json

from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._native import __version__
from volshift._pipeline.status import Status
from volshift._presentation import web
from volshift._presentation.live.figures import Figures, health
from volshift._presentation.live.history import History
from volshift._presentation.live.hosts import Hosts

MOST_CONNECTIONS = 400
# Seconds that a client may take to ask, or to read.
PATIENCE = 15.0
_JSON = "application/json"
_PLAIN_GET = re.compile(rb"GET (/[!-~]*) HTTP/1\.1\r\n")


class _Answer(NamedTuple):
    parts: list[bytes]
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


def _refusal(status: HTTPStatus, text: str) -> _Answer:
    return _Answer([f"{text}\n".encode()], status=status)


@cache
def _head(status: HTTPStatus, kind: str, policy: str, is_last: bool) -> bytes:
    """An answer's first lines, but for its length."""
    lines = (
        f"HTTP/1.1 {status.value} {status.phrase}",
        f"Content-Type: {kind}",
        f"Content-Security-Policy: {policy}",
        "X-Content-Type-Options: nosniff",
        "Cache-Control: no-store",
        "Allow: GET, HEAD",
        *["Connection: close"] * is_last,
    )
    return "".join(f"{line}\r\n" for line in lines).encode()


class _Site:
    """The routes."""

    def __init__(self, status: Status, history: History) -> None:
        self._status, self._figures = status, Figures(status)
        own = "".join(web.asset(__package__, name) for name in ("table.js", "bars.js", "page.js"))
        script, style = web.script(own), web.style() + web.asset(__package__, "page.css")
        page = web.asset(__package__, "page.html")
        self._page = page.format(style=style, script=script, version=__version__).encode()
        self.policy = f"{web.policy(script)}; connect-src 'self'; frame-ancestors 'none'"
        # A large book's metrics take a while, so scrapes wait their turn.
        self._scraping = threading.Lock()
        # Every open page asks for the portfolio's bars after each revision.
        self._bars = lru_cache(16)(lambda symbol, _: json.encode(history.of(symbol)))

    def answer(self, target: str) -> _Answer:
        path, _, text = target.partition("?")
        query = dict(parse_qsl(text, keep_blank_values=True))
        match path:
            case "/":
                return _Answer([self._page], "text/html; charset=utf-8")
            case "/status.json":
                return _Answer(self._figures.document(query.get("since")), _JSON)
            case "/bars.json":
                return _Answer([self._bars(query.get("symbol"), self._status.revision)], _JSON)
            case "/health":
                found = health(self._status)
                code = HTTPStatus.SERVICE_UNAVAILABLE if found["reason"] else HTTPStatus.OK
                return _Answer([json.encode(found)], _JSON, code)
            case "/metrics":
                from volshift._presentation.metrics import exposition

                with self._scraping:
                    body, kind = exposition(self._status)
                return _Answer([body], kind)
        return _refusal(HTTPStatus.NOT_FOUND, "The routes are /, /status.json, /metrics, /health.")


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True
    # An answer goes in one write, since each takes the GIL from the feed once more.
    wbufsize = 2**17
    server: _Server
    rfile: BufferedReader
    _last_head = b""
    """The bytes that `headers` came from, if a later request may use them again."""
    _is_our_host = False

    def parse_request(self) -> bool:
        """A page sends the same headers every time, and parsing them is half a request's cost."""
        line = _PLAIN_GET.fullmatch(self.raw_requestline)  # type: ignore[attr-defined]
        waiting = self.rfile.peek() if line else b""
        if line and self._last_head and waiting.startswith(self._last_head):
            self.rfile.read(len(self._last_head))
            self.path = line[1].decode()
            return True
        head, end, _ = waiting.partition(b"\r\n\r\n")
        self._last_head = head + end if end else b""
        if not super().parse_request():
            return False
        self._is_our_host = self.server.hosts.allow(self.headers.get_all("Host", []))
        # A body would be read as the next request.
        if "Content-Length" in self.headers or "Transfer-Encoding" in self.headers:
            self.close_connection = True
        return True

    def do_GET(self) -> None:
        self.server.deadlines[self.request] = time.monotonic() + PATIENCE
        if not self._is_our_host:
            self._send(_refusal(HTTPStatus.FORBIDDEN, "That Host is not ours: see --serve-host."))
        elif self.command in ("GET", "HEAD"):
            self._send(self.server.site.answer(self.path))
        else:
            self._send(_refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This server is read-only."))

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_GET

    def _send(self, answer: _Answer) -> None:
        head = _head(answer.status, answer.kind, self.server.site.policy, self.close_connection)
        self.wfile.write(b"%bContent-Length: %d\r\n\r\n" % (head, sum(map(len, answer.parts))))
        for part in answer.parts if self.command != "HEAD" else ():
            self.wfile.write(part)

    def log_message(self, *_: Any) -> None:
        """Standard error is for the feed."""


class _Server(socketserver.ThreadingTCPServer):
    """Unlike `HTTPServer`, it does not look its own name up, which can take seconds."""

    daemon_threads, request_queue_size = True, 128
    # On Windows this would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, site: _Site, host: str, port: int) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        self.address_family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        self.site, self.hosts = site, Hosts(host, str(address[0]))
        self.deadlines: dict[Any, float] = {}
        """Each connection's. A socket's own timeout would double the system calls."""
        super().__init__(address, _Handler)  # type: ignore[arg-type]

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self.deadlines[request] = time.monotonic() + PATIENCE
        return len(self.deadlines) <= MOST_CONNECTIONS

    def shutdown_request(self, request: Any) -> None:
        self.deadlines.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(error := sys.exception(), OSError):  # a client may hang up
            note(f"warning: the live page could not answer: {error!r}")

    def service_actions(self) -> None:
        self.hang_up(time.monotonic())

    def hang_up(self, now: float = math.inf) -> None:
        """End the connections whose time is up."""
        for request, deadline in self.deadlines.copy().items():
            if deadline < now:
                with suppress(OSError):
                    request.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve(status: Status, history: History, host: str, port: int) -> Iterator[None]:
    """Answer from other threads."""
    if not 0 <= port <= 65535:
        raise InputError(f"--serve must be a port from 0 to 65535, got {port}")
    try:
        server = _Server(_Site(status, history), host, port)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is no host's name"
        raise InputError(f"can't serve the page on {host}:{port}: {reason}") from None
    with server:
        threading.Thread(None, server.serve_forever, "volshift-serve", [0.2], daemon=True).start()
        try:
            name = f"[{host}]" if ":" in host else host
            note(f"live page at http://{name}:{server.server_address[1]}/")
            if not server.hosts.is_loopback:
                note("warning: the page has no password: whoever reaches it sees the positions")
            yield
        finally:
            server.shutdown()
            server.hang_up()
