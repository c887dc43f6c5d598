"""An exchange of ccxt: making its clients, checking symbols, and saying what it complains of."""

from __future__ import annotations

import logging
import os
import re
import ssl
import time
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any
from urllib.parse import urljoin

import msgspec

from volshift._basics.errors import InputError, VolshiftError
from volshift._basics.extras import require
from volshift._basics.secrets import Secrets
from volshift._input.reader.options import quoted
from volshift.feeds._link import origin, retry_after
from volshift.feeds._proxy import proxy_for

_SECRET = re.compile("key|secret|pass|token|login|uid|twofa|wallet|account|prox|header", re.I)
# ccxt's cache of each symbol's trades, which is emptied at every read, must hold a burst.
_BURST = 10_000
# Milliseconds. ccxt gives up on a connection after two pings without an answer.
_LONGEST_PING = 20_000
_LASTING = (
    "AuthenticationError",
    "BadRequest",
    "NotSupported",
    "ArgumentsRequired",
    "InvalidProxySettings",
)

# ccxt logs requests with their headers and signatures.
_silent = logging.Logger("volshift.feeds.ccxt", logging.CRITICAL + 1)


class Venue:
    """It raises `InputError` for an unknown name or a bad option, and makes no connection."""

    def __init__(self, name: object, config: Mapping[str, Any] | None) -> None:
        if not isinstance(name, str):
            raise InputError('an exchange must be named as in ccxt, like "binance"')
        if not isinstance(config, Mapping | None):
            raise InputError("config must be a dict of ccxt's options")
        streaming, self.errors = require("ccxt.pro", "exchange"), require("ccxt", "exchange")
        self.id = name.lower()
        if self.id in self.errors.exchanges and self.id not in streaming.exchanges:
            raise InputError(f"ccxt has no live trades from {self.id}")
        if self.id not in streaming.exchanges:
            near = _near(self.id, streaming.exchanges) or "ccxt.pro.exchanges lists them"
            raise InputError(f"ccxt knows no exchange {quoted(name)}; {near}")
        kind = getattr(streaming, self.id)
        variables = {key: f"VOLSHIFT_{self.id}_{key}".upper() for key in kind.requiredCredentials}
        keys = {key: os.environ[name] for key, name in variables.items() if name in os.environ}
        given = {"aiohttp_trust_env": True, **keys, **(config or {})}
        self._secrets = Secrets(_secret_values(given))
        self._has_keys = any(given.get(key) for key in (*kind.requiredCredentials, "headers"))
        self._kind, self._given = kind, given
        self._authorities: ssl.SSLContext | None = None
        self._status, self._quiet_until = 200, 0.0
        try:
            given["options"] = {"tradesLimit": _BURST, **given.get("options", {})}
            self.exchange = self._client()
            """For the markets and the candles."""
        except Exception as error:
            raise InputError(f"ccxt's options: {self.describe(error)}") from None
        if not self.exchange.has.get("watchTrades"):
            raise InputError(f"ccxt has no live trades from {self.id}")

    def _client(self) -> Any:
        fixed = {"newUpdates": True, "verbose": False, "logger": _silent}
        exchange = self._kind(self._given | fixed)
        if ping := exchange.streaming.get("keepAlive"):
            exchange.streaming = exchange.streaming | {"keepAlive": min(ping, _LONGEST_PING)}
        received, socket = exchange.on_rest_response, exchange.client

        def on_rest_response(*reply: Any) -> Any:
            self._hear(reply[0], reply[4], reply[5])
            return received(*reply)

        def client(url: str) -> Any:
            # ccxt's sockets know nothing of HTTPS_PROXY.
            is_new, found = url not in (exchange.clients or {}), socket(url)
            is_direct = (
                is_new and url.startswith("ws") and not any(exchange.check_ws_proxy_settings())
            )
            if is_direct and exchange.aiohttp_trust_env and (proxy := proxy_for(url)) is not None:
                if proxy.url.startswith("socks"):
                    exchange.wsSocksProxy = proxy.url
                else:
                    found.proxy = proxy.url
            return found

        exchange.on_rest_response, exchange.client = on_rest_response, client
        return exchange

    def _hear(self, status: int, headers: Mapping[str, str], body: str) -> None:
        self._status = status
        if status != 200:
            asked = {name.lower(): value for name, value in headers.items()}.get("retry-after")
            self._quiet_until = time.monotonic() + retry_after(asked)
        elif not body.strip() or body.lstrip().startswith(("{", "[")):
            # ccxt would take a reply that was cut short for an empty one.
            try:
                msgspec.json.decode(body, type=msgspec.Raw)
            except msgspec.DecodeError:
                raise self.errors.BadResponse("a reply was cut short") from None

    def open(self, exchange: Any) -> None:
        """Give a client its session, which trusts the system's authorities as well as ccxt's."""
        if exchange.ssl_context is None and exchange.verify and "cafile" not in self._given:
            if self._authorities is None:
                self._authorities = ssl.create_default_context()
                self._authorities.load_verify_locations(exchange.cafile)
            if getattr(exchange, "validateServerSsl", True):
                exchange.ssl_context = self._authorities
        exchange.open()
        if self._has_keys and exchange.own_session and not exchange.session.trace_configs:
            tracing = require("aiohttp", "exchange").TraceConfig()
            tracing.on_request_redirect.append(_refuse_redirect)
            tracing.freeze()
            exchange.session.trace_configs.append(tracing)

    def stream(self) -> Any:
        """A new client for trades. It has no connection, token or cache of an earlier one."""
        exchange = self._client()
        exchange.set_markets_from_exchange(self.exchange)
        self.open(exchange)
        return exchange

    def asked_wait(self, streams: Collection[Any]) -> float:
        """The seconds for which the exchange has asked to be left alone."""
        dials = (getattr(one, "ws_dial_backoff", None) or {} for one in streams)
        until = max((state["until"] for own in dials for state in own.values()), default=0)
        return float(max(self._quiet_until - time.monotonic(), until / 1000 - time.time(), 0.0))

    def refuses_request(self, error: BaseException) -> bool:
        """Whether an error is the exchange's answer to what was asked, and not to who asked."""
        if error.__cause__ is not None or isinstance(error, self.errors.AuthenticationError):
            return False
        if isinstance(error, self.errors.ExchangeError):
            return self._status in (200, 400, 404, 422)
        return isinstance(error, self.errors.ExchangeNotAvailable) and self._status in (400, 422)

    def check(self, symbols: Collection[str]) -> None:
        """Refuse a symbol that is not among the markets, which must have been loaded."""
        markets = self.exchange.markets
        for symbol in symbols:
            if symbol not in markets:
                same = [name for name, market in markets.items() if market["id"] == symbol.upper()]
                near = _near(symbol.upper(), markets, same) or "symbols are like BTC/USDT"
                raise InputError(f"{self.id} has no symbol {quoted(symbol)}; {near}")

    def is_lasting(self, error: BaseException) -> bool:
        """Whether waiting will not mend an error. ccxt counts a blocked country as an outage."""
        if isinstance(error, self.errors.OperationFailed):
            return re.search(r" (401|403|407|451) ", str(error)) is not None or (
                "Certificate" in type(error.__cause__).__name__
            )
        lasting = (getattr(self.errors, name) for name in _LASTING)
        return isinstance(error, (VolshiftError, *lasting))

    def describe(self, error: BaseException) -> str:
        """An error in ccxt's words, less every address's login and query, and every key."""
        if isinstance(error, VolshiftError):
            return self._secrets.masked(str(error))
        text, cause = str(error), error.__cause__
        if cause is not None and str(cause) not in text:
            text += f": {cause}"
        text = re.sub(r"(\w+://)(?:[^\s/]*@)?([^\s?']*)[^\s']*", r"\1\2", text[:10_000])
        return f"{type(error).__name__}: {self._secrets.masked(text)}"


async def _refuse_redirect(_: object, __: object, request: Any) -> None:
    other = origin(urljoin(str(request.url), request.response.headers.get("Location", "")))
    if other != origin(str(request.url)):
        raise VolshiftError(f"it redirects to {other[1]}:{other[2]}, which is not given the keys")


def _near(name: str, known: Collection[str], certain: Collection[str] = ()) -> str:
    matches = list(dict.fromkeys([*certain, *get_close_matches(name[:100], known)]))[:3]
    return f"did you mean {' or '.join(map(quoted, matches))}?" if matches else ""


def _secret_values(options: Mapping[str, Any], *, are_secret: bool = False) -> list[str]:
    found = []
    for name, value in options.items():
        is_secret = are_secret or _SECRET.search(str(name)) is not None
        if isinstance(value, Mapping):
            found += _secret_values(value, are_secret=is_secret)
        elif is_secret and type(value) in (str, int):
            found.append(str(value))
    return found
