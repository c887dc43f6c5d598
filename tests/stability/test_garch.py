"""`stability.garch`, against likelihoods and scores worked out with SciPy."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import optimize, signal, stats

import volshift as vs
from helpers import random_walk, z
from volshift._cli.breaks_stability import garch_stability
from volshift.stability import garch

MODEL = vs.GARCH(0.05, 0.1, 0.85)


def simulated(rows, seed=0):
    return MODEL.simulate(rows, seed=seed)["value"].to_numpy()


def variances(params, y):
    omega, alpha, beta = params
    first = np.mean(y**2)
    news = omega + alpha * np.r_[first, y[:-1] ** 2]
    return signal.lfilter([1], [1, -beta], news, zi=[beta * first])[0]


def log_scores(params, y):
    return stats.norm.logpdf(y, scale=np.sqrt(variances(params, y)))


def slopes(function, params, step=1e-5):
    moves = step * np.eye(3)
    return np.stack([function(params + m) - function(params - m) for m in moves], -1) / (2 * step)


def plain_fit(y):
    """The estimate, and each row's scores."""
    params = optimize.minimize(
        lambda params: -log_scores(params, y).sum(),
        [0.05, 0.1, 0.85],
        method="Nelder-Mead",
        bounds=[(1e-3, 1)] * 3,
        options={"xatol": 1e-8, "fatol": 1e-10},
    ).x
    return params, slopes(lambda params: log_scores(params, y), params)


def tails(params, y):
    squares = y**2 / variances(params, y)
    return np.var(squares / squares.mean()) / 2


def compared(params):
    return params / [1.001 - params[2], 1, 1]


def covariance(params, y):
    """Of what the Wald test compares, if errors were normal."""
    design = slopes(lambda params: np.log(variances(params, y)), params)
    turn = slopes(compared, params)
    return 2 * turn @ np.linalg.inv(design.T @ design) @ turn.T


def test_all_three_statistics_match_plain_fits():
    y = simulated(2400)
    whole, scores = plain_fit(y)
    sides = y[:1000], y[1000:]
    before, after = (plain_fit(side)[0] for side in sides)
    change = compared(after) - compared(before)
    spread = sum(map(covariance, (before, after, whole, whole), sides * 2)) / 2
    gain = log_scores(before, sides[0]).sum() + log_scores(after, sides[1]).sum()
    gain -= log_scores(whole, y).sum()
    expected = {
        "wald": change @ np.linalg.solve(spread, change) / tails(whole, y),
        "lr": 2 * gain / tails(whole, y),
        "lm": vs.stability.scores(scores, at=1000).statistic(),
    }
    result = garch(y, at=1000)
    assert {test: result.statistic(test) for test in result.tests} == pytest.approx(
        expected, rel=1e-3
    )
    assert result.estimates.row(0) == pytest.approx((1000, *before, *after), rel=1e-3)
    assert result.p_value("lr") == pytest.approx(stats.chi2.sf(result.statistic("lr"), 3))


def test_a_warm_start_ends_where_a_fresh_fit_does():
    y = simulated(3000)
    path = garch(y).path
    assert path["index"].to_list() == list(range(450, 2551, 15))
    for row in path.gather_every(23).rows():
        assert garch(y, at=row[0]).path.row(0) == pytest.approx(row, rel=1e-3)


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_size_of_the_lm_test():
    rejected = []
    for seed in range(300):
        result = garch(simulated(2500, seed), step=0.035)
        rejected.append([result.p_value("lm", kind) < 0.05 for kind in ("sup", "avg", "exp")])
    rates = np.mean(rejected, axis=0)
    assert rates.min() >= 0.03 and rates.max() <= 0.08


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_sizes_with_heavy_tails():
    model = vs.GARCH(0.05, 0.1, 0.85, dof=6)
    results = (garch(model.simulate(2500, seed=seed)["value"], step=0.035) for seed in range(300))
    rates = np.mean([result.table["p_value"] < 0.05 for result in results], axis=0)
    assert rates.min() >= 0.015 and rates.max() <= 0.09


def test_power_and_date_on_a_planted_break():
    scale = np.where(np.arange(3000) < 1200, 1, 2)
    results = [garch(scale * simulated(3000, seed), step=0.01) for seed in range(20)]
    assert np.mean([result.p_value("lr") < 0.05 for result in results]) >= 0.9
    assert np.mean([result.p_value("lm") < 0.05 for result in results]) >= 0.5
    assert np.median([abs(result.break_index("lr") - 1200) for result in results]) <= 30


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_the_break_is_the_first_large_value():
    values = np.r_[0.01 * z(42), 3 + np.abs(z(40))] * np.resize([1, -1], 82)
    assert garch(values, trim=0.25).break_index("lr") == 42


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_change_only_omega(unit):
    y = simulated(2000)
    plain, scaled = garch(y, step=0.1), garch(unit * y, step=0.1)
    np.testing.assert_allclose(scaled.path, plain.path, rtol=1e-4)
    np.testing.assert_allclose(
        scaled.estimates["after_omega"], unit**2 * plain.estimates["after_omega"], rtol=1e-4
    )


def test_missing_rows_keep_their_positions():
    y = simulated(2000)
    gappy = garch([None, *y[:500], None, *y[500:]], at=1002)
    assert gappy.path.row(0) == (1002, *garch(y, at=1000).path.row(0)[1:])


def test_failed_splits_are_reported():
    with pytest.warns(vs.VolshiftWarning, match="of 15 splits failed"):
        result = garch(np.r_[np.zeros(450), simulated(1550)], step=0.05)
    assert result.failures["index"].to_list()[:2] == [300, 400]
    assert result.failures["reason"][0].startswith("before the split")
    assert result.path.filter(pl.col("wald").is_null())["index"].equals(result.failures["index"])
    assert result.statistic("lr", "avg") == pytest.approx(result.path["lr"].mean())
    assert "splits failed" in result.summary()


@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
def test_prices_draw_a_warning():
    assert "look like prices" in garch(random_walk(1000), step=0.1).summary()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "give at least 134 rows"),
        (z(4), {}, "leaves too few rows"),
        (np.ones(500), {}, "constant"),
        (z(500), {"step": 0}, "step must be between"),
        (np.r_[z(500), np.inf], {}, "row 500: values must be"),
        (np.r_[np.zeros(300), z(300)], {"at": 200}, "no split could be fitted"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(vs.InputError, match=message):
        garch(values, **options)


def test_the_command_line_gets_a_dated_table_or_a_note(capsys):
    days = pl.Series([date(2000, 1, 1) + timedelta(day) for day in range(1000)])
    table = garch_stability(simulated(1000), days).table
    assert table["break_time"].equals(days.gather(table["break_index"]))
    assert garch_stability(z(50), None) is None
    assert capsys.readouterr().err.count("\n") == 1
