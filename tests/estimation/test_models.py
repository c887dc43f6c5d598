"""What is particular to each model's fit."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import volshift as vs
from helpers import z

GAPS = np.random.default_rng(0).exponential(0.1, 1000)
TICKS = vs.COMSGARCH([1, 12], 6, 2, [[0, 0.1], [0.1, 0]]).simulate(1000, dt=GAPS)
SWITCHING = [lambda values: vs.MSCGARCH.fit(values), lambda values: vs.COMSGARCH.fit(values, dt=1)]
quiet = pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")


def test_the_summary_has_a_row_for_each_estimate():
    fit = vs.GARCH.fit(vs.GARCH(0.1, [0.1, 0.2], 0.6).simulate(3000)["value"], order=(2, 1))
    rows = {line.split()[0]: line.split()[1:] for line in fit.summary().splitlines()}
    value, error = fit.params["alpha"][1], fit.std_errors["alpha"][1]
    expected = [value, error, value / error, 0, value - 1.96 * error, value + 1.96 * error]
    assert list(map(float, rows["alpha[1]"])) == pytest.approx(expected, rel=1e-3)
    assert f"{fit.log_likelihood:.3f}" in rows["Distribution:"]
    assert fit.std_errors["variance"] is None and fit.std_errors["leverage"] is None


def test_a_parameter_at_a_bound_has_a_warning_and_no_error():
    values = z(1000) * np.tile([1, 3], 500)
    fit = vs.GARCH.fit(values, order=(1, 0))
    assert fit.converged and fit.params["alpha"] == 0 and fit.std_errors["alpha"] is None
    assert fit.warnings == ["alpha is at a bound of its range, 0"]
    assert fit.params["omega"] == pytest.approx(np.mean(values**2))
    assert fit.std_errors["omega"] == pytest.approx(np.std(values**2) / np.sqrt(1000), rel=1e-4)


def test_a_shift_in_volatility_drives_garch_to_its_limit():
    fit = vs.GARCH.fit(np.r_[z(500), 30 * z(500, 1)])
    assert fit.converged and 0.9999 < fit.params["alpha"] + fit.params["beta"] < 1
    assert any("persistence" in warning for warning in fit.warnings)


def test_a_start_may_be_of_another_order():
    values = vs.GARCH(0.1, 0.1, 0.8, dof=6).simulate(2000)["value"]
    small = vs.GARCH.fit(values)
    large = vs.GARCH.fit(values, order=(2, 2), leverage=True, dist="t", start=small.params)
    assert large.converged and large.log_likelihood > small.log_likelihood


def test_a_mean_that_the_model_lacks_is_pointed_out():
    with pytest.warns(vs.VolshiftWarning, match="subtract it first"):
        vs.GARCH.fit(z(500) - 2)
    assert vs.GARCH.fit(z(500) - 2, mean=True).params["mean"] == pytest.approx(-2, abs=0.15)


@quiet
@pytest.mark.parametrize("fit", SWITCHING)
@pytest.mark.parametrize("seed", range(5))
def test_regime_0_is_the_calm_one(fit, seed):
    calm, wild = 0.005 * z(400, seed), 0.03 * z(400, seed + 5)
    for values, rows in ((np.r_[calm, wild], slice(400)), (np.r_[wild, calm], slice(400, None))):
        assert fit(values).filtered["regime_0"][rows].mean() > 0.9


def test_a_start_with_its_regimes_reversed_is_put_in_order():
    values = np.r_[z(400), 5 * z(400, 1)]
    rows = [[10, 0.1, 0.5], [0.4, 0.1, 0.5]]
    start = vs.MSCGARCH(rows, rows, 1, [[0.9, 0.1], [0.01, 0.99]]).params
    assert vs.MSCGARCH.fit(values, start=start).filtered["regime_0"][:400].mean() > 0.9


@quiet
@pytest.mark.parametrize("fit", SWITCHING)
def test_more_regimes_than_the_data_have(fit):
    result = fit(z(300))
    moves = result.std_errors.get("transition") or result.std_errors["rates"]
    assert result.converged and None in (moves[0][1], moves[1][0])
    assert any("too little" in warning for warning in result.warnings)


@quiet
def test_three_regimes_are_found_in_order():
    values = np.concatenate([size * z(200, seed) for seed, size in enumerate([4, 1, 16] * 2)])
    steps = np.random.default_rng(0).uniform(0.8, 1.2, 1200)
    for fit in (
        vs.MSCGARCH.fit(values, regimes=3, components=1),
        vs.COMSGARCH.fit(values, dt=steps, regimes=3),
    ):
        likeliest = (
            fit.filtered.select("regime_0", "regime_1", "regime_2").to_numpy().argmax(axis=1)
        )
        assert np.mean(likeliest == np.repeat([1, 0, 2] * 2, 200)) > 0.9
        assert fit.filter().log_likelihood == pytest.approx(fit.log_likelihood)


def test_one_regime_with_one_component_is_garch():
    values = vs.GARCH(0.1, 0.15, 0.75).simulate(5000)["value"]
    plain, switching = vs.GARCH.fit(values), vs.MSCGARCH.fit(values, regimes=1, components=1)
    names = ("omega", "alpha", "beta")
    assert switching.params["large"][0] == pytest.approx([plain.params[n] for n in names], abs=2e-3)
    assert switching.std_errors["small"][0] == pytest.approx(
        [plain.std_errors[n] for n in names], rel=0.03
    )


def test_the_unit_of_time_changes_nothing_else():
    plain = vs.COMSGARCH.fit(TICKS["value"], dt=GAPS)
    durations = pl.Series([timedelta(hours=gap) for gap in GAPS])
    in_seconds = vs.COMSGARCH.fit(TICKS["value"], dt=durations)
    assert in_seconds.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-3)
    for source in ("params", "std_errors"):
        decay = np.multiply(getattr(in_seconds, source)["decay"], 3600)
        assert decay == pytest.approx(getattr(plain, source)["decay"], rel=1e-3)


@quiet
@pytest.mark.parametrize("noise, observations", [(None, 990), (0.01, 990), (0, 890)])
def test_tied_and_missing_times_are_scored_as_the_filter_does(noise, observations):
    steps = GAPS.copy()
    steps[5::10], steps[8::100] = 0, np.nan
    fit = vs.COMSGARCH.fit(TICKS["value"], dt=steps, noise=noise)
    assert fit.observations == fit.filter().count == observations
    assert fit.filter().log_likelihood == pytest.approx(fit.log_likelihood)
    assert fit.params["noise"] > 0 if noise is None else fit.params["noise"] == pytest.approx(noise)


def test_resave_adds_its_best_path():
    fit = vs.COMSGARCH.fit(iter(TICKS["value"]), dt=GAPS, method="resave")
    assert (fit.filtered["regime"] != TICKS["regime"]).mean() < 0.06
    assert fit.filter().log_likelihood == pytest.approx(fit.log_likelihood)
    assert "reSAVE" in fit.summary()


def test_raw_trades_stay_within_bounds_and_are_told_to_thin():
    rng = np.random.default_rng(0)
    steps = rng.exponential(1, 2000) * (rng.random(2000) < 0.5)
    prices = np.round(100 + np.cumsum(0.004 * np.sqrt(steps) * z(2000)), 2)
    values, steps = np.diff(np.log(prices)), steps[1:]
    with pytest.warns(vs.VolshiftWarning) as caught:
        params = vs.COMSGARCH.fit(values, dt=steps).params
    assert any("thin the ticks" in str(warning.message) for warning in caught)
    assert params["noise"] >= 0.999 * np.abs(values[values != 0]).min() ** 2 / 12
    assert max(*params["decay"], np.max(params["rates"])) <= 1.001 / np.median(steps[steps > 0])


def test_a_missing_regressor_makes_a_missing_row():
    x = z(300, 1)
    values = 2 * x + z(300)
    x[10] = np.nan
    fit = vs.BCMIX.fit(values, x=x, ar=1)
    assert fit.observations == 299 and fit.filter().log_likelihood == pytest.approx(
        fit.log_likelihood
    )
    assert fit.filtered["coef_1"][-1] == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("column", [np.zeros(300), np.ones(300), np.arange(300.0) > 200])
def test_a_regressor_that_barely_varies_does_no_harm(column):
    fit = vs.BCMIX.fit(z(300), x=column.astype(float), intercept=True)
    assert fit.log_likelihood == pytest.approx(-300 * 1.42, rel=0.05)


@pytest.mark.parametrize(
    "model, options, message",
    [
        (vs.GARCH, {"order": 1}, "order must be"),
        (vs.GARCH, {"order": (0, 1)}, r"order\[0\].* between 1 and 30, got 0"),
        (vs.GARCH, {"order": (1, 10**15)}, r"order\[1\].* between 0 and 30"),
        (vs.GARCH, {"mean": 0.1}, "mean must be True or False"),
        (vs.BCMIX, {"ar": 10**15}, "ar must be between 0 and 24"),
        (vs.BCMIX, {"keep": 5}, "recent .* between 1 and 5, got 10"),
        (vs.BCMIX, {"keep": 10**15}, "keep must be between 1 and 1000"),
        (vs.BCMIX, {"x": z(7)}, "x must have 300 rows, got 7"),
        (vs.BCMIX, {"x": np.full(300, np.inf)}, "row 0: x must be"),
        (vs.MSCGARCH, {"regimes": 9}, "regimes must be between 1 and 8, got 9"),
        (vs.MSCGARCH, {"components": 3}, "components must be between 1 and 2"),
        (vs.SplitARCH, {"threshold": -1}, "threshold must be between 0"),
        (vs.SplitARCH, {"method": "ols"}, "method must be one of 'ml', 'cls'"),
        (vs.SplitARCH, {"method": "cls", "order": (2, 1)}, r"order must be \(1, 1\)"),
        (vs.SplitARCH, {"method": "cls", "threshold": 99}, "each side of the threshold"),
        (vs.COMSGARCH, {"dt": None}, "dt must be"),
        (vs.COMSGARCH, {"dt": 1, "method": "em"}, "method must be one of 'ml', 'resave'"),
        (vs.COMSGARCH, {"dt": 0}, "dt must be positive somewhere"),
        (vs.COMSGARCH, {"dt": -1}, "row 0: dt must be"),
        (vs.COMSGARCH, {"dt": 1, "noise": -1}, "noise must be"),
        (vs.COMSGARCH, {"dt": 1, "start": vs.COMSGARCH(1, 2, 1, [[0]]).params}, "2 regimes, got 1"),
    ],
)
def test_bad_arguments_are_named(model, options, message):
    with pytest.raises(vs.InputError, match=message):
        model.fit(z(300), **options)
