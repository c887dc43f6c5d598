"""Each backtest statistic against a case worked out separately, and its size on a true VaR."""

import json
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import volshift as vs
from helpers import z

TESTS = ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "shortfall")


def with_breaches(rows, at, level=0.99, **options):
    returns = np.zeros(rows)
    returns[list(at)] = -2
    return vs.backtest(returns, 1.0, level, **options)


def true_forecasts(rows, level, seed, dof=5):
    """Student-t returns of changing volatility, with their exact VaR and ES."""
    peer, chance = stats.t(dof), 1 - level
    var = peer.isf(chance)
    es = peer.pdf(var) / chance * (dof + var**2) / (dof - 1)
    scale = np.exp(0.5 * np.sin(np.arange(rows) / 40))
    draws = np.random.default_rng(seed).standard_t(dof, rows)
    return scale * draws, scale * var, scale * es


def log_likelihood(hits, chance=None):
    chance = hits.mean() if chance is None else chance
    return special.xlogy(hits.sum(), chance) + special.xlogy((~hits).sum(), 1 - chance)


@given(st.integers(0, 10**6), st.integers(12, 600), st.sampled_from([0.8, 0.95, 0.99]))
def test_statistics_match_their_definitions(seed, rows, level):
    returns, var, es = true_forecasts(rows, level, seed)
    returns[1:] += 0.7 * returns[:-1]  # so that breaches cluster
    result = vs.backtest(returns, var, level, es=es)
    hits, chance = returns < -var, 1 - level

    def expect(test, statistic, dof):
        assert test.statistic == pytest.approx(statistic, rel=1e-8, abs=1e-9)
        assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, dof), rel=1e-9)

    assert (result.observations, result.breaches) == (rows, hits.sum())
    assert result.expected == pytest.approx(rows * chance)
    assert result.pinball == pytest.approx(np.mean((chance - hits) * (returns + var)))
    v, e = -var, -es
    fz0 = hits * (returns - v) / (chance * e) + v / e + np.log(-e) - 1
    assert result.fz0 == pytest.approx(fz0.mean())
    assert result.shortfall.statistic == pytest.approx(np.mean(returns * hits / es) / chance + 1)
    kupiec = 2 * (log_likelihood(hits) - log_likelihood(hits, chance))
    expect(result.kupiec, kupiec, 1)
    before, after = hits[:-1], hits[1:]
    if before.any():
        chain = log_likelihood(after[before]) + log_likelihood(after[~before])
        independence = 2 * (chain - log_likelihood(after))
        expect(result.independence, independence, 1)
        expect(result.conditional_coverage, kupiec + independence, 2)
    if hits.any():
        lags = [hits[4 - lag : -lag] - chance for lag in range(1, 5)]
        x = np.column_stack([np.ones(rows - 4), var[4:], *lags])
        slopes, _, rank, _ = np.linalg.lstsq(x, hits[4:] - chance, rcond=1e-10)
        expect(result.dynamic_quantile, np.sum((x @ slopes) ** 2) / (chance * level), rank)


def test_a_case_small_enough_for_pencil_and_paper():
    result = vs.backtest([1, -3, -2, 0, -1], 1, 0.8, es=2)  # a loss equal to VaR is no breach
    assert result.breaches == 2
    assert result.kupiec.statistic == pytest.approx(2 * math.log(2**2 * 0.75**3))
    assert result.independence.statistic == pytest.approx(0)
    assert result.pinball == pytest.approx((0.4 + 1.6 + 0.8 + 0.2 + 0) / 5)
    assert result.shortfall.statistic == pytest.approx(-1.5)
    assert result.fz0 == pytest.approx(1.5 - 0.5 + math.log(2))
    assert result.dynamic_quantile is None


def test_a_constant_var_costs_the_dynamic_quantile_test_a_degree_of_freedom():
    test = with_breaches(500, [30, 31, 200, 420]).dynamic_quantile
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 5))


def test_the_basel_zones_of_250_days():
    zones = [with_breaches(250, range(count)).traffic_light for count in range(12)]
    assert zones == 5 * ["green"] + 5 * ["yellow"] + 2 * ["red"]


@pytest.mark.parametrize(("rows", "level"), [(60, 0.9), (1000, 0.975), (200_000, 0.99)])
def test_the_zones_of_any_length_and_level(rows, level):
    yellow, red = stats.binom.ppf([0.95, 0.9999], rows, 1 - level).astype(int)
    counts = (yellow - 1, yellow, red - 1, red)
    zones = [with_breaches(rows, range(count), level).traffic_light for count in counts]
    assert zones == ["green", "yellow", "yellow", "red"]
    assert with_breaches(3, []).traffic_light == "green"


def test_the_shortfall_test_has_its_published_five_percent_point():
    """Acerbi and Székely (2014) put it at −0.70 for 250 days at 97.5%."""
    var, es = stats.norm.isf(0.025), stats.norm.pdf(stats.norm.isf(0.025)) / 0.025
    returns = np.zeros(250)
    returns[:10] = -1.7 * 250 * 0.025 * es / 10
    test = vs.backtest(returns, var, 0.975, es=es).shortfall
    assert test.statistic == pytest.approx(-0.7)
    assert test.p_value == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize("at", [[], [249], [0], range(250)], ids=["none", "last", "first", "all"])
