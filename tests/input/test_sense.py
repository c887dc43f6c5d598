"""Data that make no sense get one warning, by every route, and its remedy works."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from helpers import random_walk, z

NEW_YORK = "America/New_York"


def series(rows, step="1d", start="2020-01-01", **walk):
    times = pd.date_range(start, periods=rows, freq=step.replace("d", "D"), unit="us")
    return pl.DataFrame({"time": times.to_numpy(), "price": random_walk(rows, **walk)})


def by_frame(frame, **options):
    (monitor := vs.Monitor(**options)).update_many(frame)
    return monitor


def by_tick(frame, **options):
    monitor = vs.Monitor(**options)
    for time, price in frame.select("time", "price").rows():
        monitor.update(price, time)
    return monitor


def in_chunks(frame, **options):
    monitor = vs.Monitor(**options)
    for chunk in frame.iter_slices(7):
        monitor.update_many(chunk)
    return monitor


def in_a_book(frame, **options):
    (book := vs.Book(**options)).update_many(frame.with_columns(symbol=pl.lit("A")))
    return book["A"]


every_route = pytest.mark.parametrize("route", [by_frame, by_tick, in_chunks, in_a_book])


@pytest.fixture
def both_ways(command, saved):
    """The monitor's run from a file and through a pipe."""

    def run(frame, *flags):
        path = saved(frame)
        return command("monitor", path, *flags), command("monitor", "-", *flags, piped=path)

    return run


def rows_of(run):
    return pl.read_csv(io.StringIO(run.out))


class TestAStampFarAhead:
    @staticmethod
    def ticks(step="1min", row=240, by="1y"):
        time = pl.col("time")
        moved = pl.when(pl.int_range(300) == row).then(time.dt.offset_by(by)).otherwise(time)
        return series(300, step).with_columns(time=moved)

    @every_route
    @pytest.mark.parametrize("every", [None, "1m"])
    def test_a_monitor_names_it(self, route, every, heard):
        monitor = heard(vs.TimeWarning, "2021-01-01T04:00", route, self.ticks(), every=every)
        assert monitor.late == 59

    @pytest.mark.parametrize("step", ["1s", "1min", "1d"])
    @pytest.mark.parametrize(("row", "by"), [(240, "1y"), (3, "10y"), (0, "5y"), (100, "-3y")])
    def test_a_file_loses_that_row_only(self, saved, heard, step, row, by):
        ticks = self.ticks(step, row, by)
        rows = heard(vs.ReadingWarning, f"row {row + 1} ", vs.read_prices, saved(ticks))
        assert rows["price"].to_list() == np.delete(ticks["price"], row).tolist()

    def test_the_commands_lose_that_row_only(self, both_ways):
        from_file, from_pipe = both_ways(self.ticks())
        assert rows_of(from_file)["price"].to_list() == np.delete(random_walk(300), 240).tolist()
        assert from_file.out == from_pipe.out
        assert "row 241" in from_file.err


def two_instruments(rows=300, key="line", ratio=3.0):
    one, other = series(rows), series(rows, seed=1).with_columns(pl.col("price") * ratio)
    return pl.concat([one.with_columns(**{key: 10107}), other.with_columns(**{key: 14593})])


