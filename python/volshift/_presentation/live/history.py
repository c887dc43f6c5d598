"""The latest bars of each symbol and of the portfolio, for the page's charts."""

from __future__ import annotations

import math
from typing import Any

from volshift._native.ticks import Recent, RowBatch
from volshift._pipeline.status import Status


class History:
    """The session adds to it, and any thread may read it. Its memory is bounded."""

    def __init__(self, status: Status) -> None:
        self._status, label = status, status.tally.labels[0]
        shared = {"time": "time", f"var_{label}": "var", f"breach_{label}": "breach"}
        shared |= {f"next_var_{label}_{days}": "horizon_var" for days in status.horizons[:1]}
        own = {"price": "price", "ret": "gain", "next_volatility": "volatility", "alarm": "alarm"}
        own |= {name: name for name in status.model_columns if name.startswith("model_regime_")}
        self._roles = shared | own | {"pnl": "gain"}
        """What the page calls each column."""
        self._symbols, self._portfolio = Recent([*shared, *own]), Recent([*shared, "pnl"])

    def add(self, rows: RowBatch, record: RowBatch) -> None:
        """Take the next rows of the symbols and of the portfolio."""
        for recent, batch in ((self._symbols, rows), (self._portfolio, record)):
            if batch:
                recent.add(batch)

    def forget(self, symbols: set[str]) -> None:
        """Drop some symbols' bars."""
        self._symbols.forget(symbols)

    def of(self, symbol: str | None) -> dict[str, list[Any]]:
        """The columns of a symbol, or for None of the portfolio. There are none before a bar."""
        found = self._portfolio.of("") if symbol is None else self._symbols.of(symbol)
        columns: dict[str, list[Any]] = {self._roles[name]: values for name, values in found or ()}
        times = columns.pop("time", [])
        if times and not any(map(math.isnan, times)):
            columns["time"] = [self._status.local(math.floor(ms) * 10**6) for ms in times]
        return columns
