"""Small markets for a portfolio's tests: frames of `time`, `symbol` and `price`."""

import numpy as np
import polars as pl

import volshift as vs
from markets import fat


def weekdays(count):
    return np.busday_offset("2021-01-04", np.arange(count))


def clock(days, step, minutes=(0, 1440), *, weekends=False):
    """Naive starts of bars of `step` minutes, within `minutes` of each day."""
    dates = np.datetime64("2021-01-04") + np.arange(days) if weekends else weekdays(days)
    return (dates[:, None] + np.arange(*minutes, step).astype("m8[m]")).ravel().astype("M8[us]")


def prices(symbol, times, returns):
    path = 100 * np.exp(np.cumsum(returns))
    return pl.DataFrame({"time": times, "symbol": symbol, "price": path})


def joined(*frames):
    return pl.concat(frames).sort("time", maintain_order=True)


def panel(times, symbols="abc", seed=0, size=0.01):
    """Fat-tailed returns with a correlation of 0.64."""
    draws = fat((1 + len(symbols), len(times)), seed)
    own = zip(symbols, draws[1:], strict=True)
    return joined(*(prices(name, times, size * (0.8 * draws[0] + 0.6 * z)) for name, z in own))


def pair(times, seed=0, size=0.01):
    """Two legs whose returns are a tenth of their size apart."""
    common, apart = size * fat((2, len(times)), seed)
    return prices("a", times, common), prices("b", times, common + 0.1 * apart)


def fed(positions, *frames, **options):
    book = vs.Book(positions=positions, **options)
    book.update_many(joined(*frames), progress=False)
    book.flush()
    return book


def var(positions, *frames, horizon=None, **options):
    book = fed(positions, *frames, horizons=[horizon] if horizon else [], **options)
    return book.risk(0.99, horizon).value_at_risk


def statuses(risk):
    return dict(risk.coverage.select("symbol", "status").rows())
