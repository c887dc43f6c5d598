"""GARCH, EGARCH and APARCH under each distribution, against arch and quadrature."""

import itertools

import numpy as np
import pytest
from arch import arch_model
from scipy import integrate, optimize

import specimens
import volshift as vs
from filters import plain
from helpers import z

# As arch orders them, with gamma for `leverage` and delta for `power`.
EQUATIONS = {
    "GARCH": {"omega": 0.05, "alpha": 0.04, "leverage": 0.1, "beta": 0.85},
    "EGARCH": {"omega": 0.02, "alpha": 0.15, "leverage": -0.1, "beta": 0.95},
    "APARCH": {"omega": 0.05, "alpha": 0.1, "leverage": 0.5, "beta": 0.85, "power": 1.3},
}
DISTRIBUTIONS = {
    "normal": {},
    "t": {"dof": 6},
    "skewt": {"dof": 5, "skew": -0.3},
    "ged": {"shape": 1.3},
}
every_equation = pytest.mark.parametrize("name", EQUATIONS)


def build(name, **options):
    return getattr(vs, name)(**EQUATIONS[name] | options)


@every_equation
@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("ar", [[], [0.3, -0.1]])
def test_pasted_estimates_give_the_figures_of_arch(name, dist, ar):
    values, mean = specimens.returns(500), 0.04
    # arch holds back a row for each lag, where volshift assumes the long-run mean.
    padded = np.r_[[mean / (1 - sum(ar))] * len(ar), values]
    peer = arch_model(padded, mean="AR", lags=len(ar), vol=name, o=1, dist=dist)
    theirs = peer.fix([mean, *ar, *EQUATIONS[name].values(), *DISTRIBUTIONS[dist].values()])
    errors, variances = theirs.resid[len(ar) :], theirs.conditional_volatility[len(ar) :] ** 2
    scores = peer.distribution.loglikelihood(
        [*DISTRIBUTIONS[dist].values()], errors, variances, True
    )
    rows = build(name, mean=mean, ar=ar, variance=variances[0], **DISTRIBUTIONS[dist]).update_many(
        values
    )
    np.testing.assert_allclose(rows["volatility"] ** 2, variances, 1e-11)
    np.testing.assert_allclose(rows["log_score"], scores, 1e-11)


@every_equation
def test_further_lags_are_those_of_arch_once_the_start_is_forgotten(name):
    values, lags = specimens.returns(500), {"alpha": [0.06, 0.03], "beta": [0.5, 0.3]}
    params = np.hstack([*(EQUATIONS[name] | lags).values()])
    theirs = arch_model(values, mean="Zero", vol=name, p=2, o=1, q=2).fix(params)
    ours = build(name, **lags).update_many(values)["volatility"]
    np.testing.assert_allclose(ours[200:], theirs.conditional_volatility[200:], 1e-11)


