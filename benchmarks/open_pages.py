"""Clients that ask a monitor for what its live page asks for, as often as the page does."""

from __future__ import annotations

import math
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http.client import HTTPConnection, HTTPException

# Seconds between two requests for the status, and at least between two for the charts.
PERIOD, _REST = 0.5, 1.0
_REVISION = re.compile(rb'"revision":"([^"]*)"')


def fetch(connection: HTTPConnection, path: str) -> bytes:
    connection.request("GET", path)
    return connection.getresponse().read()


def _follow(port: int, delay: float, done: threading.Event) -> None:
    connection, revision = HTTPConnection("127.0.0.1", port, timeout=30), ""
    drawn, drawn_at = "", -math.inf
    with suppress(OSError, HTTPException):
        while not done.wait(delay):
            began = time.monotonic()
            found = _REVISION.search(fetch(connection, f"/status.json?since={revision}"))
            assert found is not None
            if (revision := found[1].decode()) != drawn and time.monotonic() - drawn_at >= _REST:
                fetch(connection, "/bars.json")
                drawn, drawn_at = revision, time.monotonic()
            delay = max(0.05, PERIOD - (time.monotonic() - began))
    connection.close()


def _never_read(port: int, delay: float, done: threading.Event) -> None:
    """It goes on asking, and connects again when it is hung up on."""
    while not done.wait(delay):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 5) as client:
            while not done.wait(PERIOD):
                client.sendall(b"GET /status.json HTTP/1.1\r\nHost: localhost\r\n\r\n")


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
