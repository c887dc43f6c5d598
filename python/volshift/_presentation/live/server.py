"""The small, read-only web server of `--serve` and `--metrics-port`."""

from __future__ import annotations

import math
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from volshift._basics.errors import InputError
from volshift._basics.text import note
from volshift._pipeline.status import Status
from volshift._presentation.live.history import History
from volshift._presentation.live.hosts import Hosts
from volshift._presentation.live.routes import Answer, Metrics, Page, refusal

# On each of the two ports, which leaves files to spare under the usual limit of 1,024.
MOST_CONNECTIONS = 400
# Seconds that a client may take to ask, or to read.
PATIENCE = 15.0

_NOT_OURS = "That Host is not ours: to be reached by its name, pass --allow-host NAME."


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True
    # An answer goes in one write, since each takes the GIL from the feed once more.
    wbufsize = 2**17
    server: _Server

    def do_GET(self) -> None:
        self.server.deadlines[self.request] = time.monotonic() + PATIENCE
        # A body would be read as the next request.
        if "Content-Length" in self.headers or "Transfer-Encoding" in self.headers:
            self.close_connection = True
        hosts = self.server.hosts
        if hosts is not None and not hosts.allow(self.headers.get_all("Host", [])):
            self._send(refusal(HTTPStatus.FORBIDDEN, _NOT_OURS))
        elif self.command in ("GET", "HEAD"):
            self._send(self.server.routes.answer(self.path, self.headers))
        else:
            self._send(refusal(HTTPStatus.METHOD_NOT_ALLOWED, "This server is read-only."))

    do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_GET

    def _send(self, answer: Answer) -> None:
        headers = {
            "Content-Type": answer.kind,
            "Content-Length": str(sum(map(len, answer.parts))),
            "Content-Security-Policy": self.server.routes.policy,
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
            "Allow": "GET, HEAD",
        }
        headers |= {"Content-Encoding": "gzip"} if answer.is_gzipped else {}
        headers |= {"Connection": "close"} if self.close_connection else {}
        self.send_response_only(answer.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        for part in answer.parts if self.command != "HEAD" else ():
            self.wfile.write(part)

    def log_message(self, *_: Any) -> None:
        """Standard error is for the feed."""


class _Server(socketserver.ThreadingTCPServer):
    """Unlike `HTTPServer`, it does not look its own name up, which can take seconds."""

    daemon_threads, request_queue_size = True, 128
    # On Windows this would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, routes: Metrics, host: str, port: int, names: Iterable[str] | None) -> None:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        self.address_family, *_, address = min(found, key=lambda one: one[0] != socket.AF_INET)
        self.routes = routes
        self.hosts = None if names is None else Hosts(host, str(address[0]), names)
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
            note(f"warning: the server could not answer: {error!r}")

    def service_actions(self) -> None:
        self.hang_up(time.monotonic())

    def hang_up(self, now: float = math.inf) -> None:
        """End the connections whose time is up."""
        for request, deadline in self.deadlines.copy().items():
            if deadline < now:
                with suppress(OSError):
                    request.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve(
    status: Status, history: History, host: str, port: int, names: Iterable[str] = ()
) -> Iterator[None]:
    """Serve the page, from other threads. It answers to these `names` as well as to its own."""
    with _serving(Page(status, history), "--serve", "the page", host, port, names) as server:
        note(f"live page at {_origin(host, server)}/")
        if server.hosts is not None and not server.hosts.is_loopback:
            note("warning: the page has no password: whoever reaches it sees the positions")
        yield


@contextmanager
def serve_metrics(status: Status, host: str, port: int) -> Iterator[None]:
    """Serve the metrics alone, under any name: a scraper may know us by one that we do not."""
    with _serving(Metrics(status), "--metrics-port", "metrics", host, port, None) as server:
        note(f"metrics at {_origin(host, server)}/metrics")
        yield


def _origin(host: str, server: _Server) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}"


@contextmanager
def _serving(
    routes: Metrics, flag: str, what: str, host: str, port: int, names: Iterable[str] | None
) -> Iterator[_Server]:
    if not 0 <= port <= 65535:
        raise InputError(f"{flag} must be a port from 0 to 65535, got {port}")
    try:
        server = _Server(routes, host, port, names)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is no host's name"
        raise InputError(f"can't serve {what} on {host}:{port}: {reason}") from None
    with server:
        threading.Thread(None, server.serve_forever, "volshift-serve", [0.2], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
            server.hang_up()
