"""Each filter against a plain recursion, published figures and a peer."""

import json

import numpy as np
import pytest
from arch import arch_model
from scipy import integrate, optimize

import specimens
import volshift as vs
from filters import plain
from helpers import z

PLAIN = {
    vs.GARCH: plain.garch,
    vs.EGARCH: plain.egarch,
    vs.APARCH: plain.aparch,
    vs.BCMIX: plain.bcmix,
    vs.MSCGARCH: plain.mscgarch,
    vs.SplitARCH: plain.split_arch,
    vs.COMSGARCH: plain.comsgarch,
}
FIXED = [make for make in specimens.FILTERS if make is not specimens.bcmix_adaptive]


def plain_rows(model, values, inputs):
    if isinstance(model, vs.Pool):
        return plain.pool(
            values, [plain_rows(one, values, inputs) for one in model.params["filters"]]
        )
    regressors = model.params.get("coef_mean") or model.params.get("variance_coef")
    wanted = {"dt": isinstance(model, vs.COMSGARCH), "x": regressors}
    return PLAIN[type(model)](
        values, **{k: v for k, v in inputs.items() if wanted[k]}, **model.params
    )


@pytest.mark.parametrize("make", FIXED)
def test_rows_follow_the_plain_recursion(make):
    values, inputs = specimens.returns(200), specimens.row_context(make, 200)
    rows = make().update_many(values, **inputs)
    expected = plain.columns(values, plain_rows(make(), values, inputs))
    assert set(rows.columns) == {*expected, "next_volatility"}
    for name, column in expected.items():
        np.testing.assert_allclose(rows[name].cast(float), column, 1e-10, 1e-12, err_msg=name)


@pytest.mark.parametrize(("recent", "keep"), [(1, 1), (7, 7), (3, 8), (10, 16), (10, 70)])
def test_bcmix_prunes_alike_wherever_the_vectors_end(recent, keep):
    model, values = specimens.bcmix(recent=recent, keep=keep), specimens.returns(100)
    expected = plain.columns(values, plain_rows(model, values, {}))
    np.testing.assert_allclose(model.update_many(values)["log_score"], expected["log_score"], 1e-10)


@pytest.mark.parametrize("make", FIXED)
def test_risk_is_that_of_the_plain_mixture(make):
    values, inputs = specimens.returns(4), specimens.row_context(make, 4)
    last = make().update_many(values, levels=[0.975], **inputs).row(-1, named=True)
    *_, (forecast, _) = plain_rows(make(), values, inputs)
    distributions = [(weight, plain.distribution(*rest)) for weight, *rest in forecast]
    quantile = optimize.brentq(
        lambda x: sum(w * f.cdf(x) for w, f in distributions) - 0.025, -99, 9, xtol=1e-14
    )

    def moment(x):
        return x * np.exp(plain.joint_scores(x, forecast)).sum()

    assert last["var_97.5"] == pytest.approx(-quantile, rel=1e-10)
    shortfall = -integrate.quad(moment, -np.inf, quantile)[0] / 0.025
    assert last["es_97.5"] == pytest.approx(shortfall, rel=1e-7)


@pytest.mark.parametrize("dof", [None, 2.05, 3, 7.5, 60, 1999, 2001, 1e5, 1e9])
def test_tails_match_scipy(dof):
    forecast, distribution = (
        vs.GARCH(4, 0, 0, mean=1, dof=dof).forecast(),
        plain.distribution(1, 4, dof),
    )
    for q in (1e-12, 1e-4, 0.01, 0.3, 0.5, 0.8, 0.999):
        x = forecast.quantile(q)
        assert distribution.cdf(x) == pytest.approx(q, rel=2e-11)
        assert forecast.cdf(x) == pytest.approx(q, rel=2e-11)


def test_gjr_matches_arch():
    values, params = specimens.returns(500), [0.05, 0.04, 0.1, 0.85, 6.0]
    theirs = arch_model(values, mean="Zero", o=1, dist="t").fix(params)
    start = theirs.conditional_volatility[0] ** 2
    ours = vs.GARCH(0.05, 0.04, 0.85, leverage=0.1, dof=6, variance=start)
    np.testing.assert_allclose(
        ours.update_many(values)["volatility"], theirs.conditional_volatility, 1e-12
    )
    assert ours.log_likelihood == pytest.approx(theirs.loglikelihood, rel=1e-12)


def test_reference_figures(reference):
    values = json.loads((reference / "reference/fcp_dem2gbp.json").read_text())["y"]
    for case in json.loads((reference / "reference/filters.json").read_text())["filters"]:
        model = getattr(vs, case["model"])(**case["arguments"])
        dt = np.where(np.arange(len(values)) % 5 == 4, 3, 1) if "dt" in case else None
        volatility = model.update_many(values, dt=dt)["volatility"]
        assert model.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-8)
        expected = [*case["volatility_first3"], case["volatility_last"]]
        np.testing.assert_allclose(volatility[[0, 1, 2, -1]], expected, rtol=1e-8)