class TestSeveralSeries:
    @pytest.mark.parametrize("key", ["PERMNO", "instId", "gvkey", "instrument_id"])
    @pytest.mark.parametrize("rows", [150, 5000])
    def test_a_known_key_is_found(self, saved, key, rows):
        frame = two_instruments(rows, key).rename({"price": "PRC"})
        found = vs.read_prices(saved(frame))
        assert found.filter(symbol="10107")["price"].to_list() == random_walk(rows).tolist()
        assert vs.Book().update_many(frame)["symbol"].n_unique() == 2

    @every_route
    @pytest.mark.parametrize("rows", [40, 3000])
    def test_times_that_start_again(self, route, rows, heard):
        heard(vs.MixedSeriesWarning, "start again", route, two_instruments(rows))

    @every_route
    @pytest.mark.parametrize("ratio", [1.15, 3, 20])
    @pytest.mark.parametrize("turns", ["in turn", "at random"])
    def test_prices_that_leap_back_and_forth(self, route, ratio, turns, heard):
        is_other = np.arange(400) % 2 if turns == "in turn" else z(400, 5) > 0
        ticks = series(400, "1s", volatility=1e-4)
        ticks = ticks.with_columns(pl.col("price") * np.where(is_other, ratio, 1))
        with warnings.catch_warnings(record=True, action="always") as caught:
            route(ticks)
        # Tick by tick, the first leap is all that there is to see.
        assert [one.category for one in caught if one.category is not vs.LeapWarning] == [
            vs.MixedSeriesWarning
        ]

    @pytest.mark.parametrize("rows", [150, 5000])
    @pytest.mark.parametrize("order", ["line", "time"])
    @pytest.mark.parametrize("ratio", [1, 3])
    def test_a_file_with_an_unknown_key(self, saved, command, both_ways, heard, rows, order, ratio):
        frame = two_instruments(rows, ratio=ratio).sort(order, maintain_order=True)
        heard(vs.MixedSeriesWarning, "symbol=", vs.read_prices, saved(frame))
        assert vs.read_prices(saved(frame), symbol="line")["symbol"].n_unique() == 2
        for run in (*both_ways(frame), command("fit", saved(frame), "--model", "garch")):
            assert any("--symbol" in line for line in run.warnings)
        assert [run.warnings for run in both_ways(frame, "--symbol", "line")] == [[], []]


class TestACandleSentAgain:
    @staticmethod
    def ticks(step="1min", revisions=5):
        times = series(300, step)["time"].gather(np.arange(300).repeat(revisions))
        return pl.DataFrame({"time": times, "price": random_walk(len(times), volatility=1e-3)})

    @every_route
    @pytest.mark.parametrize(("step", "revisions"), [("1min", 5), ("1h", 2), ("15s", 40)])
    def test_every_is_named_and_mends_it(self, route, step, revisions, heard):
        ticks, every = self.ticks(step, revisions), step.removesuffix("in")
        heard(vs.RepeatedTimeWarning, "every=", route, ticks)
        assert route(ticks, every=every).count == 299

    def test_the_commands(self, both_ways, command, saved):
        for run in (*both_ways(self.ticks()), command("backtest", saved(self.ticks()))):
            assert ["--every" in line for line in run.warnings] == [True]
        for run in both_ways(self.ticks(), "--every", "1m"):
            assert (rows_of(run).height, run.warnings) == (300, [])


class TestUnits:
    @every_route
    @pytest.mark.parametrize("every", [None, "1d"])
    def test_a_model_fitted_on_percent(self, route, every, heard):
        returns = np.diff(np.log(random_walk(300)))
        percent, fractions = (vs.GARCH.fit(unit * returns).filter() for unit in (100, 1))
        heard(vs.UnitsWarning, "percent", route, series(300), model=percent, every=every)
        assert route(series(300), model=fractions, every=every).value_at_risk(0.99) < 0.04

    @pytest.mark.parametrize("unit", [0.01, 100])
    def test_a_filter_given_other_units(self, unit, heard):
        heard(vs.UnitsWarning, "same units", vs.GARCH(0.1, 0.1, 0.8).update_many, unit * z(100))

    @every_route
    @pytest.mark.parametrize("level", [1, 0.01, 1000])
    def test_prices_as_returns(self, route, level, heard):
        prices = series(100).with_columns(pl.col("price") * level)
        heard(vs.UnitsWarning, 'values="prices"', route, prices, values="returns")

    def test_prices_as_returns_by_command(self, both_ways, command, saved):
        flags = "--values", "returns"
        fitted = command("fit", saved(series(300)), "--model", "garch", *flags)
        for run in (*both_ways(series(300), *flags), fitted):
            assert sum("look like prices" in line for line in run.warnings) == 1

    @pytest.mark.parametrize(("returns", "var"), [(0.01, 2.33), (1, 0.0233), (0.01, 23_300)])
    def test_a_var_in_other_units(self, returns, var, heard):
        for forecasts in (var, np.full(250, var)):
            heard(vs.UnitsWarning, "same units", vs.backtest, returns * z(250), forecasts, 0.99)


