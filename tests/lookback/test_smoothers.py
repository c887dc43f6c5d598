"""The smoothers against enumeration, and on awkward series."""

import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats

import volshift as vs
from filters.plain import stationary
from helpers import z

PRIOR = {"prior_variance": 1.3, "prior_dof": 5.0}
MSCGARCH = {
    "large": [[0.2, 0.1, 0.5], [1.5, 0.3, 0.4], [4.0, 0.1, 0.1]],
    "small": [[0.1, 0.05, 0.6], [0.9, 0.2, 0.3], [3.0, 0.3, 0.2]],
    "gamma": [0.5, 2.0, 1.0],
    "transition": [[0.7, 0.3, 0.0], [0.2, 0.6, 0.2], [0.3, 0.1, 0.6]],
    "leverage": [0.1, 0.0, 0.2],
    "variances": [0.4, 2.0, 5.0],
}
COMSGARCH = {
    "omega": [1.0, 12.0, 60.0],
    "decay": [6.0, 5.0, 7.0],
    "jump": [2.0, 1.0, 3.0],
    "rates": [[0, 2.0, 0.5], [1.0, 0, 1.0], [0.3, 3.0, 0]],
}


def mean_factors(y, x, p, a, b, mean, v0):
    """The forward filter's mean h before each row, with every hypothesis kept."""
    mu, d = PRIOR.values()
    guesses, factors = [], []
    for value, row in zip(y, x, strict=True):
        h = sum(g[0] * g[3] for g in guesses) if guesses else 1.0
        factors.append(h)
        born = (p if guesses else 1.0, mu * (d - 2), d, h, mean, v0)
        before, guesses = [*((g[0] * (1 - p), *g[1:]) for g in guesses), born], []
        for w, s, k, h, beta, v in before:
            q, e = h + row @ v @ row, value - beta @ row
            w *= stats.t.pdf(e, k, scale=np.sqrt(s * q / k))
            s += e * e / q
            h = 1 - a - b + a * (e * h / q) ** 2 * (k - 1) / s + b * h
            guesses.append(
                (w, s, k + 1, h, beta + v @ row * e / q, v - np.outer(v @ row, v @ row) / q)
            )
        total = sum(g[0] for g in guesses)
        guesses = [(g[0] / total, *g[1:]) for g in guesses]
    return np.array(factors)


def all_segmentations(y, x, h, p, mean, v0):
    """The posterior level, change probability and coefficients, by brute force."""
    (mu, d), n, pieces = PRIOR.values(), len(y), {}
    for i, j in itertools.combinations(range(n + 1), 2):
        spread, e = np.diag(h[i:j]) + x[i:j] @ v0 @ x[i:j].T, y[i:j] - x[i:j] @ mean
        solved = np.linalg.solve(spread, e)
        density = stats.multivariate_t(shape=spread * mu * (d - 2) / d, df=d).pdf(e)
        level = (mu * (d - 2) + e @ solved) / (d + j - i - 2)
        pieces[i, j] = density, np.r_[level, 0, mean + v0 @ x[i:j].T @ solved]
    total, sums = 0, 0
    for changes in itertools.product((0, 1), repeat=n - 1):
        edges = list(itertools.pairwise([0, *(np.flatnonzero(changes) + 1), n]))
        weight = np.prod([pieces[e][0] for e in edges]) * np.where(changes, p, 1 - p).prod()
        rows = np.concatenate([np.tile(pieces[i, j][1], (j - i, 1)) for i, j in edges])
        rows[1:, 1] = changes
        total, sums = total + weight, sums + weight * rows
    return np.c_[np.sqrt(sums[:, 0] / total), sums[:, 1:] / total]


@pytest.mark.parametrize("regression", ["none", "full", "singular"])
def test_unpruned_bcmix_equals_enumeration(regression):
    y, exogenous = z(10, 1) * np.repeat([0.6, 2.5], 5) + 0.3, z(10, 2)
    x, mean, cov, options = np.empty((10, 0)), np.empty(0), np.empty((0, 0)), {}
    if regression != "none":
        x, mean = np.c_[np.ones(10), np.r_[0, y[:-1]], exogenous], np.array([0.1, -0.2, 0.4])
        root = z(9, 3).reshape(3, 3)[:, : 3 if regression == "full" else 1] / 2
        cov = root @ root.T
        options = {"intercept": True, "ar": 1, "coef_mean": mean, "coef_cov": cov}
    v0 = cov / PRIOR["prior_variance"]
    expected = all_segmentations(y, x, mean_factors(y, x, 0.1, 0.2, 0.5, mean, v0), 0.1, mean, v0)
    got = vs.BCMIX(0.1, 0.2, 0.5, **PRIOR, **options).smooth(y, x=exogenous if options else None)
    assert got.columns == ["level", "change_probability", *(f"coef_{i}" for i in range(len(mean)))]
    np.testing.assert_allclose(got.to_numpy(), expected, rtol=0, atol=1e-10)


