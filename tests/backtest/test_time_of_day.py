"""Breaches by the time of day, and the textbook method for intraday bars."""

import json
from datetime import time

import numpy as np
import polars as pl
import pytest
from scipy import stats

import volshift as vs
from markets import NEW_YORK, Market, fat
from volshift._basics.temporal import instants
from volshift._risk.backtest.rivals import diurnal_gjr

MARKET = Market(150, night=0.5)
VOLATILITY, TIMES = MARKET.volatility, MARKET.times
TRUE_VAR = 2.6065 * VOLATILITY
RETURNS = VOLATILITY * fat(len(VOLATILITY))


def test_the_counts_and_the_test_are_those_of_polars_and_scipy():
    var = np.where(np.arange(len(RETURNS)) < 100, np.nan, TRUE_VAR)
    found = vs.backtest(RETURNS, var, 0.99, time=TIMES.dt.convert_time_zone("UTC"), zone=NEW_YORK)
    rows = pl.DataFrame({"time_of_day": TIMES.dt.truncate("30m").dt.time(), "hit": var < -RETURNS})[
        100:
    ]
    counts = rows.group_by("time_of_day").agg(observations=pl.len(), breaches=pl.col("hit").sum())
    assert found.by_time_of_day.drop("expected").rows() == counts.sort("time_of_day").rows()
    assert found.by_time_of_day["expected"].sum() == pytest.approx(found.expected)
    table = [counts["breaches"], counts["observations"] - counts["breaches"]]
    assert found.time_of_day == pytest.approx(stats.chi2_contingency(table)[:2])
    assert "time of day" in found.summary() and "worst half-hour" in found.summary()
    assert json.loads(json.dumps(found.to_dict()))["by_time_of_day"][0]["time_of_day"] == "09:30"


def test_naive_times_stand_as_they_are_and_aware_ones_default_to_utc():
    def first(**options):
        return vs.backtest(RETURNS, TRUE_VAR, 0.99, **options).by_time_of_day["time_of_day"][0]

    assert first(time=TIMES.dt.replace_time_zone(None), zone="Asia/Tokyo") == time(9, 30)
    assert first(time=TIMES) == time(13, 30)


@pytest.mark.parametrize("rows", [1500, 6000])
def test_a_true_var_is_rejected_about_as_often_as_the_level_says(rows):
    p_values = [
        vs.backtest(fat(rows, seed), 2.6065, 0.99, time=TIMES[:rows]).time_of_day
        for seed in range(400)
    ]
    assert 0.02 < np.mean([test.p_value < 0.05 for test in p_values if test]) < 0.08


def test_a_flat_var_is_rejected_and_too_little_is_undefined():
    assert (
        vs.backtest(RETURNS, np.quantile(-RETURNS, 0.99), 0.99, time=TIMES).time_of_day.p_value
        < 1e-9
    )
    assert vs.backtest(RETURNS[:200], TRUE_VAR[:200], 0.99, time=TIMES[:200]).time_of_day is None
    plain = vs.backtest(RETURNS, TRUE_VAR, 0.99)
    assert (
        plain.time_of_day is plain.by_time_of_day is None and "time_of_day" not in plain.to_dict()
    )
    with pytest.raises(vs.InputError, match="needs time="):
        vs.backtest(RETURNS, TRUE_VAR, 0.99, zone=NEW_YORK)
    with pytest.raises(vs.InputError, match="rows"):
        vs.backtest(RETURNS, TRUE_VAR, 0.99, time=TIMES[1:])


def test_the_textbook_method_finds_the_profile_and_never_looks_ahead():
    walls = instants(TIMES.dt.replace_time_zone(None))
    changed = np.where(np.arange(len(RETURNS)) == 5000, -0.5, RETURNS)
    plain, crashed = (
        diurnal_gjr(one, [0.99], walls, 300 * 10**9)["var_99"] for one in (RETURNS, changed)
    )
    assert plain[:5001].equals(crashed[:5001]) and not plain.equals(crashed)
    ratios = (plain.to_numpy() / TRUE_VAR)[-78 * 50 :].reshape(50, 78).mean(0)
    assert np.abs(np.log(ratios)).mean() < 0.1 and ratios[0] == pytest.approx(1, abs=0.25)


def test_the_p_value_is_never_zero():
    times = np.datetime64("2024-01-01", "us") + 30 * np.arange(48_000).astype("m8[m]")
    returns = np.where(np.arange(len(times)) % 48 == 20, -2.0, 0.5)
    result = vs.backtest(returns, np.ones(len(times)), 0.99, time=times)
    assert 0 < result.time_of_day.p_value < 1e-300
