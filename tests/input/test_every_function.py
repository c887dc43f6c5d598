"""Finds every public function that takes data, and gives each the same awkward inputs.

A new function is tested unasked. If it needs more than its data, `ARGUMENTS` must say what.
"""

import contextlib
import dataclasses
import functools
import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import specimens
import volshift as vs
from helpers import z

# A search that is cut short says so, which is not what these tests listen for.
pytestmark = pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")

ROWS = 320
DAYS = pd.bdate_range("2021-01-04", periods=ROWS, unit="us")
RETURNS = z(ROWS) * np.where(np.arange(ROWS) < 240, 0.005, 0.03)
PRICES = 100 * np.exp(RETURNS.cumsum())
OF_RETURNS, OF_PRICES = {"values", "returns", "y", "scores"}, {"data", "frame", "ticks"}
# These take bytes, and a Spark frame, whose rows tests/spark follows through the same door.
OTHER_DATA = {"from_bytes", "spark.monitor"}

SUBJECTS = {
    "Filter": lambda: specimens.garch(0.01),
    "BCMIX": lambda: specimens.bcmix(0.01),
    "MSCGARCH": lambda: specimens.mscgarch(0.01),
    "COMSGARCH": lambda: specimens.comsgarch(0.01),
    "Monitor": vs.Monitor,
    "Book": lambda: vs.Book(positions={"A": 1.0}),
}
# What is required, and what makes long work short.
ARGUMENTS = {
    "model": vs.GARCH,
    "var": 0.03,
    "forecasts": {"low": np.full(ROWS, 0.02), "high": np.full(ROWS, 0.03)},
    "level": 0.99,
    "positions": {"A": 1.0},
    "window": 200,
    "refit": 200,
    "max_iterations": 3,
    "draws": 8,
    "burn": 2,
    "chains": 1,
    "simulations": 1000,
    "step": 0.35,
    "trim": 0.35,
}


@dataclasses.dataclass
class Taker:
    """A function that takes data, under the name of that argument."""

    name: str
    function: object
    argument: str

    @property
    def parameters(self):
        return inspect.signature(self.function).parameters

    @property
    def takes_prices(self):
        return self.argument in OF_PRICES

    @property
    def takes_symbols(self):
        return "symbol" in self.parameters

    @property
    def clean(self):
        return PRICES if self.takes_prices else RETURNS

    def __call__(self, data, **options):
        given = {name: ARGUMENTS[name] for name in self.parameters if name in ARGUMENTS}
        if self.name.startswith("COMSGARCH"):
            given["dt"] = 1.0
        if self.argument == "y":
            given["x"] = np.ones(ROWS)
        if "self" in self.parameters:
            given["self"] = SUBJECTS[self.name.partition(".")[0]]()
        return plain(self.function(**given | {self.argument: data} | options))

    def series(self, values=None, index=DAYS):
        """Its data in pandas, with the times in the index."""
        series = pd.Series(self.clean if values is None else values, index, name="price")
        return series.to_frame().assign(symbol="A") if self.takes_symbols else series

    def frame(self, values=None, times=DAYS):
        """The same in Polars."""
        frame = pl.DataFrame(
            {"time": times.to_numpy(), "price": self.clean if values is None else values}
        )
        return frame.with_columns(symbol=pl.lit("A")) if self.takes_symbols else frame


def plain(result):
    """A result's figures and times, as text that can be compared."""
    if hasattr(result, "savefig"):
        import matplotlib.pyplot as plt

        plt.close(result)
        return repr(
            [np.array(line.get_data()[n]).tolist() for line in result.axes[0].lines for n in (0, 1)]
        )
    for table in ("segments", "table"):
        result = getattr(result, table, result)
    if isinstance(result, pl.DataFrame):
        return repr(result.rows())
    return repr(result.to_dict() if hasattr(result, "to_dict") else vars(result))


def public_functions(name, item):
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from public_functions(f"{name}.{member}".lstrip("."), getattr(item, member))
    elif inspect.isclass(item):
        for member in dir(item):
            is_a_filters = item is not vs.Filter and getattr(vs.Filter, member, 0) == getattr(
                item, member, 1
            )
            if not member.startswith("_") and not is_a_filters:
                yield from public_functions(f"{name}.{member}", getattr(item, member, None))
    elif inspect.isfunction(item) or inspect.ismethod(item):
        yield name, item


