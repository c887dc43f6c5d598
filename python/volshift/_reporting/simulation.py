"""A simulated fund, for `volshift demo --risk`. No symbol is a real one."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

_DAYS, _SEED = 900, 4
# Each symbol's last price, its move for one of the market's, and its own daily volatility.
_SYMBOLS = {
    "INDEX": (5200.0, 1.0, 0.001),
    "CHIPS": (182.0, 1.6, 0.016),
    "CLOUD": (410.0, 1.2, 0.012),
    "OILCO": (64.0, 0.7, 0.013),
    "BANK": (88.0, 1.1, 0.009),
    "MOTORS": (2850.0, 0.6, 0.013),
    "GOLD": (2400.0, -0.1, 0.008),
    "VOL": (19.0, -4.5, 0.03),
    "10Y": (4.2, 0.3, 0.012),
    "EURUSD": (1.1, 0.1, 0.004),
    "USDJPY": (150.0, 0.15, 0.005),
}
_HOLDINGS = """\
symbol,type,quantity,value,currency,multiplier,portfolio,sector,underlying,duration,strike,expiry,implied_vol,vol_symbol
CHIPS,stock,{chips},,USD,,Equity/US,Technology,,,,,,
CLOUD,stock,9000,,USD,,Equity/US,Technology,,,,,,
OILCO,stock,30000,,USD,,Equity/US,Energy,,,,,,
BANK,stock,32000,,EUR,,Equity/World,Financials,,,,,,
MOTORS,stock,110000,,JPY,,Equity/World,Industrials,,,,,,
INDEX,future,-20,,USD,50,Hedges,Index,,,,,,
INDEX put,put,12,,USD,100,Hedges,Index,INDEX,,5000,{expiry},0.19,VOL
GOLD,future,10,,USD,100,Macro,Commodities,,,,,,
Ten-year note,bond,,6000000,USD,,Macro,Rates,10Y,8,,,,
Cash,cash,,3000000,USD,,,Cash,,,,,,
"""
_LIMITS = """\
portfolio,measure,amount
,var,1.5%
,gross,175%
Equity,var,750k
Equity/US,es,400k
Macro,var,150k
"""
_SCENARIOS = """\
name,symbol,move
Shares fall 15%,INDEX,-15%
Yields rise a point,10Y,+100bp
The dollar rises 8%,EURUSD,-8%
"""


def _prices() -> pl.DataFrame:
    """Fat tails and clustered volatility, with a crash two years ago and some unrest now."""
    rng, level, scales = np.random.default_rng(_SEED), 0.0, np.zeros(_DAYS)
    for day in range(_DAYS):
        scales[day] = np.exp(level := 0.97 * level + 0.06 * rng.standard_normal())
    scales[300:340] *= 2.5
    scales[-6:] *= 2
    market, *own = rng.standard_t(7, (1 + len(_SYMBOLS), _DAYS)) * scales * 0.85
    market[300:325] -= 1
    days = np.busday_offset([date(2026, 3, 13)], np.arange(1 - _DAYS, 1))
    tables = []
    for (symbol, (last, beta, size)), noise in zip(_SYMBOLS.items(), own, strict=True):
        moves = 0.008 * beta * market + size * noise
        path = np.cumsum(moves - (symbol == "VOL") * moves.mean())
        prices = (last * np.exp(path - path[-1])).round(4)
        tables.append(pl.DataFrame({"time": days, "symbol": symbol, "price": prices}))
    # One market is shut on the last day.
    return pl.concat(tables).filter((pl.col("symbol") != "MOTORS") | pl.col("time").ne(days[-1]))


def evenings(folder: Path) -> tuple[list[str], list[str]]:
    """Write its files, and give the arguments of `volshift risk` for two evenings."""
    _prices().write_csv(folder / "prices.csv")
    files = {"limits": _LIMITS, "scenarios": _SCENARIOS}
    files |= {
        name: _HOLDINGS.format(chips=chips, expiry="2026-04-10")
        for name, chips in (("before", 18_000), ("holdings", 22_000))
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    common = [str(folder / "prices.csv"), "--currency=USD", f"--log={folder / 'risk.jsonl'}"]
    today = [f"--{name}={folder / name}.csv" for name in ("holdings", "limits", "scenarios")]
    today += ["--by=sector", "--benchmark=INDEX=60%", "--stress=2023-11-01..2024-05-01"]
    yesterday = [f"--holdings={folder / 'before.csv'}", "--as-of=2026-03-12"]
    return common + yesterday, [*common, *today, "--title=A simulated fund: not real prices"]
