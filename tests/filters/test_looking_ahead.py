"""Forecasts, variance paths, simulation and stationary moments."""

import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import specimens
import volshift as vs

every_filter = pytest.mark.parametrize("make", specimens.FILTERS)


def warmed(make, rows=60):
    model = make()
    model.update_many(specimens.returns(rows), **specimens.row_context(make, rows))
    return model


@every_filter
def test_the_one_step_forecast_is_the_next_row(make):
    model, inputs = warmed(make), specimens.row_context(make, 1)
    forecast = model.forecast(**{name: column[0] for name, column in inputs.items()})
    row = model.update_many([0.3], levels=[0.99], **inputs).row(0, named=True)
    assert (forecast.mean, forecast.volatility) == pytest.approx((row["mean"], row["volatility"]))
    assert forecast.value_at_risk(0.99) == row["var_99"]
    assert forecast.expected_shortfall(0.99) == row["es_99"] > row["var_99"]
    assert forecast.cdf(-row["var_99"]) == pytest.approx(0.01, rel=1e-10)
    assert forecast.cdf(forecast.quantile(0.9)) == pytest.approx(0.9, rel=1e-10)
    assert (forecast.cdf(-np.inf), forecast.cdf(np.inf)) == pytest.approx((0, 1))
    density = (forecast.cdf(0.3001) - forecast.cdf(0.2999)) / 0.0002
    assert np.log(density) == pytest.approx(row["log_score"], abs=1e-6)


@every_filter
def test_a_filter_is_calibrated_on_its_own_simulation(make):
    model, inputs = warmed(make), specimens.row_context(make, 6000)
    before = model.to_bytes()
    drawn = model.simulate(6000, seed=3, **inputs)
    assert model.to_bytes() == before
    assert drawn.equals(model.simulate(6000, seed=3, **inputs))
    assert not drawn.equals(model.simulate(6000, seed=4, **inputs))
    rows = model.update_many(drawn["value"], levels=[0.9], **inputs)
    assert (drawn["value"] < -rows["var_90"]).mean() == pytest.approx(0.1, abs=0.016)
    assert np.median(drawn["volatility"] / rows["volatility"]) == pytest.approx(1, abs=0.25)


@every_filter
def test_the_variance_path_matches_separate_simulations(make):
    model, inputs = warmed(make), specimens.row_context(make, 4)
    path = model.variance_path(4, paths=2000, **inputs)
    draws = np.array([model.simulate(4, seed=s, **inputs)["value"] for s in range(1200)])
    squares = (draws - draws.mean(axis=0)) ** 2
    errors = squares.std(axis=0) / np.sqrt(len(draws))
    assert np.all(abs(squares.mean(axis=0) - path) < 4 * errors)


def ms_garch():
    rows = [[0.1, 0.05, 0.8], [0.9, 0.2, 0.6]]
    return vs.MSCGARCH(rows, rows, 1, [[0.9, 0.1], [0.3, 0.7]], leverage=[0.1, 0])


def ms_garch_with_means():
    return vs.MSCGARCH(**ms_garch().params | {"leverage": None, "means": [0.5, -1]})


def ms_garch_skewed():
    return vs.MSCGARCH(
        **ms_garch().params | {"leverage": [0.1, 0.05], "dof": 20, "skew": [-0.8, 0.5]}
    )


@pytest.mark.parametrize(
    "make",
    [
        specimens.gjr_high_order,
        specimens.egarch,
        lambda: vs.APARCH(0.1, 0.1, 0.7, leverage=0.7, dof=12, skew=-0.7),
        lambda: vs.SplitARCH(0.5, 0.1, 0.6, 0.4, dof=9, skew=-0.7),
        specimens.split_arch_high_order,
        specimens.comsgarch,
        ms_garch,
        ms_garch_skewed,
    ],
)
def test_exact_variance_paths_add_up_to_the_simulated_sum(make):
    model, inputs = warmed(make), specimens.row_context(make, 8)
    path = model.variance_path(8, **inputs)
    assert np.array_equal(path, model.variance_path(8, seed=1, **inputs))
    assert model.forecast(8, paths=150_000, **inputs).variance == pytest.approx(
        path.sum(), rel=0.02
    )


def test_multi_step_var_is_not_the_square_root_rule():
    model = vs.GARCH(0.2, 0.1, 0.7, variance=4)
    rng, variance, total = np.random.default_rng(0), np.full(400_000, 4.0), 0
    for _ in range(10):
        value = np.sqrt(variance) * rng.standard_normal(len(variance))
        total, variance = total + value, 0.2 + 0.1 * value**2 + 0.7 * variance
    forecast, quantile = model.forecast(10, paths=200_000), np.quantile(total, 0.01)
    assert forecast.value_at_risk(0.99) == pytest.approx(-quantile, rel=0.02)
    assert forecast.expected_shortfall(0.99) == pytest.approx(
        -total[total <= quantile].mean(), rel=0.02
    )
    assert forecast.value_at_risk(0.99) < 0.85 * np.sqrt(10) * model.forecast().value_at_risk(0.99)
    assert forecast.cdf(forecast.quantile(0.01)) == 0.01
    np.testing.assert_allclose(model.variance_path(5), 1 + 3 * 0.8 ** np.arange(5))


