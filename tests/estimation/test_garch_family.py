"""Fits of GARCH, EGARCH and APARCH under each distribution, regime means, and a fit's tests."""

from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
from arch import arch_model
from arch.data import sp500
from statsmodels.api import OLS, add_constant
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

import volshift as vs
from helpers import z

pytestmark = pytest.mark.filterwarnings("ignore")
RETURNS = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
NAMES, DISTS = ("GARCH", "EGARCH", "APARCH"), ("normal", "t", "skewt", "ged")


def both_fits(values, name, dist, mean):
    ours = getattr(vs, name).fit(values, mean=mean, leverage=True, dist=dist)
    peer = arch_model(values, mean="Constant" if mean else "Zero", vol=name, o=1, dist=dist)
    return ours, peer.fit(disp="off", backcast=np.mean((values - ours.params["mean"]) ** 2))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dist", DISTS)
def test_estimates_and_errors_are_those_of_arch(name, dist):
    ours, theirs = both_fits(RETURNS[:2000], name, dist, mean=False)
    assert ours.converged and ours.log_likelihood > theirs.loglikelihood - 1e-5
    order = ("omega", "alpha", "leverage", "beta", "power", "dof", "skew", "shape")
    names = [one for one in order if ours.params.get(one) or one == "alpha"]
    for one, value, error in zip(names, theirs.params, theirs.std_err, strict=True):
        assert ours.params[one] == pytest.approx(value, rel=0.02, abs=1e-3), one
        # At a bound, arch goes on as if there were none.
        if name == "EGARCH":
            assert ours.std_errors[one] == pytest.approx(error, rel=0.03), one


def test_no_fit_to_a_market_is_below_that_of_arch(reference):
    """Each series gets one of the combinations; examples/against_arch.py tries them all."""
    paths, failed = sorted((reference / "data/daily").glob("*.parquet")), []
    for index, path in enumerate(paths):
        prices = vs.read_prices(path)["price"]
        values = 100 * prices.filter(prices > 0).log().diff().drop_nulls().to_numpy()[-2500:]
        ours, theirs = both_fits(values, NAMES[index % 3], DISTS[index % 4], index % 5 > 1)
        if ours.converged:
            assert ours.log_likelihood > theirs.loglikelihood - 1e-3, path.name
        else:
            failed.append(path.name)
    assert len(failed) < 0.1 * len(paths), failed


def test_egarch_says_why_it_fails_on_values_that_do_not_cluster():
    fits = [vs.EGARCH.fit(z(500, seed), leverage=True) for seed in range(4)]
    failed = [fit for fit in fits if not fit.converged]
    assert failed and all("alpha is negative" in fit.warnings[-1] for fit in failed)


def test_a_second_mode_is_found_behind_an_unlikely_row(reference):
    prices = vs.read_prices(reference / "data/daily/fut_cotton.parquet")["price"]
    values = 100 * prices.log().diff().to_numpy()[-1500:]
    ours, theirs = both_fits(values, "EGARCH", "normal", mean=False)
    assert ours.log_likelihood > theirs.loglikelihood - 1e-5


def assert_recovered(fit, truth, names):
    assert fit.converged
    for name in names:
        got, errors = np.array(fit.params[name]), np.array(fit.std_errors[name])
        assert np.all(abs(got - truth.params[name]) < 3.5 * errors), name
        assert np.all(errors < 0.35 * np.abs(truth.params[name])), name


@pytest.mark.parametrize(
    ("model", "terms", "dist"),
    [
        (vs.GARCH, {"omega": 0.2, "leverage": 0.1, "dof": 7, "skew": -0.2}, "skewt"),
        (vs.EGARCH, {"omega": 0.3, "leverage": -0.1, "shape": 1.4}, "ged"),
        (vs.APARCH, {"omega": 0.3, "leverage": 0.5, "power": 1.4, "dof": 8}, "t"),
    ],
)
def test_an_autoregression_and_regressors_are_recovered(model, terms, dist):
    terms = terms | {"alpha": 0.1, "beta": 0.7, "mean": 0.2, "ar": [0.3, -0.1]}
    truth = model(**terms, variance_coef=[0.001, -0.2])
    x = np.column_stack([100 * z(20_000, 1) ** 2, np.arange(20_000) % 5 == 0])
    values = truth.simulate(20_000, x=x)["value"]
    x[::100, 0] = np.nan
    fit = model.fit(values, mean=True, leverage=True, ar=2, x=x, dist=dist)
    assert_recovered(fit, truth, [*terms, "variance_coef"])
    assert fit.observations == 19_800
    assert fit.filter().log_likelihood == pytest.approx(fit.log_likelihood, rel=1e-10)


