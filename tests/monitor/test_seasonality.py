"""Seasonality: the day's pattern, nights and outages, and the time of the next bar."""

import json
from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markets
import volshift as vs
from helpers import random_walk
from markets import NEW_YORK, Market, clustered, fat

STOCK = Market(200, night=0.5)
MINUTE = 60 * 10**9


@pytest.fixture(scope="module")
def stock():
    return STOCK.bars(shocks=clustered(len(STOCK.volatility)))


@pytest.fixture(scope="module")
def rows(stock):
    return STOCK.monitor().update_many(stock)


def assert_sane(rows):
    figures = rows[30:].select("volatility", "var_99", "es_99", "next_var_99", "season").to_numpy()
    assert np.isfinite(figures).all() and (figures > 0).all()
    assert (rows["next_time"] > rows["time"]).all()


def test_breaches_fall_evenly_where_v1s_come_at_the_open(stock, rows):
    old = STOCK.monitor(pool="v1").update_many(stock)
    judged = np.where(old["var_99"].is_null(), np.nan, old["ret"])[1560:]
    before, after = (
        vs.backtest(judged, one["var_99"][1560:], 0.99, time=one["time"][1560:], zone=NEW_YORK)
        for one in (old, rows)
    )
    assert before.time_of_day.p_value < 1e-6 < 0.01 < after.time_of_day.p_value
    assert after.pinball < 0.97 * before.pinball
    assert after.breaches / after.observations == pytest.approx(0.01, abs=0.002)


def test_the_night_is_forecast(rows):
    truth = pl.Series(STOCK.volatility / np.exp(np.log(STOCK.volatility).mean()))[: rows.height]
    ratios = (rows["season"] / truth).filter(rows["gap"]).tail(100)
    assert len(ratios) == 100 and ratios.median() == pytest.approx(1, abs=0.25)
    assert rows["season"][1560:].log().mean() == pytest.approx(0, abs=0.05)
    night, day = (rows.filter(gap=is_gap)[-1] for is_gap in (True, False))
    assert (night["var_99"] / night["volatility"]).item() == pytest.approx(
        1.15 * (day["var_99"] / day["volatility"]).item(), rel=0.03
    )


@pytest.mark.parametrize("step", [1, 5])
def test_a_known_profile_is_recovered(step):
    errors = np.abs([markets.profile_errors(Market(60, step), seed) for seed in range(3)])
    assert errors.mean() < 0.05 and np.quantile(errors, 0.9) < 0.1


def test_a_market_without_a_profile_is_given_little_of_one():
    market = Market(3, 1, (0, 1440), None, is_flat=True)
    assert market.monitor().update_many(market.bars())["season"].log().std() < 0.06


def test_a_doubling_is_alarmed_as_fast_as_by_v1_without_a_profile():
    delays = [
        np.median([markets.alarm_delay(market, seed, pool=pool) for seed in range(60)])
        for market, pool in ((Market(30), "v2"), (Market(30, is_flat=True), "v1"))
    ]
    assert delays[0] <= 1.25 * delays[1]


@pytest.mark.parametrize("missing", [6, 50])
def test_an_outage_counts_in_full(missing):
    assert 0.002 < markets.breached_after_outages(missing, 300) <= 0.02


def test_the_next_time_is_right_through_weekends_and_clock_changes(rows):
    assert rows["next_time"].dtype == rows["time"].dtype
    assert (rows["next_time"].shift() == rows["time"])[78 * 10 :].all()


def test_a_row_is_judged_by_the_forecast_before_it_rescaled_for_its_time(stock):
    monitor = STOCK.monitor()
    start = monitor.update_many(stock[:3040])
    on_time, late = (monitor.copy().update_many(stock[first:][:2]) for first in (3040, 3041))
    assert start["next_time"][-1] == on_time["time"][0]
    assert start["next_var_99"][-1] == on_time["var_99"][0]
    assert on_time["next_var_99"][0] == on_time["var_99"][1]
    assert late["var_99"][1] / late["season"][1] == pytest.approx(
        on_time["var_99"][1] / on_time["season"][1]
    )
    assert late["season"][1] > 1.25 * on_time["season"][1]


def test_sessions_that_end_within_a_half_hour_and_a_lunch_break():
    market = Market(30, 1, (571, 901), "Asia/Shanghai")
    bars = market.bars().filter(~pl.col("time").dt.time().is_between(time(11, 31), time(13)))
    rows = market.monitor().update_many(bars)
    assert (rows["next_time"].shift() == rows["time"])[240 * 10 :].all()


def test_seasonality_shows_the_week(stock):
    monitor = STOCK.monitor()
    monitor.update_many(stock)
    week = monitor.seasonality()
    assert week.columns == ["weekday", "time_of_day", "factor", "traded"] and week.height == 336
    is_open = (pl.col("weekday") <= 5) & pl.col("time_of_day").is_between(time(9, 30), time(15, 30))
    assert week.select(pl.col("traded") == is_open.cast(float)).to_series().all()
    assert week.filter(is_open).sort("factor")["time_of_day"][-1] == time(9, 30)
    for other in (vs.Monitor(), vs.Monitor(every="1d"), vs.Monitor(every="5m", pool="v1")):
        assert other.seasonality().schema == week.schema and other.seasonality().is_empty()


def without(bars, first, last):
    return bars.filter(~pl.col("time").dt.replace_time_zone(None).is_between(first, last))


