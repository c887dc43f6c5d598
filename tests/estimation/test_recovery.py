"""Each model finds its own parameters in a long simulation, within honest errors."""

import numpy as np
import pytest

import volshift as vs

GAPS = np.random.default_rng(0).exponential(0.1, 10_000)
COMSGARCH = vs.COMSGARCH([1, 12], 6, 2, [[0, 0.1], [0.1, 0]])
SPLIT_ARCH = vs.SplitARCH(0.5, 0.15, 0.6, 0.4)


def flat(value):
    return np.ravel(np.array(value, dtype=float))


def assert_recovered(fit, truth, names, relative_error):
    """Each number is within 3.5 standard errors of the truth, and those errors are small."""
    assert fit.converged
    for name in names:
        numbers = (flat(source[name]) for source in (truth.params, fit.params, fit.std_errors))
        for true, found, error in zip(*numbers, strict=True):
            if true != 0:
                assert abs(found - true) <= 3.5 * error, (name, true, found, error)
                assert error <= relative_error * abs(true), (name, true, error)


def test_garch():
    truth = vs.GARCH(0.05, [0.04, 0.06], 0.8, leverage=0.1, mean=0.1, dof=6)
    values = truth.simulate(50_000)["value"]
    fit = vs.GARCH.fit(values, order=(2, 1), mean=True, leverage=True, dist="t")
    assert_recovered(fit, truth, ["omega", "alpha", "beta", "leverage", "mean", "dof"], 0.2)


def test_bcmix():
    truth = vs.BCMIX(0.005, 0.15, 0.6, prior_variance=1, prior_dof=6)
    fit = vs.BCMIX.fit(truth.simulate(10_000)["value"], keep=100)
    assert_recovered(fit, truth, ["change_rate", "alpha", "beta"], 0.3)
    assert fit.params["keep"] == 100
    assert fit.params["prior_variance"] == pytest.approx(1, rel=0.3)


def test_bcmix_with_regressors():
    prior = {"coef_mean": [0.5, 0.3, 40.0], "coef_cov": np.diag([0.3, 0.01, 400.0])}
    truth = vs.BCMIX(0.005, 0.15, 0.6, prior_variance=1, prior_dof=8, intercept=True, ar=1, **prior)
    x = np.random.default_rng(0).normal(0, 0.02, 10_000)
    fit = vs.BCMIX.fit(truth.simulate(len(x), x=x)["value"], intercept=True, ar=1, x=x)
    assert_recovered(fit, truth, ["change_rate", "alpha", "beta"], 0.3)
    assert fit.params["coef_mean"] == pytest.approx(prior["coef_mean"], rel=0.35)


