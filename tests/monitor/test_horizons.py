"""Forecasts over whole trading days."""

import numpy as np
import polars as pl
import pytest

import specimens
import volshift as vs
from helpers import random_walk
from markets import Market, clustered, fat

STOCK = Market(1500, 30, night=0.5)
BARS_A_DAY = 13
DAY_VOLATILITY = np.sqrt((STOCK.volatility[:BARS_A_DAY] ** 2).sum())


@pytest.fixture(scope="module")
def stock():
    """Its level of volatility wanders from day to day."""
    logs = np.convolve(fat(1700, 3, 30), 0.08 * 0.97 ** np.arange(201), "valid")
    levels = np.repeat(np.exp(logs), BARS_A_DAY)
    return STOCK.bars(shocks=levels * fat(len(levels))).with_columns(level=levels)


@pytest.fixture(scope="module")
def rows(stock):
    return STOCK.monitor(horizons=["1d", 10]).update_many(stock)


def outcomes(rows, bars):
    return rows["price"].log().shift(-bars) - rows["price"].log()


def test_the_day_is_forecast_at_every_hour_and_with_its_night(stock, rows):
    ratios = (rows["next_volatility_1d"] / stock["level"][:-1] / DAY_VOLATILITY).to_numpy()
    for bar in range(BARS_A_DAY):
        assert np.median(ratios[BARS_A_DAY * 50 + bar :: BARS_A_DAY]) == pytest.approx(
            1.03, abs=0.08
        )
    assert np.nanstd(np.log(ratios)) < 0.7 * np.log(stock["level"].to_numpy()).std()


@pytest.mark.parametrize(("days", "least", "most"), [(1, 0.006, 0.014), (10, 0.001, 0.014)])
def test_var_is_breached_about_as_often_as_it_says(rows, days, least, most):
    losses = -outcomes(rows, days * BARS_A_DAY)
    assert least < (losses > rows[f"next_var_99_{days}d"]).mean() < most
    ordered = rows.select(f"next_{name}_{days}d" for name in ("var_97.5", "var_99", "es_99"))
    assert (np.diff(ordered.drop_nulls().to_numpy()) > 0).all()


def test_it_knows_this_mornings_moves(stock):
    cut, forecasts = 100 * BARS_A_DAY + 1, []
    for size in (1, 4):
        monitor, morning = STOCK.monitor(horizons=[1]), stock[cut : cut + 5]
        base = monitor.update_many(stock[:cut])["price"][-1]
        monitor.update_many(morning.with_columns(price=base * (pl.col("price") / base) ** size))
        forecasts.append(monitor.value_at_risk(0.99, "1d"))
    assert forecasts[1] > 1.25 * forecasts[0]


def test_bars_whose_squares_do_not_add_up_to_the_day_are_corrected_for():
    market = Market(700, 30, is_flat=True)
    noise = fat(700 * BARS_A_DAY + 1)
    for echo in (-0.5, 0.5):
        bars = market.bars(shocks=noise[1:] + echo * noise[:-1])
        rows = market.monitor(horizons=[1]).update_many(bars)[-2000:]
        assert rows["next_volatility_1d"].mean() / outcomes(
            rows, BARS_A_DAY
        ).std() == pytest.approx(1, abs=0.17)


def test_they_are_null_for_two_trading_days_and_change_nothing_else(stock, rows):
    assert (
        rows["next_var_99_10d"].is_null().arg_min()
        == 2 * BARS_A_DAY
        == rows["next_var_99_1d"].null_count()
    )
    plain = STOCK.monitor().update_many(stock[:500])
    assert rows[:499].select(plain.columns).equals(plain)


def test_a_reading_and_the_monitor_give_the_rows_figures(stock, rows):
    monitor = STOCK.monitor(horizons=["1d", 10])
    assert monitor.horizons == ("1d", "10d") and monitor.value_at_risk(0.99, 1) is None
    monitor.update_many(stock[:100])
    reading, row = monitor.flush(), rows.row(99, named=True)
    assert reading.to_dict() == row and list(reading.to_dict()) == rows.columns
    assert reading.horizon_volatility == {
        one: row[f"next_volatility_{one}"] for one in ("1d", "10d")
    }
    assert (
        reading.horizon_var["10d"][0.99]
        == monitor.value_at_risk(0.99, 10)
        == row["next_var_99_10d"]
    )
    assert reading.horizon_es["1d"][0.975] == monitor.expected_shortfall(0.975, horizon="1d")
    with pytest.raises(vs.InputError, match=r"horizons=, \[1, 10\], got 5"):
        monitor.value_at_risk(0.99, "5d")


