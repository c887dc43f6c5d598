"""One or more configurations of every class that has state, for any unit of the data."""

from dataclasses import dataclass

import numpy as np
import polars as pl

import volshift as vs
from helpers import z


def garch(unit=1.0):
    return vs.GARCH(0.1 * unit**2, 0.1, 0.8)


def gjr_high_order(unit=1.0):
    lags = (0.05, 0.03, 0.02), (0.5, 0.25)
    return vs.GARCH(0.1 * unit**2, *lags, leverage=0.1, mean=0.05 * unit, dof=6, variance=unit**2)


def gjr_skewed_ar(unit=1.0):
    options = {"leverage": 0.1, "mean": 0.05 * unit, "ar": (0.4, -0.2), "dof": 9, "skew": -0.3}
    return vs.GARCH(0.2 * unit**2, 0.05, 0.7, **options, variance_coef=0.03 * unit**2)


def egarch(unit=1.0):
    omega = 0.01 + 0.1 * np.log(unit**2)
    return vs.EGARCH(omega, (0.2, -0.05), (0.7, 0.2), leverage=-0.1, mean=0.05 * unit, shape=1.4)


def aparch(unit=1.0):
    options = {"power": 1.3, "leverage": 0.4, "dof": 8, "skew": 0.2}
    return vs.APARCH(0.1 * unit**1.3, (0.08, 0.03), 0.8, **options)


def bcmix(unit=1.0, **options):
    return vs.BCMIX(0.01, 0.1, 0.5, prior_variance=unit**2, prior_dof=5, **options)


def bcmix_high_order(unit=1.0):
    options = {"leverage": 0.08, "dof": 7, "recent": 4, "keep": 9}
    return vs.BCMIX(
        0.02, (0.05, 0.04), (0.3, 0.2, 0.1), prior_variance=unit**2, prior_dof=4, **options
    )


def bcmix_regression(unit=1.0):
    sizes = np.array([unit, 1, 1, unit])
    covariance = (0.05 * np.eye(4) + 0.01) * np.outer(sizes, sizes)
    return bcmix(unit, intercept=True, ar=2, coef_mean=0.02 * sizes, coef_cov=covariance, dof=8)


def bcmix_adaptive(unit=1.0):
    return bcmix(unit, adaptive=True)


def mscgarch(unit=1.0):
    large = [[0.4 * unit**2, 0.15, 0.1], [2.2 * unit**2, 0.75, 0.15]]
    small = [[0.2 * unit**2, 0.1, 0.2], [0.7 * unit**2, 0.3, 0.2]]
    return vs.MSCGARCH(large, small, [0.5 / unit, 2 / unit], [[0.95, 0.05], [0.15, 0.85]])


def mscgarch_five_regimes(unit=1.0):
    large = [[0.1 * j * unit**2, 0.1, 0.7] for j in range(1, 6)]
    small = [[0.05 * j * j * unit**2, 0.05, 0.6] for j in range(1, 6)]
    moves = np.random.default_rng(0).dirichlet(np.ones(5), 5) * 0.1 + 0.9 * np.eye(5)
    return vs.MSCGARCH(large, small, 1 / unit, moves, leverage=0.05, dof=[4, 6, 8, 10, 30])


def mscgarch_means(unit=1.0):
    options = {"leverage": 0.02, "dof": 20, "skew": [0.2, -0.3], "means": [0.1 * unit, -0.2 * unit]}
    return vs.MSCGARCH(**mscgarch(unit).params | options)


def split_arch(unit=1.0):
    return vs.SplitARCH(0.5 * unit**2, 0.15, 0.6 * unit**2, 0.4)


def split_arch_high_order(unit=1.0):
    constants = 0.2 * unit**2, 0.1 * unit**2, 0.1 * unit**2
    return vs.SplitARCH(0.4 * unit**2, (0.1, 0.05), constants, (0.3, 0.1, 0.1), 0.8, dof=12)


def comsgarch(unit=1.0):
    omega = [0.1 * unit**2, 0.8 * unit**2]
    return vs.COMSGARCH(omega, [0.3, 0.4], [0.1, 0.15], [[0, 0.02], [0.05, 0]])


