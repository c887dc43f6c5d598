"""Clients that ask a monitor for what its live page asks for, as often as the page does."""

from __future__ import annotations

import math
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

# Seconds between two requests for the status, and at least between two for the charts.
PERIOD, _REST = 0.5, 1.0
_REVISION = re.compile(rb'"revision":"([^"]*)"')
_BROWSERS_HEADERS = (
    "Host: localhost\r\nConnection: keep-alive\r\nUser-Agent: Mozilla/5.0 (X11; Linux x86_64)\r\n"
    "Accept: */*\r\nSec-Fetch-Site: same-origin\r\nSec-Fetch-Mode: cors\r\nAccept-Language: en\r\n"
    "Sec-Fetch-Dest: empty\r\nReferer: http://localhost/\r\nAccept-Encoding: gzip, deflate, br\r\n"
)


@contextmanager
def asking(port: int) -> Iterator[Callable[[str], bytes]]:
    """A connection that gives the body at a path.

    Clients share the machine with the monitor, and `http.client` would cost more than the server.
    """
    with socket.create_connection(("127.0.0.1", port), 30) as client, client.makefile("rb") as file:
        client.settimeout(None)

        def ask(path: str) -> bytes:
            client.sendall(_request(path))
            length = 0
            while (line := file.readline()).strip():
                if line.startswith(b"Content-Length:"):
                    length = int(line[15:])
            if not line:
                raise ConnectionResetError
            return file.read(length)

        yield ask


def _request(path: str) -> bytes:
    return f"GET {path} HTTP/1.1\r\n{_BROWSERS_HEADERS}\r\n".encode()


def _follow(port: int, delay: float, done: threading.Event) -> None:
    revision, drawn, drawn_at = "", "", -math.inf
    with suppress(OSError), asking(port) as ask:
        while not done.wait(delay):
            began = time.monotonic()
            found = _REVISION.search(ask(f"/status.json?since={revision}"))
            assert found is not None
            if (revision := found[1].decode()) != drawn and time.monotonic() - drawn_at >= _REST:
                ask("/bars.json")
                drawn, drawn_at = revision, time.monotonic()
            delay = max(0.05, PERIOD - (time.monotonic() - began))


def _never_read(port: int, delay: float, done: threading.Event) -> None:
    """It goes on asking, and connects again when it is hung up on."""
    while not done.wait(delay):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 5) as client:
            while not done.wait(PERIOD):
                client.sendall(_request("/status.json"))


@contextmanager
def open_pages(port: int, count: int) -> Iterator[None]:
    """Keep so many open. One in five never reads."""
    done = threading.Event()
    with ExitStack() as cleanup:
        for number in range(count):
            work = _follow if number % 5 else _never_read
            thread = threading.Thread(target=work, args=(port, PERIOD * number / count, done))
            thread.start()
            cleanup.callback(thread.join)
        cleanup.callback(done.set)
        yield
