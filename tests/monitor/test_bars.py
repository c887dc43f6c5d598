"""Ticks into bars: intervals, ranges, gaps, late ticks, and the types of time."""

from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import specimens
import volshift as vs
from helpers import random_walk

SECOND = 10**9
NEW_YORK = ZoneInfo("America/New_York")


def at(minute, second=0):
    return datetime(2026, 3, 2, 10) + timedelta(minutes=minute, seconds=second)


def ticks(n=3000):
    steps = np.random.default_rng(0).exponential(4000, n).astype(int)
    times = np.datetime64("1969-12-31T23:00", "ms") + np.cumsum(steps)
    return pl.DataFrame({"time": times, "price": random_walk(n)})


@pytest.mark.parametrize("offset", ["0s", "7s", "-20s"])
def test_bars_are_those_of_polars(offset):
    price = pl.col("price")
    bars = ticks().group_by_dynamic("time", every="30s", offset=offset)
    bars = bars.agg(price.last(), high=price.max(), low=price.min())
    monitor = vs.Monitor(every="30s", offset=offset, pool="v1")
    rows, expected = monitor.update_many(ticks()), vs.Monitor(pool="v1").update_many(bars)
    assert rows.drop("intervals").equals(expected.drop("intervals")[:-1])
    assert monitor.flush().next_var[0.99] == expected["next_var_99"][-1]
    assert monitor.flush() is None
    assert not expected.equals(vs.Monitor(pool="v1").update_many(bars, high=None, low=None))
    np.testing.assert_allclose(rows["ret"][1:], np.diff(np.log(rows["price"])), atol=1e-14)


def test_returns_summed_in_a_bar_equal_levels():
    data = ticks().with_columns(pl.col("price").round(0))
    from_levels = vs.Monitor(every="30s", values="levels", pool="v1").update_many(data)
    changes = data.with_columns(pl.col("price").diff(), high=1.0)
    changes = changes.filter(pl.col("time") >= from_levels["time"][1])
    from_returns = vs.Monitor(every="30s", values="returns", pool="v1").update_many(changes)
    assert from_returns.drop("price", "intervals").equals(
        from_levels.drop("price", "intervals")[1:]
    )


@given(
    st.lists(st.tuples(st.integers(-40, 40), st.integers(1, 9), st.booleans()), max_size=40),
    st.integers(1, 7),
    st.integers(-9, 9),
)
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_any_order_of_ticks_follows_the_rules(events, every, offset):
    monitor = vs.Monitor(every=f"{every}ns", offset=f"{offset}ns")
    bars, is_open, late, readings = {}, False, 0, []
    for time, price, then_flush in events:
        start, newest = time - (time - offset) % every, max(bars, default=-99)
        if start < newest or (start == newest and not is_open):
            late += 1
        else:
            is_open = True
            bars[start] = max((time, price), bars.get(start, (-99, 0)), key=lambda tick: tick[0])
        readings.append(monitor.update(price, time))
        if then_flush:
            is_open = False
            readings.append(monitor.flush())
    readings.append(monitor.flush())
    assert [(r.time, r.price) for r in readings if r] == [(t, p) for t, (_, p) in bars.items()]
    assert (monitor.late, monitor.count) == (late, len(bars))


@pytest.mark.parametrize(("every", "prices"), [(None, [1, 2, 3, 5]), ("1m", [1, 3])])
def test_ties_count_and_a_late_tick_is_only_counted(every, prices):
    data = pl.DataFrame({"time": map(at, [0, 1, 1, -1, 2]), "price": [1, 2, 3, 4, 5]})
    monitor, punctual = vs.Monitor(every=every), vs.Monitor(every=every)
    rows = monitor.update_many(data)
    assert rows["price"].to_list() == prices
    assert monitor.late == 1
    assert rows.equals(punctual.update_many(data.filter(pl.col("price") != 4)))


