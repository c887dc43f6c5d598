"""A run's status as JSON."""

from __future__ import annotations

import heapq
import math
import os
import threading
import time
from dataclasses import asdict
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from msgspec import json

from volshift._basics.text import failures
from volshift._pipeline.portfolio import Contribution, Node, PortfolioFigures, headline
from volshift._pipeline.status import Status
from volshift._pipeline.tally import Series

_LARGEST_SHARES, _UNCOVERED = 10, 100
# Seconds for which all but the symbols may be answered from memory.
_HEAD_LASTS = 0.1
_NOT_HELD = Contribution("", None, None)


class _Revision(NamedTuple):
    """What changes only with the bars and the positions."""

    name: str
    portfolio: dict[str, Any] | None
    symbols: bytes


class Figures:
    """However many pages ask, the symbols are encoded once for each revision of the status."""

    def __init__(self, status: Status) -> None:
        self._status = status
        # So that a page can't take the next run's first revision for one that it has.
        self._run = os.urandom(4).hex()
        self._lock = threading.Lock()
        self._latest = _Revision("", None, b"")
        self._head, self._head_expires = b"", -math.inf

    def document(self, known: str | None) -> list[bytes]:
        """The parts of a JSON object. It lacks the symbols if its revision is the `known` one."""
        with self._lock:
            latest, now = self._revision(), time.monotonic()
            if now > self._head_expires:
                self._head, self._head_expires = self._encode_head(latest), now + _HEAD_LASTS
            head = self._head
        if known == latest.name:
            return [head]
        return [head[:-1] + b',"symbols":', latest.symbols, b"}"]

    def _encode_head(self, latest: _Revision) -> bytes:
        status = self._status
        return json.encode(
            {
                "source": status.source,
                "simulated": status.is_simulated,
                "now": time.time(),
                "revision": latest.name,
                "levels": status.tally.levels,
                "horizons": status.horizons,
                "side": status.side,
                "log_returns": status.percent,
                "feed": health(status),
                "portfolio": latest.portfolio,
                "events": [alert._asdict() for alert in reversed(status.events)],
                "coming_events": [
                    dict(zip(("time", "symbol", "event"), one, strict=True))
                    for one in status.coming
                ],
                "receivers": status.deliveries,
            }
        )

    def _revision(self) -> _Revision:
        if (name := f"{self._run}-{self._status.revision}") != self._latest.name:
            series, risks = self._status.tally.series.copy(), self._status.portfolio
            symbols = json.encode(_symbols(self._status, series, risks))
            self._latest = _Revision(name, _portfolio(self._status, risks), symbols)
            self._head_expires = -math.inf
        return self._latest


def health(status: Status) -> dict[str, Any]:
    """How the feed is doing."""
    trouble = status.trouble
    return {
        "status": "ok" if trouble is None else "stale",
        "reason": trouble,
        "activity": status.activity,
        "waiting_for": status.waiting_for(),
        "output_failures": dict(failures),
        "ticked_at": status.ticked_at,
        "saved_at": status.saved_at,
        "late": status.late,
        **asdict(status.counts),
    }


def _portfolio(status: Status, risks: list[PortfolioFigures]) -> dict[str, Any] | None:
    if not risks:
        return None

    def figures(risk: PortfolioFigures) -> dict[str, Any]:
        names = "name", "level", "horizon", "value_at_risk", "expected_shortfall"
        return {name: getattr(risk, name) for name in names}

    first = headline(risks)
    var, limit, profits = first.value_at_risk, status.limit, status.profits
    whole = Node(
        "",
        var,
        first.expected_shortfall,
        first.expected_shortfall,
        first.gross or 0.0,
        first.net or 0.0,
    )
    shares = (share for share in first.shares if share.contribution)
    largest = heapq.nlargest(_LARGEST_SHARES, shares, key=lambda one: abs(one.contribution or 0))
    return figures(first) | {
        "limit": limit,
        "over_limit": None if var is None or limit is None else var > limit,
        "positions": len(first.shares),
        "uncovered": len(first.uncovered),
        "uncovered_symbols": first.uncovered[:_UNCOVERED],
        "time": first.as_of and first.as_of.text,
        "behind": len(first.behind),
        "statuses": dict(islice(first.troubles.items(), _UNCOVERED)),
        "contributions": [share._asdict() for share in largest],
        "risks": list(map(figures, risks)),
        "currency": first.currency,
        "nav": first.nav,
        "gross": first.gross,
        "net": first.net,
        "pnl": profits.get(""),
        "limit_status": status.limit_status,
        "portfolios": [
            one._asdict() | {"pnl": profits.get(one.portfolio)} for one in (whole, *first.nodes)
        ],
        "labels": first.labels,
        "limits": [use._asdict() for use in status.limits],
        "scenarios": [{"name": name, "pnl": pnl} for name, pnl in status.scenarios],
    }


def _symbols(
    status: Status, everyone: dict[str, Series], risks: list[PortfolioFigures]
) -> list[dict[str, Any]]:
    label, chance = status.tally.labels[0], 1 - status.tally.levels[0]
    shares = {share.symbol: share for share in headline(risks).shares} if risks else {}
    ahead = [(days, f"next_var_{label}_{days}") for days in status.horizons]
    var, es, local = f"next_var_{label}", f"next_es_{label}", cache(status.local)
    own = [(column.removeprefix("model_"), column) for column in status.model_columns]
    rows = []
    for symbol, series in everyone.items():
        last, share = series.last, shares.get(symbol, _NOT_HELD)
        rows.append(
            {
                "symbol": symbol,
                "time": local(last["time"]),
                "price": last["price"],
                "return": last["ret"],
                "volatility": last["next_volatility"],
                "value_at_risk": last[var],
                "expected_shortfall": last[es],
                "horizon_value_at_risk": {days: last[column] for days, column in ahead},
                "position": share.position,
                "contribution": share.contribution,
                "bars": series.bars,
                "breaches": series.breaches[0],
                "expected_breaches": series.backtested * chance,
                "model_health": last.get("model_health"),
                "model": {
                    name: last[column] for name, column in own if last.get(column) is not None
                },
                "alarm": series.alarm,
                "alarm_age": series.bars - series.alarm_bar if series.alarm else None,
            }
        )
    return rows
