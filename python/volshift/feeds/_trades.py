"""ccxt's trades as ticks. Each trade counts once, and only a trade counts."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import islice
from typing import Any

from volshift._input.messages.counts import log
from volshift.feeds._candles import MILLISECOND
from volshift.feeds._tick import Tick

# What exchanges mark a print with that did not go through the book, and so sets no price.
_OFF_BOOK = frozenset({"INSURANCE_FUND", "ADL", "NA"})
# A new subscription starts with up to so many old trades.
_REMEMBERED = 256
# The least delay of so many trades shows a wrong clock, if it is within these seconds.
_TIMED, _SKEW = 20, (1.0, 60.0)


class Trades:
    """It outlasts the connections, whose first trades may be the last of the one before."""

    def __init__(self, name: str) -> None:
        self.ignored = 0
        self.seen: defaultdict[str, dict[int, None]] = defaultdict(dict)
        """Each symbol's latest trades, oldest first."""
        self._name, self._delays = name, list[float]()

    def ticks(self, symbol: str, trades: Collection[Mapping[str, Any]], floor: int) -> list[Tick]:
        """Those that are new, and not before `floor`."""
        now, seen, ticks = time.time_ns(), self.seen[symbol], []
        for trade in trades:
            if trade["id"] is not None:
                if (key := hash((trade["id"], trade["timestamp"], trade["price"]))) in seen:
                    continue
                seen[key] = None
            if not _sets_a_price(trade):
                self.ignored += 1
            elif (stamp := int(trade["timestamp"] or 0) * MILLISECOND or now) >= floor:
                ticks.append(Tick(float(trade["price"]), stamp, symbol))
        if (excess := len(seen) - len(trades) - _REMEMBERED) > _REMEMBERED:
            self.seen[symbol] = dict.fromkeys(islice(seen, excess, None))
        if ticks and len(self._delays) < _TIMED:
            self._time((now - (ticks[-1].time or now)) / 1e9)
        return ticks

    def _time(self, delay: float) -> None:
        self._delays.append(delay)
        if len(self._delays) == _TIMED and _SKEW[0] < abs(least := min(self._delays)) < _SKEW[1]:
            way = "ahead of" if least > 0 else "behind"
            log.warning("this machine's clock is about %.1f s %s %s's", abs(least), way, self._name)


def _sets_a_price(trade: Mapping[str, Any]) -> bool:
    fields = trade["info"].values() if isinstance(trade["info"], dict) else ()
    is_off_book = any(isinstance(field, str) and field in _OFF_BOOK for field in fields)
    return bool(trade["price"]) and trade["amount"] != 0 and not is_off_book
