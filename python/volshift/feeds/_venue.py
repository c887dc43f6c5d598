"""An exchange of ccxt: making one, checking symbols against it, and saying what it complains of."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from volshift._basics.errors import InputError
from volshift._basics.extras import require
from volshift._basics.secrets import Secrets
from volshift._input.reader.options import quoted

_SECRET = re.compile("key|secret|pass|token|login|uid|twofa|wallet|account|prox|header", re.I)
# ccxt's cache of each symbol's trades, which is emptied at every read, must hold a burst.
_BURST = 10_000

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
        try:
            given["options"] = {"tradesLimit": _BURST, **given.get("options", {})}
            self.exchange = kind(given | {"newUpdates": True, "verbose": False, "logger": _silent})
        except Exception as error:
            raise InputError(f"ccxt's options: {self.describe(error)}") from None
        if not self.exchange.has.get("watchTrades"):
            raise InputError(f"ccxt has no live trades from {self.id}")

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
        return not isinstance(error, OSError)

    def describe(self, error: BaseException) -> str:
        """An error in ccxt's words, less every address's login and query, and every key."""
        text, cause = str(error), error.__cause__
        if cause is not None and str(cause) not in text:
            text += f": {cause}"
        text = re.sub(r"(\w+://)(?:[^\s/]*@)?([^\s?']*)[^\s']*", r"\1\2", text[:10_000])
        return f"{type(error).__name__}: {self._secrets.masked(text)}"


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