@pytest.mark.parametrize(
    ("first", "last"),
    [
        (datetime(2024, 4, 3, 13), datetime(2024, 4, 3, 17)),
        (datetime(2024, 4, 1), datetime(2024, 4, 2)),
        (datetime(2024, 4, 1), datetime(2024, 5, 1)),
    ],
    ids=["a half day", "a holiday", "a month's closure"],
)
def test_a_closure_is_no_new_timetable(stock, rows, first, last):
    found = STOCK.monitor().update_many(without(stock, first, last))
    assert_sane(found)
    after = found.filter(pl.col("time").dt.date() > last.date()).head(78 * 15)
    assert (after["next_time"].shift() == after["time"]).all()
    usual = after.join(rows, on="time", suffix="_usual")[78:]
    assert (usual["var_99"] / usual["var_99_usual"]).median() == pytest.approx(1, abs=0.1)


def test_a_gap_of_ten_years(stock):
    later = stock[3120:6000].with_columns(pl.col("time").dt.offset_by("522w"))
    rows = STOCK.monitor().update_many(pl.concat([stock[:3120], later]))
    assert_sane(rows)
    day = np.sqrt((STOCK.volatility[:78] ** 2).sum())
    assert 0.3 < rows["volatility"][3120] / (day * np.sqrt(2610)) < 3


def test_bars_of_a_millisecond_across_a_night_and_a_year():
    steps = np.ones(60_000, np.int64)
    steps[20_000], steps[40_000] = 16 * 3_600_000, 365 * 86_400_000
    ticks = pl.DataFrame({"time": steps.cumsum() * 10**6, "price": random_walk(60_000, 0, 1e-6)})
    monitor = vs.Monitor(every="1ms", zone=NEW_YORK, horizons=["1d"])
    rows = monitor.update_many(ticks)
    assert_sane(rows)
    assert rows["volatility"][-1] == pytest.approx(1e-6, rel=0.5)
    assert len(monitor.to_bytes()) < 20_000 and monitor.seasonality().height == 336


@given(
    st.lists(st.integers(0, 2**54), min_size=60, max_size=60), st.sampled_from([1, 7, 30, 90, 720])
)
def test_any_gaps_give_sane_rows_and_a_state_that_goes_on(gaps, minutes):
    steps = [minutes * MINUTE + (gap >> gap % 40) * (gap % 3 > 0) for gap in gaps]
    ticks = pl.DataFrame({"time": np.cumsum(steps), "price": random_walk(60)})
    whole, part = (vs.Monitor(every=f"{minutes}m", zone=NEW_YORK, horizons=[1]) for _ in range(2))
    rows = whole.update_many(ticks)
    assert_sane(rows)
    start = part.update_many(ticks[:40])
    assert pl.concat([start, vs.from_bytes(part.to_bytes()).update_many(ticks[40:])]).equals(rows)


@pytest.mark.parametrize(
    ("options", "is_judged"),
    [
        ({}, True),
        ({"gaps": "skip"}, False),
        ({"max_gap": 30}, False),
        ({"max_gap": 30, "gaps": "forecast"}, True),
        ({"pool": "v1"}, False),
        ({"pool": "v1", "gaps": "forecast"}, True),
    ],
)
def test_gaps_are_forecast_by_default_only_with_seasonality(stock, rows, options, is_judged):
    found = STOCK.monitor(**options).update_many(stock[:400])
    assert found["gap"].equals(rows["gap"][:399])
    assert found.filter("gap")["var_99"].is_not_null().to_list() == [is_judged] * 5


def test_the_length_of_a_bar_is_inferred_from_fifty_steps(stock):
    rows = vs.Monitor(zone=NEW_YORK).update_many(stock[:2000])
    assert rows["season"].is_null().to_list() == [True] * 50 + [False] * 1950
    assert (rows["next_time"].shift() == rows["time"])[78 * 10 :].all()
    assert not rows["gap"].any() and set(rows["intervals"][1:]) == {1}


def test_there_is_no_seasonality_on_irregular_untimed_or_daily_rows():
    prices = random_walk(200)
    irregular = np.cumsum(np.random.default_rng(0).integers(1, 10**9, 200))
    days = [date(2024, 1, 1) + timedelta(day) for day in range(200)]
    for data in (prices, {"time": irregular, "price": prices}, {"time": days, "price": prices}):
        rows = vs.Monitor().update_many(data)
        assert rows["season"].count() == rows["next_time"].count() == 0


def test_a_row_without_a_time_is_taken_to_have_come_as_expected(stock):
    monitor = vs.Monitor()
    last = monitor.update_many(stock[:1000]).row(-1, named=True)
    assert monitor.update(last["price"] * 1.001).var[0.99] == last["next_var_99"]


def test_a_pool_file_runs_the_stages_that_it_has_constants_for(tmp_path, stock, rows):
    constants, path = vs.Monitor().constants, tmp_path / "pool.json"
    path.write_text(json.dumps(constants))
    assert STOCK.monitor(pool=path).update_many(stock[:500]).equals(rows[:499])
    path.write_text(
        json.dumps({k: v for k, v in constants.items() if k not in ("clock", "horizon")})
    )
    assert "season" not in STOCK.monitor(pool=path).update_many(stock[:500])
    constants["clock"]["shut"] = -1
    path.write_text(json.dumps(constants))
    with pytest.raises(vs.InputError, match="the clock's shut"):
        vs.Monitor(pool=path)


def test_the_daily_pattern_raises_few_alarms():
    market = Market(60, 1)
    bars = market.bars(shocks=fat(len(market.volatility), dof=8))
    old, new = (
        (market.monitor(pool=pool).update_many(bars)["alarm"][390 * 20 :] != 0).sum()
        for pool in ("v1", "v2")
    )
    assert old > 40 and new < 0.2 * old