def test_pruning_costs_the_smoother_little():
    y = z(300) * np.repeat([1, 3, 1.5], 100)
    pruned, whole = (vs.BCMIX(0.01, **PRIOR, keep=keep).smooth(y) for keep in (20, 300))
    np.testing.assert_allclose(pruned["level"], whole["level"], rtol=0.1)
    assert (pruned["change_probability"] - whole["change_probability"]).abs().max() < 0.03


def test_the_change_probability_does_not_echo_the_prior():
    chance = vs.BCMIX(0.01, **PRIOR).smooth(np.r_[z(120), 10 * z(30, 1)])["change_probability"]
    assert chance[:110].max() < 0.05
    assert chance[115:125].sum() > 0.95


def test_student_errors_discount_an_outlier():
    y = np.r_[z(100), 15, z(100, 1)]
    normal, student = (vs.BCMIX(0.005, **PRIOR, dof=dof).smooth(y) for dof in (None, 4))
    assert normal["level"][100] > 3
    assert student["level"][100] < 1.5


def all_paths(start, matrices, densities):
    """Each row's regime probabilities and the most likely path, by brute force."""
    n, size = densities.shape
    paths = np.array(list(itertools.product(range(size), repeat=n)))
    weights = start[paths[:, 0]] * densities[np.arange(n), paths].prod(axis=1)
    for t in range(1, n):
        weights *= matrices[t][paths[:, t - 1], paths[:, t]]
    chances = np.stack([weights @ (paths == j) for j in range(size)], axis=1) / weights.sum()
    return chances, paths[weights.argmax()].tolist()


def density(value, variance, dof):
    if dof is None:
        return stats.norm.pdf(value, scale=np.sqrt(variance))
    return stats.t.pdf(value, dof, scale=np.sqrt(variance * (dof - 2) / dof))


@pytest.mark.parametrize(("seed", "dof"), [(0, None), (1, None), (2, 5.0)])
def test_mscgarch_equals_enumeration(seed, dof):
    y = z(8, seed) * np.repeat([0.4, 3], 4)
    large, small, gamma, matrix, leverage, h = map(np.array, MSCGARCH.values())
    densities = []
    for value in y:
        densities.append(density(value, h, dof))
        w, terms = np.tanh(gamma * abs(value) / 2), np.c_[np.ones(3), np.full(3, value**2), h]
        h = w * (large * terms).sum(1) + (1 - w) * (small * terms).sum(1)
        h += leverage * min(value, 0) ** 2
    chances, path = all_paths(stationary(matrix - np.eye(3)), [matrix] * 8, np.array(densities))
    got = vs.MSCGARCH(**MSCGARCH, dof=dof).smooth(y)
    np.testing.assert_allclose(got.drop("regime").to_numpy(), chances, rtol=0, atol=1e-12)
    assert got["regime"].to_list() == path


@pytest.mark.parametrize(("seed", "dof"), [(0, None), (1, 5.0)])
def test_comsgarch_equals_enumeration_on_the_collapsed_variances(seed, dof):
    y, dt = z(8, seed) * np.repeat([0.1, 0.9], 4), np.random.default_rng(seed).exponential(0.1, 8)
    omega, decay, jump, rates = map(np.array, COMSGARCH.values())
    generator, kappa = rates - np.diag(rates.sum(1)), decay - jump
    matrices, level = [linalg.expm(generator * step) for step in dt], omega / kappa
    chance, spot, densities, spots = stationary(generator), level, [], []
    for value, step, matrix in zip(y, dt, matrices, strict=True):
        spot, chance = (chance * spot) @ matrix / (chance @ matrix), chance @ matrix
        variance = level * step - (spot - level) * special.expm1(-kappa * step) / kappa
        rest = omega / decay + (spot - omega / decay) * np.exp(-decay * step)
        spot = rest + (level + (spot - level) * np.exp(-kappa * step) - rest) * value**2 / variance
        densities.append(density(value, variance, dof))
        spots.append(spot)
        chance = chance * densities[-1] / (chance @ densities[-1])
    chances, path = all_paths(stationary(generator), matrices, np.array(densities))
    got = vs.COMSGARCH(**COMSGARCH, dof=dof).smooth(y, dt=dt)
    np.testing.assert_allclose(got[:, :3].to_numpy(), chances, rtol=0, atol=1e-11)
    np.testing.assert_allclose(got["spot_volatility"] ** 2, (chances * spots).sum(1), rtol=1e-10)
    assert got["regime"].to_list() == path


