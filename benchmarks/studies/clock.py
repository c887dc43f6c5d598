"""The newest pool against "v1" and the textbook method, at 99%."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.shared import Bars, Tables, bars_in, loss_ratio, with_summary
from volshift._basics.temporal import duration, instants
from volshift._risk.backtest.rivals import diurnal_gjr

LAST_BARS, FIRST_DAYS, FIRST_DAILY_ROWS = 60_000, 20, 1000


def intraday(whole: Bars, pool: str | None) -> tuple[dict[str, Any], pl.Series]:
    """A series' line, and whether each of its returns across a gap was a breach."""
    bars = Bars(whole.name, whole.frame.tail(LAST_BARS), whole.every)
    old, new = bars.rows(pool="v1")[1:], bars.rows(pool=pool)[1:]
    walls = new["time"].dt.replace_time_zone(None)
    is_late = walls.dt.date().rank("dense") > FIRST_DAYS
    returns, ours = new["ret"].to_numpy(), new["var_99"].to_numpy()
    length = duration("every", bars.every)
    textbook = diurnal_gjr(returns, [0.99], instants(walls), length)["var_99"].to_numpy()
    judged = np.where(is_late & old["var_99"].is_not_null(), returns, np.nan)
    found = vs.backtest(judged, ours, 0.99, time=walls)
    assert found.by_time_of_day is not None
    halves = found.by_time_of_day.filter(pl.col("observations") >= 500)
    was_expected = new["next_time"].shift() == new["time"]
    is_night = is_late & (new["time"].diff().dt.total_hours() >= 5)
    line = {
        "series": bars.name,
        "loss / v1": loss_ratio(judged, ours, old["var_99"].to_numpy()),
        "loss / textbook": loss_ratio(judged, ours, textbook),
        "% breached": 100 * found.breaches / found.observations,
        "% in worst half-hour": (100 * halves["breaches"] / halves["observations"]).max(),
        "alarms / v1": _alarms(new.filter(is_late)) / _alarms(old.filter(is_late)),
        "next_time, bars": was_expected.filter(is_late).mean(),
        "next_time, nights": was_expected.filter(is_night).mean(),
    }
    return line, new.filter(is_late & new["gap"])["breach_99"]


def _alarms(rows: pl.DataFrame) -> float:
    return float((rows["alarm"] != 0).sum())


def against_v1(bars: Bars, pool: str | None, first: int = 0, side: str = "long") -> float:
    old, new = (bars.rows(pool=one, side=side)[first:] for one in ("v1", pool))
    gains = new["ret"].to_numpy() * (1 if side == "long" else -1)
    return loss_ratio(gains, new["var_99"].to_numpy(), old["var_99"].to_numpy())


def run(folder: Path, pool: str | None) -> Tables:
    if found := [intraday(bars, pool) for bars in bars_in(folder / "intraday")]:
        gaps = pl.concat(breaches for _, breaches in found)
        title = f"Intraday bars. Of {len(gaps):,} returns across gaps, {gaps.sum() / len(gaps):.2%}"
        yield f"{title} breached.", with_summary([line for line, _ in found])
    lines: list[dict[str, Any]] = []
    for path in sorted(folder.glob("ticks_*")):
        ticks = vs.read_prices(path)
        ratios = {one: against_v1(Bars("", ticks, one), pool) for one in ("10s", "1m")}
        lines.append({"series": path.stem, **ratios})
    if lines:
        yield "Ticks, from their first bar: loss / v1", with_summary(lines)
    lines = []
    for bars in bars_in(folder / "daily"):
        closes = Bars("", bars.frame.select("time", "price"))
        cases = {"long": (bars, "long"), "short": (bars, "short"), "long, closes": (closes, "long")}
        ratios = {
            k: against_v1(one, pool, FIRST_DAILY_ROWS, side) for k, (one, side) in cases.items()
        }
        lines.append({"series": bars.name, **ratios})
    if lines:
        yield f"{len(lines)} daily series, from row 1,000: loss / v1", with_summary(lines).tail(2)