@pytest.mark.parametrize(
    "model",
    [
        *(
            build(name, mean=0.2, ar=0.3, **distribution)
            for name, distribution in zip(EQUATIONS, [*DISTRIBUTIONS.values()][1:], strict=True)
        ),
        build("GARCH", dof=3, skew=0.6),
        vs.SplitARCH(0.5, 0.1, 0.6, 0.4, dof=5, skew=-0.4),
        specimens.mscgarch_means(),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
def test_a_monitors_risk_is_the_integral_of_its_models_density(model, side, sign):
    values, fed = z(40), model.copy()
    monitor = vs.Monitor(model=model, side=side, values="returns", levels=[0.99])
    monitor.update_many(values)
    fed.update_many(values)

    def density(gain):
        trial = fed.copy()
        trial.update(sign * gain)
        return np.exp(trial.log_likelihood - fed.log_likelihood)

    def beyond(function):
        return integrate.quad(function, -np.inf, -monitor.value_at_risk(0.99), epsrel=1e-10)[0]

    assert beyond(density) == pytest.approx(0.01, rel=1e-7)
    shortfall = beyond(lambda gain: -gain * density(gain)) / 0.01
    assert monitor.expected_shortfall(0.99) == pytest.approx(shortfall, rel=1e-7)


@pytest.mark.parametrize(
    "distribution",
    [{"dof": dof, "skew": skew} for dof, skew in itertools.product([2.1, 40], [-0.95, 0.3])]
    + [{"shape": shape} for shape in (1.01, 2, 20)],
    ids=str,
)
def test_quantiles_invert_the_cdf_of_arch(distribution):
    forecast = vs.GARCH(4, 0, 0, mean=1, **distribution).forecast()
    peer = plain.distribution(1, 4, plain.distribution_of({"dof": None} | distribution))
    for q in (1e-6, 0.01, 0.3, 0.5, 0.8, 0.999):
        root = optimize.brentq(lambda x, q=q: peer.cdf(x) - q, -1e4, 1e4, xtol=1e-13)
        assert forecast.quantile(q) == pytest.approx(root, rel=1e-8)
        assert forecast.cdf(root) == pytest.approx(q, rel=1e-8)


@pytest.mark.parametrize("shape", [None, 1.2])
def test_egarch_expects_the_variance_not_its_logarithm(shape):
    model, distribution = (
        build("EGARCH", alpha=0.4, shape=shape, variance=3),
        plain.errors(None, 0, shape),
    )
    known, factor, path = np.log(3), 1.0, []
    for decay in 0.95 ** np.arange(6):
        path.append(np.exp(known) * factor)
        known = 0.02 + 0.95 * known

        def news(z, decay=decay):
            return np.exp(min(decay * (0.4 * (abs(z) - (2 / np.pi) ** 0.5) - 0.1 * z), 99))

        factor *= plain.expected(news, distribution)
    np.testing.assert_allclose(model.variance_path(6), path, 1e-9)


@pytest.mark.parametrize("name", ["EGARCH", "APARCH"])
def test_simulated_variances_match_those_of_arch(name):
    values = z(200)
    peer = arch_model(values, mean="Zero", vol=name, o=1, dist="t")
    peer.distribution = type(peer.distribution)(seed=0)
    theirs = peer.fix([*EQUATIONS[name].values(), 12])
    model = build(name, dof=12, variance=theirs.conditional_volatility[0] ** 2)
    model.update_many(values)
    expected = theirs.forecast(horizon=8, method="simulation", simulations=20_000).variance
    np.testing.assert_allclose(model.variance_path(8, paths=20_000), expected.iloc[-1], 0.015)


def test_an_autoregression_adds_to_the_variances_as_in_arch():
    values, ar = z(300), [0.5, -0.3, 0.2]
    theirs = arch_model(values, mean="AR", lags=3, o=1).fix(
        [0.1, *ar, *EQUATIONS["GARCH"].values()]
    )
    model = build("GARCH", mean=0.1, ar=ar)
    model.update_many(values)
    expected = theirs.forecast(horizon=9)
    np.testing.assert_allclose(model.variance_path(9), expected.variance.iloc[-1], 1e-10)
    assert model.forecast().mean == pytest.approx(expected.mean.iloc[-1, 0])


def test_a_regressor_enters_the_variance_of_its_own_row():
    model = vs.GARCH(0.1, 0.1, 0.8, variance=1, variance_coef=[0.5, -1])
    assert model.volatility is None
    x = [[2, 0.5], [0, 1], [None, 0]]
    np.testing.assert_allclose(model.variance_path(2, x=x[:2]), [1.5, 0.45])
    rows = model.update_many([2, 0, 0], x=x)
    assert (rows["volatility"] ** 2).to_list() == pytest.approx([1.5, 0.7, None])


@pytest.mark.parametrize("name", ["GARCH", "APARCH"])
@pytest.mark.parametrize("wrap", [lambda model: model, lambda model: vs.Pool([model])])
def test_a_regressor_that_leaves_no_variance_is_refused_and_changes_nothing(name, wrap):
    model, x = wrap(build(name, variance_coef=0.1)), [1, -1, -500, 1]
    model.update(0.5, x=-0.2)
    before = model.to_bytes()
    calls = [
        (lambda: model.update(0.5, x=-500), "^"),
        (lambda: model.forecast(x=-500), "^"),
        (lambda: model.update_many(z(4), x=x), "row 2: "),
        (lambda: model.simulate(4, x=x), "row 2: "),
        (lambda: model.forecast(4, x=x), "row 2: "),
        (lambda: model.variance_path(4, x=x), "row 2: "),
    ]
    for call, where in calls:
        with pytest.raises(vs.InputError, match=where + "x must leave the variance positive"):
            call()
    model.update(None, x=-500)
    assert model.to_bytes() == before


@every_equation
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skew": 0.2}, "skew needs dof"),
        ({"dof": 5, "skew": 1}, "skew must be over -1 and under 1"),
        ({"dof": 5, "shape": 1.5}, "not both"),
        ({"shape": 0}, "shape must be between"),
        ({"ar": [0.1] * 31}, "the length of ar must be"),
        ({"ar": np.nan}, "ar must be between"),
        ({"variance_coef": np.inf}, "variance_coef must be between"),
        ({"beta": 1.0}, "must be under 1 unless a starting variance is given"),
    ],
)
def test_bad_parameters_are_named(name, options, message):
    with pytest.raises(vs.InputError, match=message):
        build(name, **options)


def test_a_model_without_the_extras_keeps_its_params_and_its_format():
    assert [*vs.GARCH(0.1, 0.1, 0.8, ar=(), skew=0).params] == [
        *("omega", "alpha", "beta", "leverage", "mean", "dof", "variance")
    ]
    assert [build("GARCH", **DISTRIBUTIONS[dist]).to_bytes()[8] for dist in DISTRIBUTIONS] == [
        1,
        1,
        2,
        2,
    ]