def test_a_restore_mid_horizon_continues_bit_for_bit(stock, rows):
    monitor = STOCK.monitor(horizons=["1d", 10])
    for start in range(0, 700, 7):
        found = monitor.update_many(stock[start : start + 7])
        assert found.equals(rows[max(start - 1, 0) : start + 6])
        monitor = vs.from_bytes(monitor.to_bytes())


def test_skipped_gaps_still_count_toward_the_day(stock, rows):
    skipping = STOCK.monitor(horizons=[1], max_gap=5).update_many(stock)
    assert skipping.filter("gap")["var_99"].count() == 0
    assert (skipping["next_var_99_1d"] / rows["next_var_99_1d"]).median() == pytest.approx(
        1, abs=0.08
    )


def test_a_stalled_price_does_not_wear_the_forecast_down():
    market = Market(120, 60, (0, 1440), None, is_flat=True)
    shocks = fat(120 * 24) * (np.arange(120 * 24) < 60 * 24)
    rows = market.monitor(horizons=[1]).update_many(market.bars(shocks=shocks))
    assert rows["next_var_99_1d"][-1] > 0.7 * rows["next_var_99_1d"][60 * 24]


def test_with_daily_bars_one_day_is_the_next_bar_and_ten_revert():
    returns = 0.01 * clustered(6000)
    rows = vs.Monitor(values="returns", horizons=[1, 10]).update_many(returns)[600:]
    assert rows["next_var_99_1d"].equals(rows["next_var_99"])
    relative = rows["next_volatility_10d"] / rows["next_volatility"] / np.sqrt(10)
    assert relative.median() == pytest.approx(1, abs=0.1)
    assert np.corrcoef(relative, rows["next_volatility"])[0, 1] < -0.5
    losses = -rows["ret"].rolling_sum(10).shift(-10)
    assert 0.003 < (losses > rows["next_var_99_10d"]).mean() < 0.014


def test_a_short_side_is_steered_by_rises():
    returns = np.random.default_rng(0).exponential(1, 5000) - 0.7
    long, short = (
        vs.Monitor(values="returns", horizons=[5], side=side).update_many(returns)[-1]
        for side in ("long", "short")
    )
    assert short["next_var_99_5d"].item() > long["next_var_99_5d"].item()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": [0]}, "from 1 to 60"),
        ({"horizons": ["61d"]}, "from 1 to 60"),
        ({"horizons": ["1h"]}, "trading days"),
        ({"horizons": [1.5]}, "trading days"),
        ({"horizons": [True]}, "trading days"),
        ({"horizons": [1, "1d"]}, "given twice"),
        ({"horizons": range(1, 6)}, "number of horizons"),
        ({"horizons": [1], "pool": "v1"}, "need a pool that has them"),
        ({"horizons": [1], "model": specimens.garch(), "pool": "v2"}, "beside a model"),
        ({"horizons": [10], "every": "2d"}, "a day or less"),
    ],
)
def test_what_cannot_be_forecast_is_refused(options, message):
    with pytest.raises(vs.InputError, match=message):
        vs.Monitor(**options)


def test_rows_that_rule_horizons_out_get_a_warning():
    weeks = np.arange(80) * 7 * 86_400 * 10**9
    with pytest.warns(vs.VolshiftWarning, match="every="):
        rows = vs.Monitor(horizons=[10]).update_many({"time": weeks, "price": random_walk(80)})
    assert rows["next_var_99_10d"].count() == 0


def test_a_rebase_makes_a_split_no_move(stock, rows):
    monitor = STOCK.monitor(horizons=["1d", 10])
    monitor.update_many(stock[:300])
    monitor.rebase(0.25)
    after = monitor.update_many(stock[300:600].with_columns(pl.col("price") / 4))
    assert after.drop("price").equals(rows[299:599].drop("price"))
    before = monitor.to_bytes()
    for factor in (0, -1, float("nan"), 1e13):
        with pytest.raises(vs.InputError, match="factor"):
            monitor.rebase(factor)
    assert monitor.to_bytes() == before
    with pytest.raises(vs.InputError, match="prices"):
        vs.Monitor(values="levels").rebase(2)
