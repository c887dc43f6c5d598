"""What the server answers. Its threads read the status, and never touch the monitor."""

from __future__ import annotations

import gzip
import threading
from email.message import Message
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qs

from msgspec import json

from volshift._native import __version__
from volshift._pipeline.status import Status
from volshift._presentation import web
from volshift._presentation.live.figures import Figures, health
from volshift._presentation.live.history import History

_JSON = "application/json"


class Answer(NamedTuple):
    parts: list[bytes]
    kind: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    is_gzipped: bool = False


def refusal(status: HTTPStatus, text: str) -> Answer:
    """An answer that is only a line of text."""
    return Answer([f"{text}\n".encode()], status=status)


class Metrics:
    """The metrics, at any path."""

    policy = "default-src 'none'"

    def __init__(self, status: Status) -> None:
        self._status = status
        # A large book's metrics take a while, so scrapes wait their turn.
        self._scraping = threading.Lock()

    def answer(self, target: str, headers: Message) -> Answer:
        """That to a request for a path and its query."""
        from volshift._presentation.metrics import exposition

        names = parse_qs(target.partition("?")[2]).get("name[]", [])
        with self._scraping:
            body, kind = exposition(self._status, ",".join(headers.get_all("Accept", [])), names)
        if "gzip" in headers.get("Accept-Encoding", ""):
            return Answer([gzip.compress(body, 1)], kind, is_gzipped=True)
        return Answer([body], kind)


class Page(Metrics):
    """The page, its figures, the metrics and the health, each at its own path."""

    def __init__(self, status: Status, history: History) -> None:
        super().__init__(status)
        self._figures = Figures(status)
        own = "".join(web.asset(__package__, name) for name in ("table.js", "bars.js", "page.js"))
        script, style = web.script(own), web.style() + web.asset(__package__, "page.css")
        page = web.asset(__package__, "page.html")
        self._page = page.format(style=style, script=script, version=__version__).encode()
        self.policy = f"{web.policy(script)}; connect-src 'self'; frame-ancestors 'none'"
        # Every open page asks for the portfolio's bars after each revision.
        self._bars = lru_cache(16)(lambda symbol, _: json.encode(history.of(symbol)))

    def answer(self, target: str, headers: Message) -> Answer:
        path, _, text = target.partition("?")
        query = {name: values[-1] for name, values in parse_qs(text, True).items()}
        match path:
            case "/":
                return Answer([self._page], "text/html; charset=utf-8")
            case "/status.json":
                return Answer(self._figures.document(query.get("since")), _JSON)
            case "/bars.json":
                return Answer([self._bars(query.get("symbol"), self._status.revision)], _JSON)
            case "/health":
                found = health(self._status)
                code = HTTPStatus.SERVICE_UNAVAILABLE if found["reason"] else HTTPStatus.OK
                return Answer([json.encode(found)], _JSON, code)
            case "/metrics":
                return super().answer(target, headers)
        return refusal(HTTPStatus.NOT_FOUND, "The routes are /, /status.json, /metrics, /health.")