def comsgarch_three_regimes(unit=1.0):
    rates = [[0, 0.02, 0.01], [0.05, 0, 0.3], [0.01, 0.2, 0]]
    omega = np.array([0.1, 0.5, 2]) * unit**2
    return vs.COMSGARCH(omega, 0.5, 0.2, rates, noise=0.01 * unit**2, dof=6)


def pool(unit=1.0):
    return vs.Pool([garch(unit), bcmix(unit), mscgarch(unit), split_arch(unit)])


def pool_of_both_formats(unit=1.0):
    skewed = vs.SplitARCH(**split_arch(unit).params | {"dof": 9, "skew": -0.4})
    driven = vs.EGARCH(0.1 * np.log(unit**2), 0.15, 0.9, leverage=-0.05, variance_coef=0.1)
    return vs.Pool([skewed, driven, vs.Pool([garch(unit)])])


def pool_with_inputs(unit=1.0):
    return vs.Pool([bcmix_regression(unit), comsgarch(unit), vs.Pool([garch(unit), bcmix(unit)])])


FILTERS = [
    garch,
    gjr_high_order,
    gjr_skewed_ar,
    egarch,
    aparch,
    bcmix,
    bcmix_high_order,
    bcmix_regression,
    bcmix_adaptive,
    mscgarch,
    mscgarch_five_regimes,
    mscgarch_means,
    split_arch,
    split_arch_high_order,
    comsgarch,
    comsgarch_three_regimes,
    pool,
    pool_of_both_formats,
    pool_with_inputs,
]
TAKE_X = {gjr_skewed_ar, bcmix_regression, pool_of_both_formats, pool_with_inputs}
TAKE_DT = {comsgarch, comsgarch_three_regimes, pool_with_inputs}


