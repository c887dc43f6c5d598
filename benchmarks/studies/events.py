"""The 99% VaR about earnings and releases, with their dates and without."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import volshift as vs
from studies.horizons import outcomes
from studies.shared import Bars, Tables, bars_in, loss_ratio, with_summary
from studies.spans import panel_shares

FIRST_ROW, BOOK = 500, 10
RELEASES = ("fx_gbpusd_5m", "fx_usdjpy_1m", "cfd_ndx_5m", "us_spy_1m", "us_spy_2018_2020_5m")
REGULAR_HOURS = ("us_nke_1m", "us_spy_1m")
Line = dict[str, Any]


def _loss(rows: pl.DataFrame, old: pl.DataFrame) -> float:
    return loss_ratio(rows["ret"].to_numpy(), rows["var_99"].to_numpy(), old["var_99"].to_numpy())


def _percent(breaches: list[pl.Series]) -> float:
    return float(100 * pl.concat(breaches).drop_nulls().to_numpy().mean())


def shares(folder: Path) -> tuple[pl.DataFrame, pl.DataFrame]:
    prices = pl.read_parquet(folder / "events" / "shares_daily.parquet").rename({"close": "price"})
    return prices, pl.read_csv(folder / "events" / "earnings.csv", try_parse_dates=True)


def earnings(prices: pl.DataFrame, events: pl.DataFrame, pool: str | None) -> pl.DataFrame:
    """Each share's loss over pool v2's, and the breaches of them all."""
    lines, pooled = [], dict[str, list[pl.Series]]()
    for seed, ((symbol,), frame) in enumerate(prices.group_by("symbol", maintain_order=True)):
        bars, own = Bars(str(symbol), frame.drop("symbol")), events.filter(symbol=symbol)
        drawn = frame.select("time", event=pl.lit("earnings")).sample(own.height, seed=seed)
        cases = {"dates": own.drop("timing"), "timing": own, "random dates": drawn, "none": None}
        old = bars.rows(pool="v2", horizons=[10])[FIRST_ROW:]
        rows = {
            name: bars.rows(pool=pool, horizons=[10], events=one)[FIRST_ROW:]
            for name, one in cases.items()
        }
        lines.append({"series": symbol} | {name: _loss(one, old) for name, one in rows.items()})
        is_event = rows["dates"]["event"].is_not_null()
        # Both of its days fall within the ten.
        spans = is_event.cast(pl.Int8).rolling_sum(10).shift(-10).fill_null(0) >= 2
        for name, one in (("dates", rows["dates"]), ("timing", rows["timing"]), ("v2", old)):
            ten = -pl.Series(outcomes(one["price"], 10), nan_to_null=True) > one["next_var_99_10d"]
            pooled.setdefault(f"% about earnings, {name}", []).append(
                one["breach_99"].filter(is_event)
            )
            pooled.setdefault(f"% 10d over them, {name}", []).append(ten.filter(spans))
    medians = with_summary(lines).filter(series="median").drop("series").row(0, named=True)
    figures = {f"median loss, {name}": loss for name, loss in medians.items()}
    figures |= {name: _percent(own) for name, own in pooled.items()}
    return pl.DataFrame({"figure": list(figures), "value": list(figures.values())})


def seasons(prices: pl.DataFrame, events: pl.DataFrame, pool: str | None) -> pl.DataFrame:
    """Books of ten shares, long and neutral, on the days about any of their earnings."""
    symbols, lines = prices["symbol"].unique().sort().to_list(), []
    for kind, signs in (("long", [1] * BOOK), ("neutral", [1, -1] * (BOOK // 2))):
        found: dict[str, list[pl.Series]] = {"with events": [], "without": []}
        for first in range(0, len(symbols), BOOK):
            held = dict(zip(symbols[first : first + BOOK], 1e5 * np.array(signs), strict=False))
            ticks, own = (
                one.filter(pl.col("symbol").is_in(list(held)))
                for one in (prices, events.drop("timing"))
            )
            days = vs.Book(events=own).update_many(ticks).drop_nulls("event")["time"].unique()
            for breaches, given in zip(found.values(), (own, None), strict=True):
                rows = vs.replay(ticks, positions=held, events=given, pool=pool, progress=False)
                breaches.append(
                    rows[FIRST_ROW:].filter(pl.col("time").is_in(days.to_list()))["breach_99"]
                )
        lines.append({"books": kind} | {f"% {name}": _percent(own) for name, own in found.items()})
    return pl.DataFrame(lines)


def releases(folder: Path, pool: str | None) -> pl.DataFrame:
    """The bars of the Fed's decisions, payrolls and inflation figures, and the other bars."""
    lines, pooled = [], dict[str, list[pl.Series]]()
    for bars in (one for one in bars_in(folder / "intraday") if one.name in RELEASES):
        old, rows = (
            bars.rows(pool=pool),
            bars.rows(pool=pool, events=folder / "events" / "us_macro.csv"),
        )
        is_event = rows["event"].is_not_null()
        own = {
            "% without": old["breach_99"].filter(is_event),
            "% with": rows["breach_99"].filter(is_event),
        }
        line: Line = {"series": bars.name, "bars": is_event.sum()}
        for name, breaches in own.items():
            line[name] = _percent([breaches])
            pooled.setdefault(name, []).append(breaches)
        lines.append(
            line | {"other bars' loss": _loss(rows.filter(~is_event), old.filter(~is_event))}
        )
    return with_summary(lines, **{name: _percent(own) for name, own in pooled.items()})


def nights(folder: Path, pool: str | None) -> pl.DataFrame:
    """How often `next_time` is right across a night, after the first month."""
    lines = []
    each = [one for one in bars_in(folder / "intraday") if one.name in REGULAR_HOURS]
    for bars in each + panel_shares(folder):
        line: Line = {"series": bars.name}
        for name, calendar in (("% without", None), ("% with", "XNYS")):
            rows = bars.rows(pool=pool, calendar=calendar)
            dates = rows["time"].dt.date()
            is_night = (dates != dates.shift()) & (dates.rank("dense") > 20)
            line[name] = _percent([(rows["next_time"].shift() == rows["time"]).filter(is_night)])
        lines.append(line)
    return pl.DataFrame(lines).select(pl.exclude("series").mean(), series=pl.len())


def run(folder: Path, pool: str | None) -> Tables:
    prices, events = shares(folder)
    yield "Earnings: losses over v2's, and breaches", earnings(prices, events, pool)
    yield "Books on the days about earnings: breaches", seasons(prices, events, pool)
    yield (
        "Releases: breaches, and the other bars' loss over that without them",
        releases(folder, pool),
    )
    yield "Nights: next_time is right, without a calendar and with", nights(folder, pool)