def test_the_bcmix_prior_is_least_squares_on_moving_windows():
    rng = np.random.default_rng(0)
    x, values = rng.normal(0, 50, 200), rng.standard_t(5, 200) * 0.01
    design = np.column_stack([np.ones(200), np.r_[0, values[:-1]], x])
    windows = [np.linalg.lstsq(design[i : i + 30], values[i : i + 30]) for i in range(171)]
    coefficients = np.array([window[0] for window in windows])
    variances = np.array([window[1][0] / 27 for window in windows])
    params = vs.BCMIX.fit(values, intercept=True, ar=1, x=x).params
    assert params["coef_mean"] == pytest.approx(coefficients.mean(axis=0), rel=1e-6)
    assert np.array(params["coef_cov"]) == pytest.approx(np.cov(coefficients.T), rel=1e-6)
    assert params["prior_variance"] == pytest.approx(variances.mean())
    assert params["prior_dof"] == pytest.approx(
        4 + 2 * variances.mean() ** 2 / variances.var(ddof=1)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wrong", [(0.1, 0.0, 0.0), (0.0001, 0.02, 0.95)])
def test_adaptive_bcmix_catches_up_with_the_fit(wrong, seed):
    prior = {"prior_variance": 1, "prior_dof": 5}
    values = vs.BCMIX(0.005, 0.3, 0.5, **prior).simulate(10_000, seed=seed)["value"]
    fitted = vs.BCMIX.fit(values).filtered["log_score"][5000:].mean()

    def score(adaptive):
        model = vs.BCMIX(*wrong, **prior, adaptive=adaptive)
        return model.update_many(values)["log_score"][5000:].mean()

    assert score(adaptive=False) < fitted - 0.01 < score(adaptive=True)


def test_ms_garch():
    rows = [[0.05, 0.05, 0.8], [0.6, 0.15, 0.7]]
    truth = vs.MSCGARCH(
        rows, rows, 1, [[0.99, 0.01], [0.02, 0.98]], leverage=[0.05, 0.1], dof=[9, 6]
    )
    fit = vs.MSCGARCH.fit(truth.simulate(40_000)["value"], components=1, leverage=True, dist="t")
    assert_recovered(fit, truth, ["large", "small", "transition", "leverage", "dof"], 0.3)


def test_ms_cgarch():
    large, small = [[0.4, 0.15, 0.1], [2.2, 0.75, 0.15]], [[0.2, 0.1, 0.2], [0.7, 0.3, 0.2]]
    truth = vs.MSCGARCH(large, small, [0.5, 2], [[0.95, 0.05], [0.15, 0.85]])
    simulated = truth.simulate(40_000)
    fit = vs.MSCGARCH.fit(simulated["value"])
    assert_recovered(fit, truth, ["transition"], 0.15)
    # The two components and gamma trade off, so compare what they imply together.
    true = truth.update_many(simulated["value"])
    assert 0 < fit.log_likelihood - truth.log_likelihood < 20
    assert (fit.filtered["volatility"] / true["volatility"] - 1).abs().mean() < 0.015


@pytest.mark.parametrize(
    "truth, options",
    [
        (SPLIT_ARCH, {}),
        (
            vs.SplitARCH(0.4, [0.1, 0.15], 0.5, 0.5, 1.5, dof=7),
            {"order": (2, 1), "threshold": 1.5, "dist": "t"},
        ),
    ],
)
def test_split_arch(truth, options):
    fit = vs.SplitARCH.fit(truth.simulate(30_000)["value"], **options)
    names = ["omega", "alpha", "shock_omega", "shock_beta"] + ["dof"] * ("dist" in options)
    assert_recovered(fit, truth, names, 0.25)


def test_least_squares_is_the_papers_and_misses_the_truth():
    values = SPLIT_ARCH.simulate(200_000)["value"].to_numpy()
    with pytest.warns(vs.VolshiftWarning, match="inconsistent.*moved into the valid range"):
        fit = vs.SplitARCH.fit(values, method="cls")
    before, after = values[:-1] ** 2, values[1:] ** 2
    shock = before > np.mean(values**2)
    calm, shocked = (np.polyfit(before[rows], after[rows], 1) for rows in (~shock, shock))
    found = [fit.params[name] for name in ("alpha", "omega", "shock_omega")]
    assert found == pytest.approx([*calm, shocked[1] - calm[1]])
    assert found == pytest.approx([0.83, 0.42, 0.68], abs=0.06)
    assert shocked[0] < calm[0] and fit.params["shock_beta"] == 0
    assert set(fit.std_errors.values()) == {None}


def test_comsgarch():
    values = COMSGARCH.simulate(len(GAPS), dt=GAPS)["value"]
    fit = vs.COMSGARCH.fit(values, dt=GAPS)
    assert_recovered(fit, COMSGARCH, ["omega", "decay", "jump", "rates"], 0.3)
    assert fit.params["noise"] < 1e-4


def test_comsgarch_without_noise_is_no_cause_for_a_warning():
    truth, gaps = vs.COMSGARCH(1, 4, 2.5, [[0]]), GAPS[:2000]
    series = (truth.simulate(len(gaps), dt=gaps, seed=seed)["value"] for seed in range(8))
    fits = [vs.COMSGARCH.fit(values, dt=gaps, regimes=1) for values in series]
    assert any(fit.params["noise"] == 0 for fit in fits)
    assert [fit.warnings for fit in fits] == [[]] * 8


def test_comsgarch_with_noise_and_heavy_tails():
    truth = vs.COMSGARCH(1, 4, 2.5, [[0]], noise=0.01, dof=6)
    values = truth.simulate(len(GAPS), dt=GAPS)["value"]
    fit = vs.COMSGARCH.fit(values, dt=GAPS, regimes=1, dist="t")
    assert_recovered(fit, truth, ["omega", "decay", "jump", "noise", "dof"], 0.3)


def test_robust_errors_cover_when_the_distribution_is_wrong():
    truth = vs.GARCH(0.1, 0.15, 0.75, dof=6)
    fits = [vs.GARCH.fit(truth.simulate(5000, seed=seed)["value"]) for seed in range(300)]
    misses = [abs(fit.params["alpha"] - 0.15) / fit.std_errors["alpha"] > 1.96 for fit in fits]
    assert 0.02 < np.mean(misses) < 0.1
