"""Books of every kind that a released pool served, and the figures that it gave them."""

import contextlib
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import volshift as vs
from funds import DAYS, LEVELS, MIXED, market
from markets import NEW_YORK, Market, fat, two_markets
from volshift._cli import main

HELD = {"positions": {"a": 2e6, "b": -1e6, "unseen": 1.0}, "quantities": {"c": 4000}}
ZONES = {"a": "Asia/Tokyo", "b": NEW_YORK, "c": "Europe/Paris"}


def intraday():
    """The second is thin, the third lists late, and the fourth is not held."""
    session = Market(30, 15, night=0.5)
    shocks = fat((5, len(session.volatility)))
    a, b, c, d = (
        session.bars(shocks=0.8 * shocks[4] + 0.6 * own).with_columns(symbol=pl.lit(symbol))
        for symbol, own in zip("abcd", shocks, strict=False)
    )
    thin = b.filter(pl.int_range(pl.len()) % 7 != 3)
    return pl.concat([a, thin, c[400:], d]).sort("time", maintain_order=True)


def daily():
    """Closes at three hours of the day, each market with holidays of its own."""
    shocks, frames = 0.01 * fat((4, 420), 1), []
    days = np.busday_offset("2022-01-03", np.arange(420)).astype("M8[us]")
    for number, (symbol, hour) in enumerate(zip("abc", (6, 20, 15), strict=True)):
        prices = 50 * np.exp(np.cumsum(shocks[3] + 0.7 * shocks[number]))
        times = pl.Series(days + np.timedelta64(hour, "h")).dt.replace_time_zone("UTC")
        frame = pl.DataFrame({"time": times, "price": prices, "symbol": symbol})
        frames.append(frame.filter(pl.int_range(pl.len()) % 23 != 5 * number))
    return pl.concat(frames).sort("time")


def never_open_together():
    return two_markets(70)[0].with_columns(pl.col("symbol").replace({"east": "a", "west": "b"}))


CASES = {
    "intraday": (intraday, {"every": "15m", "zone": NEW_YORK, "window": 300}),
    "intraday_rows": (intraday, {"seed": 7}),
    "daily_in_zones": (daily, {"zones": ZONES}),
    "daily_bars_in_zones": (daily, {"zones": ZONES, "every": "1d"}),
    "daily_without_zones": (daily, {}),
    "never_open_together": (never_open_together, {"every": "30m"}),
}


def digest(rows):
    """Some rows in full, and sums that hold the rest."""
    figures = rows.drop("time").cast(pl.Float64)
    return {
        "columns": rows.columns,
        "times": [str(time) for time in rows["time"].gather_every(97)],
        "rows": figures.gather_every(97).rows(),
        "sums": figures.select(pl.all().abs().sum()).row(0),
        "counts": figures.count().row(0),
    }


def risks(ticks, options):
    book = vs.Book(**HELD, **options)
    book.update_many(ticks)
    asked = [
        book.risk(level, horizon, positions=instead)
        for horizon in (None, *book.horizons)
        for level, instead in ((0.99, None), (0.9, {"a": -1.0, "b": 3.0}))
    ]
    return [
        [
            *(one.value_at_risk, one.expected_shortfall, one.scenarios, one.uncovered),
            *(one.contributions.columns, one.contributions.rows()),
        ]
        for one in asked
    ]


def run(ticks, pool):
    """A run's --portfolio-output, and its last word on the portfolio."""
    notes = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        ticks.write_csv("prices.csv")
        Path("positions.csv").write_text("a,2000000\nb,-1000000\nc,300000\n")
        flags = f"--pool {pool} --every 15m --zone {NEW_YORK} --positions positions.csv"
        flags += " --output rows.csv --portfolio-output record.csv" + " --horizon 1d" * (
            pool > "v1"
        )
        with contextlib.redirect_stderr(notes):
            assert main(["monitor", "prices.csv", *flags.split()]) == 0
        rows = pl.read_csv("record.csv", infer_schema_length=None)
    last_word = next(line for line in notes.getvalue().splitlines()[::-1] if "VaR" in line)
    return {"record": digest(rows), "note": last_word}


def fund(pool):
    """Every kind of holding, with events and a holiday, and all that a book says of them."""
    events = [{"time": day, "event": "earnings", "symbol": "US"} for day in DAYS[9::63].tolist()]
    options = {"pool": pool, "holdings": MIXED, "currency": "USD", "values": LEVELS}
    options |= {"horizons": (1, 10), "events": events, "calendar": [(DAYS[-1] + 3).item()]}
    book = vs.Book(**options)
    rows = book.update_many(market())
    asked = [
        book.risk(0.99, horizon, method=method)
        for horizon in (None, 10)
        for method in ("forecast", "historical")
    ]
    return {
        "rows": digest(rows.drop("symbol", "next_time", "event", "next_event")),
        "replay": digest(vs.replay(market(), **options)),
        "risk": [
            (one.volatility, one.portfolios.rows(), one.contributions.rows()) for one in asked
        ],
        "covariance": book.covariance(10).rows(),
        "hedge": book.hedge(["INDEX", "EURUSD"]).rows(),
        "stress": book.stress(vs.Scenario({"INDEX": "-10%"})).contributions["pnl"].to_list(),
    }


def figures(pool, case):
    with warnings.catch_warnings(action="ignore"):
        if case == "run":
            found = run(intraday(), pool)
        elif case == "fund":
            found = fund(pool)
        else:
            make, options = CASES[case]
            options = {"pool": pool, "horizons": () if pool == "v1" else (1, 10), **options}
            record = vs.replay(make(), **HELD, **options)
            found = {"risk": risks(make(), options), "replay": digest(record)}
    return json.loads(json.dumps(found))


def save_figures(folder):
    """Adds to `folder` the figures that it lacks."""
    folder.mkdir(exist_ok=True)
    for pool in ("v1", "v2", "v3"):
        for case in [*CASES, "run"] + ["fund"] * (pool > "v2"):
            if not (path := folder / f"{pool}-{case}.json").exists():
                path.write_text(json.dumps(figures(pool, case)) + "\n")
