"""`regression` and `scores`, against strucchange and a fit at every split."""

import json
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import volshift as vs
from helpers import z
from volshift.stability import regression, scores

FUNCTIONALS = ("sup", "avg", "exp")


def design(rows, regressors, seed=0):
    x = z(rows * regressors, seed + 10_000).reshape(rows, regressors)
    x[:, 0] = 1
    return x


def residuals(y, x):
    return y - x @ np.linalg.lstsq(x, y)[0]


def plain_statistics(y, x, split):
    (rows, regressors), whole = x.shape, np.sum(residuals(y, x) ** 2)
    parts = sum(np.sum(residuals(y[s], x[s]) ** 2) for s in (slice(split), slice(split, None)))
    wald = (whole - parts) / parts * (rows - 2 * regressors)
    return wald, rows * np.log(whole / parts), rows * (1 - parts / whole)


@pytest.mark.parametrize("name", ["nile", "seatbelt"])
def test_strucchange(reference, name):
    case = json.loads((reference / "reference/strucchange.json").read_text())[name]
    result = regression(case["y"], case["X"])
    assert result.path["index"].to_list() == list(
        range(case["first_index"], case["last_index"] + 1)
    )
    np.testing.assert_allclose(result.path["wald"], case["F"], rtol=0, atol=1e-8)
    assert result.break_index("wald") == case["breakpoint"]
    for functional, theirs in zip(FUNCTIONALS, ("supF", "aveF", "expF"), strict=True):
        expected = case[theirs]
        assert result.statistic("wald", functional) == pytest.approx(
            expected["statistic"], abs=1e-8
        )
        assert result.p_value("wald", functional) == pytest.approx(expected["p_value"], abs=0.005)


@given(st.integers(40, 90), st.integers(1, 4), st.integers(0, 1000))
def test_the_paths_match_a_fit_at_every_split(rows, regressors, seed):
    y, x = z(rows, seed), design(rows, regressors, seed)
    path = regression(y, x).path
    expected = [plain_statistics(y, x, split) for split in path["index"]]
    np.testing.assert_allclose(path.select("wald", "lr", "lm"), expected, atol=1e-9)


def test_the_robust_form_is_whites_test_of_the_change_in_coefficients():
    x = design(120, 3)
    y = z(120) * (1 + np.abs(x[:, 1]))
    errors, path = residuals(y, x), regression(y, x, robust=True).path
    for split, wald, _, _ in path.iter_rows():
        change, covariance = 0, 0
        for sign, side in ((-1, slice(split)), (1, slice(split, None))):
            bread, terms = np.linalg.inv(x[side].T @ x[side]), x[side] * errors[side, None]
            change += sign * np.linalg.lstsq(x[side], y[side])[0]
            covariance += bread @ np.cov(terms.T, bias=True) @ bread * len(terms)
        assert wald == pytest.approx(change @ np.linalg.solve(covariance, change), abs=1e-7)


def test_scores_match_their_formula():
    table = z(600).reshape(200, 3) @ z(9, 1).reshape(3, 3) + 5
    centred = table - table.mean(0)
    result = scores(table)
    for split, lm in result.path.iter_rows():
        total, share = centred[:split].sum(0), split / 200
        weighted = total @ np.linalg.solve(centred.T @ centred / 200, total)
        assert lm == pytest.approx(weighted / (200 * share * (1 - share)))
    assert result.tests == ("lm",)


@pytest.mark.parametrize("robust", [False, True])
def test_badly_scaled_and_nearly_collinear_regressors(robust):
    trend, y = np.arange(300.0), z(300)
    tame = regression(y, np.c_[np.ones(300), trend / 300], robust=robust)
    wild = regression(1e-90 * (y + 1e6), np.c_[np.full(300, 1e80), 1.7e9 + trend], robust=robust)
    np.testing.assert_allclose(wild.path["wald"], tame.path["wald"], atol=1e-5)


def test_a_break_a_billion_times_the_noise():
    y, x = z(100) + 1e9 * (np.arange(100) >= 40), np.ones((100, 1))
    assert regression(y, x).statistic("wald") == pytest.approx(
        plain_statistics(y, x, 40)[0], rel=1e-5
    )


@pytest.mark.parametrize("robust", [False, True])
def test_a_step_without_noise_stays_finite(robust):
    result = regression([0.0] * 42 + [1.0] * 40, np.ones(82), robust=robust)
    assert result.break_index("wald") == 42
    assert result.table["statistic"].is_finite().all()


@pytest.mark.parametrize("kind", ["plain", "robust", "scores"])
def test_size_without_a_break(kind):
    rejected = []
    for seed in range(1500):
        y, x = z(500, seed), design(500, 2, seed)
        if kind == "robust":
            y *= (0.5 + np.abs(x[:, 1])) * np.linspace(1, 2, 500)
        if kind == "scores":
            result = scores(x * residuals(y, x)[:, None])
        else:
            result = regression(y, x, robust=kind == "robust")
        rejected.append([result.p_value(t, f) < 0.05 for t in result.tests for f in FUNCTIONALS])
    rates = np.mean(rejected, axis=0)
    assert rates.min() >= 0.03 and rates.max() <= 0.08