@pytest.mark.parametrize("name", ["sGARCH_norm", "gjrGARCH_std"])
def test_ms_garch_matches_r(reference, name):
    cases = json.loads((reference / "reference/msgarch_smi.json").read_text())
    case, (first, *values) = cases[name], cases["y"]
    omega, alpha, leverage, beta, dof = (
        np.array([case["params"].get(f"{key}_{regime}", 0.0) for regime in (1, 2)])
        for key in ("alpha0", "alpha1", "alpha2", "beta", "nu")
    )
    # R's first value drives the variances, but is not scored.
    start = omega + (alpha + leverage * (first < 0)) * first**2 + beta * case["initial_variances"]
    coefficients = np.column_stack([omega, alpha, beta])
    moves = [[p, 1 - p] for p in (case["params"]["P_1_1"], case["params"]["P_2_1"])]
    options = {"leverage": leverage, "dof": dof if dof.any() else None, "variances": start}
    model = vs.MSCGARCH(coefficients, coefficients, 1, moves, **options)
    rows = model.update_many(values)
    assert model.log_likelihood == pytest.approx(case["loglik_at_params"], abs=1e-8)
    assert model.volatility == pytest.approx(case["volatility_next"], rel=1e-8)
    np.testing.assert_allclose(rows["volatility"][:4], case["volatility_first5"][1:], rtol=1e-8)
    np.testing.assert_allclose(rows["regime_0", "regime_1"][-5:], case["filtered_last5"], rtol=1e-8)


def test_variance_has_no_hidden_cap():
    rows = vs.GARCH(0.1, 0.1, 0.8, variance=1).update_many([0, -10, 0])
    np.testing.assert_allclose(rows["volatility"] ** 2, [1, 0.9, 10.82])
    assert rows["next_volatility"][-1] ** 2 == pytest.approx(8.756)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_crash_does_not_underflow_the_likelihood(continuous):
    variances = [0.005**2, 0.02**2]
    if continuous:
        row = vs.COMSGARCH(variances, 1, 0, [[0, 0.01], [0.01, 0]]).update_many([-0.9], dt=1)
    else:
        flat = [[variance, 0, 0] for variance in variances]
        row = vs.MSCGARCH(flat, flat, 1, [[0.99, 0.01], [0.01, 0.99]]).update_many([-0.9])
    assert -1100 < row["log_score"][0] < -900
    assert (row["regime_0"][0], row["regime_1"][0]) == pytest.approx((0, 1))


def test_an_unreachable_regime_stays_impossible():
    flat = [[1e-4, 0, 0], [1, 0, 0]]
    row = vs.MSCGARCH(flat, flat, 1, [[1, 0], [1, 0]]).update_many([5.0])
    assert row["regime_1"][0] < 1e-100
    assert row["log_score"][0] == pytest.approx(plain.log_density(5, 0, 1e-4, None))


def test_change_probability_follows_the_data_not_the_prior():
    values = np.r_[z(120), 10 * z(30, 1)]
    probability = specimens.bcmix().update_many(values)["change_probability"]
    assert probability[:120].mean() < 0.15
    assert probability[120:126].max() > 0.9


def test_adaptive_bcmix_moves_toward_the_truth():
    truth = vs.BCMIX(0.002, 0.25, 0.55, prior_variance=1, prior_dof=6)
    values = truth.simulate(10_000, seed=1)["value"]
    model = vs.BCMIX(0.05, 0.0, 0.0, prior_variance=1, prior_dof=6, adaptive=True)
    scores = model.update_many(values)["log_score"]
    assert scores[5000:].mean() > truth.update_many(values)["log_score"][5000:].mean() - 0.005
    assert model.estimates == pytest.approx(
        {"change_rate": 0.002, "alpha": 0.25, "beta": 0.55}, abs=0.1
    )
    assert model.params["alpha"] == 0


def test_comsgarch_holds_over_what_it_cannot_score():
    ticks, merged = specimens.comsgarch(), specimens.comsgarch()
    assert ticks.volatility is None
    rows = ticks.update_many([0.3, 0.5, -0.2, None, 0.7], dt=[1, 0, 2, 1.5, 0.5])
    expected = merged.update_many([0.3, 0.5 - 0.2, 0.7], dt=[1, 2, 2])
    assert set(rows.row(1)) == set(rows.row(3)) == {None}
    assert rows[[0, 2, 4]].drop("next_volatility").equals(expected.drop("next_volatility"))
    assert ticks.volatility == ticks.forecast(dt=0.5).volatility


def test_comsgarch_keeps_its_digits_over_a_nanosecond():
    model = vs.COMSGARCH(2.0, 0.5, 0.3, [[0]])
    assert model.forecast(dt=1e-9).variance == pytest.approx(1e-8, rel=1e-13)
