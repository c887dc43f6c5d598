"""The tail adjustment of daily bars, and the floor after a move beyond the clip."""

import json

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import clustered, fat


@pytest.fixture
def pool_without(tmp_path):
    """A pool file that lacks some stages, and whose calibration stands still."""

    def write(*stages):
        constants = {k: v for k, v in vs.Monitor().constants.items() if k not in stages}
        constants["calibration"]["rate"] = 0
        (path := tmp_path / f"pool{len(stages)}.json").write_text(json.dumps(constants))
        return path

    return write


def plain_adjustment(returns, ranges, volatilities, weights):
    """The factor after each move, given the volatility forecast after each."""
    means, factors = {}, []

    def follow(name, value, memory):
        mean = means.get((name, memory), 0)
        means[name, memory] = mean + (value - mean) / min(memory, len(factors) + 1)
        return means[name, memory]

    for r, x, before, after in zip(
        returns, ranges, [np.nan, *volatilities], volatilities, strict=False
    ):
        unit = follow("size", abs(r), 512) / follow("range", x, 512) / (0.75 * after)
        wider = follow("wider", x > abs(r) * (1 + 1e-9), 32)
        widths = [
            wider * np.log(np.clip(follow("range", x, t) * unit, 0.2, 5)) for t in (2, 8, 32, 128)
        ]
        shock = np.nan_to_num(np.clip(r / before, -4, 4))
        trends = [
            2 * np.tanh(np.sqrt(2 * t - 1) * follow("shock", shock, t) / 2) for t in (1, 5, 25)
        ]
        factors.append(
            weights["constant"]
            + np.dot(widths, weights["widths"])
            + np.dot(trends, weights["trends"])
        )
    return np.exp(factors)


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("reach", [0, 1])
def test_the_adjustment_equals_a_plain_recursion(pool_without, side, reach):
    level = np.cumsum(clustered(900))
    high, low = level + reach * abs(fat(900, 1)), level - reach * abs(fat(900, 2))
    data = {"price": level, "high": high, "low": low}
    adjusted, plain = (
        vs.Monitor(values="levels", side=side, pool=pool).update_many(data)[1:]
        for pool in (pool_without(), pool_without("tilt"))
    )
    ranges = np.maximum(high[1:], level[:-1]) - np.minimum(low[1:], level[:-1])
    weights = vs.Monitor().constants["tilt"][side]
    expected = plain_adjustment(
        np.diff(level), ranges, plain["next_volatility"].to_numpy(), weights
    )
    assert adjusted["next_volatility"].equals(plain["next_volatility"])
    for name in ("next_var_99", "next_es_97.5"):
        np.testing.assert_allclose(adjusted[name] / plain[name], expected, rtol=1e-10)


@pytest.mark.parametrize(("hours", "first_adjusted"), [(24, 50), (168, 50), (1, None)])
def test_the_adjustment_starts_once_bars_are_known_to_be_daily(pool_without, hours, first_adjusted):
    data = pl.DataFrame({"time": np.arange(90) * hours * 3600 * 10**9, "price": np.cumsum(fat(90))})
    adjusted, plain = (
        vs.Monitor(values="levels", pool=pool).update_many(data)["next_var_99"]
        for pool in (pool_without(), pool_without("tilt"))
    )
    assert (adjusted != plain).arg_true().first() == first_adjusted


def pegged(*moves, **options):
    returns = np.r_[1e-4 * np.sign(fat(700)), moves, 1e-4 * np.sign(fat(200, 1))]
    return vs.Monitor(values="returns", **options).update_many(returns)


def test_a_broken_peg_raises_the_var_and_the_floor_then_decays():
    fall = np.log(0.83)
    assert (
        pegged(fall, pool="v1")["next_var_99"][700]
        < 0.003
        < 0.04
        < pegged(fall)["next_var_99"][700]
    )
    expected = np.sqrt(0.02 * fall**2 * 0.8 ** np.arange(20))
    np.testing.assert_allclose(pegged(fall)["next_volatility"][700:720], expected)
    assert pegged(fall)["next_volatility"][-1] < 2e-4


def test_a_bad_tick_that_is_taken_back_leaves_no_floor(pool_without):
    with_floor, without = (
        pegged(-0.2, 0.1999, pool=pool_without(*gone)) for gone in ((), ("floor",))
    )
    assert with_floor["next_volatility"][700] > 0.02
    assert with_floor["next_volatility"][701:].equals(without["next_volatility"][701:])


def test_what_is_not_taken_back_keeps_its_floor():
    assert pegged(-0.2, 0.1)["next_volatility"][701] == pytest.approx(np.sqrt(0.8 * 0.02) * 0.2)
    assert pegged(-0.2, 0.5)["next_volatility"][701] == pytest.approx(np.sqrt(0.02) * 0.3)