@pytest.mark.parametrize("components", [1, 2])
def test_regime_means_and_skews_are_recovered(components):
    rows, moves = [[0.05, 0.05, 0.8], [1.0, 0.1, 0.6]], [[0.99, 0.01], [0.02, 0.98]]
    truth = vs.MSCGARCH(rows, rows, 1, moves, means=[0.2, -0.4], dof=8, skew=[0.3, -0.3])
    values = truth.simulate(5000)["value"]
    fit = vs.MSCGARCH.fit(values, components=components, mean=True, dist="skewt")
    assert_recovered(fit, truth, ["means", "skew"])
    assert "Skewed t" in fit.summary()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (vs.MSCGARCH, {"dist": "ged"}, "one of 'normal', 't', 'skewt', got"),
        (vs.SplitARCH, {"dist": "ged"}, "one of 'normal', 't', 'skewt', got"),
        (vs.BCMIX, {"dist": "skewt"}, "one of 'normal', 't', got"),
        (vs.GARCH, {"ar": 31}, "ar must be between 0 and 30"),
        (vs.GARCH, {"x": np.ones(300)}, "x must vary"),
        (vs.EGARCH, {"x": z(299)}, "x must have 300 rows"),
        (vs.EGARCH, {"x": z(300 * 65).reshape(300, 65)}, "regressors must be between 0 and 64"),
        (vs.APARCH, {"power": 5}, "power must be between"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(vs.InputError, match=message):
        model.fit(z(300), **options)


def test_a_start_that_the_regressors_rule_out_is_dropped():
    start, x = vs.GARCH(0.1, 0.1, 0.8, variance_coef=-50).params, z(1000) ** 2
    assert vs.GARCH.fit(RETURNS[:1000], x=x, start=start).params == (
        vs.GARCH.fit(RETURNS[:1000], x=x).params
    )


@pytest.mark.parametrize(("ar", "lags"), [(0, 10), (2, 5)])
def test_diagnostics_are_those_of_statsmodels(ar, lags):
    values = pl.Series(RETURNS).scatter([0, 700], None)
    fit = vs.GARCH.fit(values, mean=True, ar=ar)
    errors = (values - fit.filtered["mean"]).drop_nulls().to_numpy()
    shocks = errors / fit.filtered["volatility"].drop_nulls().to_numpy()
    signs = np.column_stack([errors < 0, errors.clip(max=0), errors.clip(min=0)])
    regression = OLS(shocks[1:] ** 2, add_constant(signs[:-1])).fit()
    expected = {
        "ljung_box": acorr_ljungbox(shocks, [lags], model_df=ar).iloc[0],
        "ljung_box_squares": acorr_ljungbox(shocks**2, [lags]).iloc[0],
        "arch_lm": het_arch(shocks, lags)[:2],
        "sign_bias": regression.compare_lm_test(OLS(shocks[1:] ** 2, 1 + 0 * shocks[1:]).fit())[:2],
    }
    tests = fit.diagnostics(lags=lags)
    assert tests["test"].to_list() == [*expected]
    np.testing.assert_allclose(tests["statistic", "p_value"], [*map(list, expected.values())], 1e-8)


def test_diagnostics_tell_a_wrong_model_from_the_right_one():
    values = vs.GARCH(0.1, 0.02, 0.7, leverage=0.4, ar=0.2).simulate(5000)["value"]
    assert vs.GARCH.fit(values, leverage=True, ar=1).diagnostics()["p_value"].min() > 0.01
    assert vs.GARCH.fit(values, order=(1, 0)).diagnostics()["p_value"].max() < 1e-4


def test_diagnostics_need_enough_values_and_lags():
    fit = vs.GARCH.fit(z(100), ar=2)
    assert fit.diagnostics(lags=2)["p_value"].is_null().to_list() == [True, False, False, False]
    for lags, message in {0: "between 1 and 250", 50: "need 102 values, got 100"}.items():
        with pytest.raises(vs.InputError, match=message):
            fit.diagnostics(lags=lags)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("beta", "is_explosive"), [(0.885, True), (0.7, False)])
def test_a_skewed_fit_says_whether_it_is_explosive(beta, is_explosive, seed):
    model = vs.GARCH(0.02, 0.01, beta, leverage=0.2, dof=6, skew=-0.5, variance=1)
    fit = vs.GARCH.fit(model.simulate(2000, seed=seed)["value"], dist="skewt", leverage=True)
    assert any("no long-run level" in text for text in fit.warnings) == is_explosive
    with pytest.raises(vs.InputError, match="under 1") if is_explosive else nullcontext():
        vs.GARCH(**fit.params | {"variance": None})