def test_flush_waits_for_the_end_of_the_bar():
    monitor = vs.Monitor(every="1m")
    assert monitor.update(100, at(0, 10)) is None
    assert monitor.flush(at(0, 59)) is None
    assert monitor.flush(at(1)).time == at(0)
    assert monitor.update(101, at(0, 50)) is None
    assert monitor.late == 1


def test_a_gap_is_neither_judged_nor_learned_from():
    minutes = [*range(40), 42, 46, 47, 48]
    data = pl.DataFrame({"time": map(at, minutes), "price": random_walk(44)})
    rows = vs.Monitor(every="1m", max_gap=2, pool="v1").update_many(data)[-3:]
    assert rows["intervals"].to_list() == [3, 4, 1]
    assert rows["gap"].to_list() == [False, True, False]
    assert set(rows["volatility", "var_99", "es_99", "breach_99"].row(1)) == {None}
    assert rows["ret"][1] is not None
    assert rows["next_var_99"][0] == rows["next_var_99"][1] == rows["var_99"][2]


def test_a_missing_price_keeps_its_row_and_changes_nothing():
    prices, holed, whole = random_walk(40).tolist(), vs.Monitor(), vs.Monitor()
    rows = holed.update_many([*prices[:30], None, *prices[30:]])
    assert set(rows.row(30)) == {None}
    assert rows.drop_nulls("price").equals(whole.update_many(prices))
    assert holed == whole


def test_nanoseconds_stay_distinct():
    start = 1_780_000_000 * SECOND + 1
    data = pl.DataFrame({"time": [start, start + 1, start], "price": [1, 2, 3]})
    data = data.cast({"time": pl.Datetime("ns")})
    monitor = vs.Monitor()
    assert monitor.update_many(data)["time"].equals(data["time"][:2])
    assert monitor.late == 1


@pytest.mark.parametrize(
    "time",
    [
        datetime(2026, 3, 2, 10, 1),
        datetime(2025, 11, 2, 1, 30, tzinfo=NEW_YORK, fold=1),
        datetime(1931, 3, 2, tzinfo=timezone(timedelta(hours=-3))),
        date(1900, 3, 2),
        np.datetime64("2026-03-02T10:01", "s"),
        pd.Timestamp("2026-03-02 10:01", tz="Asia/Tokyo"),
        60 * SECOND,
    ],
    ids=repr,
)
def test_a_reading_gives_back_the_type_of_time(time):
    monitor = vs.Monitor(every="1m")
    monitor.update(1, time)
    for stamp in (monitor.copy().flush().time, monitor.flush().time):
        assert repr(stamp) == repr(time)


@pytest.mark.parametrize(
    "dtype", [pl.Date, pl.Int64, pl.Datetime("ms"), pl.Datetime("ns", "Asia/Kolkata")], ids=str
)
def test_a_frame_gives_back_the_type_of_time(dtype):
    days = pl.Series("time", [datetime(2026, 3, day) for day in (2, 3, 4)], pl.Datetime("ns"))
    times = days.cast(dtype)
    rows = vs.Monitor(every="1d").update_many(pl.DataFrame({"time": times, "price": [1, 2, 3]}))
    assert rows["time"].equals(times[:2], check_dtypes=True)


def test_a_bar_that_starts_within_a_day_is_not_cut_to_a_date():
    data = {"time": [date(2026, 3, 2), date(2026, 3, 3)], "price": [1, 2]}
    rows = vs.Monitor(every="1d", offset="17h").update_many(data)
    assert rows["time"].to_list() == [datetime(2026, 3, 1, 17)]


def test_pandas_gives_the_same_rows():
    data = ticks(300).with_columns(pl.col("time").dt.replace_time_zone("America/New_York"))
    expected = vs.Monitor(every="30s").update_many(data)
    for version in (data.to_pandas(), data.to_pandas().set_index("time")["price"], data.lazy()):
        assert vs.Monitor(every="30s").update_many(version).equals(expected)