class TestAClockChange:
    @staticmethod
    def minutes(start="2024-11-03T03:30", zone=NEW_YORK):
        walls = pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        return series(300, "1min", start).with_columns(walls.dt.replace_time_zone(None))

    @every_route
    @pytest.mark.parametrize("when", [(), ("2023-10-28T23:00", "Europe/Berlin")])
    def test_an_hour_that_comes_twice(self, route, when, heard):
        heard(vs.TimeWarning, "zone=", route, self.minutes(*when))
        monitor = route(self.minutes(*when), zone=when[1] if when else NEW_YORK)
        assert (monitor.count, monitor.late) == (300, 0)

    def test_a_file_and_an_index_keep_their_order(self, saved, heard):
        ticks = self.minutes()
        assert heard(vs.TimeWarning, "zone=", vs.read_prices, saved(ticks)).equals(ticks)
        returns = pd.Series(z(300), ticks["time"].to_numpy())
        found = heard(vs.TimeWarning, "zone=", vs.GARCH(0.1, 0.1, 0.8).update_many, returns)
        assert found.equals(vs.GARCH(0.1, 0.1, 0.8).update_many(z(300)))

    def test_the_commands(self, both_ways):
        for run in both_ways(self.minutes()):
            assert sum("--zone" in line for line in run.warnings) == 1
        for run in both_ways(self.minutes(), "--zone", NEW_YORK):
            assert rows_of(run)["price"].to_list() == random_walk(300).tolist()
            assert run.warnings == []

    @every_route
    @pytest.mark.parametrize("start", ["2024-03-28", "2024-03-30", "2023-01-01", "2023-10-20"])
    def test_closes_at_local_midnight(self, route, start, heard):
        midnights = pl.col("time").dt.replace_time_zone("Europe/London")
        closes = series(120, start=start).with_columns(midnights)
        heard(vs.TimeWarning, "zone=", route, closes, every="1d")
        assert route(closes, every="1d", zone="Europe/London").count == 119


class TestALeap:
    @staticmethod
    def ticks(factor, end=600, row=300, volatility=0.01):
        factors = np.where((np.arange(600) >= row) & (np.arange(600) < end), factor, 1)
        return series(600, volatility=volatility).with_columns(pl.col("price") * factors)

    @every_route
    @pytest.mark.parametrize(
        ("factor", "end"), [(100, 301), (0.1, 301), (1.4, 301), (1 / 3, 600), (10, 600)]
    )
    def test_a_monitor_names_rebase(self, route, factor, end, heard):
        heard(vs.LeapWarning, "rebase", route, self.ticks(factor, end))

    @pytest.mark.parametrize("volatility", [0.001, 0.01, 0.02])
    @pytest.mark.parametrize("row", [1, 300, 599])
    @pytest.mark.parametrize("factor", [1 / 2, 1 / 4, 20])
    def test_wherever_it_is(self, factor, row, volatility, heard):
        prices = self.ticks(factor, row=row, volatility=volatility)
        heard(vs.LeapWarning, "split", by_frame, prices)
        for returns in (prices["price"].log().diff(), 100 * prices["price"].pct_change()):
            assert "split" in heard(vs.LeapWarning, "split", vs.GARCH.fit, returns).warnings[0]

    def test_among_ticks_that_make_bars(self, heard):
        ticks = series(60_000, "1s", volatility=1e-4)
        split = ticks.with_columns(pl.col("price") / np.where(np.arange(60_000) < 40_000, 1, 2))
        for route in (by_frame, in_a_book):
            heard(vs.LeapWarning, "2-for-1", route, split, every="1m")

    def test_rebase_mends_it(self):
        ticks = self.ticks(1 / 3)
        monitor = by_frame(ticks[:300])
        monitor.rebase(1 / 3)
        monitor.update_many(ticks[300:])
        assert monitor.volatility == pytest.approx(by_frame(series(600)).volatility)

    @pytest.mark.parametrize("name", ["monitor", "fit", "breaks", "backtest"])
    def test_each_command_says_it_once(self, name, command, saved):
        flags = {"fit": ["--model", "garch"], "breaks": ["--no-stability"]}.get(name, [])
        run = command(name, saved(self.ticks(1 / 3)), *flags)
        assert ["3-for-1" in line for line in run.warnings if "split" in line] == [True]


