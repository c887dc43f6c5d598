"""A small version of the study of books in docs/accuracy.md, and correlations that are known."""

from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import NEW_YORK, fat
from portfolio_markets import clock, fed, joined, panel, prices, weekdays

pytestmark = pytest.mark.filterwarnings("ignore::volshift.InputWarning")


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    books = import_module("studies.books")

    def run(panels, count):
        found = [line for name, one in panels for line in books.lines(name, one, None, count)]
        return books.means(found).rows_by_key("over", named=True, unique=True)

    return run


def real(reference, *names):
    folder = reference / "data"
    for name in names:
        yield name, pl.read_parquet(folder / f"{name}.parquet").rename({"close": "price"})


def test_simulated_books_with_clustered_volatility(study):
    days, rng = weekdays(2000), np.random.default_rng(0)
    draws, levels = fat((9, 2000)), np.zeros((9, 2000))
    for day in range(1, 2000):
        levels[:, day] = 0.98 * levels[:, day - 1] + 0.08 * rng.standard_normal(9)
    market, *own = 0.01 * draws * np.exp(levels)
    ticks = joined(*(prices(f"s{n}", days, market + 0.5 * one) for n, one in enumerate(own)))
    found = study([("simulated", ticks)], 2)
    assert all(line["1d loss"] < 1.1 for line in found.values())
    assert 0.6 <= found["all"]["1d % breached"] <= 1.4


def test_real_daily_books_beat_a_refitted_model(study, reference):
    found = study(real(reference, "panels/etf_daily", "panels/jp_daily"), 3)
    assert found["all"]["1d loss"] < 1 and found["all"]["10d loss"] < 1.03
    assert all(0.6 <= line["1d % breached"] <= 1.4 for line in found.values())


@pytest.mark.parametrize("name", ["panels/us_sectors_60m", "desk/thin_shares_5m"])
def test_real_intraday_books_beat_the_older_pool(study, reference, name):
    found = study(real(reference, name), 1)["all"]
    assert found["bar loss"] < 1.01 and 0.6 <= found["bar % breached"] <= 1.4


def test_thin_shares_do_not_all_move_in_the_next_bar():
    ticks = panel(clock(60, 5, (570, 960)), "abcdef", size=0.001)
    thin = ticks.filter(np.random.default_rng(0).random(ticks.height) < 0.6)
    rows = vs.replay(thin, positions=dict.fromkeys("abcdef", 1e6), every="5m", levels=[0.95])
    assert 0.03 < rows["breach_95"][1000:].mean() < 0.065


def test_frankfurt_and_new_york_are_as_correlated_as_their_closes(reference):
    dax, spy = (
        one.select(pl.col("time").dt.convert_time_zone("UTC"), "price", symbol=pl.lit(name[9:]))
        for name, one in real(reference, "intraday/cfd_dax_60m", "intraday/us_spy_2018_2020_5m")
    )
    in_xetra = pl.col("time").dt.convert_time_zone("Europe/Berlin").dt.hour().is_between(9, 17)
    ticks = joined(dax.filter(in_xetra), spy).filter(pl.col("time").dt.year().is_in([2018, 2019]))
    zones = {"cfd_dax_60m": "Europe/Berlin", "us_spy_2018_2020_5m": NEW_YORK}
    book = fed({}, ticks, zones=zones, every="1h", horizons=[1, 10])
    for days, expected in [(1, 0.52), (10, 0.75)]:
        matrix = book.covariance(days).drop("symbol").to_numpy()
        assert matrix[0, 1] / np.sqrt(matrix.diagonal().prod()) == pytest.approx(expected, abs=0.12)


def test_options_and_a_mixed_book(study, reference):
    holdings = import_module("studies.holdings")
    desk = holdings.desk(reference / "data")
    found = holdings.option_means(list(holdings.option_lines(desk, "SPX", 500)))[-1]
    assert found["loss"].item() < 1 and 0.5 <= found["% breached"].item() <= 2
    for currency in ("USD", "EUR"):
        assert 0.6 <= holdings.mixed_line(desk, currency)["% breached, 1d"] <= 1.4