def test_columns_are_in_the_documented_order():
    common = [
        *("time", "price", "ret", "volatility", "var_97.5", "es_97.5", "breach_97.5"),
        *("next_volatility", "next_var_97.5", "next_es_97.5", "level", "stress"),
        *("change_probability", "alarm", "change_age", "intervals", "gap"),
    ]
    health = ["model_health", "health_alarm"]
    for options in (
        {"pool": "v1"},
        {"model": specimens.garch(), "pool": "v2"},
    ):
        assert vs.Monitor(levels=[0.975], **options).update_many([]).columns == common
    assert vs.Monitor(levels=[0.975], horizons=["10d"]).update_many([]).columns == [
        *(*common, "next_time", "season"),
        *("next_volatility_10d", "next_var_97.5_10d", "next_es_97.5_10d", *health),
    ]
    own = vs.Monitor(levels=[0.975], model=specimens.garch())
    assert own.update_many([]).columns == [*common, "next_time", "season", *health]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vs.Monitor(every="1 month"), "every must be a timedelta or text"),
        (lambda: vs.Monitor(every=60), "every must be a timedelta or text"),
        (lambda: vs.Monitor(every="0s"), "every must be a positive duration"),
        (lambda: vs.Monitor(every="999999d"), "under 292 years"),
        (lambda: vs.Monitor(offset="1h"), "offset shifts the bars of every"),
        (lambda: vs.Monitor(side="buy"), "side must be one of 'long', 'short'"),
        (lambda: vs.Monitor(levels=[0.05]), "level must be"),
        (lambda: vs.Monitor(levels=np.linspace(0.6, 0.9, 33)), "between 0 and 32"),
        (lambda: vs.Monitor(max_gap=-1), "max_gap must be zero or more"),
        (lambda: vs.Monitor(pool="v0"), "pool must be one of"),
        (lambda: vs.Monitor(model="garch"), "model must be a volshift filter"),
        (lambda: vs.Monitor(model=specimens.bcmix_regression()), "exogenous"),
        (lambda: vs.Monitor().value_at_risk(0.95), r"tracks, \[0.99, 0.975\], got 0.95"),
        (lambda: vs.Monitor().update(0), "price must be positive, got 0"),
        (lambda: vs.Monitor().update_many([1, 2, -3]), "row 2: price must be positive, got -3"),
        (lambda: vs.Monitor(values="returns").update(1, high=2), "high and low go with prices"),
        (lambda: vs.Monitor().update(1, 1.7e9), "time must be a datetime"),
        (lambda: vs.Monitor().update(1, "2026-01-01"), "time must be a datetime"),
        (lambda: vs.Monitor().update(1, 2**63), "between the years"),
        (lambda: vs.Monitor().update(1, datetime(9999, 1, 1, tzinfo=UTC)), "between the years"),
        (lambda: vs.Monitor().update(1, np.datetime64("9999-01-01")), "between the years"),
        (
            lambda: vs.Monitor().update_many({"price": [1], "time": [date.max]}),
            "row 0: time must be",
        ),
        (lambda: vs.Monitor().update_many({"price": [1], "time": ["today"]}), "time must be dates"),
        (lambda: vs.Monitor().update_many({"price": [1], "time": [1, 2]}), "one length"),
        (
            lambda: vs.Monitor().update_many({"a": [1], "b": [2]}),
            r"'price' is not a column .*\['a', 'b'\]",
        ),
        (lambda: vs.Monitor().update_many({"price": [1]}, time="t"), "'t' is not a column"),
        (lambda: vs.Monitor(every="1s").update(1), "time is needed"),
        (lambda: vs.Monitor(every="1s").update_many([1]), "every needs times"),
        (
            lambda: vs.Monitor(every="1s").update_many({"price": [1, 2], "time": [1, None]}),
            "row 1: time",
        ),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(vs.InputError, match=message):
        call()