TAKERS = {
    name: Taker(name, function, argument)
    for name, function in public_functions("", vs)
    for argument in inspect.signature(function).parameters
    if argument in OF_RETURNS | OF_PRICES and name not in OTHER_DATA
}
every_taker = pytest.mark.parametrize("taker", TAKERS.values(), ids=TAKERS)
# A regression and its scores may be of any quantity.
OF_MARKETS = {name: one for name, one in TAKERS.items() if one.argument not in ("y", "scores")}


@functools.cache
def right(name):
    """The result for data in the plainest form: an array, or columns of the default names."""
    taker = TAKERS[name]
    if taker.takes_prices:
        return taker(taker.frame())
    return taker(RETURNS, **({"time": DAYS.to_numpy()} if "time" in taker.parameters else {}))


def test_the_search_finds_them():
    known = {"Filter.update_many", "GARCH.fit", "BCMIX.smooth", "MSCGARCH.sample", "backtest"}
    known |= {"Monitor.update_many", "Book.update_many", "replay", "rolling", "stability.emm"}
    assert known <= TAKERS.keys()
    for name, function in public_functions("", vs):
        annotations = map(str, inspect.get_annotations(function).values())
        assert name in TAKERS or "SeriesLike" not in annotations, name


FORMS = {
    "pandas index": lambda taker: taker.series(),
    "pandas column": lambda taker: taker.frame().to_pandas().rename(columns={"time": "Date"}),
    "lazy": lambda taker: taker.frame().lazy(),
    "arrow": lambda taker: pa.table(taker.frame()),
}


@every_taker
@pytest.mark.parametrize("form", FORMS)
def test_the_form_does_not_matter(taker, form):
    assert taker(FORMS[form](taker)) == right(taker.name)


@every_taker
@pytest.mark.parametrize("order", ["newest first", "out of order"])
def test_rows_are_taken_oldest_first(taker, order, heard):
    shuffled = np.random.default_rng(0).permutation(ROWS)
    data = taker.series().iloc[slice(None, None, -1) if order == "newest first" else shuffled]
    assert heard(vs.OrderWarning, order, taker, data) == right(taker.name)


@every_taker
def test_a_stamp_far_ahead(taker, heard):
    days = DAYS.where(np.arange(ROWS) != 300, DAYS + pd.DateOffset(years=3))
    heard(vs.TimeWarning, str(days[300].date()), taker, taker.series(index=days))


@every_taker
def test_repeated_stamps(taker, heard):
    heard(vs.RepeatedTimeWarning, "every=", taker, taker.series(index=DAYS[: ROWS // 4].repeat(4)))


@every_taker
def test_two_series_one_after_the_other(taker, heard):
    days = DAYS[: ROWS // 2].append(DAYS[: ROWS // 2])
    heard(vs.MixedSeriesWarning, "start again", taker, taker.series(index=days))


@every_taker
def test_seconds_that_were_taken_for_nanoseconds(taker, heard):
    days = pd.to_datetime(DAYS.as_unit("s").asi8)
    heard(vs.TimeWarning, "a count of s since", taker, taker.series(index=days))


@pytest.mark.parametrize("taker", OF_MARKETS.values(), ids=OF_MARKETS)
@pytest.mark.parametrize("fault", ["split", "bad print"])
def test_a_leap(taker, fault, heard):
    returns, rows = 0.01 * z(ROWS), np.arange(ROWS)
    logs = returns.cumsum() + np.where(rows >= 150, -np.log(3), 0) * (fault == "split")
    logs += np.where(rows == 150, np.log(100), 0) * (fault == "bad print")
    values = 100 * np.exp(logs) if taker.takes_prices else np.diff(logs, prepend=0)

    def attempt():
        # A model may find that it can't be fitted to such a series, once the cause has been named.
        with contextlib.suppress(vs.InputError):
            taker(taker.series(values))

    heard(vs.LeapWarning, str(DAYS[150].date()), attempt)


@pytest.mark.parametrize("name", [name for name, one in OF_MARKETS.items() if not one.takes_prices])
def test_prices_for_returns(name, heard):
    heard(vs.UnitsWarning, "look like prices", TAKERS[name], PRICES)
