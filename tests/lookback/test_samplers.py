"""The two samplers, their diagnostics, and reSAVE."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import signal

import volshift as vs
from helpers import z
from processes import printed_by, seconds_to_stop_apart
from volshift._models.lookback import sampling
from volshift._models.lookback.diagnostics import effective_size, r_hat

pytestmark = pytest.mark.filterwarnings("ignore:the chains have not mixed")

CALM_THEN_WILD = np.r_[0.005 * z(200), 0.03 * z(200, 1)]
SHORT = {"draws": 150, "burn": 100}
SETUP = "import volshift as vs; y = vs.GARCH(.1, .1, .8).simulate(200)['value']"
SAMPLERS = {
    "MSCGARCH": vs.MSCGARCH.sample,
    "COMSGARCH": lambda values, **options: vs.COMSGARCH.sample(values, **{"dt": 1.0} | options),
}
both = pytest.mark.parametrize("sample", SAMPLERS.values(), ids=SAMPLERS)


def switching(seed, rows=1000):
    dt = np.random.default_rng(seed).exponential(0.1, rows)
    model = vs.COMSGARCH([1, 12], 6, 2, [[0, 0.1], [0.1, 0]])
    return model.simulate(rows, dt=dt, seed=seed), dt


def test_griddy_gibbs_matches_quadrature_for_one_garch():
    y = vs.GARCH(0.2, 0.25, 0.55).simulate(150)["value"].to_numpy()
    middles = (np.arange(48) + 0.5) / 48
    grid = np.array(np.meshgrid(1.5 * middles, middles, middles)).reshape(3, -1)
    h, score = 1.0, 0.0
    for value in y:
        score, h = (
            score - (np.log(h) + value**2 / h) / 2,
            grid[0] + grid[1] * value**2 + grid[2] * h,
        )
    weights = np.exp(score - score.max())
    mean = np.average(grid, axis=1, weights=weights)
    deviation = np.sqrt(np.average((grid.T - mean) ** 2, axis=0, weights=weights))

    posterior = vs.MSCGARCH.sample(y, regimes=1, components=1, scale=1, draws=6000)
    summary = posterior.summary().head(3)
    np.testing.assert_allclose((summary["mean"].to_numpy() - mean) / deviation, 0, atol=0.08)
    np.testing.assert_allclose(summary["sd"], deviation, rtol=0.06)
    assert posterior.converged


@pytest.mark.filterwarnings("ignore:.*values are few")
def test_two_regimes_match_importance_sampling_from_the_prior():
    y, rng = z(24) * np.tile(np.repeat([0.3, 2], 4), 3), np.random.default_rng(0)
    shape = (2, 300_000)
    (constant, alpha, beta), leave = rng.random((3, *shape)), rng.beta(1, 9, shape)
    h, chances, weights = np.ones(shape), leave[::-1] / leave.sum(0), 1.0
    for value in y:
        joint = chances * np.exp(-(value**2) / h / 2) / np.sqrt(h)
        weights, joint = weights * joint.sum(0), joint / joint.sum(0)
        chances = joint * (1 - leave) + (joint * leave)[::-1]
        h = 4 * constant + alpha * value**2 + beta * h
    # Sums over the regimes do not depend on their order.
    sums, weights = np.sum([leave, 4 * constant, alpha, beta], 1), weights / weights.sum()
    expected = sums @ weights
    errors = np.sqrt((sums - expected[:, None]) ** 2 @ weights**2)

    means = vs.MSCGARCH.sample(y, components=1, scale=1, draws=10_000).draws.mean()
    names = [("transition[0][1]", "transition[1][0]")]
    names += [(f"large[0][{k}]", f"large[1][{k}]") for k in range(3)]
    found = np.array([means[a][0] + means[b][0] for a, b in names])
    # Few of the prior's draws have weight, so the reference is the noisier of the two.
    assert (abs(found - expected) < 3 * errors).all() and (errors < 0.04 * expected).all()


@pytest.mark.filterwarnings("ignore:.*values are few")
def test_thinning_keeps_the_number_of_draws_and_adds_to_their_worth():
    y = CALM_THEN_WILD[170:230]
    plain, thinned = (vs.MSCGARCH.sample(y, thin=thin, **SHORT) for thin in (1, 6))
    assert (plain.thin, thinned.thin) == (1, 6)
    assert plain.draws.shape == thinned.draws.shape
    assert thinned.summary()["ess"].min() > 1.5 * plain.summary()["ess"].min()
    with pytest.raises(vs.InputError, match="thin must be between 1 and"):
        vs.MSCGARCH.sample(y, thin=0)


@pytest.mark.parametrize(
    ("rows", "draws", "mixes_at", "tried"),
    [
        (300, 2000, 1, [1]),
        (300, 2000, 4, [1, 4]),
        (300, 2000, 99, [1, 4, 16]),
        (1000, 2000, 99, [1, 4]),
        (5000, 2000, 99, [1]),
        (300, 100, 99, [1]),
    ],
)
def test_a_run_that_has_not_mixed_is_thinned_within_a_limit(rows, draws, mixes_at, tried):
    seen = []

    def run(settings):
        seen.append(settings["thin"])
        return SimpleNamespace(converged=settings["thin"] >= mixes_at)

    sampling.until_mixed(run, sampling.settings(2, draws, 500, 2, None, 0), rows)
    assert seen == tried


@pytest.mark.parametrize("regimes", [2, 3])
def test_each_mscgarch_draw_has_the_filters_likelihood_and_the_smoothers_regimes(regimes):
    y = CALM_THEN_WILD[150:250]
    posterior, smoothed = vs.MSCGARCH.sample(y, regimes=regimes, draws=400, burn=100), []
    for draw in posterior.draws.to_numpy()[::2]:
        own, transition = draw[1 : 1 + 7 * regimes].reshape(-1, 7), draw[1 + 7 * regimes : -1]
        model = vs.MSCGARCH(
            own[:, :3],
            own[:, 3:6],
            own[:, 6],
            transition.reshape(regimes, -1),
            variances=np.mean(y**2),
        )
        smoothed.append(model.smooth(y).drop("regime").to_numpy())
        model.update_many(y)
        assert model.log_likelihood == pytest.approx(draw[-1], abs=1e-8)
    np.testing.assert_allclose(posterior.regimes, np.mean(smoothed, axis=0), atol=0.07)


@both
@pytest.mark.filterwarnings("ignore:the fit rests on a bound")
@pytest.mark.parametrize("seed", range(3))
def test_regime_0_is_the_calm_one(sample, seed):
    wild = np.roll(np.repeat([0, 1], 400), 400 * seed)
    posterior = sample(np.where(wild, 0.03, 0.005) * z(800, seed), seed=seed, **SHORT)
    calm = posterior.regimes["regime_0"].to_numpy()
    assert calm[wild == 0].mean() > 0.9
    assert calm[wild == 1].mean() < 0.5


@both
def test_a_posteriors_parts_agree(sample):
    from matplotlib import pyplot

    y = np.r_[np.nan, CALM_THEN_WILD]
    posterior = pickle.loads(pickle.dumps(sample(y, chains=3, **SHORT)))
    draws, summary = posterior.draws, posterior.summary()
    assert draws["chain"].to_list() == np.repeat([0, 1, 2], 150).tolist()
    assert summary["parameter"].to_list() == draws.columns[1:]
    np.testing.assert_allclose(summary["mean"], draws.mean().row(0)[1:])
    np.testing.assert_allclose(summary["sd"], draws.std().row(0)[1:])
    assert posterior.regimes.row(0) == (None, None)
    np.testing.assert_allclose(posterior.regimes[1:].sum_horizontal(), 1)
    deviance = -2 * draws["log_likelihood"]
    assert posterior.dic == pytest.approx(2 * deviance.mean() - deviance.min())
    ready = posterior.filter()
    assert (ready.count, ready.params) == (400, posterior.params)
    assert 0.015 < ready.volatility < 0.06
    assert json.loads(json.dumps(posterior.to_dict(), allow_nan=False))["dic"] == posterior.dic
    figure = posterior.plot()
    assert len(figure.axes) == 2 + summary.height
    pyplot.close(figure)


@both
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_only_rescale(sample, unit):
    plain, scaled = (sample(c * CALM_THEN_WILD, draws=20, burn=0) for c in (1, unit))
    np.testing.assert_allclose(scaled.regimes, plain.regimes, atol=0.03)
    assert scaled.filter().volatility / unit == pytest.approx(plain.filter().volatility, rel=1e-3)
    assert scaled.dic - 800 * np.log(unit) == pytest.approx(plain.dic, rel=1e-3)


@both
def test_chains_that_have_not_mixed_say_so(sample):
    with pytest.warns(vs.VolshiftWarning, match="have not mixed") as caught:
        posterior = sample(CALM_THEN_WILD, draws=20, burn=0)
    assert not posterior.converged
    assert str(caught[-1].message) in posterior.warnings
    assert caught[-1].filename == __file__


@both
def test_prices_draw_a_warning(sample):
    with pytest.warns(vs.VolshiftWarning, match="prices"):
        sample(100 + np.cumsum(z(300)), draws=4, burn=0)


@both
@pytest.mark.filterwarnings("ignore::volshift.VolshiftWarning")
@pytest.mark.parametrize(
    "values", [z(300), np.r_[z(50), np.zeros(500), z(50)], np.r_[z(150), 1e6, z(150)]]
)
def test_awkward_series_stay_finite(sample, values):
    posterior = sample(values, draws=40, burn=40)
    assert np.isfinite(posterior.draws.to_numpy()).all()
    assert np.isfinite([posterior.dic, posterior.filter().volatility]).all()


@both
@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (z(4), {}, "at least"),
        (np.ones(99), {}, "constant"),
        (np.r_[z(99), np.inf], {}, "row 99"),
        (z(100), {"regimes": 0}, "regimes"),
        (z(100), {"regimes": 9}, "regimes"),
        (z(100), {"draws": 3}, "draws"),
        (z(100), {"draws": 10**6}, "draws times chains"),
        (z(100), {"burn": 2**63}, "burn"),
        (z(100), {"chains": 65}, "chains"),
        (z(100), {"scale": 0}, "scale"),
        (z(100), {"seed": -1}, "seed"),
    ],
)
def test_refusals(sample, values, options, message):
    with pytest.raises(vs.InputError, match=message):
        sample(values, **options)


def test_dic_prefers_two_regimes_where_there_are_two():
    truth, dt = switching(0, 600)
    one, two = (
        vs.COMSGARCH.sample(truth["value"], dt=dt, regimes=k, draws=400, burn=200) for k in (1, 2)
    )
    assert two.dic < one.dic - 5
    assert ((two.regimes["regime_1"] > 0.5) != truth["regime"]).mean() < 0.08


def test_the_seed_alone_decides_the_draws():
    code = """