@pytest.mark.parametrize("simulations", [0, 99])
def test_no_breach_or_nothing_else_gives_no_nan(at, simulations):
    result = with_breaches(250, at, es=1.5, simulations=simulations)
    json.dumps(result.to_dict(), allow_nan=False)
    assert "nan" not in result.summary()
    assert all(0 < test.p_value <= 1 for name in TESTS if (test := getattr(result, name)))
    assert (result.independence is None) == (list(at) != [0])
    if not at:
        assert result.kupiec.statistic == pytest.approx(5.025, abs=5e-4)


def rejection_rates(rows, level, runs, **options):
    returns, var, es = true_forecasts(rows * runs, level, seed=1)
    rejected = np.zeros(len(TESTS))
    for run in range(runs):
        part = slice(run * rows, (run + 1) * rows)
        result = vs.backtest(returns[part], var[part], level, es=es[part], seed=run, **options)
        tests = (getattr(result, name) for name in TESTS)
        rejected += [test is not None and test.p_value <= 0.05 for test in tests]
    return dict(zip(TESTS, rejected / runs, strict=True))


@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_size_on_a_true_var():
    for name, rate in rejection_rates(2500, 0.95, 2000).items():
        assert 0.035 < rate < 0.07, name


def test_simulated_p_values_keep_their_size_with_few_breaches():
    for name, rate in rejection_rates(500, 0.99, 2000, simulations=199).items():
        assert 0.015 < rate < 0.065, name


def test_each_test_finds_its_own_fault():
    returns, var, _ = true_forecasts(5000, 0.975, seed=2)
    assert vs.backtest(returns, 0.8 * var, 0.975).kupiec.p_value < 1e-4
    assert vs.backtest(returns, var, 0.975, es=var).shortfall.p_value < 0.01
    assert vs.backtest(returns, var[::-1], 0.975).dynamic_quantile.p_value < 1e-4
    pairs = with_breaches(1000, [100, 101, 300, 301, 500, 501, 700, 701, 900, 901])
    assert pairs.kupiec.p_value > 0.99
    assert pairs.independence.p_value < 1e-4


def test_the_true_forecasts_have_the_least_loss():
    returns, var, es = true_forecasts(100_000, 0.975, seed=3)
    low, true, high = (vs.backtest(returns, k * var, 0.975, es=k * es) for k in (0.9, 1, 1.1))
    assert true.pinball < min(low.pinball, high.pinball)
    assert true.fz0 < min(low.fz0, high.fz0)


def test_simulated_p_values_follow_the_binomial_and_the_seed():
    result = with_breaches(250, range(0, 240, 40), simulations=20_000)
    exact = stats.binom.sf(5, 250, 0.01) + stats.binom.pmf(0, 250, 0.01)
    assert result.kupiec.p_value == pytest.approx(exact, abs=0.01)
    assert result == with_breaches(250, range(0, 240, 40), simulations=20_000)
    assert result != with_breaches(250, range(0, 240, 40), simulations=20_000, seed=1)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_rescale_the_losses_and_nothing_else(unit):
    returns, var, es = true_forecasts(1000, 0.95, seed=4)
    plain = vs.backtest(returns, var, 0.95, es=es)
    scaled = vs.backtest(unit * returns, unit * var, 0.95, es=unit * es)
    assert scaled.pinball == pytest.approx(unit * plain.pinball)
    assert scaled.fz0 == pytest.approx(plain.fz0 + math.log(unit))
    for name in TESTS:
        assert getattr(scaled, name) == pytest.approx(getattr(plain, name))


@pytest.mark.parametrize("kind", [list, pl.Series, pd.Series])
def test_missing_rows_are_skipped(kind):
    returns, var, es = (list(column) for column in true_forecasts(300, 0.95, seed=5))
    expected = vs.backtest(returns, var, 0.95, es=es)
    padded = [kind([*head, *rest]) for head, rest in [([None, -9.0], returns), ([1.0, None], var)]]
    assert vs.backtest(*padded, 0.95, es=kind([2.0, None, *es])) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"var": -np.ones(50)}, "var must be a positive loss.*wrong sign"),
        ({"es": -2}, "es must be a positive loss.*wrong sign"),
        ({"es": 0.5}, r"row 0: es must be at least var \(1.0\), got 0.5"),
        ({"var": np.ones(49)}, "var must have 50 rows"),
        ({"var": [1.0] * 49 + [math.inf]}, "row 49: var"),
        ({"var": [None] * 50}, "at least 2 rows"),
        ({"returns": []}, "at least 2 rows"),
        ({"level": 0.01}, "confidence level"),
        ({"level": "high"}, "level must be a number"),
        ({"simulations": 10**8}, "simulations must be between"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(vs.InputError, match=message):
        vs.backtest(**{"returns": z(50), "var": 1.0, "level": 0.99} | changes)


def test_summary_and_plot():
    returns, var, es = true_forecasts(400, 0.95, seed=6)
    var[:20] = np.nan
    result = vs.backtest(returns, var, 0.95, es=es)
    assert "95% VaR on 380 observations" in result.summary()
    assert "needs es=" in vs.backtest(returns, var, 0.95).summary()
    top, bottom = result.plot().axes
    assert len(top.lines[-1].get_xdata()) == bottom.lines[0].get_ydata()[-1] == result.breaches