@pytest.mark.parametrize("robust", [False, True])
def test_power_and_date_on_a_planted_break(robust):
    results = []
    for seed in range(100):
        x = design(500, 2, seed)
        y = z(500, seed) + 0.6 * x[:, 1] * (np.arange(500) >= 200)
        results.append(regression(y, x, robust=robust))
    assert np.mean([result.p_value("wald") < 0.05 for result in results]) > 0.95
    assert np.median([abs(result.break_index("wald") - 200) for result in results]) < 10


def test_a_known_break_is_chows_test():
    y, x = z(100), design(100, 3)
    result = regression(y, x, at=7)
    wald = plain_statistics(y, x, 7)[0]
    assert result.path["index"].to_list() == [7]
    assert result.statistic("wald") == pytest.approx(wald)
    for functional in FUNCTIONALS:
        assert result.p_value("wald", functional) == pytest.approx(stats.chi2.sf(wald, 3))
    assert "known break" in result.summary()


def test_missing_rows_are_left_out_but_keep_their_positions():
    y, x = z(100) + 5 * (np.arange(100) >= 50), design(100, 2)
    gappy_y, gappy_x = (
        np.insert(y, [3, 20], [np.nan, 0], 0),
        np.insert(x, [3, 20], [[1, 1], [1, np.nan]], 0),
    )
    whole, gappy = regression(y, x), regression(gappy_y, gappy_x)
    assert gappy.path["wald"].equals(whole.path["wald"])
    assert (gappy.observations, gappy.break_index()) == (100, 52)
    assert regression(gappy_y, gappy_x, at=52).statistic() == pytest.approx(whole.statistic())
    assert scores(gappy_y).break_index() == 52


def test_frames_lists_and_strided_arrays_agree():
    y, x = z(60), design(60, 2)
    forms = [pl.DataFrame(x), pd.DataFrame(x), x.tolist(), np.asfortranarray(x)]
    assert {regression(pl.Series(y), form).statistic() for form in forms} == {
        regression(y, x).statistic()
    }


X, Y = design(100, 2), z(100)


@pytest.mark.parametrize(
    ("y", "x", "options", "message"),
    [
        (Y, np.c_[X, X @ [0.1, 0.7]], {}, "x is collinear: column 2"),
        (Y, np.c_[X, np.zeros(100)], {}, "x is collinear: column 2"),
        (Y, np.c_[X, np.arange(100) > 50], {}, "collinear within rows 0 to 14"),
        (Y, np.c_[X, Y[::-1] * (np.arange(100) < 50)], {}, "collinear within rows 85 to 99"),
        (Y, X, {"trim": 0.02}, "trim=0.02 leaves too few rows: 2 of 100 .* at least 150 rows"),
        (Y[:4], X[:4], {}, "too few rows"),
        ([], [], {}, "too few rows"),
        (Y, X, {"at": 99}, "at=99 leaves too few rows"),
        (Y, X, {"at": 10**6}, "leaves too few rows"),
        (Y, X, {"at": -1}, "at must be zero or more"),
        (Y, X, {"trim": 0}, "trim must be over 0 and under 0.5"),
        (Y, X[:99], {}, "x must have 100 rows, got 99"),
        (Y, X[:, :0], {}, "columns of x must be between 1 and 200, got 0"),
        (Y, X, {"time": [1, 2]}, "time must have 100 rows, got 2"),
        (X @ [1, 2], X, {}, "x fits y exactly"),
        (np.where(np.arange(100) == 7, np.inf, Y), X, {}, "row 7: y must be"),
        (Y, np.where(np.arange(100)[:, None] == 9, np.inf, X), {}, "row 9: x must be"),
    ],
)
def test_bad_regressions(y, x, options, message):
    with pytest.raises(vs.InputError, match=message):
        regression(y, x, **options)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.c_[Y, np.full(100, 0.1)], "scores are collinear: column 1"),
        (np.c_[Y, 3 * Y + 1], "scores are collinear: column 1"),
        (Y[:4], "too few rows"),
        (3.0, "scores must be a frame"),
    ],
)
def test_bad_scores(table, message):
    with pytest.raises(vs.InputError, match=message):
        scores(table)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_a_known_date_is_read_on_the_times_own_clock(zone):
    days = pl.datetime_range(date(2024, 1, 1), date(2024, 6, 1), eager=True, time_zone=zone)
    y, x = np.random.default_rng(0).standard_normal(len(days)), np.ones((len(days), 1))
    dated = vs.stability.regression(y, x, time=days, at=date(2024, 3, 1))
    assert dated.p_value("wald") == vs.stability.regression(y, x, at=60).p_value("wald")