for seed in (0, 1):
    options = dict(draws=10, burn=10, chains=3, seed=seed)
    print(vs.MSCGARCH.sample(y, **options).dic, vs.COMSGARCH.sample(y, dt=1, **options).dic)
"""
    one, three = (printed_by(SETUP + code, RAYON_NUM_THREADS=count).split() for count in "13")
    assert one == three
    assert len(set(one)) == 4


@pytest.mark.parametrize("call", ["MSCGARCH.sample(y", "COMSGARCH.sample(y, dt=1"])
def test_ctrl_c_stops_a_sampler(call):
    assert seconds_to_stop_apart(SETUP, f"vs.{call}, burn=10**6)") < 1


@pytest.mark.parametrize("memory", [0, 0.9])
def test_the_effective_size_of_an_autoregression(memory):
    chains = signal.lfilter([1], [1, -memory], z(80_000).reshape(4, -1))
    assert effective_size(chains) == pytest.approx(80_000 * (1 - memory) / (1 + memory), rel=0.2)
    assert r_hat(chains) == pytest.approx(1, abs=0.005)


def test_r_hat_sees_chains_apart_and_a_shared_drift():
    noise = z(4000).reshape(2, -1)
    assert r_hat(noise + np.array([[0], [2]])) == pytest.approx(np.sqrt(1 + 4 / 3), rel=0.05)
    assert r_hat(noise + np.linspace(0, 3, 2000)) > 1.2
    assert r_hat(np.ones((2, 50))) is None


def test_the_smoother_and_resave_misplace_few_states():
    shares = []
    for seed in range(4):
        truth, dt = switching(seed)
        smoothed = vs.COMSGARCH.fit(truth["value"], dt=dt).filter().smooth(truth["value"], dt=dt)
        resaved = vs.COMSGARCH.fit(truth["value"], dt=dt, method="resave").filtered
        shares.append([(one["regime"] != truth["regime"]).mean() for one in (smoothed, resaved)])
    assert (np.mean(shares, axis=0) < 0.08).all()


def test_resaves_volatility_follows_its_path():
    truth, dt = switching(0, 300)
    y = truth["value"].scatter(5, None)
    fit = vs.COMSGARCH.fit(y, dt=dt, method="resave", noise=0, seed=3)
    assert fit.log_likelihood == pytest.approx(fit.filtered["log_score"].sum())
    assert fit.filtered["regime"].null_count() == 1
    rows = fit.filtered.with_columns(y=y, dt=pl.Series(dt))[6:]
    omega, decay, jump = (
        np.array(fit.params[name])[rows["regime"]][1:] for name in ("omega", "decay", "jump")
    )
    spot, step = rows["spot_volatility"].to_numpy() ** 2, rows["dt"].to_numpy()[1:]
    kappa = decay - jump
    level, reverted = omega / kappa, np.exp(-kappa * step)
    variance = level * step + (spot[:-1] - level) * (1 - reverted) / kappa
    rest = omega / decay + (spot[:-1] - omega / decay) * np.exp(-decay * step)
    response = level + (spot[:-1] - level) * reverted - rest
    np.testing.assert_allclose(
        spot[1:], rest + response * rows["y"].to_numpy()[1:] ** 2 / variance, rtol=1e-7
    )


@pytest.mark.filterwarnings("ignore:the fit rests on a bound")
def test_a_cross_validated_rate_is_reported_and_used():
    truth, dt = switching(1, 300)
    chosen = vs.COMSGARCH.fit(truth["value"], dt=dt, method="resave", rate="cv")
    rate = float(chosen.summary().split("cross-validated rate")[1].split()[0])
    assert (
        vs.COMSGARCH.fit(truth["value"], dt=dt, method="resave", rate=rate).params == chosen.params
    )


@pytest.mark.parametrize("rate", [-0.1, 0.6, float("nan"), "auto", None])
def test_resave_refuses_a_bad_rate(rate):
    with pytest.raises(vs.InputError, match="rate"):
        vs.COMSGARCH.fit(z(100), dt=1, regimes=1, method="resave", rate=rate)
