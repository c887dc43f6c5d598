"""Fits against published figures, and against other packages."""

import json

import numpy as np
import pytest
from arch import arch_model
from arch.data import nasdaq, sp500, wti
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import volshift as vs
from helpers import z

# Fiorentini, Calzolari and Panattoni (1996): each coefficient, and its robust standard error.
DEM_GBP = {
    "mean": (-0.00619041, 0.00918935),
    "omega": (0.0107613, 0.00649319),
    "alpha": (0.153134, 0.0535317),
    "beta": (0.805974, 0.0724614),
}
MARKETS = {
    "sp500": (sp500, "Adj Close"),
    "nasdaq": (nasdaq, "Adj Close"),
    "wti": (wti, "DCOILWTICO"),
}


def market(name):
    source, column = MARKETS[name]
    return 100 * np.diff(np.log(source.load()[column].dropna().to_numpy()))


def series(reference, name):
    return np.array(json.loads((reference / "reference" / f"{name}.json").read_text())["y"])


def test_the_dem_gbp_benchmark(reference):
    fit = vs.GARCH.fit(series(reference, "fcp_dem2gbp"), mean=True)
    assert fit.converged and not fit.warnings
    assert fit.log_likelihood == pytest.approx(-1106.607881, abs=1e-6)
    for name, (coefficient, error) in DEM_GBP.items():
        assert fit.params[name] == pytest.approx(coefficient, rel=1e-5)
        assert fit.std_errors[name] == pytest.approx(error, rel=5e-4)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("leverage, dist", [(False, "normal"), (True, "t")])
@pytest.mark.parametrize("name", MARKETS)
def test_the_likelihood_is_no_worse_than_archs(name, leverage, dist, mean):
    values = market(name)
    fit = vs.GARCH.fit(values, mean=mean, leverage=leverage, dist=dist)
    model = arch_model(values, mean="Constant" if mean else "Zero", o=int(leverage), dist=dist)
    peer = model.fit(disp="off", backcast=np.mean((values - fit.params["mean"]) ** 2))
    assert fit.converged
    assert peer.loglikelihood - 1e-5 <= fit.log_likelihood <= peer.loglikelihood + 0.01
    assert fit.aic == pytest.approx(peer.aic, abs=0.02)
    assert fit.bic == pytest.approx(peer.bic, abs=0.02)
    # arch gives a number at a bound an error too, which shifts the others.
    if not fit.warnings:
        assert fit.std_errors["beta"] == pytest.approx(peer.std_err["beta[1]"], rel=0.02)


@pytest.mark.parametrize("order", [(1, 0), (3, 0), (2, 1), (2, 2)])
def test_other_orders_agree_with_arch(order):
    values = market("sp500")
    fit = vs.GARCH.fit(values, order=order)
    model = arch_model(values, mean="Zero", p=order[0], q=order[1])
    peer = model.fit(disp="off", backcast=np.mean(values**2))
    assert fit.log_likelihood == pytest.approx(peer.loglikelihood, abs=0.1)
    ours = np.hstack([fit.params[name] for name in ("omega", "alpha", "beta")])
    assert ours == pytest.approx(peer.params.to_numpy(), abs=0.01)


def test_leverage_turns_negative_for_the_mirrored_market():
    values = market("nasdaq")
    fit, mirrored = (vs.GARCH.fit(sign * values, leverage=True) for sign in (1, -1))
    assert mirrored.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert mirrored.params["leverage"] == pytest.approx(-fit.params["leverage"], rel=1e-4)


@given(
    st.integers(0, 10**6), st.sampled_from([100, 250, 1000]), st.floats(0, 0.2), st.floats(0, 0.79)
)
def test_short_and_weak_series_are_no_worse_than_arch_either(seed, rows, alpha, beta):
    values = vs.GARCH(1 - alpha - beta, alpha, beta, dof=6).simulate(rows, seed=seed)["value"]
    values = values.to_numpy()
    model = arch_model(values, mean="Zero", rescale=False)
    peer = model.fit(disp="off", backcast=np.mean(values**2), show_warning=False)
    fit = vs.GARCH.fit(values)
    assert fit.converged and fit.log_likelihood >= peer.loglikelihood - 1e-3


def test_ms_gjr_t_matches_r_on_the_smi(reference):
    fit = vs.MSCGARCH.fit(series(reference, "msgarch_smi"), components=1, leverage=True, dist="t")
    # R's MSGARCH 2.51 leaves the first row out of its -3343.35.
    assert fit.converged and fit.filtered["log_score"][1:].sum() >= -3343.35 - 0.5
    assert [row[2] for row in fit.params["large"]] == pytest.approx([0.531, 0.861], abs=0.02)


@pytest.mark.parametrize("options", [{}, {"leverage": True, "dist": "t"}])
@pytest.mark.filterwarnings("ignore:regime . lasts")
def test_two_components_are_no_worse_than_one_on_the_smi(reference, options):
    values = series(reference, "msgarch_smi")
    one, two = (vs.MSCGARCH.fit(values, components=count, **options) for count in (1, 2))
    assert two.converged and two.log_likelihood >= one.log_likelihood


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:regime . lasts")
def test_two_components_are_no_worse_than_one_on_noise(seed):
    one, two = (vs.MSCGARCH.fit(z(200, seed), components=count) for count in (1, 2))
    assert two.log_likelihood >= one.log_likelihood


def test_split_arch_is_no_worse_than_a_search_from_the_truth():
    truth = [0.5, 0.15, 0.6, 0.4]
    values = vs.SplitARCH(*truth).simulate(5000, seed=1)["value"]
    fit = vs.SplitARCH.fit(values)

    def loss(x):
        model = vs.SplitARCH(*np.abs(x), variance=fit.params["variance"])
        return -model.update_many(values)["log_score"].sum()

    assert fit.log_likelihood >= -minimize(loss, truth, method="Nelder-Mead").fun - 0.5