def test_a_book_names_the_symbol_and_speaks_once(heard):
    split = TestALeap.ticks(1 / 3)
    parts = {"A": series(600), "B": split, "C": split}
    ticks = pl.concat(rows.with_columns(symbol=pl.lit(name)) for name, rows in parts.items())
    heard(vs.LeapWarning, "of 'B'", vs.Book().update_many, ticks)


@pytest.mark.parametrize(("unit", "step"), [("s", 60), ("ms", 60_000), ("us", 60_000_000)])
def test_integer_times_in_another_unit(unit, step, heard):
    ticks = {"time": (28_000_000 + np.arange(50)) * step, "price": random_walk(50)}
    heard(vs.TimeWarning, f"a count of {unit} ", vs.Monitor().update_many, ticks)


def test_a_warning_is_filtered_by_its_class_and_pickles():
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", vs.LeapWarning)
        by_frame(TestALeap.ticks(1 / 3))
        with pytest.raises(vs.VolshiftWarning) as raised:
            by_frame(TestACandleSentAgain.ticks())
    assert type(pickle.loads(pickle.dumps(raised.value))) is vs.RepeatedTimeWarning


@given(st.integers(0, 2**32), st.floats(1e-4, 0.04), st.sampled_from([0, 0.01, 0.05]))
def test_a_wild_market_is_no_cause_for_a_warning(seed, volatility, tick):
    model = vs.GARCH(0.02 * volatility**2, 0.08, 0.9, dof=5)
    returns = model.simulate(1000, seed=seed)["value"].to_numpy()
    prices = 100 * np.exp(returns.cumsum())
    prices = np.ceil(prices / tick) * tick if tick and prices.min() > 5 else prices
    assert by_frame(series(1000).with_columns(price=prices), model=model).late == 0
    assert model.update_many(returns).height == 1000


def test_a_doubt_about_the_closes_names_its_own_symbol():
    """It replaces the leap in the opening ticks, and ZZZ's code is another among the bars."""
    times = np.datetime64("2024-01-01", "us") + np.arange(200 * 60).astype("m8[m]")
    prices = np.where(np.arange(len(times)) // 60 % 2, 52.0, 50.0)
    prices *= random_walk(len(times), volatility=1e-5) / 100
    prices[:300] = random_walk(300, volatility=1e-4)
    frames = [
        pl.DataFrame({"time": times, "symbol": "ZZZ", "price": prices}),
        pl.DataFrame({"time": times, "symbol": "AAA", "price": random_walk(len(times), 1, 1e-4)}),
    ]
    with pytest.warns(vs.MixedSeriesWarning, match="'ZZZ'"):
        vs.Book(every="1h").update_many(pl.concat(frames).sort("time", maintain_order=True))


def test_a_stochastic_volatility_fit_keeps_the_doubts_about_its_input():
    returns = vs.StochasticVolatility(-0.01, 0.97, 0.18, -0.5).simulate(3000)["value"]
    with pytest.warns(vs.LeapWarning) as caught:
        fit = vs.StochasticVolatility.fit(returns.scatter(1500, 100.0), simulations=10_000)
    assert str(caught[0].message) in fit.warnings
