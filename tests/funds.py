"""A small market for holdings: shares, an index and its volatility, a yield and two rates."""

from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl

import volshift as vs
from markets import fat
from portfolio_markets import joined, prices, weekdays

DAYS = weekdays(640)
TODAY = DAYS[-1].item()
EXPIRY = TODAY + timedelta(45)
LEVELS = {"YIELD": "levels"}


@cache
def market():
    common, *own = fat((9, len(DAYS)), 3)
    returns = {
        "INDEX": 0.01 * common,
        "US": 0.01 * common + 0.01 * own[0],
        "EU": 0.008 * common + 0.01 * own[1],
        "JP": 0.005 * common + 0.012 * own[2],
        "VOL": -0.04 * common + 0.03 * own[3],
        "EURUSD": 0.001 * common + 0.005 * own[4],
        "USDJPY": 0.002 * common + 0.006 * own[5],
    }
    scales = {"EURUSD": 0.011, "USDJPY": 1.5, "VOL": 0.2}
    each = [
        prices(name, DAYS, moves).with_columns(pl.col("price") * scales.get(name, 1))
        for name, moves in returns.items()
    ]
    # It passes through zero.
    path = np.cumsum(0.02 * common + 0.05 * own[6])
    return joined(
        *each, pl.DataFrame({"time": DAYS, "symbol": "YIELD", "price": path - np.median(path)})
    )


def closes(symbol):
    return market().filter(symbol=symbol)["price"].to_numpy()


def last(symbol):
    return closes(symbol)[-1]


def fund(holdings=None, ticks=None, **options):
    book = vs.Book(
        holdings=holdings, **{"currency": "USD", "values": LEVELS, "horizons": [1, 10]} | options
    )
    book.update_many(market() if ticks is None else ticks, progress=False)
    return book


def option(kind="call", quantity=1000, moneyness=1.0, **terms):
    strike = last(terms.get("underlying", "INDEX")) * moneyness
    usual = {"underlying": "INDEX", "expiry": EXPIRY, "implied_vol": 0.2, "vol_symbol": "VOL"}
    return (
        {"symbol": f"{kind} {moneyness}", "type": kind, "quantity": quantity, "strike": strike}
        | usual
        | terms
    )


MIXED = [
    {"symbol": "US", "quantity": 4000, "portfolio": "Equity/US", "sector": "Tech"},
    {
        "symbol": "EU",
        "quantity": 3000,
        "currency": "EUR",
        "portfolio": "Equity/World",
        "sector": "Tech",
    },
    {
        "symbol": "JP",
        "value": 4e7,
        "currency": "JPY",
        "portfolio": "Equity/World",
        "sector": "Cars",
    },
    {"symbol": "INDEX", "type": "future", "quantity": -40, "multiplier": 50, "portfolio": "Macro"},
    {
        "symbol": "Note",
        "type": "bond",
        "underlying": "YIELD",
        "value": 1e6,
        "duration": 7,
        "convexity": 60,
        "portfolio": "Macro/Rates",
    },
    {"symbol": "Yen", "type": "cash", "value": -1e7, "currency": "JPY"},
    option("put", 2000, 0.95, portfolio="Macro"),
]
