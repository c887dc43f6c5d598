"""The 99% VaR of option structures, and of a book with every kind of holding."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr

import volshift as vs
from studies.shared import Floats, Tables, loss_ratio

UNDERLYINGS = {"SPX": "VIX", "GLD": "GVZ", "USO": "OVX"}
DAYS, WINDOW, LIFE = 1500, 500, 30
# Each leg's quantity, its type, and its strike's distance in standard deviations.
_LONG = {
    "straddle": [(1, "call", 0), (1, "put", 0)],
    "put": [(1, "put", -1)],
    "call": [(1, "call", 1)],
}
STRUCTURES = {
    f"{side} {name}": [(sign * size, kind, out) for size, kind, out in legs]
    for name, legs in _LONG.items()
    for side, sign in (("long", 1), ("short", -1))
} | {"condor": [(1, "put", -2), (-1, "put", -1), (-1, "call", 1), (1, "call", 2)]}

_MIXED = [
    ("SPY", "stock", 3e6, "USD", "America/New_York"),
    ("IWM", "stock", -1e6, "USD", "America/New_York"),
    ("GLD", "stock", 1e6, "USD", "America/New_York"),
    ("DAX", "stock", 2e6, "EUR", "Europe/Berlin"),
    ("FTSE100", "stock", 1e6, "GBP", "Europe/London"),
    ("NIKKEI225", "stock", 2e8, "JPY", "Asia/Tokyo"),
    ("EUROSTOXX50", "future", -1.5e6, "EUR", "Europe/Berlin"),
    ("SPX", "future", -1e6, "USD", "America/New_York"),
    ("GBP", "cash", -5e5, "GBP", None),
]
_BOND = {"type": "bond", "underlying": "UST_10Y", "duration": 8, "convexity": 75}
Line = dict[str, Any]


def _worth(legs: list[Line], spot: Floats, vol: Floats, days: float) -> Floats:
    """By Black and Scholes, without interest."""
    total, spread = np.zeros_like(spot), vol * np.sqrt(days / 365)
    for leg in legs:
        sign, strike = 1 if leg["type"] == "call" else -1, leg["strike"]
        above = np.log(spot / strike) / spread + spread / 2
        price = sign * (spot * ndtr(sign * above) - strike * ndtr(sign * (above - spread)))
        total += leg["quantity"] * price
    return total


def _legs(structure: str, underlying: str, today: date, spot: float, vol: float) -> list[Line]:
    terms = {"underlying": underlying, "vol_symbol": UNDERLYINGS[underlying], "implied_vol": vol}
    terms["expiry"], deviation = today + timedelta(LIFE), vol * np.sqrt(LIFE / 365)
    return [
        {"symbol": f"{kind} {out}", "type": kind, "quantity": size / spot, **terms}
        | {"strike": spot * np.exp(out * deviation)}
        for size, kind, out in STRUCTURES[structure]
    ]


def option_lines(prices: pl.DataFrame, underlying: str, days: int = DAYS) -> Iterator[Line]:
    """Each structure is struck anew at every close, and set against historical simulation."""
    pair = [underlying, UNDERLYINGS[underlying]]
    own = prices.filter(pl.col("symbol").is_in(pair))
    table = own.pivot("symbol", index="time", values="price").drop_nulls().sort("time")
    times, spots, vols = table["time"], table[pair[0]].to_numpy(), table[pair[1]].to_numpy() / 100
    first, book = table.height - days - 1, vs.Book()
    book.update_many(own.filter(pl.col("time") < times[first]), progress=False)
    found = np.zeros((len(STRUCTURES), 3, days))
    for day, now in enumerate(range(first, first + days)):
        book.update_many(own.filter(time=times[now]), progress=False)
        spot, vol, left = spots[now], vols[now], LIFE - (times[now + 1] - times[now]).days
        # The window's moves, then tomorrow's.
        past, before = slice(now - WINDOW + 1, now + 2), slice(now - WINDOW, now + 1)
        moved = spot * spots[past] / spots[before], vol * vols[past] / vols[before]
        for figures, name in zip(found, STRUCTURES, strict=True):
            legs = _legs(name, underlying, times[now], spot, vol)
            cost = _worth(legs, np.array([spot]), np.array([vol]), LIFE)
            gains = _worth(legs, *moved, left) - cost
            ours = book.risk(0.99, holdings=legs).value_at_risk
            figures[:, day] = gains[-1], ours, -np.quantile(gains[:-1], 0.01)
    for name, (gains, ours, rival) in zip(STRUCTURES, found, strict=True):
        yield {"underlying": underlying, "structure": name} | {
            "loss": loss_ratio(gains, ours, rival),
            "% breached": 100 * np.mean(-gains > ours),
            "% breached, historical": 100 * np.mean(-gains > rival),
        }


def option_means(lines: list[Line]) -> pl.DataFrame:
    table, figures = pl.DataFrame(lines), pl.exclude("underlying", "structure").mean()
    parts = [
        table.group_by(pl.col(name).alias("over"), maintain_order=True).agg(figures)
        for name in ("underlying", "structure")
    ]
    return pl.concat([*parts, table.select(pl.lit("all").alias("over"), figures)])


def mixed_line(prices: pl.DataFrame, currency: str) -> Line:
    """Shares in four currencies, two futures, a Treasury and a loan, each kept at one size."""
    columns = ("symbol", "type", "value", "currency", "zone")
    held: list[Line] = [dict(zip(columns, one, strict=True)) for one in _MIXED]
    held.append({"symbol": "Note", "value": 3e6, "currency": "USD", **_BOND})
    symbols = [one[0] for one in _MIXED] + ["UST_10Y", "EURUSD", "GBPUSD", "USDJPY"]
    during = pl.col("time").is_between(date(2005, 1, 1), date(2025, 10, 31))
    ticks = prices.filter(pl.col("symbol").is_in(symbols), during)
    rows = vs.replay(ticks, holdings=held, currency=currency, horizons=[1], progress=False)[WINDOW:]
    gains, var = rows["pnl_1d"].to_numpy(), rows["next_var_99_1d"].to_numpy()
    rival = -rows["pnl_1d"].shift().rolling_quantile(0.01, "linear", WINDOW).to_numpy()
    return {"currency": currency, "days": rows.height} | {
        "% breached, next bar": 100 * rows["breach_99"].to_numpy().mean(),
        "% breached, 1d": 100 * np.mean(-gains[:-1] > var[:-1]),
        "loss": loss_ratio(gains, var, rival),
    }


def desk(folder: Path) -> pl.DataFrame:
    return pl.read_parquet(folder / "desk" / "multi_asset_daily.parquet").rename({"close": "price"})


def run(folder: Path, _pool: str | None) -> Tables:
    prices = desk(folder)
    lines = [line for name in UNDERLYINGS for line in option_lines(prices, name)]
    yield "Options: the loss over historical simulation's", option_means(lines)
    mixed = pl.DataFrame([mixed_line(prices, currency) for currency in ("USD", "EUR")])
    yield "A mixed book: the loss over historical simulation's", mixed