def test_simulated_hidden_states_follow_their_laws():
    assert specimens.mscgarch().simulate(50_000)["regime"].mean() == pytest.approx(0.25, abs=0.02)
    regimes = specimens.comsgarch().simulate(50_000, dt=5)["regime"]
    assert regimes.mean() == pytest.approx(2 / 7, abs=0.02)
    drawn = specimens.bcmix().simulate(200_000)
    assert drawn["change"].mean() == pytest.approx(0.01, rel=0.1)
    levels = drawn.filter("change")["level"] ** 2
    assert stats.kstest(levels, stats.invgamma(2.5, scale=1.5).cdf).pvalue > 0.001


def test_split_arch_moments_have_their_closed_form():
    moments = specimens.split_arch().moments()
    assert (moments.variance, moments.autocorrelation(1)) == pytest.approx(
        (0.9548, 0.3354), abs=5e-5
    )
    assert moments.kurtosis == pytest.approx(4.617, abs=5e-4)
    feedback = 0.15 + 0.4 * stats.chi2(1).sf(1)
    assert moments.autocorrelation(4) == pytest.approx(feedback**3 * moments.autocorrelation(1))
    assert moments.autocorrelation(0) == 1
    assert moments.stationary and moments.strictly_stationary


def split_arch_skewed():
    return vs.SplitARCH(0.5, 0.1, 0.6, 0.3, dof=20, skew=-0.6)


@pytest.mark.parametrize(
    "make", [specimens.split_arch, specimens.split_arch_high_order, split_arch_skewed]
)
def test_split_arch_moments_agree_with_simulation(make):
    moments, squares = make().moments(), make().simulate(3_000_000)["value"].to_numpy() ** 2
    assert squares.mean() == pytest.approx(moments.variance, rel=0.01)
    assert np.mean(squares**2) / squares.mean() ** 2 == pytest.approx(moments.kurtosis, rel=0.04)
    for lag in (1, 2, 3, 5):
        correlation = np.corrcoef(squares[lag:], squares[:-lag])[0, 1]
        assert correlation == pytest.approx(moments.autocorrelation(lag), abs=0.012)


@pytest.mark.parametrize("alpha", [1.0, 2.5, 3.0, 4.0])
def test_strict_stationarity_is_the_sign_of_the_log_moment(alpha):
    def term(square):
        return np.log(alpha * square + 0.8 * (square > 1)) * stats.chi2(1).pdf(square)

    exponent = integrate.quad(term, 0, 1)[0] + integrate.quad(term, 1, np.inf)[0]
    moments = vs.SplitARCH(1, alpha, 0, 0.8, variance=1).moments()
    assert moments.strictly_stationary == (exponent < 0)
    assert not moments.stationary
    assert moments.variance is moments.kurtosis is moments.autocorrelation(1) is None


def test_the_stability_bound_holds():
    stability = specimens.mscgarch().stability()
    assert (stability.radius, stability.variance_bound) == pytest.approx((0.8127, 3.7143), abs=5e-5)
    assert stability.stable
    assert specimens.mscgarch().simulate(1_000_000)["value"].var() == pytest.approx(2.2, abs=0.1)
    # Here the small-shock coefficients are the larger, which the published bound misses.
    swapped = vs.MSCGARCH([[0.1, 0.05, 0.3]], [[0.5, 0.2, 0.7]], 0.1, [[1]])
    assert swapped.simulate(300_000)["value"].var() < swapped.stability().variance_bound


@pytest.mark.parametrize("make", [ms_garch, ms_garch_with_means, ms_garch_skewed])
def test_the_stability_bound_is_exact_for_ms_garch(make):
    bound = make().stability().variance_bound
    assert make().simulate(2_000_000)["value"].var() == pytest.approx(bound, rel=0.015)
    assert make().variance_path(2000)[-1] == pytest.approx(bound)


def test_the_stability_bound_holds_with_means_and_leverage():
    model = specimens.mscgarch_means()
    assert model.simulate(300_000)["value"].var() < model.stability().variance_bound


def test_an_explosive_ms_garch_has_no_stability_bound():
    explosive = vs.MSCGARCH([[1, 0.5, 0.6]], [[1, 0.5, 0.6]], 1, [[1]]).stability()
    assert (explosive.radius, explosive.stable, explosive.variance_bound) == (
        pytest.approx(1.1),
        False,
        None,
    )


def test_a_tail_of_one_simulated_path_is_warned_of():
    model = vs.GARCH(0.05, 0.1, 0.85, dof=5)
    forecast = model.forecast(10)
    for figure in (forecast.value_at_risk, forecast.expected_shortfall, forecast.quantile):
        with pytest.warns(vs.VolshiftWarning, match="paths=10000000$"):
            figure(0.99999)
    with warnings.catch_warnings(action="error"):
        assert forecast.expected_shortfall(0.999) > forecast.value_at_risk(0.999)
        assert model.forecast().value_at_risk(0.99999) > 0


@pytest.mark.parametrize(
    "damaged",
    [
        {"components": [(np.nan, 0.0, 1.0, (None, 0.0, None))], "sums": []},
        {"components": [(1.0, 0.0, -1.0, (None, 0.0, None))], "sums": []},
        {"components": [], "sums": [5.0, -9.0]},
    ],
)
def test_a_damaged_forecast_is_refused(damaged):
    restore, (version, whole) = vs.GARCH(0.05, 0.1, 0.85).forecast().__reduce__()
    assert damaged.keys() == whole.keys()
    with pytest.raises(vs.StateError, match="no distribution"):
        restore(version, damaged)