MODELS = {
    "BCMIX": lambda: vs.BCMIX(0.02, 0.1, 0.6, **PRIOR, intercept=True, ar=1, keep=12),
    "adaptive": lambda: vs.BCMIX(0.02, [0.1, 0.05], 0.6, **PRIOR, dof=6, adaptive=True),
    "MSCGARCH": lambda: vs.MSCGARCH(**MSCGARCH),
    "COMSGARCH": lambda: vs.COMSGARCH(**COMSGARCH),
}
every_model = pytest.mark.parametrize("name", MODELS)


def side(name, dt=0.1):
    return {"dt": dt} if name == "COMSGARCH" else {}


@every_model
@given(st.lists(st.one_of(st.none(), st.floats(-3, 3), st.floats(-1e100, 1e100)), max_size=40))
@pytest.mark.filterwarnings("ignore::volshift.LeapWarning")
def test_any_series_gives_finite_rows_and_nulls_where_it_is_missing(name, values):
    got = MODELS[name]().smooth(values, **side(name))
    for column in got:
        assert column.is_null().to_list() == [value is None for value in values]
        assert column.drop_nulls().is_finite().all()
    got = got.drop_nulls()
    if "regime" in got.columns:
        np.testing.assert_allclose(got[:, :3].sum_horizontal(), 1, rtol=1e-12)
    else:
        assert got["change_probability"].is_between(0, 1).all()


@pytest.mark.parametrize("name", ["BCMIX", "MSCGARCH"])
def test_missing_rows_change_nothing_else(name):
    y = z(60)
    assert (
        MODELS[name]()
        .smooth(np.insert(y, [0, 9, 60], np.nan))
        .drop_nulls()
        .equals(MODELS[name]().smooth(y))
    )


def test_comsgarch_holds_over_missing_time_and_returns_without_time():
    model = vs.COMSGARCH(**COMSGARCH)
    got = model.smooth([0.1, None, 0.3, 0.25, 0.5, 9.0], dt=[0.1, 0.25, 0.5, 0, 0.1, None])
    assert got["regime"].is_null().to_list() == [False, True, False, True, False, True]
    assert got.drop_nulls().equals(model.smooth([0.1, 0.3, 0.75], dt=[0.1, 0.75, 0.1]))


@pytest.mark.parametrize("name", ["BCMIX", "MSCGARCH", "COMSGARCH"])
def test_smoothing_neither_reads_nor_changes_the_filters_state(name):
    model, y = MODELS[name](), z(50)
    fresh = model.smooth(y, **side(name))
    model.update_many(3 * y, **side(name))
    saved = model.to_bytes()
    assert model.smooth(y, **side(name)).equals(fresh)
    assert model.to_bytes() == saved


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_only_rescale_the_bcmix_smoother(unit):
    y = z(120) * np.repeat([1, 4], 60)
    plain, scaled = (
        vs.BCMIX(0.02, 0.1, 0.6, prior_variance=c * c, prior_dof=5, intercept=True, ar=1).smooth(
            c * y
        )
        for c in (1, unit)
    )
    np.testing.assert_allclose(
        scaled.with_columns(pl.col("level", "coef_0") / unit), plain, atol=1e-9
    )


def test_a_crash_far_in_every_regimes_tail_favours_the_wild_one():
    rows = [[0.005**2, 0, 0], [0.02**2, 0, 0]]
    got = vs.MSCGARCH(rows, rows, 1, [[0.99, 0.01], [0.01, 0.99]]).smooth([0.001, -0.9, 0.001])
    assert got.row(1) == (0.0, 1.0, 1)


@every_model
def test_bad_input_is_refused_by_row(name):
    with pytest.raises(vs.InputError, match="row 1"):
        MODELS[name]().smooth([0.1, np.inf], **side(name))


def test_row_context_and_sizes_are_checked():
    with pytest.raises(vs.InputError, match="dt is needed"):
        vs.COMSGARCH(**COMSGARCH).smooth([0.1], dt=None)
    with pytest.raises(vs.InputError, match="row 1: dt"):
        vs.COMSGARCH(**COMSGARCH).smooth([0.1, 0.2], dt=[1, -1])
    with pytest.raises(vs.InputError, match="x must hold 1"):
        vs.BCMIX(0.1, **PRIOR, coef_mean=[0]).smooth([0.1])
    with pytest.raises(vs.InputError, match="keep times"):
        vs.BCMIX(0.1, **PRIOR, ar=3, keep=10_000).smooth([0.1])


@pytest.mark.parametrize(("name", "panels"), [("BCMIX", 4), ("MSCGARCH", 2), ("COMSGARCH", 3)])
def test_plots(name, panels):
    from matplotlib import pyplot

    y, days = np.r_[np.nan, z(49)], np.arange(50).astype("M8[D]")
    figure = MODELS[name]().plot_smooth(y, time=days, **side(name))
    figure.canvas.draw()
    assert len(figure.axes) == panels
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), y)
    pyplot.close(figure)