def returns(n, seed=0):
    """Returns whose volatility triples halfway."""
    return z(n, seed) * np.where(np.arange(n) < n // 2, 1, 3)


def row_context(make, n):
    """The `x=` and `dt=` that n rows of this filter need."""
    inputs = {"x": z(n, 101)[:, None], "dt": np.random.default_rng(102).exponential(1, n)}
    return {k: v for k, v in inputs.items() if make in (TAKE_X if k == "x" else TAKE_DT)}


@dataclass
class FilterSpecimen:
    """A filter, and how to feed it a frame whose `value` column is the data."""

    make: object

    @property
    def name(self):
        return self.make.__name__

    def data(self, n, unit=1.0):
        inputs = {name: column.ravel() for name, column in row_context(self.make, n).items()}
        return pl.DataFrame({"value": unit * returns(n), **inputs})

    def many(self, subject, data):
        inputs = {name: data[name] for name in data.columns[1:]}
        return subject.update_many(data["value"], levels=(0.99, 0.9), **inputs)

    def one(self, subject, row):
        return subject.update(**row)


@dataclass
class MonitorSpecimen:
    """A monitor or a book of them, and how to feed it a frame of ticks."""

    name: str
    make: object
    ranges: bool = False
    symbols: int = 0
    step: float = 0.7e9

    def data(self, n, unit=1.0):
        steps = np.random.default_rng(103).exponential(self.step, n).astype(np.int64) + 1
        level = unit * np.cumsum(returns(n))
        data = pl.DataFrame({"value": level, "time": 1_700_000_000 * 10**9 + np.cumsum(steps)})
        if self.ranges:
            data = data.with_columns(
                high=level + unit * abs(z(n, 1)), low=level - unit * abs(z(n, 2))
            )
        if self.symbols:
            names = np.random.default_rng(104).integers(self.symbols, size=n)
            data = data.with_columns(symbol=pl.Series(names).cast(str))
        return data

    def many(self, subject, data):
        return subject.update_many(data, value="value")

    def one(self, subject, row):
        return subject.update(**row)


def monitor(model=None, **options):
    def make(unit=1.0):
        return vs.Monitor(
            **{"values": "levels", "pool": "v1", **options}, model=model and model(unit)
        )

    return make


def book(**options):
    positions = {"0": 1.0, "1": -2.0, "unseen": 3.0}
    return lambda unit=1.0: vs.Book(
        positions=positions, window=50, values="levels", **{"pool": "v1", **options}
    )


def book_of_holdings(unit=1.0):
    option = {"underlying": "0", "strike": 0.1, "expiry": "2030-01-01", "implied_vol": 0.3}
    holdings = [
        {"symbol": "0", "quantity": 2, "type": "future", "currency": "EUR", "portfolio": "A/B"},
        {"symbol": "note", "type": "bond", "underlying": "1", "dv01": 0.1, "sector": "rates"},
        {"symbol": "call", "type": "call", "quantity": 3, "vol_symbol": "1", **option},
        {"symbol": "cash", "type": "cash", "weight": 0.5, "portfolio": "A"},
    ]
    accounts = {"currency": "USD", "fx": {"EURUSD": 1.1}, "nav": 10, "benchmark": {"0": 1}}
    return vs.Book(holdings=holdings, window=50, values="levels", pool="v3", **accounts)


CLOCKED = {"pool": "v2", "zone": "America/New_York", "horizons": (1, 10)}
V3 = {"pool": "v3"}
SCHEDULED = {
    "events": [
        {"time": f"2023-{date}", "event": kind, "symbol": None}
        for date, kind in [("11-16", "earnings"), ("11-21T14:00:00Z", "FOMC"), ("12-28", "FOMC")]
    ],
    "calendar": ["2023-11-23", "2023-12-25"],
}
MONITORS = [
    MonitorSpecimen("book", book(), symbols=2),
    MonitorSpecimen("book_bars", book(every="1s"), ranges=True, symbols=2),
    MonitorSpecimen("monitor", monitor()),
    MonitorSpecimen("monitor_bars", monitor(every="1s", max_gap=2, side="short"), ranges=True),
    MonitorSpecimen("monitor_returns", monitor(every="1s", offset="250ms", values="returns")),
    MonitorSpecimen("monitor_clock", monitor(every="1h", **CLOCKED), ranges=True, step=1e13),
    MonitorSpecimen("monitor_minutes", monitor(every="1m", pool="v2"), step=1e11),
    MonitorSpecimen("monitor_tilt", monitor(every="1d", **CLOCKED), ranges=True, step=1e14),
    MonitorSpecimen("monitor_irregular", monitor(pool="v2", gaps="skip")),
    MonitorSpecimen(
        "book_clock", book(every="2h", zones={"1": "Asia/Tokyo"}, **CLOCKED), symbols=2, step=1e13
    ),
    MonitorSpecimen("monitor_v3", monitor(every="1h", **CLOCKED | V3), ranges=True, step=1e13),
    MonitorSpecimen("book_v3", book(**V3), symbols=2),
    MonitorSpecimen(
        "book_v3_clock",
        book(every="2h", zones={"1": "Asia/Tokyo"}, **CLOCKED | V3),
        symbols=2,
        step=1e13,
    ),
    MonitorSpecimen("book_v3_daily", book(every="1d", **CLOCKED | V3), symbols=2, step=1e14),
    MonitorSpecimen("book_v3_holdings", book_of_holdings, symbols=2),
    MonitorSpecimen(
        "monitor_v3_events", monitor(every="1h", **CLOCKED | V3 | SCHEDULED), step=1e13
    ),
    MonitorSpecimen(
        "book_v3_events", book(every="1d", **CLOCKED | V3 | SCHEDULED), symbols=2, step=1e14
    ),
    MonitorSpecimen("monitor_garch", monitor(gjr_high_order)),
    MonitorSpecimen("monitor_aparch", monitor(aparch, side="short")),
    MonitorSpecimen("monitor_comsgarch", monitor(comsgarch, every="1s")),
]
SPECIMENS = [*map(FilterSpecimen, FILTERS), *MONITORS]
BY_NAME = {specimen.name: specimen for specimen in SPECIMENS}
