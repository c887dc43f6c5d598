"""One of everything that pickles, and what each must still say when a later release opens it."""

import functools
import json
import pickle
import warnings
from datetime import UTC, datetime

import numpy as np
import polars as pl

import volshift as vs
from helpers import z
from specimens import BY_NAME, returns

DAYS = pl.date_range(datetime(2024, 1, 1), datetime(2024, 7, 18), eager=True)


def fed(name, zone=None):
    specimen = BY_NAME[name]
    subject, data = specimen.make(), specimen.data(150)
    if zone:
        data = data.with_columns(pl.col("time").cast(pl.Datetime("ns", zone)))
    specimen.many(subject, data)
    return subject


def flushed(subject):
    rows = subject.flush()
    return rows.row(0, named=True) if isinstance(rows, pl.DataFrame) else rows.to_dict()


def fit_with_rows():
    fit = vs.GARCH.fit(returns(200))
    assert fit.filtered.height == 200
    return fit


def fit_with_regressors():
    return vs.EGARCH.fit(returns(200), x=z(200, 1), ar=1, dist="skewt")


def posterior():
    return vs.MSCGARCH.sample(returns(60), components=1, draws=10, burn=10)


def stochastic_volatility_fit():
    values = vs.StochasticVolatility(0.0, 0.9, 0.4).simulate(600)["value"]
    return vs.StochasticVolatility.fit(values, simulations=2000)


def functions():
    classes = [vs.BCMIX, vs.COMSGARCH, vs.GARCH, vs.MSCGARCH, vs.SplitARCH, vs.Pool, vs.Filter]
    others = [vs.Monitor, vs.Book, vs.backtest, vs.segment, vs.read_prices, vs.from_bytes]
    feeds = [vs.feeds.Lines, vs.feeds.WebSocket, vs.feeds.Kafka]
    return [*classes, *others, *feeds, vs.stability.garch, vs.stability.p_value]


# How to make each, and how to read it as plain data.
PICKLED = {
    "filter": (lambda: fed("pool"), lambda one: [one.count, one.volatility]),
    "monitor": (lambda: fed("monitor_bars", "Europe/Paris"), flushed),
    "book": (lambda: fed("book_bars", "Asia/Tokyo"), flushed),
    "book_clock": (lambda: fed("book_clock", "Asia/Tokyo"), flushed),
    "portfolio_risk": (
        lambda: fed("book").risk(0.9),
        lambda one: [one.value_at_risk, one.uncovered, one.contributions.rows(), repr(one)[:13]],
    ),
    "book_v3": (lambda: fed("book_v3_clock", "Asia/Tokyo"), flushed),
    "portfolio_risk_v3": (
        lambda: fed("book_v3").risk(0.9),
        lambda one: [
            one.time,
            one.contributions.rows(),
            one.coverage.rows(),
            one.portfolios.rows(),
        ],
    ),
    "fit": (fit_with_rows, lambda one: [one.to_dict(), one.filter().volatility, one.summary()[:5]]),
    "fit_with_regressors": (
        fit_with_regressors,
        lambda one: [one.to_dict(), one.diagnostics().rows()],
    ),
    "backtest": (
        lambda: vs.backtest(z(200), np.full(200, 1.5), es=np.full(200, 2.0), level=0.95),
        lambda one: [one.to_dict(), one.summary()[:8]],
    ),
    "segmentation": (
        lambda: vs.segment(returns(200), time=DAYS),
        lambda one: [one.breaks, one.segments["volatility"].to_list(), bool(one.summary())],
    ),
    "posterior": (posterior, lambda one: [one.dic, one.draws.row(-1), one.filter().volatility]),
    "stability": (
        lambda: vs.stability.scores(z(200)[:, None], time=DAYS),
        lambda one: [one.tests, one.statistic(), one.p_value(), bool(one.summary())],
    ),
    "stochastic_volatility": (
        lambda: vs.StochasticVolatility(0.0, 0.95, 0.2),
        lambda one: one.simulate(2).rows(),
    ),
    "stochastic_volatility_fit": (
        stochastic_volatility_fit,
        lambda one: [one.params, one.std_errors, bool(one.summary())],
    ),
    "tick": (
        lambda: vs.feeds.Tick(1.5, datetime(2024, 1, 1, tzinfo=UTC), "A", 2.0, 1.0),
        lambda one: one._asdict(),
    ),
    "reading": (
        lambda: fed("monitor_clock").flush(),
        lambda one: [one.to_dict(), one.next_var[0.99]],
    ),
    "forecast": (
        lambda: fed("pool").forecast(3, paths=200),
        lambda one: [one.variance, one.value_at_risk(0.99), one.expected_shortfall(0.9)],
    ),
    "error": (lambda: vs.InputError("why"), lambda one: [type(one).__name__, one.args]),
    "functions": (functions, lambda all_: [getattr(one, "__name__", None) for one in all_]),
    "partial": (lambda: functools.partial(vs.GARCH, 0.1), lambda one: one(0.1, 0.8).volatility),
}


def reading(name, subject):
    return json.loads(json.dumps(PICKLED[name][1](subject), default=str))


def save_pickles(folder):
    """Adds to `folder` each pickle that it lacks, beside what it reads as."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, (make, _) in PICKLED.items():
        path = folder / f"{name}.pickle"
        if not path.exists():
            with warnings.catch_warnings(action="ignore"):
                saved = pickle.dumps(make())
            expected = json.dumps(reading(name, pickle.loads(saved)))
            path.with_suffix(".json").write_text(expected + "\n")
            path.write_bytes(saved)
